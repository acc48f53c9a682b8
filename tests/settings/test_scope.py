"""Every setting, at every entry point, is read by the work, refused, or named in a warning."""

import warnings

import numpy as np
import pandas as pd
import pytest

import indexsearch
from indexsearch import IndexSearch, InputError
from indexsearch.settings.problem import SECTION_OF, SECTIONS, load_problem
from indexsearch.settings.section import ON_SIGNAL, Section
from indexsearch.simulate import simulate_cohort
from tests.builders import FORMULA, QUICK_SEARCH, feature_table, warns

TABLE = feature_table(4, 10)
EXAMPLES = {
    "design": "trials", "hold": "N2", "target": "y", "target_file": "y.csv", "leave_out_labels": False,
    "unit": "uV", "rename": "C3=Cz", "labs": False, "roles": "subject=subject", "values": "linear",
    "respell": False, "epoch_step": 10, "sheet": "one", "variable": "x", "channel_axis": 1, "markers": "m",
    "hypnogram": "h.txt", "stage_coding": "nsrr", "stage_epoch": 20, "stage_columns": "state",
    "stage_skip": 1, "channels": "F3,O1", "any_channel": True, "features": "theta,alpha",
    "columns": "theta@F3,alpha@O1", "sfreq": 100, "reference": "average", "average_channels": "F3,O1",
    "channel_references": {"F3": "M2"}, "positions": {"F3": (0.1, 0.2)},
    "highpass": 2, "lowpass": 35, "filter_order": 4, "notch": 25,
    "causal": True, "epoch": 10, "overlap": 0.25, "reject": 900, "reject_outliers": 9,
    "bands": {"mu": (8, 13)}, "parameters": {"bands": {"segment": 1}}, "regions": {"left": "F3,O1"},
    "pairs": "F3~O1", "ica": True, "ica_channels": "F3,F4,O1", "ica_threshold": 0.5, "eog": "F3", "ecg": "F4",
    "ppg": "F4", "states": "N1,W", "window": 90, "min_window": 50, "min_epochs": 5, "max_fragments": 1,
    "objectives": "separation,terms", "feature_costs": "theta=1", "evaluations": 9, "method": "exact",
    "sum_ridge": 0, "chaos_ridge": 0, "inner_generations": 1, "calibrate": True, "without": "theta",
    "algorithm": "sms-emoa", "form": "product", "max_terms": 1, "max_coefficient": 2, "exponents": "tenths",
    "indices": 2, "max_channels": 1, "require": "O1", "forbid": "alpha@F3", "band_forms": False,
    "rewrites": True, "start_from": FORMULA,
    "scale_free": True, "scaling": "theta=power", "smoother": "smooth", "span": 3,
    "limit": 0.2, "false_alarms": 500, "margin": 10, "shrinkage": 0.5, "ridge": 0.5, "population": 6,
    "generations": 3, "local_steps": 5, "patience": 1, "inner_folds": 3, "size_rule": "shortest",
    "size_tolerance": 0.01, "repeats": 1, "pruned_terms": 5, "max_exact_hours": 1, "seed": 1,
    "split": "leave-one-out", "folds": 3, "classifiers": "lda",
    "classifier_parameters": {"lda": {"tol": 0.1}}, "kernel_rows": 50, "tune": 1, "tuning_folds": 2,
    "selection": "fisher", "keep": 1, "normalise": "recording", "baseline": 20, "log_inputs": False,
    "feature_sets": {"slow": "theta"}, "references": False, "classic_channels": "all", "adjust": "age",
    "permutations": 1, "sham": False, "alarm": 20, "turning_tolerance": 5,
}  # fmt: skip
QUICK = load_problem(**QUICK_SEARCH | {"generations": 1, "folds": 4, "classifiers": "logistic"})
# These act only together with another setting, whose own example does not bring it.
WITH = {
    "evaluations": {"objectives": "separation,channels"},
    "band_forms": {"forbid": "alpha@F3"},
    "tuning_folds": {"tune": 1},
    "average_channels": {"reference": "average"},
    "keep": {"selection": "fisher", "feature_sets": {"slow": "theta"}},
}
NOT_TRIED = {
    # These functions have an argument of their own by that name.
    "cross_classify": {"features"},
    "fit_detector": {"false_alarms"},
    # These are looked at only with several labs, and with epochs before a fragment.
    "load_cohort": {"scale_free", "sham"},
    # The estimator gives its table no column that looks like a label, and keeps a rate for later trials.
    "IndexSearch": {"leave_out_labels", "sfreq"},
}
OTHER_SIGNALS = {"eog", "ecg", "ppg"}
"""They name the channel of features that the examples do not compute."""


