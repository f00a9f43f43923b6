"""Print the tables of docs/performance.md, and exit with 1 if a floor is missed.

Needs Linux, the extras fast, plot and bench, and R with spdep, spatialreg, sf and dbscan.
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

import builders
import fits
import operations
from harness import missed_floors

SUITES = {"fits": fits, "builders": builders, "operations": operations}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=SUITES, help="run one suite")
    parser.add_argument("--quick", action="store_true", help="leave out 1,000,000 regions")
    parser.add_argument("--map", choices={case.kind for case in fits.CASES}, help="fit just this")
    arguments = parser.parse_args()
    fits.CASES = [case for case in fits.CASES if arguments.map in (None, case.kind)]
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for name in [arguments.only] if arguments.only else SUITES:
            SUITES[name].run(Path(folder), 100_000 if arguments.quick else 1_000_000)
    for miss in missed_floors:
        print("Missed:", miss)
    sys.exit(bool(missed_floors))
