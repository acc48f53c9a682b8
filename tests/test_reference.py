"""The docstrings of the public names, which are the API reference."""

import contextlib
import doctest
import importlib
import inspect
import re
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

PACKAGES = [
    "indexsearch",
    *(f"indexsearch.{name}" for name in ("features", "evaluation", "report", "simulate")),
]
PUBLIC = {
    name: item
    for module in map(importlib.import_module, PACKAGES)
    for name in module.__all__
    if callable(item := getattr(module, name))
}
PAGE = Path(__file__).parents[1] / "docs" / "api.md"

pytestmark = pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")


def is_ours(item):
    return getattr(item, "__module__", "").startswith("indexsearch")


def functions_of(name):
    """Return the public function of this name, or the class's public methods, each under its full name."""
    item = PUBLIC[name]
    if not inspect.isclass(item):
        return {name: item}
    written = {each for base in item.__mro__ if is_ours(base) for each in vars(base) if each[0] != "_"}
    members = {f"{name}.{each}": getattr(item, each) for each in sorted(written)}
    return {
        full_name: member
        for full_name, member in members.items()
        if (inspect.isfunction(member) or inspect.ismethod(member)) and is_ours(member)
    }


def described_in(text, section):
    """Return the names that a section of a NumPy docstring describes."""
    found = re.search(rf"^{section}\n-+\n(.*?)(?=^[\w ]+\n-+$|\Z)", text, re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^\S[^:\n]*", found[1] if found else "", re.MULTILINE)
    return set(re.findall(r"\w+", " ".join(headings)))


def parameters_of(function):
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_and_every_result_is_described(name):
    missing = []
    for full_name, function in functions_of(name).items():
        text = inspect.getdoc(function) or ""
        described = described_in(text, "Parameters")
        missing += [f"{full_name}({each})" for each in parameters_of(function) if each not in described]
        gives_something = inspect.signature(function).return_annotation not in (None, "None")
        if gives_something and not re.search(r"^(Returns|Yields)\n-+$", text, re.MULTILINE):
            missing.append(f"what {full_name} returns")
    item = PUBLIC[name]
    if inspect.isclass(item) and inspect.isfunction(item.__init__):
        described = described_in(text := inspect.getdoc(item), "Parameters") | described_in(
            text, "Attributes"
        )
        own = [each for each in parameters_of(item.__init__) if not each.startswith("_")]
        missing += [f"{name}({each})" for each in own if each not in described]
    assert missing == []


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """Run the first block of the reference; return its folder and the names that it made."""
    folder, names = tmp_path_factory.mktemp("reference"), {}
    with contextlib.chdir(folder):
        exec(re.search(r"```py\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1], names)
    return folder, names


@pytest.mark.usefixtures("_own_features_forgotten")
@pytest.mark.parametrize("name", PUBLIC)
def test_there_is_an_example_and_it_runs(name, simulated, tmp_path, monkeypatch):
    folder, names = simulated
    (tmp_path / "cohort").symlink_to(folder / "cohort")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    assert ">>>" in PUBLIC[name].__doc__
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    for full_name, item in ({name: PUBLIC[name]} | functions_of(name)).items():
        given = names | {name: PUBLIC[name]}
        example = doctest.DocTestParser().get_doctest(inspect.getdoc(item) or "", given, full_name, None, 0)
        runner.run(example, out=report.append)
    pyplot.close("all")
    assert runner.failures == 0, "".join(report)
    assert runner.tries, "Every line of the example is skipped."
