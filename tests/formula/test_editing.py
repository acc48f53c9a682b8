import numpy as np
import pytest
import sympy

from indexsearch import Index, InputError
from indexsearch.formula.editing import ranking_key
from indexsearch.settings.extraction import ExtractionSettings


@pytest.mark.parametrize(
    ("formula", "name", "expected"),
    [
        ("(a@F3 + 2*b@F3) / c@O1", "b@F3", "a@F3 / c@O1"),
        ("(a@F3 + 2*(b@F3/1.5)^20) / c@O1", "b", "a@F3 / c@O1"),
        ("a@F3^2 * b@T7 / c@O1", "T3", "a@F3^2 / c@O1"),
        ("smooth(a@F3 / c@O1, 3)", "a@F3", "smooth(1 / c@O1, 3)"),
        ("a@F3 / (a@F3 + c@O1)", "F3", "1 / c@O1"),
        ("theta@F3 / alpha@O1", "O1_alpha", "theta@F3"),
    ],
)
def test_a_term_is_dropped_with_its_weight(formula, name, expected):
    assert Index(formula).drop(name) == Index(expected)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("F3", "f4", "theta@F4 * coh_alpha@F4~O1 / (alpha@O1 * alpha1@AF3)"),
        ("alpha", "beta", "theta@F3 * coh_alpha@F3~O1 / (beta@O1 * alpha1@AF3)"),
        ("alpha@O1", "beta@Cz", "theta@F3 * coh_alpha@F3~O1 / (beta@Cz * alpha1@AF3)"),
    ],
)
def test_only_whole_names_are_replaced(old, new, expected):
    assert Index("theta@F3 * coh_alpha@F3~O1 / (alpha@O1 * alpha1@AF3)").replace(old, new) == Index(expected)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("(1.26*a + 0.04*b) / c^0.349", "1.3*a / c^0.3"),
        ("a^0.04 * (b/1.42)^100 * (c/1.42)^2", "(b/1.42)^100 * (c/1.4)^2"),
        ("(a/0.012 + b/3.01) / c", "(a/0.012 + b/3) / c"),
    ],
)
def test_rounding_keeps_the_medians_that_matter(formula, expected):
    assert Index(formula).round(1) == Index(expected)


def test_an_edit_keeps_the_extraction_and_loses_the_scores():
    extraction = ExtractionSettings(epoch=2, reference="average", bands={"alpha": (7, 13)})
    index = Index("theta@F3^0.87 * beta@F3 / alpha@O1", extraction, {"row": 3, "training_separation": 0.9})
    edited = index.drop("beta").replace("O1", "O2").round(1)
    assert (edited.extraction, edited.origin) == (extraction, {"edited_from": index.formula})
    assert Index.from_dict(edited.to_dict()) == edited


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda index: index.drop("Cz"), "no column, feature or channel"),
        (lambda index: index.drop("theta").drop("alpha"), "no term"),
        (lambda index: index.replace("F3", "beta@F4"), "same kind"),
        (lambda index: index.replace("theta@F3", "F4"), "same kind"),
    ],
)
def test_an_impossible_edit_is_refused(edit, message):
    with pytest.raises(InputError, match=message):
        edit(Index("theta@F3 / alpha@O1"))


def test_two_ratios_have_one_key_just_if_they_rank_epochs_alike():
    random = np.random.default_rng(0)
    values = dict(zip("abc", np.exp(random.normal(size=(3, 300))), strict=True))

    def side():
        names = random.choice(["a", "(b/3)", "c"], random.integers(1, 3), replace=False)
        return " + ".join(f"{random.integers(1, 3)}*{name}" for name in names)

    indices = [Index(f"({side()}) / ({side()})") for _ in range(300)] + [Index("a / b")]
    varying = [each for each in indices if each.compute(values).std() > 1e-9]
    pairs = {(ranking_key(each.formula), each.compute(values).argsort().tobytes()) for each in varying}
    assert len(pairs) == len(dict(pairs)) == len({ranks for _, ranks in pairs}) < len(set(varying)) / 2


def test_sympy_computes_the_same_values():
    index = Index("(2*theta@F3 + (higuchi@C3/1.4)^10) / `odd name`^0.5")
    values = {"theta@F3": 3.0, "higuchi@C3": 1.5, "odd name": 7.0}
    found = index.to_sympy().subs({sympy.Symbol(name, positive=True): each for name, each in values.items()})
    assert float(found) == pytest.approx(index.compute({name: [each] for name, each in values.items()})[0])
