"""What a search for a budget of false alarms gains, on people left out."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from cohorts import NIGHTS, data_parser, print_table

import indexsearch

BUDGET = 5


def rows(data: Path) -> Iterator[list[Any]]:
    """Search with and without the budget, and read both curves at the same rate."""
    for name, file in NIGHTS.items():
        caught = []
        for budget in (None, BUDGET):
            with tempfile.TemporaryDirectory() as run:
                indexsearch.discover(data / file, problem="detect", false_alarms=budget, output=run)
                found = indexsearch.evaluate(run, classifiers="none", references=False)
            curve = found.alarms.sort_values("false_alarms_per_hour")
            caught.append(f"{np.interp(BUDGET, curve['false_alarms_per_hour'], curve['sensitivity']):.0%}")
        yield [name, *caught, f"{found.summary['false_alarms_per_hour'][0]:.1f}"]


if __name__ == "__main__":
    headings = [
        f"N1 caught at {BUDGET} an hour: usual search",
        f"With `--false-alarms {BUDGET}`",
        "Its false alarms an hour",
    ]
    print_table(["Cohort", *headings], rows(data_parser(__doc__).parse_args().data))
