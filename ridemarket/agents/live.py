"""The model under Mesa's SolaraViz. Needs the `dashboard` extra, so nothing imports it eagerly."""

import threading
from collections.abc import Callable, Mapping
from typing import Any

import solara
from mesa.visualization import Slider, SolaraViz
from mesa.visualization.utils import update_counter

from ridemarket.agents.model import RideMarketModel
from ridemarket.agents.settings import Business, Population
from ridemarket.errors import RidemarketError
from ridemarket.market.market import Market

_STARTING_MIX = {
    "truthful": 50,
    "bandit": 50,
    "roth-erev": 0,
    "best-response": 0,
    "full-feedback": 0,
    "shading": 0,
    "random": 0,
}
# Each browser tab has its own thread and model, but they share the market's caches.
_ONE_AT_A_TIME = threading.RLock()


class LiveModel(RideMarketModel):
    """Built from the controls' values, with its first day run. An error stops it, as `problem`."""

    def __init__(
        self, market: Market, mechanism: str, budget: float, coins: int, **kwargs: float
    ) -> None:
        # The strategies' weights. Mesa 3.3 insists on the name `kwargs`; 3.5 adds its own to them.
        self.problem: str | None = None
        self.business = Business(mechanism=mechanism, budget=budget)
        total = sum(kwargs[name] for name in _STARTING_MIX)
        mix: dict[Any, float] = {n: kwargs[n] / total for n in _STARTING_MIX if kwargs[n]}
        with _ONE_AT_A_TIME:
            people = Population(strategies=mix or "truthful")
            super().__init__(market, [self.business], people, seed=coins)
        self.step()

    def step(self) -> None:
        with _ONE_AT_A_TIME:
            try:
                super().step()
            except RidemarketError as error:
                self.problem, self.running = str(error), False


def controls(market: Market, mechanisms: list[str], budget: float, seed: int) -> dict[str, Any]:
    """SolaraViz's description of `LiveModel`'s arguments. The first mechanism is selected."""
    most = max(100, len(market), round(2 * budget))
    return {
        "market": market,
        "coins": seed,
        "mechanism": {
            "type": "Select",
            "label": "Mechanism",
            "value": mechanisms[0],
            "values": mechanisms,
        },
        "budget": Slider("Daily budget", budget, 0, most, 1, dtype=float),
        **{name: Slider(name, weight, 0, 100, 5) for name, weight in _STARTING_MIX.items()},
    }


@solara.component  # type: ignore[untyped-decorator]
def live_page(title: str, parameters: Mapping[str, Any], view: Callable[[LiveModel], None]) -> None:
    """Mesa's controls, beside a view that is redrawn after each step and reset."""
    model = solara.use_reactive(solara.use_memo(lambda: _first_model(parameters), []))
    with solara.Column():
        SolaraViz(model, components=[], model_params=parameters, name=title, play_interval=300)
        _redrawn(model.value, view)


@solara.component  # type: ignore[untyped-decorator]
def _redrawn(model: LiveModel, view: Callable[[LiveModel], None]) -> None:
    update_counter.get()
    with _ONE_AT_A_TIME, solara.Column():
        view(model)


def _first_model(parameters: Mapping[str, Any]) -> LiveModel:
    values: dict[str, Any] = {
        name: control.get("value") if isinstance(control, Slider | dict) else control
        for name, control in parameters.items()
    }
    return LiveModel(**values)
