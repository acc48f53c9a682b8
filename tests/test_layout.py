import ast
import graphlib
from pathlib import Path

import indexsearch

LAYERS = [
    "compatibility",
    "errors",
    "notes",
    "support",
    "settings",
    "io",
    "features",
    "simulate",
    "formula",
    "cohort",
    "metrics",
    "designs",
    "search",
    "model",
    "evaluation",
    "report",
    "study",
    "exports",
    "estimators",
    "cli",
]
PACKAGE = Path(indexsearch.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if not (path.parent == PACKAGE and path.name.startswith("__"))
}


def imported_modules(path):
    """Imports inside functions and for type checkers count too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.removeprefix("indexsearch.") for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("indexsearch"):
            for alias in node.names:
                name = f"{node.module}.{alias.name}".removeprefix("indexsearch.")
                yield name if name in MODULES else name.rpartition(".")[0]


# A front and a run lead back to their study, and `Study.evaluate` is `evaluate`.
# An explanation draws itself.
BACK_LINKS = {
    "search.front": {"study.study"},
    "study.run": {"study.study"},
    "study.study": {"study.evaluate"},
    "search.explaining": {"report.charts.explanation", "report.plots"},
}
IMPORTS = {
    name: (MODULES.keys() & imported_modules(path)) - BACK_LINKS.get(name, set())
    for name, path in MODULES.items()
}


def layer(module):
    return LAYERS.index(module.split(".")[0])


def test_imports_point_one_way():
    assert [(name, used) for name in IMPORTS for used in IMPORTS[name] if layer(used) > layer(name)] == []


def test_no_modules_import_each_other_in_a_circle():
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) == set(MODULES)


def test_every_public_name_can_be_imported():
    assert all(getattr(indexsearch, name).__doc__ for name in indexsearch.__all__)
