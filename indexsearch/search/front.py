"""The Pareto front that a search hands on."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, overload

import pandas as pd

from indexsearch.compatibility import public
from indexsearch.errors import InputError, option
from indexsearch.formula.index import Index
from indexsearch.search.goals import USUAL
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.support.files import PathLike

if TYPE_CHECKING:
    from indexsearch.study.study import Study


COLUMNS = ["row", "formula", "form", "terms", "separation", "oscillation"]
_AS_GOOD = 0.005


def _empty(columns: str) -> Callable[[], pd.DataFrame]:
    return lambda: pd.DataFrame(columns=columns.split())


@public
@dataclass(frozen=True, eq=False, repr=False)
class Front:
    """The formulas that no other beats on separation, oscillation and size at once.

    ``front.best`` is the chosen `Index`, and ``front[3]`` the one in row 3.

    Attributes
    ----------
    table
        ``row, formula, form, terms, separation, oscillation, validation_auc, chosen, scale_free``.
        Separation and oscillation are training figures. ``validation_auc`` belongs to a size, not to a
        formula: it is the index AUC, on people left out, of searching at that size. A design with another
        figure adds a column for it, such as ``validation_balanced_accuracy``. Other objectives follow.
    validation
        ``terms, validation_auc, standard_error, training_auc`` for each size.
    alternatives
        ``formula, form, terms, separation, oscillation`` of near-best formulas that are not on the front.
    recurrence
        ``column, share``: the share of inner folds whose formula of the chosen size used each column.
    convergence
        ``generation, evaluations, hypervolume, separation`` of the search on everyone.
    references
        ``name, formula, terms, separation, oscillation`` of the classic ratios, each at its best channel.
    left_out
        Columns that could not enter formulas, with the reason.
    complete
        False if the search was interrupted.
    complements
        With ``indices=N``, the formulas that add what the chosen one gets wrong.
    rivals
        ``name, validation, standard_error`` of the classic ratios and the best feature, in the inner folds.
    without_fast_bands
        If any row uses a band above 30 Hz: the best formula of each size that does not.
    stability
        With ``repeats=N``: the ``share`` of those searches that chose each ``name``, a column, feature or
        channel by ``kind``; and the shares that put it above the line (``rising``) and below (``falling``).
    study
        The `Study` that was searched, with the settings of this search. A pickle or a copy leaves it behind.
    """

    table: pd.DataFrame
    validation: pd.DataFrame = field(
        default_factory=_empty("terms validation_auc standard_error training_auc")
    )
    alternatives: pd.DataFrame = field(default_factory=_empty("formula form terms separation oscillation"))
    recurrence: pd.DataFrame = field(default_factory=_empty("column share"))
    convergence: pd.DataFrame = field(default_factory=_empty("generation evaluations hypervolume separation"))
    references: pd.DataFrame = field(default_factory=_empty("name formula terms separation oscillation"))
    left_out: Mapping[str, str] = field(default_factory=dict)
    extraction: ExtractionSettings | None = None
    origin: Mapping[str, Any] = field(default_factory=dict)
    complete: bool = True
    _: KW_ONLY
    complements: tuple[str, ...] = ()
    rivals: pd.DataFrame = field(default_factory=_empty("name validation standard_error"))
    without_fast_bands: pd.DataFrame = field(default_factory=_empty("formula terms separation oscillation"))
    stability: pd.DataFrame = field(default_factory=_empty("kind name share rising falling"))
    study: "Study | None" = None

    def __len__(self) -> int:
        return len(self.table)

    def __iter__(self) -> Iterator[Index]:
        return (self[row] for row in range(len(self)))

    @overload
    def __getitem__(self, row: int) -> Index: ...
    @overload
    def __getitem__(self, row: slice) -> list[Index]: ...
    def __getitem__(self, row: int | slice) -> Index | list[Index]:
        if isinstance(row, slice):
            return [self[number] for number in range(len(self))[row]]
        if not -len(self) <= row < len(self):
            raise IndexError(f"The front has rows 0 to {len(self) - 1}; got {row}.")
        found = self.table.iloc[row]
        figures = {
            "training_separation": found["separation"],
            "training_oscillation": found["oscillation"],
            **{f"{name}_of_size": found[name] for name in self.validated},
        }
        known = {name: float(value) for name, value in figures.items() if pd.notna(value)}
        return Index(found["formula"], self.extraction, {**self.origin, "row": int(found["row"]), **known})

    @property
    def design(self) -> str:
        """The study design that it was searched under."""
        return str(self.origin.get("design", "step"))

    @property
    def validated(self) -> list[str]:
        """The columns of `table` that come from people left out, the design's own figure first."""
        return [name for name in self.table if name.startswith("validation_")]

    @property
    def chosen(self) -> int:
        """The number of the chosen row."""
        return int(self.table["chosen"].to_numpy().argmax())

    @property
    def best(self) -> Index:
        """The chosen index."""
        return self[self.chosen]

    @property
    def indices(self) -> list[Index]:
        """The chosen index, followed by its `complements`."""
        origin = {"scaling": self.origin.get("scaling", {})}
        return [self.best, *(Index(formula, self.extraction, origin) for formula in self.complements)]

    def choose(self, row: int) -> "Front":
        """Return the same front with another row chosen."""
        if not 0 <= row < len(self):
            raise InputError(f"There is no row {row}. Choose one from 0 to {len(self) - 1}.")
        complements = self.complements if row == self.chosen else ()
        return replace(
            self, table=self.table.assign(chosen=self.table["row"] == row), complements=complements
        )

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write a run folder with the report and any evaluations of this front. `Run.open` reads it."""
        study_of(self)._save(self, folder, overwrite)

    def to_dict(self) -> dict[str, Any]:
        """Give everything in JSON's types."""
        content = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "study"}
        for name, value in content.items():
            if isinstance(value, pd.DataFrame):
                content[name] = value.astype(object).where(value.notna(), None).to_dict("list")
        return {**content, "extraction": self.extraction and self.extraction.model_dump(mode="json")}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "Front":
        """Undo `to_dict`."""
        tables = {each.name for each in fields(cls) if each.type is pd.DataFrame}
        restored = {name: pd.DataFrame(value) if name in tables else value for name, value in content.items()}
        for name in tables & restored.keys():
            may_be_empty = restored[name].filter(regex="^(oscillation|validation|standard_error)")
            restored[name] = restored[name].astype(dict.fromkeys(may_be_empty, float))
        restored["extraction"] = content["extraction"] and ExtractionSettings.model_validate(
            content["extraction"]
        )
        restored["complements"] = tuple(content.get("complements", ()))
        return cls(**restored)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_dict, (self.to_dict(),)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Only release 0.1.0 pickled a front this way, and it had fewer tables.
        vars(self).update(vars(type(self)(state["table"])) | state)

    def __repr__(self) -> str:
        return f"<Front of {len(self)} formulas; chosen row {self.chosen}: {self.best}>"

    def _repr_html_(self) -> str:
        table = self.table.to_html(index=False, float_format="{:.3f}".format, justify="left")
        return (
            f"<p>Chosen row {self.chosen}: {self.best._repr_html_()}</p>{table}<p>Separation and "
            "oscillation are training figures; validation scores the search at that size on people "
            "left out.</p>"
        )


