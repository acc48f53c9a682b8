import functools
import re
import runpy
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import pytest

import indexsearch
from indexsearch.cli import main
from indexsearch.settings.problem import SECTIONS
from indexsearch.simulate import simulate_cohort

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
GENERATED = runpy.run_path(str(ROOT / "docs" / "generated.py"))
TEXTS = {name: page.read_text(encoding="utf-8") for name, page in PAGES.items()}
WORKED = "example.md"
# Blocks marked py or sh need files that only the reader has.
EXAMPLE = re.compile(r"^```(python|console|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return simulate_cohort(tmp_path_factory.mktemp("cohort"), people=6, seconds=200).parent


@functools.cache
def as_built(name):
    return GENERATED["completed"](name, TEXTS[name])


def wording(text):
    """Numbers may differ a little between processors, and lines are folded to fit."""
    return " ".join(re.sub(r"[-+]?\d[\d.]*", "0", text).split())


def before_any_formula(line):
    """Another processor may find another formula that all but ties."""
    return re.sub(r"(1 / )?\S*@.*", "", line)


def run_commands(text, monkeypatch):
    for line in re.findall(r"^\$ (.*)", text, re.MULTILINE):
        monkeypatch.setattr(sys, "argv", shlex.split(line, comments=True))
        with pytest.raises(SystemExit) as stop:
            main()
        assert stop.value.code == 0, line


def run_examples(name, monkeypatch):
    names = {"__name__": "example"}
    for language, text in EXAMPLE.findall(TEXTS[name]):
        if language == "python":
            exec(compile(text, name, "exec"), names)
        elif language == "console":
            run_commands(text, monkeypatch)
        else:
            Path("example.toml").write_text(text, encoding="utf-8")
            indexsearch.load_problem("example.toml")


@pytest.mark.usefixtures("_own_features_forgotten")
@pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
@pytest.mark.parametrize(
    "name", [name for name, text in TEXTS.items() if EXAMPLE.search(text) and name != WORKED]
)
@pytest.mark.slow
def test_the_examples_of_a_page_run_in_order(name, cohort, tmp_path, monkeypatch):
    # The README makes its own data, so that a newcomer can run it in an empty folder.
    if name != "README.md":
        shutil.copytree(cohort, tmp_path / "cohort")
    monkeypatch.chdir(tmp_path)
    run_examples(name, monkeypatch)


@pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
@pytest.mark.slow
def test_the_worked_example_shows_what_its_commands_find(real_data, tmp_path, monkeypatch, capsys):
    (tmp_path / "sleep-edf.csv").symlink_to(real_data / "sleep-edf" / "two-channel.csv")
    monkeypatch.chdir(tmp_path)
    run_examples(WORKED, monkeypatch)
    printed = wording(" ".join(capsys.readouterr()))
    quoted = [text for language, text in EXAMPLE.findall(TEXTS[WORKED]) if language == "console"]
    lines = re.findall(r"^[^$…\n][^…\n]*", "".join(quoted), re.MULTILINE)
    assert len(lines) > 20
    assert [line for line in lines if wording(before_any_formula(line)) not in printed] == []

    formulas = re.findall(r"^Chosen \(\*\): (.*)", TEXTS[WORKED], re.MULTILINE)
    gains = re.findall(r"against chance: \+(\S+)", TEXTS[WORKED])
    for folder, formula, gain in zip(["night", "onset"], formulas, gains, strict=True):
        run = indexsearch.Run.open(folder)
        shown, chosen = run.study.score([formula, run.front.best]).itertuples()
        assert chosen.separation == pytest.approx(shown.separation, abs=0.01)
        assert abs(chosen.terms - shown.terms) <= 1
        evaluation = indexsearch.Evaluation.load(f"{folder}/evaluation/procedure")
        assert evaluation.score() == pytest.approx(0.5 + float(gain), abs=0.02)
        assert "failed" not in set(evaluation.checks["result"])


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", TEXTS[name]):
        path = PAGES[name].parent / target if target else PAGES[name]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", as_built(path.name), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_every_public_name_and_every_setting_is_documented():
    assert [name for name in indexsearch.__all__ if not re.search(rf"[`.]{name}\b", TEXTS["python.md"])] == []
    for section in SECTIONS.values():
        assert all(field.description for field in section.model_fields.values())


def test_the_reference_is_made_from_the_code():
    assert re.search(r"### `max_terms`\n\n.+\n\nDefault: `6`", as_built("settings.md"))
    assert 'With `--problem detect`: `"tenths"`' in as_built("settings.md")
    assert "- `--max-terms N`: " in as_built("commands.md")
    assert re.search(r"\*\*`katz`\*\*: .+\nln\(N - 1\)", as_built("feature-list.md"))
    assert "Parameters: kmax=6." in as_built("feature-list.md")


def test_the_version_is_the_same_everywhere():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert version == indexsearch.__version__
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"\n## {version}\n" in TEXTS["changelog.md"]
