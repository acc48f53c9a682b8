"""From simulated EDF files to a front and its report, with the command itself and no cache."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cohorts import print_table

import indexsearch


def search(people: int) -> tuple[float, float]:
    """Return the seconds and peak MB of `indexsearch search` on people of the paper's size."""
    with tempfile.TemporaryDirectory() as folder:
        manifest = indexsearch.simulate.simulate_cohort(Path(folder, "cohort"), people, seconds=750)
        command = [sys.executable, "-m", "indexsearch", "search", manifest, "-o", Path(folder, "run")]
        began = time.perf_counter()
        process = subprocess.Popen(
            command, env={**os.environ, "INDEXSEARCH_CACHE": "off"}, stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit("The search failed.")
        return time.perf_counter() - began, usage.ru_maxrss / 1024


def main() -> None:
    """Print a row for each size of cohort."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("people", nargs="*", type=int, default=[100, 1000])
    search(3)  # Compiles the kernels.
    results = {people: search(people) for people in parser.parse_args().people}
    print_table(
        ["Simulated people", "Seconds", "Seconds a person", "Peak MB"],
        (
            [f"{people:,}", round(seconds), seconds / people, round(mb)]
            for people, (seconds, mb) in results.items()
        ),
    )


if __name__ == "__main__":
    main()
