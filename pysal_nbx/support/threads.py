"""Run steps that release the GIL on two cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each worker holds a whole factor, and the steps of a fit come in pairs.
_WORKERS = 2


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_together(steps: Sequence[Callable[[], Any]], worthwhile: bool = True) -> list[Any]:
    """Results of the steps, in order. Ctrl-C drops the steps that have not started."""
    if not worthwhile or len(steps) < 2 or cores() < 2:
        return [step() for step in steps]
    pool = ThreadPoolExecutor(_WORKERS)
    try:
        return [future.result() for future in [pool.submit(step) for step in steps]]
    finally:
        pool.shutdown(cancel_futures=True)


def map_together(
    function: Callable[[Item], Result], items: Sequence[Item], worthwhile: bool = True
) -> list[Result]:
    return run_together([partial(function, item) for item in items], worthwhile)
