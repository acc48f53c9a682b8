import pytest

from indexsearch import InputError, load_problem
from indexsearch.settings.problem import SECTION_OF, SECTIONS, Problem, builtin_problems


def test_the_step_file_states_the_defaults_and_no_setting_has_two_homes():
    assert load_problem("step").flat() == Problem().flat()
    assert len(SECTION_OF) == sum(len(section.model_fields) for section in SECTIONS.values())


@pytest.mark.parametrize("name", builtin_problems())
def test_a_problem_comes_back_from_its_own_file(name, tmp_path):
    problem = load_problem(name, channels="F3, O1", start_from="smooth(a / b, 3)")
    (tmp_path / "problem.toml").write_text(problem.to_toml(), encoding="utf-8")
    assert load_problem(tmp_path / "problem.toml") == problem
    assert (problem.name, problem.extraction.channels) == (name, ("F3", "O1"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[search]\nmax_term = 3", "Did you mean 'max_terms'"),
        ("[search]\nwindow = 3", r"belongs under \[fragments\]"),
        ("[extraction]\noverlap = 50", "overlap.*less than 1; got 50"),
        ("[fragments]\nwindow = nan", "finite"),
        ("[search", "not valid UTF-8 TOML"),
        ("format_version = 99", "Upgrade"),
        ("a = " + "[" * 5000 + "]" * 5000, "nests deeper"),
        ("a." * 100_000 + "a = 1", "nests deeper"),
        ("#" * 1_000_001, "too large"),
    ],
    ids=range(9),
)
def test_a_bad_problem_file_is_named_with_its_fault(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=f"bad.toml.*{message}"):
        load_problem(tmp_path / "bad.toml")


def test_unknown_problems_and_keywords_list_the_choices():
    with pytest.raises(InputError, match="stancin2021"):
        load_problem("stancin")
    with pytest.raises(InputError, match="Did you mean 'window'"):
        load_problem(windw=3)


@pytest.mark.parametrize(
    "text",
    [
        '[reading]\ncolumns = { subject = "ID" }',
        '[reading]\nroles = "Subject=ID"',
        '[extraction]\ncolumns = "subject=ID"',
    ],
)
def test_columns_gives_roles_or_feature_columns_by_its_form(tmp_path, text):
    (tmp_path / "p.toml").write_text(text)
    problem = load_problem(tmp_path / "p.toml", columns="theta@F3,alpha@O1")
    assert problem.reading.roles == {"subject": "ID"}
    assert problem.extraction.columns == ("theta@F3", "alpha@O1")
    changed = problem.replace(columns="state=SS")
    assert (changed.reading.roles, changed.extraction) == ({"state": "SS"}, problem.extraction)
    assert Problem().replace(columns={"state": "SS"}).reading == changed.reading
    with pytest.raises(InputError, match="ROLE is one of subject"):
        problem.replace(columns="person=ID")
