"""Run the tests that ship in libpysal, esda and spreg, with their W and then with ours.

Fails if a test passes with theirs and not with ours. Tests that need a network or a package that
is not installed fail both ways, and so drop out. Usage: python tests/upstream/run.py [module ...]
"""

import json
import os
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

SUITES = ["libpysal.weights", "libpysal.io", "esda", "spreg"]


def start(folder, substitute):
    folder.mkdir()
    settings = {
        "NBX_SUBSTITUTE": str(int(substitute)),
        "NBX_OUTCOMES": str(folder / "outcomes.json"),
        "PYTHONPATH": str(Path(__file__).resolve().parent),
        "MPLBACKEND": "Agg",
        "OPENBLAS_NUM_THREADS": "1",
        "XDG_DATA_HOME": str(folder),
    }
    packages = Path(find_spec("libpysal").origin).parents[1]
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-p",
        "substitute",
        "-p",
        "no:cacheprovider",
        "--tb=short",
        "--continue-on-collection-errors",
        f"--rootdir={packages}",
        "--pyargs",
        *(sys.argv[1:] or SUITES),
    ]
    with (folder / "log").open("w") as log:
        return subprocess.Popen(
            command, cwd=folder, env=os.environ | settings, stdout=log, stderr=log
        )


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, name) for name in ("theirs", "ours")]
        for run in [start(folder, folder.name == "ours") for folder in folders]:
            run.wait()
        for folder in folders:
            if not (folder / "outcomes.json").exists():
                sys.exit((folder / "log").read_text())
        theirs, ours = (json.loads((folder / "outcomes.json").read_text()) for folder in folders)
    passing = [name for name, (outcome, _) in theirs.items() if outcome == "passed"]
    broken = [name for name in passing if ours.get(name, ["missing"])[0] != "passed"]
    for name in broken:
        print(name, *ours.get(name, ["missing"]), sep="\n")
    left_out = len(theirs) - len(passing)
    print(
        f"upstream: {len(passing) - len(broken)} passed, {len(broken)} failed, {left_out} skipped"
    )
    sys.exit(bool(broken) or not passing)


if __name__ == "__main__":
    main()
