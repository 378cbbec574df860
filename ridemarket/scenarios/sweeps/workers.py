"""Runs tasks in this process, on local cores, or on a Dask cluster, with the same results."""

from asyncio import CancelledError
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from importlib import import_module
from typing import Any, TypeVar

from ridemarket._support.machine import on_one_core
from ridemarket._support.processes import process_pool
from ridemarket.errors import InputError

Task = TypeVar("Task")
Answer = TypeVar("Answer")
Finished = Generator[tuple[Task, Answer | BaseException], None, None]

_CONNECT_SECONDS = 10


def in_process(work: Callable[[Task], Answer], tasks: Sequence[Task]) -> Finished[Task, Answer]:
    for task in tasks:
        answer: Answer | BaseException
        try:
            answer = work(task)
        except SystemExit as error:  # As in a worker, a user's sys.exit ends only its own run.
            answer = error
        yield task, answer


def on_cores(
    work: Callable[[Task], Answer], tasks: Sequence[Task], workers: int, preload: Sequence[str] = ()
) -> Finished[Task, Answer]:
    """A worker that dies takes the pool with it, so what was running is then retried alone.

    This process imports the modules in `preload` while the workers start.
    """
    waiting = list(reversed(tasks))
    while waiting:
        suspects: list[Task] = []
        for task, answer in _until_a_crash(work, waiting, workers, preload):
            if isinstance(answer, BaseException):
                suspects.append(task)
            else:
                yield task, answer
        for task in suspects:
            yield from _until_a_crash(work, [task], 1)


def _until_a_crash(
    work: Callable[[Task], Answer], waiting: list[Task], workers: int, preload: Sequence[str] = ()
) -> Finished[Task, Answer]:
    from loky import BrokenProcessPool

    running: dict[Future[Answer], Task] = {}
    crashed = False
    with process_pool(workers) as pool:
        while running or (waiting and not crashed):
            try:
                while waiting and not crashed and len(running) < 2 * workers:
                    running[pool.submit(work, waiting[-1])] = waiting[-1]
                    waiting.pop()
            except BrokenProcessPool:
                crashed = True
            for module in preload:
                import_module(module)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                crashed |= future.exception() is not None
                yield running.pop(future), future.exception() or future.result()


def on_cluster(
    work: Callable[[Task], Answer], tasks: Sequence[Task], address: str
) -> Finished[Task, Answer]:
    """Dask itself reruns the tasks of a worker that dies."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError(
            "a scheduler needs Dask", remedy='Run: pip install "ridemarket[cluster]"'
        ) from None
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Start one with 'dask scheduler', and check the address."
        raise InputError(f"no scheduler answers ({error})", value=address, remedy=remedy) from None
    with client:
        futures = {client.submit(_as_dask_task, work, task, pure=False): task for task in tasks}
        # Not `with_results`: by the time one is read, its status may say that it is lost.
        for future in as_completed(futures, loop=client.loop):
            answer: Answer | BaseException
            try:
                answer = future.result()
            except (Exception, CancelledError) as error:
                answer = error
            # Or Dask would keep the answer, and compute it again if its worker died.
            future.release()
            yield futures.pop(future), answer


def _as_dask_task(work: Callable[[Task], Answer], task: Task) -> Answer | BaseException:
    """Dask runs a task on each core, and would take a user's sys.exit as an order to close."""
    with on_one_core():
        return next(in_process(work, [task]))[1]
