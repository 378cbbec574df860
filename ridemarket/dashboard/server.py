"""Serves the dashboard to this computer alone."""

import os
import socket
import warnings
from collections.abc import Callable
from contextlib import chdir, suppress
from importlib.util import find_spec
from pathlib import Path

from ridemarket.errors import InputError, require_amount, require_whole
from ridemarket.market.market import Market
from ridemarket.mechanisms.protocol import accepted_by
from ridemarket.mechanisms.registry import get_mechanism, mechanism_names

_LOOPBACK = "127.0.0.1"
_SOLARA_SETTINGS = {
    "SOLARA_APP": "ridemarket.dashboard.page:page",
    # In development mode the page calls solara.dev.
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_ASSETS_PROXY": "true",
    # Not an address, so that a file missing from solara-assets is never downloaded.
    "SOLARA_ASSETS_CDN": "offline:",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_TITLE": "ridemarket",
    # Mesa's own components fail this check, which only prints a warning.
    "SOLARA_CHECK_HOOKS": "off",
    "SOLARA_KERNEL_CULL_TIMEOUT": "10m",
}


def require_extra() -> None:
    if not all(map(find_spec, ("solara", "solara_assets", "altair", "uvicorn"))):
        raise InputError(
            "the dashboard's libraries are not installed",
            remedy='Run: pip install "ridemarket[dashboard]"',
        )


def offered_mechanisms(market: Market) -> list[str]:
    """The built-in mechanisms that accept this market and clear it once a day."""
    return [
        name
        for name in mechanism_names()
        if name != "rolling" and market.facts.features <= accepted_by(get_mechanism(name))
    ]


def serve(
    market: Market,
    *,
    title: str,
    port: int,
    on_listening: Callable[[str], None],
    budget: float = 0.0,
    seed: int = 0,
) -> None:
    """Run until interrupted. `on_listening` gets the address. Solara allows one call a process."""
    require_amount("budget", budget)
    require_whole("the seed", seed)
    with _listen(port) as listener:
        market.facts.prepare()
        # Solara reads its settings as it is imported.
        os.environ.update(_SOLARA_SETTINGS)
        warnings.filterwarnings("ignore", "Cookies with samesite=none require https")
        import uvicorn

        # Solara would run a folder here that had the name of the page.
        with chdir(Path(__file__).parent):
            from solara.server.starlette import app
        from starlette.middleware.trustedhost import TrustedHostMiddleware

        from ridemarket.agents.live import controls
        from ridemarket.dashboard import page as dashboard_page

        dashboard_page.arguments.update(
            title=title, parameters=controls(market, offered_mechanisms(market), budget, seed)
        )
        # A web site could otherwise reach the page by pointing its own name at this computer.
        guarded = TrustedHostMiddleware(app, allowed_hosts=[_LOOPBACK, "localhost"])
        config = uvicorn.Config(guarded, log_level="warning", timeout_graceful_shutdown=2)
        on_listening(f"http://{_LOOPBACK}:{listener.getsockname()[1]}")
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"port {port} cannot be used ({os.strerror(error.errno or 0)})",
            remedy="Choose another with --port, or use --port 0 for any free one.",
        ) from None
