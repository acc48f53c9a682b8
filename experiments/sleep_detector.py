"""Rebuild the detector `sleep` that ships with the package, from the scored nights of Sleep-EDF and HMC."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from cohorts import NIGHTS, TWO_CHANNEL, data_parser

import indexsearch
from indexsearch import Detector, Index

SHIPPED = Path(indexsearch.__file__).parent / "model" / "sleep.json"
KEYS = ["subject", "recording", "time", "state"]
# The ridge is the one that did best with each lab left out.
SEARCH: dict[str, Any] = {
    "problem": "detect",
    "any_channel": True,
    "normalise": "recording",
    "hold": "N2,N3,R",
    "form": "product",
    "ridge": 16,
    "smoother": "none",
    "inner_folds": 0,
}
BASELINES = {"1/beta": "1 / beta", "theta/alpha": "theta / alpha"}
GUARD = {"signs_of_sleep": True, "seconds": 2 * 3600.0, "longest": 11 * 3600.0}
# The Sleep-EDF tables end alpha at 13 Hz and have no filter.
SIGNAL: dict[str, Any] = {
    "bands": {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)},
    "highpass": 0,
    "lowpass": 0,
    "causal": True,
    "epoch": 30,
    "overlap": 0,
}
ORIGIN = {"design": "detect", "states": ["W", "N1"]}
DATA = (
    "Sleep-EDF Expanded (Kemp et al. 2000), scored by the study's technicians; ODC-By 1.0. Band powers from "
    "the repositories matteo-omizzolo/sleep-EDF (MIT) and Giriiri-g/Sleep-Staging.",
    "Haaglanden Medisch Centrum sleep staging database (Alvarez-Estevez and Rijsman 2021), scored by its "
    "technicians; CC BY 4.0. Band powers from the repository RafsanJany-44/Thesis_Project.",
    "Both are published by PhysioNet (Goldberger et al. 2000).",
)
LIMITS = (
    "It tells sleep from wake, and gives no stages. Quiet wake is often called asleep.",
    "It needs a whole night of an adult, since it takes its level from the recording itself.",
    "Gamma is probably muscle. It has not been tried with drugs that change the EEG or the muscle tone.",
    "Its settings were chosen on these two labs, so the scores are a little optimistic.",
)
WITHOUT_GAMMA = "The rate or the filter leaves no gamma, so the formula without gamma is used."
RELATIVE = (
    "There are only relative powers, so a scale-free formula is used. It works on Fpz-Cz in Sleep-EDF, and "
    "is little better than chance in HMC. Give the powers or the recordings if you can."
)


def powers_of(nights: pd.DataFrame) -> pd.DataFrame:
    """Multiply the relative powers by the total, which is the sum over the wavelet levels."""
    shares = nights.filter(regex="^rel_").rename(columns=lambda name: name.removeprefix("rel_"))
    return nights[KEYS].join(shares.mul(nights.filter(regex="^power_").sum(axis=1), axis=0))


def labs_in(data: Path) -> dict[str, pd.DataFrame]:
    """Read the two labs. A night that both Sleep-EDF tables have is taken once, with its two channels."""
    two, many = pd.read_csv(data / TWO_CHANNEL), pd.read_parquet(data / NIGHTS["Sleep-EDF, 102 nights"])
    others = powers_of(many[~many["recording"].isin(two["recording"])])
    return {
        "Sleep-EDF": pd.concat([two, others], ignore_index=True),
        "HMC": pd.read_parquet(data / NIGHTS["HMC"]),
    }


def for_signal(detector: Detector) -> Detector:
    """Return a detector with the settings that compute its features from signal, and a night's checks."""
    assert detector.guard is not None
    return replace(
        detector,
        index=Index(detector.index.formula, indexsearch.load_problem(**SIGNAL).extraction, ORIGIN),
        guard=detector.guard.model_copy(update=GUARD),
    )


def searched_detector(labs: dict[str, pd.DataFrame], note: str = "", **limits: Any) -> Detector:
    """Search, fit a model of the stages and measure it; with several labs, beside the baselines."""
    beside = {}
    with tempfile.TemporaryDirectory() as folder:
        indexsearch.discover(labs, output=(run := Path(folder) / "run"), **SEARCH | limits)

        def fitted(index: str | None = None, split: str = "lab") -> Any:
            return indexsearch.fit_detector(run, index, classifier="stages", sleep_measures=True, split=split)

        detector = fitted()
        if len(labs) > 1:
            beside = {"with only a fifth of the people left out": fitted(split="people")}
            beside |= {f"{name} treated alike": fitted(formula) for name, formula in BASELINES.items()}
    scores = {
        lab: own.model_copy(
            update={"beside": {name: each.card.labs[lab].balanced_accuracy for name, each in beside.items()}}
        )
        for lab, own in detector.card.labs.items()
    }
    words = {"title": "Sleep or wake, found on Sleep-EDF and HMC", "data": DATA, "limits": LIMITS}
    return replace(
        for_signal(detector),
        card=detector.card.model_copy(update={"labs": scores, **words}),
        notes=(note,) if note else (),
    )


def sleep_detector(data: Path) -> Detector:
    """Find the detector and its two fallbacks."""
    labs = labs_in(data)
    # No scale-free formula does well in HMC, and fitting one there too only spoils it for Sleep-EDF.
    relative: Any = searched_detector({"Sleep-EDF": labs["Sleep-EDF"]}, RELATIVE, scale_free=True, ridge=1)
    in_hmc = indexsearch.summarise(relative, indexsearch.detect(relative, labs["HMC"]))["balanced_accuracy"]
    relative.card.labs["Sleep-EDF"].beside["in HMC, which it never saw"] = round(in_hmc.mean(), 3)
    fallbacks = {
        "without gamma": searched_detector(labs, WITHOUT_GAMMA, forbid="gamma", inner_folds=5),
        "relative": relative,
    }
    # Delta is slow waves in sleep but eye movement in wake, and the labs left out did better without it.
    return replace(searched_detector(labs, forbid="delta"), fallbacks=fallbacks)


if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--output", type=Path, default=SHIPPED, help="the file to write")
    arguments = parser.parse_args()
    sleep_detector(arguments.data).save(arguments.output)
