"""Work spread over every core: in processes, or in threads if it is done in C."""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from holter.errors import HolterError

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MOST_JOBS = 61  # Windows refuses a larger pool


def count() -> int:
    """Return how many cores to use: `HOLTER_JOBS`, or all that this process may."""
    asked = os.environ.get("HOLTER_JOBS", "").strip()  # cmd.exe keeps the space before &&
    if asked and not asked.isdecimal():
        raise HolterError(f"HOLTER_JOBS is `{asked}`, which is not a number of cores")
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(max(int(asked or allowed or 1), 1), _MOST_JOBS)


def threaded(function: Callable[[_Item], _Result], items: Sequence[_Item], threads: int) -> list[_Result]:
    """Return `function` of each item, from up to so many threads."""
    if min(threads, len(items)) <= 1:
        return list(map(function, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


def as_done(
    function: Callable[[_Item], _Result], items: Sequence[_Item], killed: Callable[[_Item], _Result] | None = None
) -> Iterator[tuple[int, _Result]]:
    """Yield the index of each item, and `function` of it, as soon as that is known.

    Each process has a pool of its own, so that one which dies takes only its item with it. `killed` then gives the
    result; without that it is an error.
    """
    jobs = min(count(), len(items))
    if jobs <= 1:
        yield from enumerate(map(function, items))
        return
    waiting, idle = deque(enumerate(items)), [_worker() for _ in range(jobs)]
    running: dict[Future[_Result], tuple[int, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                index, item = waiting.popleft()
                future = idle[-1].submit(_interruptible, function, item)
                running[future] = index, idle.pop()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, worker = running.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool)
                idle.append(_worker() if died else worker)
                yield index, killed(items[index]) if died and killed else future.result()
    finally:
        for worker in [*idle, *(worker for _, worker in running.values())]:
            worker.shutdown(cancel_futures=True)


def _worker() -> ProcessPoolExecutor:
    """Ctrl-C reaches every process, and must not make one that is idle print a traceback."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN))


def _interruptible(function: Callable[[_Item], _Result], item: _Item) -> _Result:
    idle = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return function(item)
    finally:
        signal.signal(signal.SIGINT, idle)
