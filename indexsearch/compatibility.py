"""Keep old pickles loading after our classes have moved to other modules."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

# Pickles of earlier releases name the module in which a class was then defined.
MOVED = {
    f"indexsearch.{old}": f"indexsearch.{new}"
    for old, new in {
        "detectors.card": "model.card",
        "detectors.detector": "model.detector",
        "detectors.guard": "model.guard",
        "detectors.levels": "model.guard",
        "detectors.live": "model.live",
        "detectors.models": "model.stored",
        "detectors.operating_point": "model.operating_point",
        "discovery.strategies": "search.strategies",
        "evaluation.classifiers.catalogue": "model.classifiers",
        "evaluation.classifiers.multiclass": "evaluation.multiclass",
        "evaluation.detector": "model.detector",
        "evaluation.elm": "model.elm",
        "evaluation.result": "evaluation.evaluation",
        "evaluation.searcher": "estimators.search",
        "evaluation.transformers": "estimators.transformer",
        "formula.smoothing": "formula.chain",
        "search.goals": "search.objectives.definitions",
        "workflow.inspection": "study.inspection",
        "workflow.run": "study.run",
    }.items()
}
# An `IndexProblem` of release 0.3.0 was pickled with a scorer that held these. It now makes its scorer anew.
_RETIRED = {
    "goals": "Goals",
    "objectives.graded": "Rated",
    "objectives.groups": "Grouped",
    "objectives.levels": "Levelled",
    "objectives.series": "LaidOut",
    "objectives.step": "Sided",
    "objectives.threshold": "Labelled",
    "strategies": "_channels",
}
_FORMER_PACKAGES = {old.rpartition(".")[0] for old in MOVED}


def restored(name: str, method: str, *arguments: Any) -> Any:
    """Rebuild an object of a public class. Pickles call this, so it must never move or change."""
    kind = getattr(sys.modules["indexsearch"], name)
    if method == "__new__":
        return kind.__new__(kind, *arguments)
    if method:
        return getattr(kind, method)(*arguments)
    return kind(*arguments)


restored.__module__, restored.__qualname__ = "indexsearch", "_restored"


def public(kind: Class) -> Class:
    """Make a class's objects pickle by its public name, which stays true wherever its code is kept."""
    default_reduce: Any = kind.__reduce_ex__

    def by_name(self: Any, protocol: int) -> Any:
        make, arguments, *state = default_reduce(self, max(protocol, 2))
        if type(self) is not kind:
            return make, arguments, *state
        if make.__name__ == "__newobj__":
            return restored, (kind.__name__, "__new__", *arguments[1:]), *state
        return restored, (kind.__name__, "" if make is kind else make.__name__, *arguments), *state

    setattr(kind, "__reduce_ex__", by_name)  # noqa: B010
    return kind


class _Discarded:
    """What an object of a retired class is unpickled as. It keeps nothing."""

    def __new__(cls, *_: Any) -> "_Discarded":
        return super().__new__(cls)


def keep_retired_names() -> None:
    """Let pickles that hold the names of `_RETIRED` load."""
    for module, name in _RETIRED.items():
        setattr(importlib.import_module(f"indexsearch.search.{module}"), name, _Discarded)


class _MovedModules:
    """An import hook that answers an import of an old module path with the contents of the new one."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name in _FORMER_PACKAGES:
            return ModuleSpec(name, None, is_package=True)
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        contents = vars(importlib.import_module(MOVED[module.__name__]))
        vars(module).update({name: value for name, value in contents.items() if not name.startswith("__")})


def keep_old_paths_importable() -> None:
    """Let the modules of `MOVED` be imported. Nothing is loaded until one is."""
    sys.meta_path.append(_MovedModules())
