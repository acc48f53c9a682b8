"""The detector `sleep` on people left out and on a raw night, beside YASA; and what its guards catch."""

import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from cohorts import data_parser, print_table
from sleep_detector import SEARCH, for_signal, labs_in

import indexsearch
from indexsearch.model.electrodes import without_loose_electrodes

ROUNDS, LONG_ENOUGH, FOLDS = 3, 260, 5
# YASA's features need microvolts, which this night lacks, so it is scaled to a usual size.
YASA = """
import sys, mne, yasa
raw = mne.io.read_raw_edf(sys.argv[1], preload=True, verbose="error")
raw.apply_function(lambda samples: samples / samples.std() * 30e-6)
stages = yasa.SleepStaging(raw, eeg_name=raw.ch_names[0]).predict().hypno
(stages != "WAKE").rename("alarm").to_csv("night.csv")
"""
# A child starts with its parent's peak memory, so a small parent stands between.
MEASURED = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
"""


def cost(arguments: list[str], folder: str) -> tuple[float, float]:
    """Return one process's CPU seconds and peak MB. It keeps compiled code in `folder`, and no features."""
    environment = os.environ | {"NUMBA_CACHE_DIR": folder, "INDEXSEARCH_CACHE": tempfile.mkdtemp(dir=folder)}
    command = [sys.executable, "-c", MEASURED, sys.executable, *arguments]
    seconds, size = subprocess.check_output(command, cwd=folder, env=environment).split()
    return float(seconds), float(size)


def beside_yasa(data: Path) -> Iterator[list[Any]]:
    """Score and time `sleep` and YASA on the UCDDB night, each from the file to a table of calls."""
    night, stages = (str(data.resolve() / "ucddb" / name) for name in ("ucddb018.edf", "ucddb018_stage.txt"))
    states = indexsearch.detect("sleep", night, unit="arbitrary", hypnogram=stages, stage_coding="ucddb")[
        "state"
    ]
    ours = ["-m", "indexsearch", "detect", "sleep", night, "--unit", "arbitrary", "-o", "night.csv"]
    for name, arguments in {"`sleep`": ours, "YASA": ["-c", YASA, night]}.items():
        with tempfile.TemporaryDirectory() as folder:
            cold, *warm = (cost(arguments, folder) for _ in range(ROUNDS + 1))
            calls = pd.read_csv(Path(folder) / "night.csv")["alarm"]
        flagged = calls.groupby(states).mean()
        scores = [
            (1 - flagged["W"] + flagged["N1"]) / 2,
            f"{(calls.sum() - states.isin(['N1', 'N2', 'N3', 'R']).sum()) / 2:+.0f}",
            *(f"{flagged[s]:.0%}" for s in ("W", "N1", "N3", "R")),
        ]
        yield [
            name,
            *scores,
            *(f"{cpu:.1f} s, {size:.0f} MB" for cpu, size in (cold, pd.DataFrame(warm).median())),
        ]


def left_out(labs: dict[str, pd.DataFrame]) -> Iterator[list[Any]]:
    """Search and fit without a fifth of each lab's people, and detect on all the channels of their nights."""
    folds = {lab: pd.factorize(each["subject"], sort=True)[0] % FOLDS for lab, each in labs.items()}
    detected: dict[str, list[pd.DataFrame]] = {lab: [] for lab in labs}
    for fold in range(FOLDS):
        training = {lab: each[folds[lab] != fold] for lab, each in labs.items()}
        front = indexsearch.discover(training, **SEARCH, forbid="delta", jobs=1)
        detector = for_signal(indexsearch.fit_detector(front, classifier="stages"))
        for lab, each in labs.items():
            detected[lab].append(indexsearch.detect(detector, each[folds[lab] == fold]))
    for lab, parts in detected.items():
        epochs = pd.concat(parts).dropna(subset="probability")
        flagged = epochs.groupby(["subject", "state"])["alarm"].mean().unstack()
        errors = (epochs["alarm"].astype(int) - (epochs["state"] != "W")).groupby(
            epochs["recording"]
        ).sum() / 2
        yield [
            lab,
            ((1 - flagged["W"] + flagged["N1"]) / 2).mean(),
            f"{errors.abs().median():.0f}",
            *(f"{flagged[stage].mean():.0%}" for stage in ("W", "N1", "N3", "R")),
        ]


def quality_flags(labs: dict[str, pd.DataFrame]) -> Iterator[list[Any]]:
    """Count the flagged recordings: whole nights, and their wake or sleep alone if that is long enough."""
    for lab, nights in labs.items():
        parts = [nights]
        for own in (nights[nights["state"] == "W"], nights[nights["state"] != "W"]):
            own = own[own.groupby("recording")["time"].transform("size") >= LONG_ENOUGH]
            parts.append(own.assign(time=own.groupby("recording").cumcount() * 30))
        tables = [indexsearch.summarise("sleep", indexsearch.detect("sleep", each)) for each in parts]
        screened = without_loose_electrodes(nights, indexsearch.Detector.load("sleep").indices)
        is_off = (screened.isna() & nights.notna()).any(axis=1)
        yield [
            lab,
            *(f"{(each['doubt'] != '').sum()} of {len(each)}" for each in tables),
            f"{tables[2]['flagged'][tables[2]['doubt'] == ''].median():.0%}",
            f"{is_off.mean():.1%}, in {nights['recording'][is_off].nunique()} nights",
        ]


if __name__ == "__main__":
    folder = data_parser(__doc__).parse_args().data
    warnings.simplefilter("ignore", indexsearch.IndexSearchWarning)
    scores = ["Balanced accuracy", "Error of total sleep (min)", "W", "N1", "N3", "REM"]
    print_table(["People left out", *scores], left_out(labs_in(folder)))
    print_table(
        ["In doubt", "Whole nights", "Wake alone", "Sleep alone", "Else called asleep", "Electrode off"],
        quality_flags(labs_in(folder)),
    )
    print_table(["UCDDB", *scores, "First run", "Later runs"], beside_yasa(folder))
