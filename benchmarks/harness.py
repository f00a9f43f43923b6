"""Time first calls, each in a process of its own, and print Markdown tables."""

import gc
import json
import pickle
import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
# Time allowed, beyond a contender's limit, for its process to start and load the data.
_START_SECONDS = 20
missed_floors: list[str] = []


def timed(call: Callable[[], Any]) -> tuple[Any, dict[str, float]]:
    gc.collect()
    start = time.perf_counter()
    result = call()
    seconds = time.perf_counter() - start
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return result, {"seconds": seconds, "gigabytes": int(peak) * 1024 / 1e9}


def _repeats(first_seconds: float) -> int:
    """How many runs a median is taken of. Short runs scatter more, and cost less."""
    return 7 if first_seconds < 0.1 else 3 if first_seconds < 10 else 1


def _run(command: list[Any], given: bytes | None, limit: float) -> dict[str, Any]:
    runs: list[dict[str, Any]] = []
    while not runs or len(runs) < _repeats(runs[0]["seconds"]):
        try:
            done = subprocess.run(
                command, input=given, capture_output=True, timeout=limit + _START_SECONDS
            )
        except subprocess.TimeoutExpired:
            return {"seconds": limit, "limit": limit}
        if done.returncode:
            raise RuntimeError(done.stderr.decode())
        runs.append(json.loads(done.stdout.splitlines()[-1]))
    return sorted(runs, key=lambda run: run["seconds"])[len(runs) // 2]


def in_python(function: Callable[..., Any], *arguments: Any, limit: float = 900) -> dict[str, Any]:
    job = pickle.dumps((function, arguments))
    return _run([sys.executable, "-W", "ignore", __file__], job, limit)


def in_r(*arguments: Any, limit: float = 900) -> dict[str, Any]:
    return _run(["Rscript", HERE / "peer.R", *map(str, arguments)], None, limit)


def seconds(run: dict[str, Any]) -> str:
    return f"over {run['limit']:g}" if "limit" in run else f"{run['seconds']:.3g}"


def ratio(name: str, peer: dict[str, Any], ours: dict[str, Any], floor: float | None) -> str:
    times = peer["seconds"] / ours["seconds"]
    if floor and times < floor:
        missed_floors.append(f"{name}: {times:.2f} times, and the floor is {floor:g}")
    return "over " * ("limit" in peer) + f"{times:.1f}" + (f" ({floor:g})" if floor else "")


def header(title: str, columns: Sequence[str]) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    job, job_arguments = pickle.loads(sys.stdin.buffer.read())
    print(json.dumps(job(*job_arguments)))
