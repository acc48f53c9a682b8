"""An index or a detector that meets another reference, other labels, or artefacts."""

import dataclasses
import json
import logging
from pathlib import Path

import numpy as np
import pytest

import indexsearch
from indexsearch import Detector, Index
from indexsearch.errors import IndexSearchWarning, InputError
from indexsearch.features.pipeline.provenance import TableProvenance
from indexsearch.io.recording import Interval
from indexsearch.io.source import open_source
from indexsearch.settings.reading import ReadingSettings
from indexsearch.simulate import simulate_cohort
from tests.builders import INDEX_ONLY, QUICK_SEARCH
from tests.commands import run as command
from tests.features.builders import noise, recording

STATES = Interval(0, 60, "W"), Interval(60, 120, "N1")
SETTINGS = {"features": "alpha,theta", "causal": True, **QUICK_SEARCH}
BOTH_NAMED = "-AVG in place of ..-M2"


def signals(layout, seed=0):
    """One simulated head, as different labs record it."""
    c3, o1, m2, ground = (noise(120, seed=4 * seed + n) for n in range(4))
    o1[12000:] *= 2
    return {
        "mastoid": {"C3-M2": c3 - m2, "O1-M2": o1 - m2},
        "inputs": {"C3-REF": c3 - ground, "O1-REF": o1 - ground, "A2-REF": m2 - ground},
        "average": {"C3-AVG": c3 - (c3 + o1 + m2) / 3, "O1-AVG": o1 - (c3 + o1 + m2) / 3},
        "unstated": {"C3": c3 - m2, "O1": o1 - m2},
        "device": {f"EXG Channel {n}": each - ground for n, each in enumerate((c3, o1, m2))},
    }[layout]


def night(layout, seed=0):
    made = recording(signals(layout, seed), name=f"night{seed}", intervals=STATES)
    return dataclasses.replace(made, subject=f"p{seed}")


def people(layout, first=0):
    return [night(layout, seed) for seed in range(first, first + 4)]


def live(source, layout, **options):
    given = signals(layout)
    return [each.value for each in source.stream(200, list(given), **options).push(list(given.values()))]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labs") / "run"
    indexsearch.discover(people("mastoid"), output=folder, **SETTINGS)
    indexsearch.fit_detector(folder).save(folder.parent / "detector.json")
    return folder


@pytest.fixture(params=["index", "detector"])
def stored(request, run):
    """What was saved, and the function that applies it."""
    if request.param == "index":
        return Index.load(run / "index.json"), indexsearch.apply
    return Detector.load(run.parent / "detector.json"), indexsearch.detect


def test_the_same_reference_is_derived_where_the_input_allows(stored):
    saved, use = stored
    expected, rename = use(saved, night("mastoid"))["index"], "EXG0=C3,EXG1=O1,EXG2=M2"
    for values in (
        use(saved, night("inputs"))["index"],
        use(saved, night("device"), rename=rename)["index"],
        live(saved, "inputs"),
        live(saved, "device", rename=rename),
    ):
        np.testing.assert_allclose(values, expected, rtol=1e-6, equal_nan=False)


def test_another_reference_gives_a_warning_that_names_both(stored):
    saved, use = stored
    for source in (night("average"), indexsearch.extract(night("average"), causal=True)):
        with pytest.warns(IndexSearchWarning, match=BOTH_NAMED):
            use(saved, source)
    with pytest.warns(IndexSearchWarning, match=BOTH_NAMED):
        live(saved, "average")


def test_an_input_that_states_no_reference_gets_only_a_note(stored, caplog):
    saved, use = stored
    with caplog.at_level(logging.INFO, "indexsearch"):
        use(saved, night("unstated"))
    assert "states no reference" in caplog.text


def test_a_missing_channel_lists_those_present_and_names_the_option(stored):
    saved, use = stored
    for source in (night("device"), indexsearch.extract(night("device"))):
        with pytest.raises(InputError, match=r"EXG0, EXG1, EXG2.*`rename="):
            use(saved, source)
    with pytest.raises(InputError, match=r"EXG0, EXG1, EXG2.*`rename="):
        live(saved, "device")


def test_test_people_are_brought_to_the_reference_of_the_run_or_noted(run, tmp_path):
    def tested(test, **settings):
        return indexsearch.evaluate(run, test=test, references=False, **INDEX_ONLY, **settings)

    expected = tested(people("mastoid", 10)).auc()
    assert tested(people("inputs", 10)).auc() == pytest.approx(expected)
    assert tested(people("device", 10), rename="EXG0=C3,EXG1=O1,EXG2=M2").auc() == pytest.approx(expected)
    table = indexsearch.extract(people("average", 10), causal=True)
    for source in (people("average", 10), table):
        with pytest.warns(IndexSearchWarning, match=BOTH_NAMED):
            notes = tested(source).notes
        assert "The test people have another reference: C3-AVG in place of C3-M2" in " ".join(notes)
    for source in (people("device", 10), indexsearch.extract(people("device", 10))):
        with pytest.raises(InputError, match=r"EXG0, EXG1, EXG2.*`rename="):
            tested(source)


