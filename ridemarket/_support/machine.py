"""What this computer has to work with, within the limits of a container or batch job."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path, PurePosixPath

# Loky reads the first, and so `cores` does. The others are for BLAS, OpenMP and numba.
_THREAD_VARIABLES = (
    "LOKY_MAX_CPU_COUNT",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")

_one_core = ContextVar("one_core", default=False)


def cores() -> int:
    """Those that this process may use, which on a cluster can be few of the machine's."""
    return 1 if _one_core.get() else _allowed_cores()


@contextmanager
def on_one_core() -> Iterator[None]:
    """For a task that shares its process with others, as on a Dask worker."""
    token = _one_core.set(True)
    try:
        yield
    finally:
        _one_core.reset(token)


def thread_limits(threads: int) -> dict[str, str]:
    """The environment that holds a new process to this many threads."""
    return dict.fromkeys(_THREAD_VARIABLES, str(threads))


def memory_bytes() -> int:
    import psutil

    limits = [psutil.virtual_memory().total]
    for group in _control_groups("memory"):
        limits += _numbers(group, "memory.max") + _numbers(group, "memory.limit_in_bytes")
    return int(min(limits))


@cache
def _allowed_cores() -> int:
    from loky import cpu_count

    # Loky sees a container's quota, but not that of a group inside it, such as a batch job's.
    limits = [cpu_count()]
    for group in _control_groups("cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            if len(quota := _numbers(group, *files)) == 2:
                limits.append(math.ceil(quota[0] / quota[1]))
    return int(min(limits))


def _control_groups(controller: str) -> Iterator[Path]:
    """This process's Linux control groups, of either version, and all those above them."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text("utf-8").splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                root = _GROUPS / controller if controllers else _GROUPS
                own = PurePosixPath(name.lstrip("/"))
                yield from (root / group for group in (own, *own.parents))


def _numbers(group: Path, *files: str) -> list[int]:
    """The positive numbers in these files. No limit is written as "max" or -1."""
    try:
        words = [word for name in files for word in (group / name).read_bytes().split()]
    except OSError:
        return []
    return [int(word) for word in words if word.isdigit() and int(word)]
