"""Time first calls, each in a process of its own, and print Markdown tables."""

import contextlib
import gc
import io
import json
import multiprocessing
import re
import subprocess
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

Run = dict[str, Any]

# Each process is forked from one that has only imported these.
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(["pysal_nbx", "spreg", "formulaic", "matplotlib.pyplot"])
missed: list[str] = []


def timed(call: Callable[[], Any]) -> tuple[Any, Run]:
    gc.collect()
    with contextlib.redirect_stdout(io.StringIO()):
        start = time.perf_counter()
        result = call()
        seconds = time.perf_counter() - start
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return result, {"seconds": seconds, "gigabytes": int(peak) * 1024 / 1e9}


def _median(once: Callable[[], Run]) -> Run:
    """Short runs scatter more, and cost less."""
    runs = [once()]
    first = runs[0]["seconds"]
    runs += [once() for _ in range(6 if first < 0.1 else 4 if first < 2 else 2 if first < 5 else 0)]
    return sorted(runs, key=lambda run: run["seconds"])[len(runs) // 2]


@cache
def in_python(function: Callable[..., Run], *arguments: Any) -> Run:
    def once() -> Run:
        with ProcessPoolExecutor(1, _PROCESSES, warnings.simplefilter, ("ignore",)) as process:
            return process.submit(function, *arguments).result()

    return _median(once)


@cache
def in_r(*arguments: Any) -> Run:
    def once() -> Run:
        command = ["Rscript", str(Path(__file__).with_name("peer.R")), *map(str, arguments)]
        done = subprocess.run(command, stdout=subprocess.PIPE, check=True)
        return json.loads(done.stdout.splitlines()[-1])

    return _median(once)


def fastest(runs: dict[str, Run]) -> tuple[str, Run]:
    return min(runs.items(), key=lambda item: item[1]["seconds"])


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        missed.append(otherwise)


def faster(name: str, ours: Run, peer: Run, floor: float | None) -> str:
    times = peer["seconds"] / ours["seconds"]
    require(times >= (floor or 0), f"{name}: {times:.2f} times as fast, under {floor}")
    return f"{times:.1f} times as fast" + (f" ({floor:g})" if floor else "")


def within(name: str, ours: Run, baseline: Run, ceiling: float) -> str:
    times = ours["seconds"] / baseline["seconds"]
    require(times <= ceiling, f"{name}: {times:.2f} times as long, over {ceiling}")
    return f"{times:.1f} times as long ({ceiling:g})"


def seconds(run: Run) -> str:
    return f"{run['seconds']:.3g}"


def gigabytes(name: str, run: Run, ceiling: float | None = None) -> str:
    used = run["gigabytes"]
    require(used <= (ceiling or used), f"{name}: {used:.2f} GB, over {ceiling}")
    return f"{used:.2f}" + (f" ({ceiling:g})" if ceiling else "")


def header(columns: Sequence[str]) -> None:
    print()
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
