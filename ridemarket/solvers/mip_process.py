"""Solves a large program in a process of its own, which can be ended on time.

HiGHS does not look at the clock during parts of presolve and cut generation, and on a large
program can overrun its limit many times over.
"""

import io
import os
import subprocess
import sys
import time
from dataclasses import fields
from typing import Any

import numpy as np
from scipy import sparse

from ridemarket import errors
from ridemarket._support.arrays import Floats
from ridemarket._support.machine import cores, thread_limits
from ridemarket._support.processes import end_with
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.mip import Program, Solution, solve_here
from ridemarket.solvers.status import Status

_GRACE_SECONDS = 0.5
# HiGHS is asked to stop a little early, so that it usually ends by itself with what it has found.
_SHARE_FOR_HIGHS = 0.92


def solve_apart(
    program: Program, deadline: Deadline, start: Floats | None, gap: float
) -> Solution | None:
    """As `solve_program`, or None if the process had to be ended."""
    matrix, seconds = sparse.csr_array(program.matrix), deadline.remaining
    parts = {f.name: getattr(program, f.name) for f in fields(program) if f.name != "matrix"}
    parts |= {"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr}
    parts |= {
        "stop_at": time.time() + _SHARE_FOR_HIGHS * seconds,
        "start": () if start is None else start,
        "gap": gap,
        "parent": os.getpid(),
    }
    try:
        finished = subprocess.run(
            # Without -P, a file such as random.py in the user's folder would be imported.
            [sys.executable, "-P", "-m", __name__],
            env=os.environ
            | thread_limits(cores())
            | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            input=_packed(parts),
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
    answer["status"] = Status(answer["status"])
    return Solution(**answer)


def _serve() -> None:
    parts = _unpacked(sys.stdin.buffer.read())
    end_with(parts.pop("parent"))
    pieces = tuple(parts.pop(name) for name in ("data", "indices", "indptr"))
    matrix = sparse.csr_array(pieces, (len(pieces[2]) - 1, len(parts["cost"])))
    start, seconds = parts.pop("start"), max(0.0, parts.pop("stop_at") - time.time())
    gap = parts.pop("gap")
    try:
        solution = solve_here(
            Program(matrix=matrix, **parts), Deadline(seconds), start if len(start) else None, gap
        )
        answer = {name: value for name, value in vars(solution).items() if value is not None}
    except errors.SolverError as error:
        answer = {"error": type(error).__name__, "message": str(error)}
    sys.stdout.buffer.write(_packed(answer))


def _packed(parts: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **parts)
    return buffer.getvalue()


def _unpacked(data: bytes) -> dict[str, Any]:
    with np.load(io.BytesIO(data), allow_pickle=False) as parts:
        return {name: part.item() if part.ndim == 0 else part for name, part in parts.items()}


if __name__ == "__main__":
    _serve()