def front_of(source):
    return indexsearch.discover(source, problem=QUICK)


def searched(source, **settings):
    """A search keeps the settings of an evaluation for later, so that has to read them."""
    front = indexsearch.discover(source, problem=QUICK, **settings)
    if "evaluation" in map(SECTION_OF.get, settings):
        indexsearch.evaluate(front, jobs=1)


def streamed(_, **settings):
    rate = settings.pop("sfreq", 128)
    indexsearch.Index(FORMULA).stream(rate, ["F3", "F4", "C3", "O1"], **settings).push(
        np.random.default_rng(0).normal(0, 20, (4, 2000))
    )


ENTRY_POINTS = {
    "discover": searched,
    "Study.search": lambda source, **settings: (
        indexsearch.Study(source, QUICK).search(**settings).study.evaluate(jobs=1)
        if "evaluation" in map(SECTION_OF.get, settings)
        else indexsearch.Study(source, QUICK).search(**settings)
    ),
    "evaluate a front": lambda source, **settings: indexsearch.evaluate(front_of(source), jobs=1, **settings),
    "evaluate an input": lambda source, **settings: indexsearch.evaluate(
        source, formulas=FORMULA, problem=QUICK, jobs=1, **settings
    ),
    "evaluate a detector": lambda source, **settings: indexsearch.evaluate(
        indexsearch.fit_detector(TABLE, FORMULA), test=source, **settings
    ),
    "fit_detector": lambda source, **settings: indexsearch.fit_detector(
        source, FORMULA, problem=QUICK, **settings
    ),
    "IndexProblem": lambda source, **settings: indexsearch.IndexProblem(source, problem=QUICK, **settings),
    "IndexSearch": lambda _, **settings: IndexSearch(problem=QUICK, settings=settings).fit(
        TABLE, TABLE["state"]
    ),
    "load_cohort": indexsearch.load_cohort,
    "inspect": indexsearch.inspect,
    "extract": indexsearch.extract,
    "apply": lambda source, **settings: indexsearch.apply(FORMULA, source, **settings),
    "detect": lambda source, **settings: indexsearch.detect(
        indexsearch.fit_detector(TABLE, FORMULA), source, **settings
    ),
    "export": lambda _, **settings: indexsearch.export(FORMULA, format="c", **{"sfreq": 128} | settings),
    "stream": streamed,
    "cross_classify": lambda _, **settings: indexsearch.evaluation.cross_classify(
        TABLE.filter(like="@"), TABLE["state"], TABLE["subject"], "lda", **settings
    ),
}


class WasRead(BaseException):
    """Ends a job as soon as it has looked at the setting."""


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """For each setting, an input of the kind that it is about."""
    folder = tmp_path_factory.mktemp("inputs")
    recordings = simulate_cohort(folder / "cohort", people=4, seconds=60)
    TABLE.to_excel(folder / "table.xlsx", sheet_name="one", index=False)
    np.savez(folder / "arrays.npz", x=np.random.default_rng(0).normal(0, 20, (4, 2000)))
    (folder / "night.txt").write_text("W\nN1\n")
    night = pd.DataFrame({"path": [next(folder.rglob("*.edf"))], "hypnogram": folder / "night.txt"})
    night.assign(subject="a").to_csv(folder / "night.csv", index=False)
    return (
        {
            name: recordings if ON_SIGNAL in SECTIONS[section].model_fields[name].metadata else TABLE
            for name, section in SECTION_OF.items()
        }
        | dict.fromkeys(["epoch", "overlap"], recordings)
        | dict.fromkeys(["stage_epoch", "stage_columns", "stage_skip"], folder / "night.csv")
        | dict.fromkeys(["variable", "channel_axis"], folder / "arrays.npz")
        | {
            "sheet": folder / "table.xlsx",
            "epoch_step": TABLE.assign(epoch=TABLE.groupby("subject").cumcount()).drop(columns="time"),
            "leave_out_labels": TABLE.assign(stage_code=(TABLE["state"] == "N1") * 1.0),
        }
    )


