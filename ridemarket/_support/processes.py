"""Local worker processes."""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from ridemarket._support.machine import thread_limits
from ridemarket._support.progress import track

Answer = TypeVar("Answer")

# Windows cannot wait for more processes at once.
_MOST_WINDOWS_WORKERS = 60


@contextmanager
def process_pool(workers: int) -> Iterator[Any]:
    """An executor whose processes end with the block, or with this process."""
    from loky import ProcessPoolExecutor

    if sys.platform == "win32":
        workers = min(workers, _MOST_WINDOWS_WORKERS)
    with _safe_imports():
        pool = ProcessPoolExecutor(
            workers, initializer=_follow_parent, initargs=(os.getpid(),), env=thread_limits(1)
        )
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)


@contextmanager
def head_start(
    jobs: Sequence[Callable[[], Answer]], helpers: int, task: str
) -> Iterator[Callable[[], list[Answer]]]:
    """Start on the jobs in other processes, and yield what finishes them and gives the answers.

    This process does any job that no helper has taken by then, or that failed in one.
    """
    waiting, answers = deque(range(len(jobs))), dict[int, Answer]()
    threads: list[threading.Thread] = []

    def feed(pool: Any) -> None:
        with suppress(Exception):  # Nothing is waiting, or the job is left to `finish`.
            while True:
                number = waiting.popleft()
                answers[number] = pool.submit(jobs[number]).result()

    def finish() -> list[Answer]:
        for _ in track(jobs, task):
            if (number := _next_of(waiting)) is not None:
                answers[number] = jobs[number]()
        for thread in threads:
            thread.join()
        return [answers[n] if n in answers else job() for n, job in enumerate(jobs)]

    if not (helpers := min(helpers, len(jobs))):
        yield finish
        return
    with process_pool(helpers) as pool:
        threads += [
            threading.Thread(target=feed, args=(pool,), daemon=True) for _ in range(helpers)
        ]
        for thread in threads:
            thread.start()
        try:
            yield finish
        finally:
            waiting.clear()


def _next_of(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


@contextmanager
def _safe_imports() -> Iterator[None]:
    """Or loky's processes would import a file such as random.py from the user's folder."""
    before = os.environ.get("PYTHONSAFEPATH")
    os.environ["PYTHONSAFEPATH"] = "1"
    try:
        yield
    finally:
        if before is None:
            os.environ.pop("PYTHONSAFEPATH", None)
        else:
            os.environ["PYTHONSAFEPATH"] = before


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with(parent)


def end_with(parent: int) -> None:
    """End this process soon after the one that started it, however that one ends."""

    def watch() -> None:
        if os.name == "posix" and os.getppid() == parent:
            while os.getppid() == parent:
                time.sleep(0.5)
        else:  # On Windows an orphan keeps its parent's number, and a launcher may stand between.
            import psutil

            with suppress(psutil.NoSuchProcess):
                process = psutil.Process(parent)
                while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
