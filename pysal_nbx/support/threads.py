"""Run steps that release the GIL on two cores.

More would not pay: each worker holds a whole factor, and the steps of a fit come in pairs.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_together(steps: Sequence[Callable[[], Any]], worthwhile: bool = True) -> list[Any]:
    """Results of the steps, in order. Ctrl-C drops the steps that have not started."""
    if not worthwhile or len(steps) < 2 or cores() < 2:
        return [step() for step in steps]
    waiting = deque(enumerate(steps))
    results = {}

    def work() -> None:
        try:
            while (step := _take(waiting)) is not None:
                results[step[0]] = step[1]()
        finally:
            waiting.clear()

    # The caller works too: two new threads tend to start out on the same core.
    with ThreadPoolExecutor(1) as pool:
        helper = pool.submit(work)
        work()
        helper.result()
    return [results[index] for index in range(len(steps))]


@contextmanager
def meanwhile(step: Callable[[], object]) -> Iterator[None]:
    """Run a step that only fills a cache beside the block, if there is a second core.

    Its errors are dropped: whoever needs the cache meets them again.
    """
    with ThreadPoolExecutor(1) as pool:
        if cores() >= 2:
            pool.submit(step)
        yield


def _take(waiting: deque[Item]) -> Item | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def map_together(
    function: Callable[[Item], Result], items: Sequence[Item], worthwhile: bool = True
) -> list[Result]:
    return run_together([partial(function, item) for item in items], worthwhile)


_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, for many small products between which idle ones would spin.

    The limit is the whole process's, so the last of several threads to leave lifts it.
    """
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            if limit := _blas_limits.pop():
                limit.restore_original_limits()