def test_every_setting_has_an_example_that_is_not_its_default():
    assert set(EXAMPLES) == set(SECTION_OF)
    assert [name for name, value in EXAMPLES.items() if QUICK.replace(**{name: value}) == QUICK] == []


@pytest.mark.slow
@pytest.mark.parametrize("entry_point", ENTRY_POINTS)
def test_no_setting_is_ignored_in_silence(entry_point, inputs, monkeypatch):
    awaited = None

    def stop_when_read(self, name):
        value = object.__getattribute__(self, name)
        if awaited and name == awaited[0] and value == awaited[1]:
            raise WasRead
        return value

    monkeypatch.setattr(Section, "__getattribute__", stop_when_read, raising=False)
    ignored = []
    for name in (name for name in EXAMPLES if name not in OTHER_SIGNALS | NOT_TRIED.get(entry_point, set())):
        awaited = None
        awaited = name, getattr(getattr(QUICK.replace(**{name: EXAMPLES[name]}), SECTION_OF[name]), name)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                ENTRY_POINTS[entry_point](inputs[name], **WITH.get(name, {}), **{name: EXAMPLES[name]})
            except (InputError, WasRead):
                continue
        if not any(getattr(each.message, "values", {}).get("setting") == name for each in caught):
            ignored.append(name)
    assert not ignored, ", ".join(ignored)


@pytest.mark.parametrize(
    ("settings", "code"),
    [
        ({"span": 3}, "no_effect_unless"),
        ({"problem": "trials", "window": 90}, "no_effect_in_design"),
        ({"highpass": 2}, "no_effect_on_table"),
    ],
)
def test_a_setting_that_needs_something_else_says_so(settings, code):
    with warns(code):
        indexsearch.discover(TABLE, **QUICK_SEARCH, **settings)


@pytest.mark.filterwarnings("default::indexsearch.IndexSearchWarning")
def test_a_shared_option_of_the_commands_is_accepted_with_a_warning(command):
    assert (
        "--max-terms has no effect" in command("features", "table.csv", "-o", "out.csv", "--max-terms", 3).err
    )


@pytest.mark.parametrize(
    "argument", [{"objective": len}, {"resume": True}, {"formulas": FORMULA}, {"window": 90}]
)
def test_a_detector_is_scored_with_nothing_that_would_fit_it(argument):
    with pytest.raises(InputError, match=f"drop `{next(iter(argument))}`"):
        indexsearch.evaluate("sleep", test=TABLE, **argument)


@pytest.mark.parametrize(
    "settings",
    [{"channels": "O1"}, {"features": "theta"}, {"rename": "F3=Fz"}, {"values": "log10"}, {"window": 60}],
)
def test_the_estimator_finds_and_computes_what_discover_and_apply_do(settings):
    table = TABLE.assign(**np.log10(TABLE.filter(like="@"))) if "values" in settings else TABLE
    search = IndexSearch(settings=QUICK_SEARCH | settings).fit(table, table["state"])
    assert search.index_.formula == indexsearch.discover(table, **QUICK_SEARCH | settings).best.formula
    reading = {name: value for name, value in settings.items() if SECTION_OF[name] == "reading"}
    np.testing.assert_allclose(
        search.transform(table)[:, 0], indexsearch.apply(search.index_, table, **reading)["index"]
    )
