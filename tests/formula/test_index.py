import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from indexsearch import Index, InputError, load_problem
from indexsearch.formula.named import classic_formulas

HOSTILE = '`"""\\\n<b>$%&_{}~^#@</b>` / alpha@O1'


def test_an_index_knows_its_sides():
    index = Index("(theta@O1 + alpha@O1) / (alpha@O1 + beta@O1)")
    assert (index.numerator, index.denominator) == (("theta@O1", "alpha@O1"), ("alpha@O1", "beta@O1"))
    assert (index.terms, len(index.columns)) == (4, 3)


def test_undefined_values_are_nan_and_missing_columns_are_named():
    values = Index("a / b").compute({"a": [1, np.nan, 4], "b": [0, 1, 2]})
    np.testing.assert_array_equal(values, [np.nan, np.nan, 2])
    with pytest.raises(InputError, match="needs b"):
        Index("a / b").compute({"a": [1]})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("limit(a, 0.1)", [1, 1.1, np.nan, 1.21, 1.089]),
        ("limit_raw(a, 0.1)", [1, 1.1, np.nan, 4, 3.6]),
        ("smooth(a, 3)", [1, 2, np.nan, 8**0.5, 8**0.25]),
    ],
)
def test_smoothers_give_known_values_and_so_does_their_export(text, expected):
    columns, exported = {"a": [1, 4, np.nan, 4, 1]}, {}
    exec(Index(text).to_python(), exported)
    np.testing.assert_allclose(Index(text).compute(columns), expected)
    np.testing.assert_allclose(exported["index"](columns), expected)


def test_a_smoother_forgets_at_a_new_recording_and_at_a_gap():
    table = pd.DataFrame({"recording": list("xxxyyy"), "time": [0, 1, 2, 0, 1, 9], "a": [1, 2, 2, 5, 9, 20]})
    np.testing.assert_allclose(Index("limit(a, 0.1)").compute(table), [1, 1.1, 1.21, 5, 5.5, 20])


def test_a_saved_index_comes_back_whole(tmp_path):
    index = Index(HOSTILE, load_problem(epoch=8, causal=True).extraction, {"people": 3})
    index.save(tmp_path / "index.json")
    loaded = Index.load(tmp_path / "index.json")
    assert loaded == index
    assert (loaded.extraction.epoch, loaded.origin) == (8, {"people": 3})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[1", "not a valid index file"),
        ("[]", "no formula"),
        (json.dumps({"format_version": 99, "formula": "a"}), "Upgrade"),
        (json.dumps({"format_version": 1, "formula": "a +"}), "Cannot read the formula"),
        (json.dumps({"format_version": 1, "formula": "a", "extraction": {"epoch": -1}}), "epoch"),
    ],
)
def test_a_bad_index_file_is_named_with_its_fault(tmp_path, content, message):
    (tmp_path / "bad.json").write_text(content)
    with pytest.raises(InputError, match=f"bad.json.*{message}"):
        Index.load(tmp_path / "bad.json")


def test_names_stay_text_in_every_export():
    index, exported = Index(HOSTILE), {}
    exec(index.to_python(), exported)
    assert exported["index"]({index.columns[0]: [6], "alpha@O1": [2]}) == [3]
    assert ElementTree.fromstring(index._repr_html_()).find(".//b") is None
    assert r"\textbackslash{} \textless{}b\textgreater{}\$\%\&\_\{\}" in index.to_latex()


def test_latex_uses_the_fields_symbols():
    expected = r"\frac{\theta_{\text{F3}}^{2}}{\alpha_{1,\text{O1}} + 2 \cdot \text{rel\_beta}_{\text{O2}}}"
    assert Index("theta@F3^2 / (alpha1@O1 + 2*rel_beta@O2)").to_latex() == expected


def test_indices_of_the_literature_come_by_name():
    assert [Index.named(f"stancin2021_index{n}").terms for n in (1, 2)] == [13, 5]
    assert Index.named("(theta+alpha)/beta", "O1").formula == "(theta@O1 + alpha@O1) / beta@O1"
    with pytest.raises(InputError, match="Did you mean 'theta/alpha'"):
        Index.named("theta/alfa", "O1")


def test_classic_ratios_use_the_powers_that_are_there():
    found = classic_formulas(
        ["gamma@O1", "delta@O1", "wp_gamma@O1", "wp_delta@O1", "rel_theta@Cz", "rel_beta@Cz"]
    )
    assert found == {
        "theta/beta": {"Cz": "rel_theta@Cz / rel_beta@Cz"},
        "gamma/delta": {"O1": "wp_gamma@O1 / wp_delta@O1"},
    }


def test_constants_that_overflow_give_nan_and_a_column_of_text_is_refused():
    for formula in ("10^400 * a", "a + 1 / (1e-200 * 1e-200)"):
        assert np.isnan(Index(formula).compute({"a": [1.0]})).all()
    with pytest.raises(InputError, match="numbers in state"):
        Index("state / a").compute({"state": ["W"], "a": [1.0]})


def test_an_exponent_may_stand_in_brackets():
    assert Index("a^(-2) * b^(0.5)") == Index("a^-2 * b^0.5")
