"""Time first calls in turns, each in a process of its own, and print Markdown tables."""

import contextlib
import gc
import io
import json
import multiprocessing
import os
import re
import subprocess
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

Run = dict[str, Any]
Contender = Callable[[], Run]

MILLION = 1_000_000
# Each process is forked from one that has only imported these.
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(["pysal_nbx", "spreg", "formulaic", "matplotlib.pyplot"])
# Every contender touches and frees this much just before its call. A virtual machine may take
# twenty times as long over memory that its host has taken back, which is noise.
_WARM_BYTES = "BENCHMARK_WARM_BYTES"
_BYTES_PER_ROW = 12_000
_MOST_WARM_BYTES = 4e9
_QUICK_ROUND_SECONDS = 5
missed: list[str] = []


def timed(call: Callable[[], Any]) -> tuple[Any, Run]:
    gc.collect()
    np.ones(int(os.environ[_WARM_BYTES]), np.uint8)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    with contextlib.redirect_stdout(io.StringIO()):
        start = time.perf_counter()
        result = call()
        seconds = time.perf_counter() - start
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return result, {"seconds": seconds, "gigabytes": int(peak) * 1024 / 1e9}


def _start_worker(warm_bytes: str) -> None:
    warnings.simplefilter("ignore")
    os.environ[_WARM_BYTES] = warm_bytes


def in_python(function: Callable[..., Run], *arguments: Any) -> Contender:
    def once() -> Run:
        warm_bytes = os.environ[_WARM_BYTES]
        with ProcessPoolExecutor(1, _PROCESSES, _start_worker, (warm_bytes,)) as process:
            return process.submit(function, *arguments).result()

    return once


def by_command(*command: Any, **environment: str) -> Contender:
    """For a program whose last line is the run, as JSON."""

    def once() -> Run:
        words = list(map(str, command))
        variables = os.environ | environment
        done = subprocess.run(words, stdout=subprocess.PIPE, check=True, env=variables)
        return json.loads(done.stdout.splitlines()[-1])

    return once


def in_r(*arguments: Any) -> Contender:
    return by_command("Rscript", Path(__file__).with_name("peer.R"), *arguments)


def in_turns(contenders: dict[str, Contender], rows: int, rounds: int = 0) -> dict[str, Run]:
    """Each one's median time and highest peak, with the ``times`` of all rounds."""
    os.environ[_WARM_BYTES] = str(int(min(rows * _BYTES_PER_ROW, _MOST_WARM_BYTES)))
    runs = {name: [once()] for name, once in contenders.items()}
    first_round = sum(own[0]["seconds"] for own in runs.values())
    for _ in range(1, rounds or (5 if first_round < _QUICK_ROUND_SECONDS else 3)):
        for name, once in contenders.items():
            runs[name].append(once())
    return {name: _summed_up(own) for name, own in runs.items()}


def _summed_up(runs: list[Run]) -> Run:
    times = np.array([run["seconds"] for run in runs])
    peak = max(run["gigabytes"] for run in runs)
    return runs[0] | {"times": times, "seconds": float(np.median(times)), "gigabytes": peak}


def fastest(runs: dict[str, Run]) -> tuple[str, Run]:
    return min(runs.items(), key=lambda item: item[1]["seconds"])


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        missed.append(otherwise)


def _ratio(above: Run, below: Run, words: str) -> tuple[float, str]:
    ratios = above["times"] / below["times"]
    median = float(np.median(ratios))
    spread = f"{ratios.min():.3g} to {ratios.max():.3g}" if len(ratios) > 1 else "one run"
    return median, f"{median:.3g} times as {words}, {spread}"


def faster(name: str, ours: Run, peer: Run, floor: float | None) -> str:
    times, text = _ratio(peer, ours, "fast")
    require(times >= (floor or 0), f"{name}: {times:.2f} times as fast, under {floor}")
    return text + (f" ({floor:g})" if floor else "")


def within(name: str, ours: Run, baseline: Run, ceiling: float | None) -> str:
    times, text = _ratio(ours, baseline, "long")
    require(times <= (ceiling or times), f"{name}: {times:.2f} times as long, over {ceiling}")
    return text + (f" ({ceiling:g})" if ceiling else "")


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