def study_of(front: Front) -> "Study":
    """Return the study that a front was found in, or explain that the front has left it behind."""
    if front.study is None:
        raise InputError(
            "This front has no data, since a pickle or a copy leaves that behind. Keep a front with "
            "front.save(folder), and get it back with Run.open(folder).front."
        )
    return front.study


def further_objectives(front: Front) -> dict[str, str]:
    """Give the direction of each objective beyond the usual three."""
    listed = front.origin.get("objectives")
    return (
        {name: way for name, way in listed.items() if name not in USUAL} if isinstance(listed, dict) else {}
    )


def one_of_many(front: Front) -> str | None:
    """Say so if other people, or next to no loss, would have given a formula with other terms."""
    share, repeats, best = front.origin.get("agreement"), front.origin.get("repeats"), front.best
    if share is None or front.origin.get("suggested_row") != front.chosen:
        return None
    rows = pd.concat([front.table, front.alternatives]) if len(front.alternatives) else front.table
    is_close = rows["separation"] >= front.table["separation"].iloc[front.chosen] - _AS_GOOD
    others = {
        frozenset(Index(each).columns) for each in rows["formula"][is_close & (rows["terms"] <= best.terms)]
    }
    close = 0 if front.origin.get("objective") else len(others - {frozenset(best.columns)})
    if share > 0.5 and close < 2:
        return None
    tries = repeats or front.origin["inner_folds"]
    return (
        "This formula is one of many that are about equally good. Its terms were chosen in "
        f"{round(share * tries)} of {tries} {'searches of resampled people' if repeats else 'inner folds'}"
        + f", and {close} or more other sets of terms separate within {_AS_GOOD} of it" * (close > 1)
        + ". Do not read much into any one term."
        + f" {option('repeats', 20)} shows which features and channels recur." * (not repeats)
    )


@public
class SearchInterrupted(KeyboardInterrupt):
    """Ctrl-C during a search. ``front`` is the best found until then."""

    def __init__(self, front: Front) -> None:
        super().__init__()
        self.front = front
