"""What a formula keeps in another lab, what each recording's own level adds, and where that level fails."""

import dataclasses
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cohorts import NIGHTS, SHUFFLES, TWO_CHANNEL, data_parser, evaluated, print_table

import indexsearch

SITES = {"F4": "Fpz-Cz", "O2": "Pz-Oz"}
BARE = {"classifiers": (), "references": False}
LEVEL = {"problem": "detect", "normalise": "recording"}
KEYS = ["subject", "recording"]


def two_labs(data: Path) -> dict[str, pd.DataFrame]:
    """Return both cohorts with the same ten columns."""
    hmc = indexsearch.extract(data / NIGHTS["HMC"], rename=SITES, channels=list(SITES.values()))
    return {"HMC": hmc, "Sleep-EDF": indexsearch.extract(data / TWO_CHANNEL)}


def detector_of(table: pd.DataFrame, fitted_with: str | None = None, **settings: Any) -> indexsearch.Detector:
    """Search everybody, and fit a logistic detector."""
    with tempfile.TemporaryDirectory() as run:
        indexsearch.discover(table, output=run, **settings)
        return indexsearch.fit_detector(run, normalise=fitted_with)


def flagged(epochs: pd.DataFrame) -> pd.DataFrame:
    """Return each person's share flagged of each state, and their balanced accuracy."""
    known = epochs.dropna(subset="probability")
    shares = (known["probability"] > 0.5).groupby([known["subject"], known["state"]]).mean().unstack()
    return shares.assign(accuracy=(1 - shares["W"] + shares.get("N1", np.nan)) / 2)


def across(labs: dict[str, pd.DataFrame]) -> Iterator[list[Any]]:
    """Run a detector of one lab on the other."""
    choices = {"nothing": {"problem": "detect"}, "`--scale-free`": {"problem": "detect", "scale_free": True}}
    for name, settings in (choices | {"`--normalise recording`": LEVEL}).items():
        cells = []
        for source, target in (labs.values(), reversed(labs.values())):
            found = [
                indexsearch.detect(detector_of(source, seed=seed, **settings), target) for seed in SHUFFLES
            ]
            means = pd.DataFrame([flagged(each).mean() for each in found])
            cells += [" / ".join(map("{:.3f}".format, means["accuracy"])), f"{means['N3'].mean():.0%}"]
        yield [name, *cells]


def pooled(labs: dict[str, pd.DataFrame]) -> Iterator[list[Any]]:
    """Search both labs together, and leave out people."""
    for seed in SHUFFLES:
        each = evaluated(labs, problem="detect", seed=seed, **BARE).labs
        yield [seed, *each[["balanced_accuracy", "flagged_N3"]].to_numpy(dtype=float).ravel()]


def within(data: Path) -> Iterator[list[Any]]:
    """Search one lab without the option and with it, and time the searches."""
    for name, file in NIGHTS.items():
        plain = [
            evaluated(data / file, {"classifiers": "xgboost"}, problem="detect", seed=s) for s in SHUFFLES
        ]
        rows = [
            ("discovered", "none"),
            ("discovered (normalise recording)", "none"),
            ("all_features", "xgboost"),
        ]
        seconds = []
        for settings in [{"problem": "detect"}, LEVEL] * 3:
            start = time.process_time()
            indexsearch.discover(data / file, jobs=1, **settings)
            seconds.append(time.process_time() - start)
        ratio = np.median(seconds[1::2]) / np.median(seconds[::2])
        yield [name, *(float(np.mean([each.score(*row) for each in plain])) for row in rows), f"{ratio:.2f}"]


def with_wake(night: pd.DataFrame, share: float) -> pd.DataFrame:
    """Keep all of a night's wake, and as much of its first sleep as gives this share."""
    is_awake = night["state"] == "W"
    kept = night[is_awake | ((~is_awake).cumsum() <= is_awake.sum() * (1 - share) / share)]
    return kept.assign(time=30.0 * np.arange(len(kept)))


def is_doubted(detector: indexsearch.Detector, night: pd.DataFrame) -> bool:
    """Tell whether the guard warns."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        detector.probabilities(night)
    return any(getattr(each.message, "code", None) == "doubtful_level" for each in caught)


def guarded(labs: dict[str, pd.DataFrame]) -> Iterator[list[Any]]:
    """Cut nights of people left out to a share of wake. Give the share warned of, and of W flagged."""
    halves = {}
    for lab, table in labs.items():
        is_first = table["subject"].isin(table["subject"].unique()[::2])
        halves[lab] = [table[is_first], table[~is_first]]
    cases = {f"{a} to {b}": [(detector_of(labs[a], **LEVEL), labs[b])] for a, b in (labs, reversed(labs))}
    for lab, (first, second) in halves.items():
        cases[lab] = [(detector_of(first, **LEVEL), second), (detector_of(second, **LEVEL), first)]
        cases[f"{lab}, `minmax`"] = [
            (detector_of(a, "minmax", problem="detect"), b) for a, b in ((first, second), (second, first))
        ]
    for name, pairs in cases.items():
        cells = []
        for share in (1, 0.9, 0.66, 0.33, None):
            outcomes = []
            for detector, table in pairs:
                any_length = dataclasses.replace(
                    detector, guard=detector.guard.model_copy(update={"seconds": 0})
                )
                for _, whole in table.groupby(KEYS):
                    night = with_wake(whole, share) if share else whole
                    wake = flagged(indexsearch.detect(detector, night))["W"].mean()
                    outcomes.append([is_doubted(detector, night), is_doubted(any_length, night), wake])
            cells.append("{:.0%} ({:.0%}); {:.0%}".format(*np.mean(outcomes, axis=0)))
        yield [name, *cells]


def calibrated(labs: dict[str, pd.DataFrame]) -> Iterator[list[Any]]:
    """Take each Sleep-EDF night's level from the person's other night, with a detector of HMC."""
    detector, nights = detector_of(labs["HMC"], **LEVEL), labs["Sleep-EDF"]
    first_wake = nights[(nights["state"] != "W").groupby(nights["recording"]).cumsum() == 0]
    for name, given in {"The recording itself": None, "The person's other night": nights}.items():
        whole, wake = (
            flagged(indexsearch.detect(detector, each, calibrate_on=given)) for each in (nights, first_wake)
        )
        yield [name, float(whole["accuracy"].mean()), f"{wake['W'].mean():.0%}"]


def main() -> None:
    """Print the tables."""
    data = data_parser(__doc__).parse_args().data
    labs = two_labs(data)
    print_table(["With", "HMC to Sleep-EDF", "N3 flagged", "Sleep-EDF to HMC", "N3 flagged"], across(labs))
    print_table(["Seed", "HMC", "N3 flagged", "Sleep-EDF", "N3 flagged"], pooled(labs))
    print_table(
        ["Cohort", "Without", "With", "XGBoost, all raw features", "CPU time, with / without"], within(data)
    )
    print_table(["Detector", "100% wake", "90%", "66%", "33%", "Whole nights"], guarded(labs))
    print_table(
        ["Level from", "Balanced accuracy", "Flagged in the first half hour of wake alone"], calibrated(labs)
    )


if __name__ == "__main__":
    main()
