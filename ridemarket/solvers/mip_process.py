"""Runs a solve in a process of its own, which can be ended on time.

HiGHS does not look at the clock during parts of presolve and cut generation, and on a large
program can overrun its limit many times over.
"""

import io
import os
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ridemarket import errors
from ridemarket._support.machine import cores, thread_limits
from ridemarket._support.processes import end_with

_GRACE_SECONDS = 0.5

Parts = dict[str, Any]
"""Arrays, numbers and text, by name."""


def ask(module: str, parts: Parts, seconds: float) -> Parts | None:
    """The answer of a module that calls `serve` when run, or None if it had to be ended."""
    try:
        finished = subprocess.run(
            # Without -P, a file such as random.py in the user's folder would be imported.
            [sys.executable, "-P", "-m", module],
            env=os.environ
            | thread_limits(cores())
            | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            input=_packed(parts | {"parent": os.getpid()}),
            capture_output=True,
            timeout=seconds + _GRACE_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return None
    if finished.returncode:
        cause = finished.stderr.decode(errors="replace")[-200:]
        raise errors.SolverError(f"HiGHS failed: {cause or 'it died, perhaps for lack of memory'}")
    answer = _unpacked(finished.stdout)
    if "error" in answer:
        raise getattr(errors, answer["error"])(answer["message"])
    return answer


def serve(solve: Callable[[Parts], Parts]) -> None:
    """Answer the question that `ask` sent to this process."""
    parts = _unpacked(sys.stdin.buffer.read())
    end_with(parts.pop("parent"))
    try:
        answer = solve(parts)
    except errors.SolverError as error:
        answer = {"error": type(error).__name__, "message": str(error)}
    sys.stdout.buffer.write(_packed(answer))


def _packed(parts: Parts) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **parts)
    return buffer.getvalue()


def _unpacked(data: bytes) -> Parts:
    with np.load(io.BytesIO(data), allow_pickle=False) as parts:
        return {name: part.item() if part.ndim == 0 else part for name, part in parts.items()}