def test_an_index_without_references_is_applied_as_it_is(run):
    content = json.loads((run / "index.json").read_text(encoding="utf-8"))
    for name in ("reference", "average_channels", "channel_references", "reject", "reject_outliers"):
        del content["extraction"][name]
    index = Index.from_dict(content | {"format_version": 1})
    for layout in ("average", "inputs"):
        table = indexsearch.extract(night(layout), causal=True)
        np.testing.assert_array_equal(indexsearch.apply(index, night(layout))["index"], index.compute(table))
    np.testing.assert_allclose(
        indexsearch.apply(index, night("inputs"), reference="M2")["index"],
        indexsearch.apply(index, night("mastoid"))["index"],
    )


@pytest.mark.filterwarnings("ignore:There is no usable result")
def test_an_index_fixes_its_reference_but_its_limits_and_its_average_can_be_changed():
    table = indexsearch.extract(night("inputs"), reference="average", reject=1000)
    index = Index("alpha@O1 / theta@O1", TableProvenance.of(table).extraction)
    for given in ({}, {"reference": "AVG"}):
        np.testing.assert_allclose(
            indexsearch.apply(index, night("inputs"), **given)["index"], index.compute(table)
        )
    with pytest.raises(InputError, match="drop reference"):
        indexsearch.apply(index, night("inputs"), reference="M2")
    with pytest.raises(InputError, match="no channel M2 for the reference"):
        indexsearch.apply(index, night("unstated"))
    with pytest.warns(IndexSearchWarning, match="average of C3, O1 in place of that of C3, O1, M2"):
        indexsearch.apply(index, night("unstated"), average_channels="C3,O1")
    with pytest.warns(IndexSearchWarning, match="too large"):
        assert indexsearch.apply(index, night("inputs"), reject=1)["index"].isna().all()


def test_indices_of_different_references_are_not_evaluated_together():
    indices = [
        Index("alpha@O1", TableProvenance.of(indexsearch.extract(night(layout))).extraction)
        for layout in ("mastoid", "average")
    ]
    with pytest.raises(InputError, match="differ in reference"):
        indexsearch.evaluate(people("mastoid"), formulas=dict(zip("ab", indices, strict=True)))


def test_a_table_cannot_be_given_a_reference_or_a_limit():
    table = indexsearch.extract(night("mastoid"))
    indexsearch.extract(table, reference="A2")
    with pytest.warns(IndexSearchWarning, match="C3-M2 in place of C3-AVG"):
        indexsearch.extract(table, reference="average")
    table.attrs.clear()
    with pytest.warns(IndexSearchWarning, match="`reject`, `reference` cannot be applied"):
        indexsearch.extract(table, reference="average", reject=100)


def test_a_table_description_holds_references_and_limits(tmp_path):
    path, sample = tmp_path / "table.csv", Path(__file__).parents[1] / "samples" / "table-description-v2.json"
    indexsearch.extract(night("inputs"), features="alpha", reference="average", reject=1000, output=path)
    assert json.loads(Path(f"{path}.json").read_bytes())["format_version"] == 4
    Path(f"{path}.json").write_bytes(sample.read_bytes())
    made = TableProvenance.of(open_source(path, ReadingSettings()).table).extraction
    assert (made.channel_references["O1"], made.average_channels, made.reject) == (
        "AVG",
        ("C3", "O1", "M2"),
        1000,
    )


def test_inspect_reads_signal_only_to_count_what_is_rejected():
    nights = people("mastoid")
    found = indexsearch.inspect(nights)
    assert (found.losses, found.recordings[0]["references"]) == ([], {"C3": "M2", "O1": "M2"})
    assert not nights[0].read.reads
    with pytest.warns(IndexSearchWarning, match="screened out"):
        table = indexsearch.extract(nights, reject=170)
    counts = table["alpha@O1"].isna().groupby([table["subject"], table["state"]]).sum().drop("W|N1", level=1)
    for source in (nights, table):
        with pytest.warns(IndexSearchWarning, match="Far more epochs were dropped in N1 than in W"):
            losses = indexsearch.inspect(source, reject=170).losses
        assert {(row["subject"], row["state"]): row["dropped"] for row in losses} == counts.to_dict()


def test_the_command_takes_the_options_and_prints_the_counts(tmp_path):
    manifest = simulate_cohort(tmp_path, people=2, seconds=60, artefacts=False)
    options = "--reference", "average", "--rename", "F3=Fp1", "--reject", 1, "--reject-outliers", 4
    printed = command("inspect", manifest, *options).stdout
    assert "Fp1, F4" in printed
    assert printed.split("everybody")[1].count("(100%)") == 2
