import abdi2023
import chen2015
import guragain2019
import mne
import mu2017
import numpy as np
import pandas as pd
import pytest
import stancin2021
from studies import closures
from studies.regions import Sites
from studies.results import Results
from studies.scores import person_scores
from studies.study import Study, parser_for

import indexsearch
from indexsearch.evaluation import Classification
from indexsearch.simulate import simulate_cohort

# Simulated dropouts are screened, and some features are undefined in some epochs.
pytestmark = pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")

QUICK = {"population": 8, "generations": 2, "local_steps": 10, "inner_folds": 2}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """Two EEG channels at a low rate, and nothing that any of the papers had beside."""
    folder = tmp_path_factory.mktemp("plain")
    return simulate_cohort(folder, people=4, seconds=140, channels=["F3", "O1"], sfreq=100)


def run(study, folder, *arguments):
    study.main([*map(str, arguments), "-o", str(folder), "--jobs", "1"])
    assert list(folder.glob("*.png"))
    tables = {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}
    assert all(table["study"].str.endswith("simulated data").all() for table in tables.values())
    return tables


def events(*pairs):
    return pd.DataFrame(pairs, columns=["onset", "duration"], dtype=float)


def starts_by_class(found, baseline=(0, 60)):
    return closures.cut_classes(found, baseline, 4.0).groupby("state")["time"].agg(list).to_dict()


def predicted(true, guesses, subject="a"):
    rows = pd.DataFrame({"subject": subject, "true": true, "predicted": guesses})
    return Classification(rows, pd.DataFrame(), "")


@pytest.mark.parametrize("problem", ["abdi2023", "mu2017", "chen2015", "guragain2019"])
def test_a_problem_searches_and_evaluates_plain_eeg(problem, plain):
    front = indexsearch.discover(plain, problem=problem, **QUICK)
    quick = {"split": "people", "folds": 2, "tune": 0, "sham": False, "references": False}
    evaluation = indexsearch.evaluate(plain, problem=problem, formulas=front.best, **quick)
    assert set(indexsearch.load_problem(problem).evaluation.classifiers) < set(
        evaluation.summary["classifier"]
    )
    assert evaluation.summary["auc"].notna().all()


@pytest.mark.slow
def test_stancin_finds_the_planted_step_in_people_it_never_saw(tmp_path):
    settings = ["population=12", "generations=4", "max_terms=2"]
    options = ["--people", 4, "--seconds", 140, "--channels", "O1", "--exact", "--classifiers", "logistic"]
    tables = run(stancin2021, tmp_path, "--simulated", *options, "--set", *settings, "classifiers=lda")
    assert tables["indices"]["formula"].str.startswith("limit(").all()
    assert not tables["indices"]["formula"].str.contains("wp_").any()
    assert len(tables["unseen"]) == 3 + 7
    assert tables["unseen"].set_index("method").at["brute_force", "index_auc"] > 0.7
    assert set(tables["unseen_subjects"]["subject"]).isdisjoint(tables["training_subjects"]["subject"])


@pytest.mark.slow
def test_abdi_ranks_nine_features_and_times_the_turn_in_both_kinds_of_fold(tmp_path):
    options = [
        "--people",
        2,
        "--seconds",
        80,
        "--set",
        "min_window=30",
        "sfreq=125",
        "tune=1",
        "folds=2",
        "tuning_folds=2",
    ]
    tables = run(abdi2023, tmp_path, "--simulated", *options)
    assert len(tables["features"]) == 9
    assert tables["features"][["slope", "lead_time", "microseconds"]].notna().any().all()
    fused = tables["classification"].query("features == 'fused'").set_index("validation")["accuracy"]
    assert list(fused.index) == ["mixed epochs (optimistic)", "people left out"]
    assert fused.iloc[0] > 0.7
    np.testing.assert_allclose(tables["turning_points"][abdi2023.TURNS].sum(axis=1), 1)


def test_mu_ranks_the_electrode_with_the_planted_change_first(tmp_path):
    options = ["--people", 2, "--seconds", 130, "--channels", "O1,C3", "--set", "keep=1"]
    tables = run(mu2017, tmp_path, "--simulated", *options)
    assert list(tables["electrodes"]["electrode"]) == ["C3", "O1"]
    assert tables["classification"].groupby("validation").size().tolist() == [8, 8]
    assert tables["subjects"].query("validation == @mu2017.WITHIN")["combined"].min() > 0.6


def test_chen_fuses_blinks_where_there_is_an_eog(tmp_path):
    options = [
        "--people",
        2,
        "--seconds",
        200,
        "--svm-trials",
        0,
        "--set",
        "sfreq=64",
        "classifiers=elm_sigmoid,svm",
    ]
    scores = run(chen2015, tmp_path, "--simulated", *options)["classification"]
    auc = scores.query("classifier == 'svm'").set_index("method")["auc"]
    assert len(auc) == 16
    assert auc["wavelet RenEn + EOG"] > auc["wavelet RenEn"]


def test_chen_says_so_when_there_is_no_eog(plain, tmp_path, capsys):
    scores = run(chen2015, tmp_path, plain, "--set", "classifiers=elm_rbf", "split=people", "folds=2")[
        "classification"
    ]
    assert len(scores) == 11
    assert "No fusion with blinks" in capsys.readouterr().out


