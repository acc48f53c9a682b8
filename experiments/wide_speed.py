"""The CPU time and memory of a default search of a wide table, beside those of another checkout."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cohorts import CAPS, data_parser, print_table

import indexsearch

# Run in a process of its own, after a small search that compiles or loads the kernels.
TIMED = """
import resource, sys, time, warnings
import indexsearch
warnings.simplefilter("ignore")
settings = {"problem": sys.argv[2], "states": sys.argv[3], "jobs": 1}
indexsearch.discover(sys.argv[1], features="alpha,beta", generations=1, inner_folds=0, **settings)
seconds = []
for _ in range(int(sys.argv[4])):
    start = time.process_time()
    indexsearch.discover(sys.argv[1], **settings)
    seconds.append(time.process_time() - start)
print(min(seconds), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def simulated(design: str, people: int) -> pd.DataFrame:
    """Simulate five band powers at 128 channels, with 24 epochs a state and an effect in two columns."""
    random, epochs = np.random.default_rng(0), 24 if design == "groups" else 48
    person, epoch = np.divmod(np.arange(people * epochs), epochs)
    side = person % 2 if design == "groups" else epoch // 24
    names = [f"{band}@E{n}" for band in ("delta", "theta", "alpha", "beta", "gamma") for n in range(1, 129)]
    shared = random.normal(size=(len(side), 12)) + random.normal(size=(people, 12))[person]
    logs = shared @ random.normal(0, 0.15, (12, len(names))) + random.normal(0, 0.3, (len(side), len(names)))
    logs[:, [130, 300]] += np.outer(side, [0.4, -0.4])
    keys = pd.DataFrame(
        {"subject": [f"p{n}" for n in person], "time": 2.5 * epoch, "state": np.take(["a", "b"], side)}
    )
    return keys.join(pd.DataFrame(np.exp(logs), columns=names))


def timed(checkout: Path, *arguments: Any) -> tuple[float, float]:
    """Return the CPU seconds and the peak MB of a search by the code in a checkout."""
    command, variables = [sys.executable, "-c", TIMED, *map(str, arguments)], {"PYTHONPATH": str(checkout)}
    done = subprocess.run(
        command, cwd=checkout, env=os.environ | variables, check=True, capture_output=True, text=True
    )
    seconds, megabytes = map(float, done.stdout.split())
    return seconds, megabytes


def rows(data: Path, other: Path, folder: Path) -> Iterator[list[Any]]:
    """Time both checkouts on two real cohorts and on two simulated ones."""
    cases = {}
    for name in ("ADHD", "Arithmetic"):
        file, settings = CAPS[name]
        table = indexsearch.extract(data / file, unit=settings.get("unit"))
        cases[f"{name}, 19 channels"] = table, settings["problem"], settings["states"], 3
    for design, people in (("groups", 60), ("step", 24)):
        cases[f"Simulated, {people} people, 128 channels"] = simulated(design, people), design, "a,b", 1
    for name, (table, design, *rest) in cases.items():
        table.attrs = {}
        table.to_parquet(path := folder / "table.parquet")
        ours, theirs = (
            timed(each, path, design, *rest) for each in (Path(indexsearch.__file__).parents[1], other)
        )
        cells = (f"{seconds:.1f} s, {megabytes:.0f} MB" for seconds, megabytes in (ours, theirs))
        yield [name, f"`{design}`", *cells, f"{theirs[0] / ours[0]:.1f}×"]


def main() -> None:
    """Print the table."""
    parser = data_parser(__doc__)
    parser.add_argument("checkout", type=Path, help="a folder with the source of another release")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        headers = ["Table", "Design", "This release", "The other", "Speed-up"]
        print_table(headers, rows(options.data, options.checkout.resolve(), Path(folder)))


if __name__ == "__main__":
    main()
