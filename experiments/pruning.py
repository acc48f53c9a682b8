"""What it costs to prune the published search by term, and not only by band."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from cohorts import DEVELOPMENT, SHUFFLES, data_parser, evaluated, mean_terms, print_table, simulated_table

PUBLISHED = {"problem": "stancin2021", "split": "people", "references": False, "classifiers": ()}


def rows(data: Path) -> Iterator[list[Any]]:
    """Return the mean size and the held-out index AUC, without that pruning and with it."""
    file, settings = DEVELOPMENT[arithmetic := "Arithmetic, six channels"]
    cohorts = {arithmetic: (data / file, settings), "Simulated, 16 people": (simulated_table(), {})}
    for name, (source, own) in cohorts.items():
        row = [name]
        for most in (0, 15):
            found = [evaluated(source, pruned_terms=most, seed=seed, **PUBLISHED, **own) for seed in SHUFFLES]
            terms, auc = pd.DataFrame([(mean_terms(each), each.auc()) for each in found]).mean()
            row += [f"{terms:.1f}", auc]
        yield row


if __name__ == "__main__":
    headers = ["Data", "Terms, by band only", "Index AUC", "Terms, default", "Index AUC"]
    print_table(headers, rows(data_parser(__doc__).parse_args().data))