def test_chen_names_only_the_sub_bands_that_the_rate_holds():
    assert chen2015.in_sub_bands(["rqa"], 100) == ["rqa_0-4Hz", "rqa_4-8Hz", "rqa_8-16Hz", "rqa_16-32Hz"]
    assert len(chen2015.in_sub_bands(["rqa"], 256)) == 6


FEW_TREES = "classifier_parameters={forest={n_estimators=20}}"


@pytest.mark.slow
def test_guragain_classifies_four_classes_cut_from_closures(tmp_path):
    options = ["--people", 2, "--seconds", 900, "--channels", "O1", "--set", "tuning_folds=2", FEW_TREES]
    tables = run(guragain2019, tmp_path, "--simulated", *options)
    assert list(tables["confusion"]["true"]) == list(closures.CLASSES)
    alpha = tables["spectral"].set_index("feature").loc["rel_alpha@occipital"]
    assert alpha["BMS"] < alpha["BS"] < alpha["MS"]
    assert len(tables["hrv"]) == len(tables["ppg_hrv"]) == 16


def test_guragain_takes_two_states_where_there_are_no_closures(plain):
    options = parser_for("", 0, 0).parse_args([str(plain), "-o", str(plain.parent / "states")])
    study = Study.start("guragain2019", options)
    epochs = guragain2019.eeg_epochs(study, Sites.of(study.channels), None)
    ratios = epochs.values["theta/beta@frontal"].groupby(epochs.classes, sort=False).median()
    assert list(ratios.index) == ["W", "N1"]
    assert ratios["N1"] > ratios["W"]


def test_closures_are_classed_by_their_length():
    found = events((100, 0.3), (120, 1.5), (140, 5), (170, 15), (200, 15.1))
    assert starts_by_class(found) == {"BS": [0, 4, 8], "BMS": [116, 136, 166], "MS": [141, 171], "LS": [201]}


def test_no_awake_epoch_touches_a_closure_or_starts_before_the_recording():
    found = events((2, 2), (20, 6), (28, 6))
    assert starts_by_class(found) == {"BS": [4, 8, 12], "BMS": [16], "MS": [21, 29]}
    assert starts_by_class(found, baseline=(12, 40))["BS"] == [12, 36]


@pytest.mark.parametrize("text", ["start,stop\n1,2\n", "onset,duration\n1,\n", "onset,duration\n1,-2\n", ""])
def test_a_bad_list_of_closures_is_refused_by_name(tmp_path, text):
    (tmp_path / "night.csv").write_text(text)
    with pytest.raises(indexsearch.InputError, match=r"night\.csv.*onset and duration"):
        closures.read_closures(tmp_path / "night.csv")


def test_an_epoch_is_measured_where_it_was_asked_for(tmp_path):
    time = np.arange(60 * 125) / 125
    microvolts = np.where((time >= 21.3) & (time < 25.3), 20, 2) * np.sin(2 * np.pi * 10 * time)
    raw = mne.io.RawArray(microvolts[None] * 1e-6, mne.create_info(["O1"], 125, "eeg"), verbose="error")
    raw.save(tmp_path / "burst_raw.fif", verbose="error")
    problem = indexsearch.load_problem("guragain2019", features="alpha")
    found = closures.features_at(tmp_path / "burst_raw.fif", pd.Series([1, 17.3, 21.3, 55]), problem, 1)
    assert found["alpha@O1"].to_dict() == pytest.approx({1: 2**2 / 2, 2: 20**2 / 2}, rel=0.02)


def test_channels_are_grouped_into_regions_and_a_headset():
    sites = Sites.of(["Fp1", "Fz", "FC3", "C3", "Cz", "T7", "PO3", "Pz-Oz"])
    assert sites.regions == {
        "frontal": ["Fp1", "Fz"],
        "central": ["FC3", "C3", "Cz"],
        "temporal": ["T7"],
        "parietal": ["Pz-Oz"],
        "occipital": ["PO3"],
    }
    assert sites.settings(indexsearch.load_problem("guragain2019"))["pairs"] == ["T7~C3", "T7~Cz", "C3~Cz"]


@pytest.mark.parametrize(
    ("turn", "verdict"), [(-20, "early"), (-3, "correct"), (3, "correct"), (10, "delayed")]
)
def test_a_turning_point_is_judged_in_steps_of_ten_seconds(turn, verdict):
    times = np.arange(-60.0, 60)
    cohort = indexsearch.Cohort.from_rows(pd.DataFrame({"x": times}), times >= 0, ["a"] * 120, times)
    shares = abdi2023.turning_points(predicted(cohort.sides, (times >= turn).astype(int)), cohort, 5.0)
    assert shares[verdict] == shares.sum() == 1


def test_sensitivity_is_that_of_the_second_state():
    scores = person_scores(predicted([0, 0, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1])).iloc[0]
    assert scores[["accuracy", "sensitivity", "specificity"]].tolist() == pytest.approx([5 / 6, 1, 0.75])


def test_a_name_stays_text_in_a_spreadsheet(tmp_path):
    Results(tmp_path, "study").table("people", "", pd.DataFrame({"subject": ["=1+1"], "mcc": [-0.5]}))
    assert (tmp_path / "people.csv").read_text().splitlines()[1] == "'=1+1,-0.5,study"
