"""What a search optimises, and what a user adds to it from Python."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexsearch.compatibility import public
from indexsearch.errors import InputError, listing

USUAL = ("separation", "oscillation", "terms")
BUILT_IN = {
    "separation": "max",
    "oscillation": "min",
    "terms": "min",
    "channels": "min",
    "cost": "min",
    "worst_lab": "max",
    "worst_quarter": "max",
}
_USUAL_DIRECTIONS = {name: BUILT_IN[name] for name in USUAL}
# These objectives only penalise a formula, so a search needs another one to lead it.
_COSTS = ("oscillation", "terms", "channels", "cost")
_RESERVED_NAMES = ("row", "formula", "form", "chosen", "scale_free", "step", "stancin2021", *BUILT_IN)


@public
@dataclass(frozen=True)
class Objective:
    """An objective of your own, for ``objectives=[...]``.

    Parameters
    ----------
    name
        The name of its column in the front.
    function
        ``function(values, cohort)`` gives one number for an index's values over the epochs of a `Cohort`. If
        it has a parameter ``index``, it also gets the `Index`. A formula that gives NaN is dropped.
    direction
        ``"max"`` if higher is better, ``"min"`` if lower is.

    Examples
    --------
    >>> gaps = Objective("gaps", lambda values, cohort: np.isnan(values).mean(), "min")
    >>> found = indexsearch.discover(
    ...     table, objectives=["separation", "terms", gaps], evaluations=20, generations=1, inner_folds=0
    ... )
    >>> "gaps" in found.table
    True
    """

    name: str
    function: Callable[..., Any]
    direction: Literal["max", "min"] = "max"

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and callable(self.function) and self.direction in ("max", "min")):
            raise InputError(
                f"An objective is a name, a function and 'max' or 'min'; got {self.name!r}, "
                f"{self.function!r} and {self.direction!r}."
            )


def _name_of(function: Any) -> str:
    return str(getattr(function, "__name__", "own"))


def _as_objective(given: Any, place: int) -> Objective:
    """Convert a function, or a tuple of an `Objective`'s fields. `place` is its number in the list."""
    if isinstance(given, Objective):
        return given
    parts = list(given) if isinstance(given, tuple | list) else [given]
    if parts and callable(parts[0]):
        name = _name_of(parts[0])
        parts.insert(0, name if name.isidentifier() else f"objective{place}")
    if len(parts) not in (2, 3):
        raise InputError(f"Objective {place} is {given!r}. Give a name, a function or an Objective.")
    return Objective(*parts)


class Extensions(NamedTuple):
    """The parts of a search that are Python objects, which no file can hold."""

    objectives: Mapping[str, Objective] = {}
    """The user's objectives by name. One under the key ``separation`` replaces the built-in separation."""
    algorithm: Callable[..., Any] | None = None
    callback: Callable[[Any], Any] | None = None

    @classmethod
    def taken_from(
        cls, settings: Mapping[str, Any], objective: Callable[..., Any] | None = None, callback: Any = None
    ) -> tuple["Extensions", dict[str, Any]]:
        """Split keyword arguments into the extensions and the plain settings, which a file can hold."""
        plain = dict(settings)
        own = {}
        algorithm = None
        if objective is not None:
            own["separation"] = Objective(_name_of(objective), objective)
        listed = plain.get("objectives")
        if callable(listed) or isinstance(listed, Objective):
            listed = [listed]
        if isinstance(listed, list | tuple):
            plain["objectives"] = names = []
            for place, item in enumerate(listed, 1):
                if isinstance(item, str):
                    names.append(item)
                    continue
                added = _as_objective(item, place)
                if added.name in _RESERVED_NAMES or added.name.startswith("validation_"):
                    raise InputError(
                        f"The front already has a column {added.name}. Give your objective another name."
                    )
                own[added.name] = added
                names.append(added.name)
        if not isinstance(plain.get("algorithm"), str | None):
            algorithm = plain.pop("algorithm")
            if not callable(algorithm):
                raise InputError("Give algorithm a name or a pymoo class, such as SMSEMOA, not an instance.")
        return cls(own, algorithm, callback), plain

    def described(self) -> dict[str, Any]:
        """Return the names of the functions and of the algorithm, by which a stored run recognises them."""
        own = {
            name: [getattr(each.function, "__qualname__", "own"), each.direction]
            for name, each in self.objectives.items()
        }
        return {"objective": own or None, "algorithm_class": self.algorithm and _name_of(self.algorithm)}


NO_EXTENSIONS = Extensions()


class ObjectiveSet(NamedTuple):
    """The objectives of a search, each with its direction.

    Scores are rows of `columns`: the leading objective, signed so that higher is better, and then the others,
    signed so that lower is better. The number of terms is read from the genome.
    """

    directions: Mapping[str, str] = _USUAL_DIRECTIONS

    @classmethod
    def from_names(cls, names: str | Sequence[str], own: Mapping[str, Objective]) -> "ObjectiveSet":
        """Make the set from the setting ``objectives`` and from the user's `own` objectives."""
        if isinstance(names, str):
            return cls()
        if absent := [name for name in names if name not in BUILT_IN and name not in own]:
            raise InputError(
                f"No function is given for the objective {listing(absent)}. Pass it in Python, as in "
                f"objectives=[..., Objective({absent[0]!r}, function)], or choose from: {listing(BUILT_IN)}."
            )
        if len(set(names)) < len(names) or set(names) <= set(_COSTS):
            raise InputError(
                "Name each objective once, and include one that rewards a formula, such as separation; "
                f"got {listing(names) or 'none'}."
            )
        return cls({name: own[name].direction if name in own else BUILT_IN[name] for name in names})

    @property
    def lead(self) -> str:
        """The objective by which the best formula of each size is picked."""
        return next(name for name in self.directions if name not in _COSTS)

    @property
    def columns(self) -> list[str]:
        """The names of a row of scores. Separation and oscillation are always measured."""
        return [
            name for name in dict.fromkeys([self.lead, *USUAL[::-1], *self.directions]) if name != "terms"
        ]

    @property
    def signs(self) -> NDArray[np.float64]:
        """The factors, 1 or -1, that convert the values of `columns` to scores and back."""
        rises = np.array([self.directions.get(name, BUILT_IN.get(name)) == "max" for name in self.columns])
        signs = np.where(rises, -1.0, 1.0)
        signs[0] *= -1
        return signs

    @property
    def counted(self) -> NDArray[np.bool_]:
        """For each of `columns`, and last for the terms, whether it decides what is on the front."""
        return np.array([name in self.directions for name in [*self.columns, "terms"]])

    def minimised(self, scores: NDArray[np.float64], terms: NDArray[Any]) -> NDArray[np.float64]:
        """Return the objectives in their listed order, each signed so that lower is better."""
        by_name = dict(zip(self.columns, scores.T, strict=True)) | {self.lead: -scores[:, 0], "terms": terms}
        return np.column_stack([by_name[name] for name in self.directions]).astype(float)
