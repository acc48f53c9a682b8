"""How long the commands take on a small table, in units of the time that three libraries take to import."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from cohorts import TWO_CHANNEL, data_parser, print_table

UNIT = ["-c", "import pandas, numba, pyarrow.parquet"]
ROUNDS = 5


def seconds(arguments: list[str], folder: str, **variables: str) -> float:
    """Time one Python process, from start to exit."""
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=os.environ | variables, check=True, capture_output=True
    )
    return time.perf_counter() - began


def one_round(table: str) -> dict[str, float]:
    """Time the unit and then each command, in an empty folder."""
    commands = {
        "search": [table, "--window", "120", "--min-window", "120", "-o", "run"],
        "apply": ["run/index.json", table, "-o", "index.csv"],
        "evaluate": ["run"],
    }
    with tempfile.TemporaryDirectory() as folder:
        unit = {"The unit": seconds(UNIT, folder)}
        return unit | {
            f"`{name}`": seconds(["-m", "indexsearch", name, *rest], folder)
            for name, rest in commands.items()
        }


def first_demo() -> dict[str, float]:
    """Time the demo with nothing compiled, and again."""
    with tempfile.TemporaryDirectory() as folder:
        fresh = {"NUMBA_CACHE_DIR": f"{folder}/kernels", "INDEXSEARCH_CACHE": f"{folder}/features"}
        return {
            f"`demo`, {which}": seconds(["-m", "indexsearch", "demo"], folder, **fresh)
            for which in ("first run", "again")
        }


def main() -> None:
    """Print the medians. The first round compiles the kernels, and does not count."""
    table = str((data_parser(__doc__).parse_args().data / TWO_CHANNEL).resolve())
    rounds = [one_round(table) for _ in range(ROUNDS + 1)][1:]
    medians = {name: statistics.median(each[name] for each in rounds) for name in rounds[0]} | first_demo()
    print_table(
        ["Command", "Seconds", "Units"],
        ([name, f"{value:.2f}", f"{value / medians['The unit']:.1f}"] for name, value in medians.items()),
    )


if __name__ == "__main__":
    main()
