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
import psutil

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
_LEAST_ROUNDS = 3
# Of one core, during a run.
_MOST_STOLEN = 0.05
_CLOCK_TICK = 0.01
missed: list[str] = []


class _Watch:
    """Times a run, and tells whether a virtual machine's host kept its cores waiting meanwhile."""

    def __init__(self) -> None:
        self._stolen = psutil.cpu_times().steal
        self._start = time.perf_counter()

    def read(self) -> Run:
        seconds = time.perf_counter() - self._start
        stolen = psutil.cpu_times().steal - self._stolen
        return {"seconds": seconds, "is_disturbed": stolen > _MOST_STOLEN * seconds + _CLOCK_TICK}


def timed(call: Callable[[], Any]) -> tuple[Any, Run]:
    gc.collect()
    np.ones(int(os.environ[_WARM_BYTES]), np.uint8)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    with contextlib.redirect_stdout(io.StringIO()):
        watch = _Watch()
        result = call()
        measured = watch.read()
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return result, measured | {"gigabytes": int(peak) * 1024 / 1e9}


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
        watch = _Watch()
        done = subprocess.run(words, stdout=subprocess.PIPE, check=True, env=variables)
        return watch.read() | json.loads(done.stdout.splitlines()[-1])

    return once


def in_r(*arguments: Any) -> Contender:
    return by_command("Rscript", Path(__file__).with_name("peer.R"), *arguments)


def _one_round(contenders: dict[str, Contender]) -> dict[str, Run]:
    return {name: once() for name, once in contenders.items()}


def _is_disturbed(runs: dict[str, Run]) -> bool:
    return any(run["is_disturbed"] for run in runs.values())


def in_turns(contenders: dict[str, Contender], rows: int, rounds: int = 0) -> dict[str, Run]:
    """Each one's median time and highest peak, with the ``times`` of all rounds.

    A round that the host disturbed is left out, and run again while that at most doubles the work.
    If too few are left, all count, and the ratio says so.
    """
    os.environ[_WARM_BYTES] = str(int(min(rows * _BYTES_PER_ROW, _MOST_WARM_BYTES)))
    done = [_one_round(contenders)]
    first_round = sum(run["seconds"] for run in done[0].values())
    rounds = rounds or (5 if first_round < _QUICK_ROUND_SECONDS else _LEAST_ROUNDS)
    while len(done) - sum(map(_is_disturbed, done)) < rounds and len(done) < 2 * rounds:
        done.append(_one_round(contenders))
    undisturbed = [runs for runs in done if not _is_disturbed(runs)]
    kept = undisturbed if len(undisturbed) >= min(rounds, _LEAST_ROUNDS) else done
    return {name: _summed_up([runs[name] for runs in kept]) for name in contenders}


def _summed_up(runs: list[Run]) -> Run:
    times = np.array([run["seconds"] for run in runs])
    peak = max(run["gigabytes"] for run in runs)
    return runs[0] | {
        "times": times,
        "seconds": float(np.median(times)),
        "gigabytes": peak,
        "is_disturbed": any(run["is_disturbed"] for run in runs),
    }


def fastest(runs: dict[str, Run]) -> tuple[str, Run]:
    return min(runs.items(), key=lambda item: item[1]["seconds"])


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        missed.append(otherwise)


def _ratio(above: Run, below: Run, words: str) -> tuple[float, str]:
    ratios = above["times"] / below["times"]
    median = float(np.median(ratios))
    spread = (
        f"{ratios.min():.3g} to {ratios.max():.3g} in {len(ratios)} runs"
        if len(ratios) > 1
        else "one run"
    )
    if above["is_disturbed"] or below["is_disturbed"]:
        spread += ", DISTURBED"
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
