"""Exported C, MATLAB and Python, run on the same samples as the product."""

import io
import runpy
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch import Detector, Index, IndexSearchWarning, InputError, load_problem
from indexsearch.features.catalogue import expand
from indexsearch.model.stored import Polynomial, StoredModel
from tests.builders import QUICK_SEARCH, nights_table

pytestmark = pytest.mark.filterwarnings("ignore:.*(screened out|in doubt|undefined in good)")
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-O1"]
SANITIZED = [*STRICT, "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
LANGUAGES = ["c", "matlab", "python"]
CHANNELS = ["F3", "C3", "O1", "Cz"]
COLUMNS = ["time", "index", "probability", "alarm"]


def tool(name):
    return shutil.which(name) or pytest.skip(f"needs the program {name} on PATH")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def ported(language, source, samples, folder, flags=SANITIZED, **options):
    """Export, and run the result on a table of samples."""
    path = folder / f"port.{language[0] if language != 'python' else 'py'}"
    indexsearch.export(source, format=language, output=path, **options)
    if language == "python":
        return pd.DataFrame(runpy.run_path(str(path))["from_samples"](samples))
    if language == "c":
        run(tool("gcc"), *flags, "-DINDEXSEARCH_MAIN", path, "-lm", "-o", folder / "port")
        return pd.read_csv(io.StringIO(run(folder / "port", input=samples.to_csv(index=False))))
    samples.to_csv(folder / "in.csv", index=False, header=False, na_rep="NaN")
    names = ", ".join("'" + name.replace("'", "''") + "'" for name in samples)
    script = f"[t, i, p, a] = port(csvread('in.csv'), {{{names}}}); dlmwrite('out.csv', [t, i(:, 1), p, a]);"
    run(tool("octave-cli"), "--norc", "--quiet", "--eval", script, cwd=folder)
    return pd.read_csv(folder / "out.csv", names=COLUMNS)


def assert_same(found, expected, within=1e-6):
    assert found["time"].to_numpy() == pytest.approx(expected["time"].to_numpy())
    assert found["index"].to_numpy() == pytest.approx(expected["index"].to_numpy(), rel=within, nan_ok=True)
    assert expected["index"].count() > 10
    if "probability" in expected:
        chances = pytest.approx(expected["probability"].to_numpy(), abs=2 * within, nan_ok=True)
        assert found["probability"].to_numpy() == chances
        assert found["alarm"].astype(bool).tolist() == expected["alarm"].astype(bool).tolist()


def damaged(samples, sfreq, random):
    """Add lost samples, a flat stretch, and swings that hit a rail."""
    samples = samples + random.normal(0, 300, samples.shape[1])
    for kind, place in enumerate(random.permutation([0.2, 0.5, 0.8])):
        first = round(place * len(samples))
        rows, column = (
            slice(first, first + round(random.uniform(0.7, 2) * sfreq)),
            random.integers(min(3, samples.shape[1])),
        )
        own = samples.iloc[rows, column].to_numpy()
        swing = (own + 900 * np.sin(np.arange(len(own)) * 9 / sfreq)).clip(own[0] - 400, own[0] + 400)
        samples.iloc[rows, column] = [np.nan, own[0], swing][kind]
    return samples


def random_detector(random, channels, sfreq, seed):
    """Every portable feature comes up in turn, with other settings and steps each time."""
    features = np.roll(expand(["portable"]), -5 * seed)[[-1, -2, -3, -4, -5, 0, 9]]
    terms = [f"{name}@{random.choice(channels)}^{random.choice([-2, -0.7, 0.3, 1])}" for name in features]
    smoother = ["{}", "smooth({}, 3.5)", "limit({}, 0.1)", "limit_raw({}, 0.2)"][seed % 4]
    normalise = ["none", "recording", "baseline"][seed % 3]
    formulas = [
        smoother.format(" * ".join(terms)),
        f"(theta@{channels[0]} + 2*alpha@{channels[-1]}) / beta@{channels[0]}",
    ]
    settings = {
        "epoch": [5, 3.3, 2][seed % 3],
        "overlap": [0.5, 0.37][seed % 2],
        "notch": 50 * (seed % 2),
        "reject": 400 * (seed == 2),
    }
    if len(channels) > 1:
        settings |= [{}, {"reference": "Cz"}, {"reference": "average", "average_channels": CHANNELS}][
            seed % 3
        ]
    if seed > 3:
        settings |= {
            "parameters": {
                "petrosian": {"variant": "threshold"},
                "permutation_entropy": {"order": 4, "delay": 2},
                "higuchi": {"kmax": 9},
            }
        }
    extraction = load_problem(causal=True, sfreq=sfreq, **settings).extraction
    first, second = (
        Index(f"over_level({each}, 5)" if normalise == "recording" else each, extraction) for each in formulas
    )
    model = StoredModel(
        log_floors=[1e-30, 0.5],
        means=[0, 0],
        spreads=[20, 1],
        classifier=Polynomial(intercept=0.1, coefficients=[1, -0.5]),
    )
    return Detector(
        first,
        ("W", "N1"),
        "logistic",
        normalise,
        8,
        1e-30,
        (),
        (),
        complements=(second,),
        model=model,
        alarm_seconds=5,
    )


def product(detector, samples, sfreq, **options):
    return indexsearch.detect(
        detector, samples.to_numpy().T, sfreq=sfreq, unit="uV", ch_names=list(samples), **options
    )


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("seed", range(6))
def test_a_port_gives_what_the_product_does_on_real_recordings(language, seed, real_data, tmp_path):
    random = np.random.default_rng(seed)
    if seed in (3, 4):
        raw = mne.io.read_raw_edf(real_data / "ucddb/ucddb018.edf", verbose="error").crop(6600, 6780)
        samples = pd.DataFrame({"C3": raw.get_data()[0] / raw.get_data().std() * 20})
    else:
        raw = mne.io.read_raw_edf(sorted((real_data / "arithmetic").glob("**/*.edf"))[seed], verbose="error")
        samples = pd.DataFrame(raw.get_data([f"EEG {name}" for name in CHANNELS]).T * 1e6, columns=CHANNELS)
    samples, sfreq = damaged(samples, raw.info["sfreq"], random), raw.info["sfreq"]
    detector = random_detector(random, list(samples)[:3], sfreq, seed)
    expected = product(detector, samples, sfreq)
    detector = replace(detector, threshold=expected["probability"].quantile(0.3) + 1e-5)
    expected["alarm"] = detector.alarms(expected["probability"], expected)
    assert expected["index"].isna().any()
    assert expected["alarm"].any()
    assert_same(ported(language, detector, samples.iloc[:, ::-1], tmp_path), expected)


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize(("sfreq", "level"), [(100, None), (64, 0.02)])
def test_the_shipped_detector_meets_its_vectors(language, sfreq, level, tmp_path):
    options = {"sfreq": sfreq, "calibrate_on": level}
    indexsearch.export("sleep", format=language, output=tmp_path / "v", vectors=True, **options)
    samples, expected = (
        pd.read_csv(tmp_path / f"v-{name}.csv", skip_blank_lines=False) for name in ("input", "expected")
    )
    assert expected["index"].isna().sum() >= 3
    assert 0 < expected["alarm"].mean() < 1
    assert_same(
        ported(language, "sleep", samples.rename(columns={"EEG": "Fp1"}), tmp_path, **options), expected
    )


def test_single_precision_is_close_and_the_code_stands_alone(tmp_path):
    index = Index(
        "smooth(theta@F3 * higuchi@O1 / rel_alpha@O1, 3)", load_problem(causal=True, sfreq=250).extraction
    )
    indexsearch.export(index, format="c", output=tmp_path / "v.c", vectors=True)
    samples, expected = (pd.read_csv(tmp_path / f"v-{name}.csv") for name in ("input", "expected"))
    single = [*STRICT, "-DINDEXSEARCH_SINGLE", "-Wdouble-promotion"]
    assert_same(
        ported("c", index, samples.add_prefix("EEG ").add_suffix("-REF"), tmp_path, single), expected, 1e-3
    )
    run("gcc", *STRICT, "-O2", "-c", tmp_path / "port.c", "-o", tmp_path / "port.o")
    symbols = [line.split()[-2:] for line in run("nm", tmp_path / "port.o").splitlines()]
    assert {name for kind, name in symbols if kind.isupper() and kind != "U"} == {"port_init", "port_push"}
    assert not {kind.lower() for kind, _ in symbols} & {"b", "d"}
    assert {name for kind, name in symbols if kind == "U"} <= {
        "ceil",
        "floor",
        "log",
        "pow",
        "sincos",
        "sin",
        "cos",
    }
    for text, words in (("F3\n1\n", "O1"), ("F3,O1\n1,x\n", "no number"), ("F3,O1\n1\n", "fewer")):
        done = subprocess.run([tmp_path / "port"], input=text, capture_output=True, text=True)
        assert done.returncode == 2
        assert words in done.stderr


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_derived_channel_a_silent_reference_and_a_region(language, tmp_path):
    samples = pd.DataFrame(np.random.default_rng(0).normal(0, 20, (4000, 4)), columns=CHANNELS).assign(Cz=0.0)
    index = Index(
        "theta@F3-Cz / alpha@back",
        load_problem(causal=True, sfreq=100, regions={"back": ["C3", "O1"]}).extraction,
    )
    with pytest.warns(IndexSearchWarning, match="taken for the reference"):
        expected = indexsearch.apply(index, samples.to_numpy().T, sfreq=100, unit="uV", ch_names=CHANNELS)
    assert_same(ported(language, index, samples, tmp_path, ch_names=CHANNELS), expected)
    if language == "c":
        assert_same(ported(language, index, samples, tmp_path), expected)
        assert_same(ported(language, index, samples.rename(columns={"F3": "F3-Cz"}), tmp_path), expected)


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_users_text_stays_text(language, tmp_path):
    name = 'EEG */ "q" \\ ??/ it\'s %d µ'
    samples = pd.DataFrame({name: np.random.default_rng(0).normal(0, 20, 4000)})
    index = Index("theta / alpha", load_problem(causal=True, sfreq=100).extraction)
    expected = indexsearch.apply(index, samples.to_numpy().T, sfreq=100, unit="uV", ch_names=["Cz"])
    assert_same(ported(language, index, samples, tmp_path, ch_names=[name]), expected)


def test_a_detector_from_a_table_runs_live_and_in_c_at_the_tables_epochs(tmp_path):
    detector = indexsearch.fit_detector(nights_table(), "theta@F3 * delta@F3 / alpha@O1^2", problem="detect")
    samples = pd.DataFrame(np.random.default_rng(0).normal(0, 1, (36000, 2)), columns=["F3", "O1"])
    stated = {"highpass": 0.5, "lowpass": 45, "bands": "alpha=8-13"}
    expected = product(replace(detector, levels=None), samples, 100, causal=True, **stated)
    assert np.diff(expected["time"]).tolist() == [30] * 11
    live = replace(detector, levels=None).stream(100, ["F3", "O1"], **stated).push(samples.to_numpy().T)
    assert [each.probability for each in live] == pytest.approx(expected["probability"].tolist())
    assert_same(ported("c", detector, samples, tmp_path, sfreq=100, **stated), expected)
    with pytest.warns(IndexSearchWarning, match="It had 30 s epochs.*`lowpass`.*`bands`") as caught:
        detector.stream(100, ["F3", "O1"], highpass=0.5)
    assert "highpass" not in str(caught[0].message)


@pytest.mark.parametrize(
    ("formula", "settings", "words"),
    [
        (
            "theta@F3 / lyapunov@F3 * wp_alpha@F3",
            {},
            "cannot compute wp_alpha, lyapunov. Search with `features='portable'`",
        ),
        ("theta@F3", {"reject_outliers": 4}, "reject_outliers"),
        ("theta@F3", {"sfreq": 200}, "does not resample"),
    ],
)
def test_what_cannot_be_ported_is_refused_by_name(formula, settings, words):
    index = Index(formula, load_problem(causal=True, **settings).extraction)
    with pytest.raises(InputError, match=words):
        indexsearch.export(index, format="c", sfreq=100)
    assert "from_samples" not in indexsearch.export(index, format="python") or "sfreq" in settings


@pytest.mark.filterwarnings("always::indexsearch.IndexSearchWarning")
def test_a_search_of_portable_features_is_exported_with_the_filters_measured_difference(command):
    manifest = indexsearch.simulate.simulate_cohort("cohort", people=4, seconds=200)
    indexsearch.discover(manifest, features="portable", channels="F3,O1", output="run", **QUICK_SEARCH)
    warning = command("export", "run", "--format", "c", "-o", "device").err
    index, first = indexsearch.Run.open("run").front.best, Path("cohort/simulated-01.edf")
    live = replace(index, extraction=index.extraction.model_copy(update={"causal": True}))
    change = (
        (indexsearch.apply(live, first)["index"] / indexsearch.apply(index, first)["index"] - 1)
        .abs()
        .median()
    )
    assert f"In simulated-01, that changes the index by {change:.1%}" in warning
    run(tool("gcc"), *STRICT, "-c", "device.c")
    assert "will not do" in command("export", "run", "--format", "matlab", "-o", "my-port.m", status=2).err


def test_code_that_starts_from_features_has_vectors_too(tmp_path):
    indexsearch.export(Index("smooth(a / b, 2)"), format="python", output=tmp_path / "own.py", vectors=True)
    inputs, expected = (pd.read_csv(tmp_path / f"own-{name}.csv") for name in ("input", "expected"))
    assert runpy.run_path(str(tmp_path / "own.py"))["index"](inputs) == pytest.approx(
        expected["index"].to_numpy()
    )
