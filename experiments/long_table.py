"""Time reading a long table of ten million rows, beside pandas reading and pivoting it.

    python experiments/long_table.py [MILLIONS OF ROWS]

The table is random numbers: only its size matters here. Times are CPU seconds, the least of three rounds.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import indexsearch

CHANNELS = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
BANDS = ["delta", "theta", "alpha", "beta", "gamma"]
KEYS, EPOCHS, ROUNDS = ["subject", "time", "state"], 1000, 3


def write_long_table(path: Path, rows: int) -> None:
    """Write a row for each person, epoch, channel and band."""
    people = [f"simulated-{number}" for number in range(rows // (EPOCHS * len(CHANNELS) * len(BANDS)))]
    levels = {"subject": people, "time": 30 * np.arange(EPOCHS), "channel": CHANNELS, "band": BANDS}
    table = pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)
    table.insert(2, "state", np.where(table["time"] < 15 * EPOCHS, "W", "N1"))
    table["power"] = np.random.default_rng(0).lognormal(3, 1, len(table)).round(4)
    table.to_csv(path, index=False)


def by_pandas(path: Path) -> pd.DataFrame:
    """Read and pivot as a user would."""
    return pd.read_csv(path).pivot(index=KEYS, columns=["band", "channel"], values="power")


def main() -> None:
    """Print both times and their ratio, having checked that the two give the same numbers."""
    rows = int(float(sys.argv[1]) * 1e6) if sys.argv[1:] else 10_000_000
    readers, seconds, results = {"pandas": by_pandas, "indexsearch": indexsearch.extract}, {}, {}
    with tempfile.TemporaryDirectory() as folder:
        write_long_table(path := Path(folder, "0.csv"), rows)
        for number in range(ROUNDS):
            # A new name each round, so that nothing is remembered of the file.
            path = path.rename(Path(folder, f"{number + 1}.csv"))
            for name, read in readers.items():
                started = time.process_time()
                results[name] = read(path)
                seconds[name] = min(seconds.get(name, np.inf), time.process_time() - started)
    ours, theirs = results["indexsearch"].drop(columns="recording").set_index(KEYS), results["pandas"]
    np.testing.assert_allclose(
        ours, theirs.set_axis(theirs.columns.map("@".join), axis=1).loc[ours.index, ours.columns]
    )
    print(f"{rows:,} rows\n\n| Reader | CPU seconds | Ratio |\n|---|--:|--:|")
    for name, each in seconds.items():
        print(f"| {name} | {each:.1f} | {each / seconds['pandas']:.2f} |")


if __name__ == "__main__":
    main()
