"""Run steps that release the GIL on two cores.

More would not pay: each worker holds a whole factor, and the steps of a fit come in pairs.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache, partial
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .free_memory import spare_address_space

_SPACE_FOR_TWO_THREADS = 1.5e9
Item = TypeVar("Item")
Result = TypeVar("Result")


def cores() -> int:
    """How many to use. A second thread maps buffers, which a tight ``ulimit -v`` would refuse."""
    if spare_address_space() < _SPACE_FOR_TWO_THREADS:
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _beside(step: Callable[[], object]) -> Iterator[list[BaseException]]:
    """Run a step on a thread beside the block, if one can start, and collect its error."""
    errors: list[BaseException] = []

    def guarded() -> None:
        try:
            step()
        except BaseException as error:
            errors.append(error)

    helper = threading.Thread(target=guarded)
    with suppress(RuntimeError):  # Python is shutting down, or the process may have no more
        helper.start()
    try:
        yield errors
    finally:
        if helper.ident is not None:
            helper.join()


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
    with _beside(work) as errors:
        work()
    if errors:
        raise errors.pop()
    return [results[index] for index in range(len(steps))]


def meanwhile(step: Callable[[], object]) -> AbstractContextManager[object]:
    """Run a step that only fills a cache beside the block, if there is a second core.

    Its errors are dropped: whoever needs the cache meets them again.
    """
    return _beside(step) if cores() >= 2 else nullcontext()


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
