"""The memory guard, on mock control groups."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info

from pysal_nbx.support import memory
from pysal_nbx.support.free_memory import room_in_groups
from pysal_nbx.support.threads import one_blas_thread


@pytest.mark.parametrize(
    ("membership", "files", "room"),
    [
        (
            "0::/slurm/job/step\n",
            {
                "slurm/job/step/memory.max": "max\n",
                "slurm/job/memory.max": "1000\n",
                "slurm/job/memory.current": "700\n",
                "slurm/job/memory.stat": "anon 500\nactive_file 50\ninactive_file 150\n",
                "slurm/memory.max": "9000\n",
                "slurm/memory.current": "800\n",
            },
            [500, 8200],
        ),
        (
            "5:cpu:/other\n4:cpuacct,memory:/a:b\n",
            {
                "memory/a:b/memory.limit_in_bytes": "1000",
                "memory/a:b/memory.usage_in_bytes": "400",
                "memory/a:b/memory.stat": "inactive_file 1\ntotal_inactive_file 100",
                "memory/other/memory.limit_in_bytes": "1",
            },
            [700],
        ),
        ("0::/docker/unseen\n", {"memory.max": "1000"}, [990]),
        (None, {"memory.max": "1000", "memory.current": "300"}, [700]),
        ("0::/\n", {}, []),
    ],
)
def test_limits_of_control_groups(tmp_path, membership, files, room):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    if membership:
        (tmp_path / "cgroup").write_text(membership)
    assert list(room_in_groups(tmp_path / "cgroup", tmp_path, 10)) == room


@pytest.mark.skipif(sys.platform != "linux", reason="resource limits")
def test_the_limit_on_data():
    code = (
        "import psutil, resource; from pysal_nbx.support.memory import available_bytes as free;"
        "limit = psutil.Process().memory_info().data + 10**8;"
        "resource.setrlimit(resource.RLIMIT_DATA, (limit, limit)); assert 5e7 < free() <= 1e8"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_refusal_shows_the_shortfall(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 0.1196e9)
    with pytest.raises(MemoryError, match=r"0\.1204 GB of memory, and 0\.1196 GB is free"):
        memory.require_memory(0.1204e9, "This", "")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
@pytest.mark.parametrize("kind", ["asymmetric", "symmetric"])
def test_a_fit_runs_or_is_refused_under_any_cap(kind):
    script = Path(__file__).with_name("capped_fit.py")
    printed = [
        subprocess.check_output([sys.executable, script, str(spare), "6000", "40", kind], text=True)
        for spare in (20, 150, 300, 450, 1000, 3000)
    ]
    # SuperLU prints a line of its own when it runs out.
    rhos = list(map(float, re.findall(r"^rho: (.+)", "".join(printed), re.MULTILINE)))
    reasons = re.findall(r"^refused: (.+)", "".join(printed), re.MULTILINE)
    assert len(rhos) + len(reasons) == len(printed)
    assert "refused:" in printed[0] and len(rhos) >= 2
    assert rhos == pytest.approx([rhos[-1]] * len(rhos))


def test_two_cores_in_a_thread_that_outlives_the_main_one():
    code = """
import threading
from pysal_nbx.support.threads import meanwhile, run_together

def later():
    threading.main_thread().join()
    with meanwhile(int):
        print(run_together([int, float]))

threading.Thread(target=later).start()
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[0, 0.0]"


def test_one_blas_thread_finds_the_libraries():
    with one_blas_thread():
        pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
        assert {pool["num_threads"] for pool in pools} == {1} or sys.platform == "darwin"
