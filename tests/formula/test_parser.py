import random

import numpy as np
import pytest

import indexsearch
from indexsearch import Index, InputError
from indexsearch.search.given import as_index
from tests.builders import feature_table

VALUES = {"a@X": 2.0, "b@Fpz-Cz": 3.0, "c": 5.0, "odd name`s": 7.0, "3Hz@1": 11.0, "coh@F3~F4": 13.0}


@pytest.mark.parametrize(
    "text",
    [
        "(alpha@O2 + 2*alpha1@C3) / (delta@F3 + 3*delta@F4)",
        "theta@Fpz-Cz^2 * higuchi@Fp1 / alpha@Pz-Oz",
        "1 / (alpha@O1^3 * delta@F3)",
        "(higuchi@Fp1/1.42)^100 / (alpha@O1/1.2e-11 + 2*(katz@F3/2.5)^10)",
        "smooth(theta@F3 / alpha@O1, 5)",
        "limit(`my feature` / `a``b`, 0.1)",
    ],
)
def test_a_formula_prints_as_it_was_written(text):
    assert Index(text).formula == text


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a@X + b@Fpz-Cz * c", 17),
        ("a@X / b@Fpz-Cz / c", 2 / 15),
        ("a@X / b@Fpz-Cz * c", 10 / 3),
        ("a@X / (b@Fpz-Cz / c)", 10 / 3),
        ("2*c^2", 50),
        ("c**-1 * `odd name``s`", 1.4),
        ("3Hz@1/1e1 + coh@F3~F4", 14.1),
    ],
)
def test_operators_bind_as_in_arithmetic(text, value):
    assert Index(text).compute({name: [x] for name, x in VALUES.items()}) == pytest.approx([value])


def random_formula(draw, depth):
    """Return a random formula's text and its value, worked out as the text is built."""
    if depth == 0 or draw.random() < 0.2:
        name = draw.choice(list(VALUES))
        return ("`" + name.replace("`", "``") + "`", VALUES[name]) if draw.random() < 0.8 else ("1.5", 1.5)
    (left, a), (right, b) = random_formula(draw, depth - 1), random_formula(draw, depth - 1)
    options = [(f"({left}+{right})", a + b), (f"({left}*{right})", a * b), (f"({left}/{right})", a / b)]
    return draw.choice([*options, (f"({left}^2)", a**2), (f"({left}^-0.5)", a**-0.5)])


def test_printing_and_exporting_keep_the_value_of_random_formulas():
    draw, columns = random.Random(0), {name: [x] for name, x in VALUES.items()}
    for _ in range(300):
        text, value = random_formula(draw, 4)
        index = Index(f"c * {text}")
        assert Index(index.formula).formula == index.formula
        exported = {}
        exec(index.to_python(), exported)
        for computed in (Index(index.formula).compute(columns), exported["index"](columns)):
            np.testing.assert_allclose(computed, [5 * value], rtol=1e-12)


@pytest.mark.parametrize(
    "text",
    ["", "a +", "(a", "a b", "a - b", "a ^ b", "__import__('os')", "a / 0", "a * 1e999", "3", "limit(a, 2)"],
)
def test_text_that_is_no_formula_is_refused(text):
    with pytest.raises(InputError, match="formula"):
        Index(text)


def test_size_and_nesting_are_limited():
    with pytest.raises(InputError, match="32 brackets"):
        Index("(" * 5000 + "a" + ")" * 5000)
    with pytest.raises(InputError, match="limit is 20,000"):
        Index("a + " * 10_000 + "a")
    assert Index(" + ".join(["a"] * 4000)).compute({"a": [1]}) == [4000]


def test_a_difference_is_refused_and_a_column_of_that_name_is_quoted():
    with pytest.raises(InputError, match="no subtraction"):
        Index("theta@O1-alpha@O1")
    assert Index(Index("`theta@O1-alpha@O1` / alpha@Fpz-Cz").formula).columns == (
        "theta@O1-alpha@O1",
        "alpha@Fpz-Cz",
    )


@pytest.mark.parametrize("text", ["(theta+alpha)/beta@O1", " ( theta + alpha ) / beta@O1 "])
def test_spaces_do_not_change_a_classic_ratio(text):
    assert as_index(text).formula == "(theta@O1 + alpha@O1) / beta@O1"


def test_a_list_of_formulas_gives_a_column_each():
    table = feature_table(1)
    found = indexsearch.apply(["theta@F3", Index("alpha@O1")], table)
    np.testing.assert_array_equal(found[["index", "index2"]], table[["theta@F3", "alpha@O1"]])
