"""Exported code accepts and refuses the labels that the library does, and has a name that works."""

import runpy
import subprocess

import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch import Index, InputError, load_problem
from indexsearch.notes import without_warnings
from tests.exports.test_ports import LANGUAGES, SANITIZED, ported, run, tool

SAMPLES = np.random.default_rng(0).normal(0, 20, (600, 2))
PAIRS = "C3 C4|C3-M2 C4-A2|C3-M2 C4-M1|C3-M2 C4|C3-Cz C4-Cz|C3-Imp C4-Imp|C3-LE C4-A1+A2"
CASES = {
    "one": (
        "theta@T7",
        {},
        "O1 T7|t3 O1|O1 EEG_T3-REF|O1 T7:A2|O1 T3M2|O1 T7..|O1 T7_(uV)|O1 T7-avg|T7-M2 T7|O1 T7-P7|O1 T7-Imp|"
        "T7-M1 T7-M2|O1 FT7|O1 T70|T7-Imp T7-LE",
    ),
    "pair": ("theta@C3-C4", {}, f"{PAIRS}|O1 C3-C4|O1 EEG_C4-C3|O1 C3C4|O1 C3"),
    "mastoid": ("theta@C3-M2", {}, "O1 C3-A2|O1 C3-M1|C3 A2|O1 C3|C3-M1 C3-M2"),
    "reference": ("theta@C3", {"reference": "C4"}, PAIRS),
    "any": ("theta", {}, "ECG Fp1|Fpz-Cz EOG|ECG EMG|ECG EEG|C3-Imp C4|ECG Ch1|EEG_EOG(L) Resp"),
}


def by_the_library(index, labels):
    try:
        with without_warnings():
            return indexsearch.apply(index, SAMPLES.T, sfreq=100, unit="uV", ch_names=labels)["index"][0]
    except InputError:
        return np.nan


def by_a_port(language, index, headers, folder):
    """Return the first epoch's index under each header, or NaN where that is refused."""
    path = folder / f"port.{'py' if language == 'python' else language[0]}"
    indexsearch.export(index, format=language, output=path)
    if language == "matlab":
        np.savetxt(folder / "in.csv", SAMPLES, delimiter=",")
        calls = (
            f"try, [~, i] = port(x, {{'{a}', '{b}'}}); disp(i(1)); catch, disp(NaN); end" for a, b in headers
        )
        script = "format long; x = csvread('in.csv'); " + "; ".join(calls)
        return list(map(float, run(tool("octave-cli"), "--norc", "-q", "--eval", script, cwd=folder).split()))
    if language == "c":
        run(tool("gcc"), *SANITIZED, "-O0", "-DINDEXSEARCH_MAIN", path, "-lm", "-o", folder / "port")
    found = []
    for labels in headers:
        table = pd.DataFrame(SAMPLES, columns=labels)
        if language == "c":
            done = subprocess.run(
                [folder / "port"], input=table.to_csv(index=False), capture_output=True, text=True
            )
            assert done.returncode in (0, 2), done.stderr
            found.append(np.nan if done.returncode else float(done.stdout.splitlines()[1].split(",")[1]))
            continue
        try:
            found.append(runpy.run_path(str(path))["from_samples"](table)["index"][0])
        except ValueError:
            found.append(np.nan)
    return found


@pytest.mark.parametrize("case", CASES)
def test_each_language_takes_the_channels_that_the_library_takes(case, tmp_path):
    formula, settings, text = CASES[case]
    index = Index(formula, load_problem(causal=True, sfreq=100, **settings).extraction)
    headers = [[label.replace("_", " ") for label in each.split()] for each in text.split("|")]
    expected = dict(zip(text.split("|"), (by_the_library(index, each) for each in headers), strict=True))
    assert 0 < np.isnan(list(expected.values())).mean() < 1
    for language in LANGUAGES:
        found = dict(zip(expected, by_a_port(language, index, headers, tmp_path), strict=True))
        assert found == pytest.approx(expected, nan_ok=True), language


@pytest.mark.parametrize(
    "name", ["welch.m", "sum.m", "index.m", "end.m", "x" * 64 + ".m", "math.c", "numpy.py", "signal.py"]
)
def test_a_name_that_would_break_the_code_is_refused(name, tmp_path):
    language = {"m": "matlab", "c": "c", "py": "python"}[name.split(".")[1]]
    with pytest.raises(InputError, match="will not do"):
        indexsearch.export("sleep", format=language, output=tmp_path / name, sfreq=100)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("language", LANGUAGES)
def test_filtered_signal_is_refused_by_the_formula_with_gamma_and_has_one_without(language, tmp_path):
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(0, 20, 18_000))
    samples = pd.DataFrame({"C3": np.fft.irfft(spectrum * (np.fft.rfftfreq(18_000, 0.01) < 28))})
    with pytest.raises((AssertionError, ValueError), match="lowpass 30"):
        ported(language, "sleep", samples, tmp_path, ["-std=c99"], sfreq=100)
    with without_warnings():
        expected = indexsearch.detect("sleep", samples.to_numpy().T, sfreq=100, unit="uV", ch_names=["C3"])
    found = ported(language, "sleep", samples, tmp_path, ["-std=c99"], sfreq=100, lowpass=30)
    assert found["probability"].tolist() == pytest.approx(expected["probability"].tolist())
