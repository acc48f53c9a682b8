"""The Pareto front that a search returns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd

from indexsearch.compatibility import public
from indexsearch.designs import design_named
from indexsearch.errors import InputError, is_spelled_as_command, option
from indexsearch.formula.display import summary_html
from indexsearch.formula.editing import is_first_of_its_kind
from indexsearch.formula.index import Index, form_of
from indexsearch.formula.typeset import latex_text
from indexsearch.notes import Note
from indexsearch.search.filtering import electrodes_of, within_limits
from indexsearch.search.objectives.definitions import USUAL
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.support.files import PathLike

if TYPE_CHECKING:
    from indexsearch.study.study import Study


COLUMNS = ["row", "formula", "form", "terms", "separation", "oscillation"]
_SCORES = ["formula", "terms", "separation", "oscillation"]
_AS_GOOD = 0.005


def _empty(columns: str) -> Callable[[], pd.DataFrame]:
    return lambda: pd.DataFrame(columns=columns.split())


def _latex_number(value: float) -> str:
    if pd.isna(value):
        return "--"
    return f"{value:.3f}" if isinstance(value, float) else str(value)


@public
@dataclass(frozen=True, eq=False, repr=False)
class Front:
    """The formulas that no other beats on separation, oscillation and size at once.

    ``front.best`` is the chosen `Index`, and ``front[3]`` the one in row 3. ``front[mask]`` and `filter`
    return a smaller front, whose rows are numbered afresh.

    Attributes
    ----------
    table
        ``row, formula, form, terms, separation, oscillation, validation_auc, chosen, scale_free``.
        Separation and oscillation are training scores. ``validation_auc`` belongs to a size, not to a
        formula: it is the index AUC, on people left out, of searching at that size. A design with another
        metric adds a column for it, such as ``validation_balanced_accuracy``. Other objectives follow.
        A filtered front also has ``original_row``.
    validation
        ``terms, validation_auc, standard_error, training_auc`` for each size.
    validation_by_channels
        The same for each number of ``channels``, if that was an objective. A row's value in `table` is then
        that of searching with its numbers of terms and of channels.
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
    extraction
        The `ExtractionSettings` by which the features were computed, if they are known.
    origin
        Facts about the search, such as its design, states and number of people. Each index gets a copy.
    complete
        False if the search was interrupted.
    complements
        With ``indices=N``, the formulas that add what the chosen one gets wrong.
    rivals
        ``name, validation, standard_error`` of the baselines, such as the classic ratios and the best single
        feature, in the inner folds.
    without_fast_bands
        If any row uses a band above 30 Hz: the best formula of each size that does not.
    stability
        With ``repeats=N``: the ``share`` of those searches that chose each ``name``, a column, feature or
        channel by ``kind``; and the shares that put it in the numerator (``rising``) and in the denominator
        (``falling``).
    study
        The `Study` that was searched, with the settings of this search. A pickle or a copy leaves it behind.

    Examples
    --------
    >>> front.best.formula == front.table["formula"][front.chosen]
    True
    >>> short = front.filter(max_terms=2)
    >>> short.best.terms <= 2
    True
    >>> front.choose(0).chosen
    0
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
    validation_by_channels: pd.DataFrame = field(
        default_factory=_empty("channels validation_auc standard_error training_auc")
    )
    study: "Study | None" = None

    def __len__(self) -> int:
        return len(self.table)

    def __iter__(self) -> Iterator[Index]:
        return (self[row] for row in range(len(self)))

    @overload
    def __getitem__(self, row: int) -> Index: ...
    @overload
    def __getitem__(self, row: slice) -> list[Index]: ...
    @overload
    def __getitem__(self, row: "Sequence[bool] | pd.Series | np.ndarray") -> "Front": ...
    def __getitem__(self, row: Any) -> "Index | list[Index] | Front":
        if np.ndim(row):
            mask = np.asarray(row)
            if mask.dtype != bool or mask.shape != (len(self),):
                raise InputError(f"Give a row's number, or True or False for each of the {len(self)} rows.")
            if isinstance(row, pd.Series) and set(row.index) == set(self.table.index):
                mask = row[self.table.index].to_numpy()
            return self._only(
                mask, "No row of the front is selected. To search within limits, use study.search(...)."
            )
        if isinstance(row, slice):
            return [self[number] for number in range(len(self))[row]]
        if not -len(self) <= row < len(self):
            raise IndexError(f"The front has rows 0 to {len(self) - 1}; got {row}.")
        entry = self.table.iloc[row]
        metrics = {
            "training_separation": entry["separation"],
            "training_oscillation": entry["oscillation"],
            **{f"{name}_of_size": entry[name] for name in self.validated},
        }
        known = {name: float(value) for name, value in metrics.items() if pd.notna(value)}
        return Index(entry["formula"], self.extraction, {**self.origin, "row": int(entry["row"]), **known})

    @property
    def design(self) -> str:
        """The name of the study design of the search."""
        return str(self.origin.get("design", "step"))

    @property
    def validated(self) -> list[str]:
        """The columns of `table` that are measured on people left out, the design's own metric first."""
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
        return [self.best, *(index_of(self, formula) for formula in self.complements)]

    def filter(
        self,
        *,
        max_terms: int | None = None,
        channels: str | Sequence[str] | None = None,
        features: str | Sequence[str] | None = None,
        forbid: str | Sequence[str] | None = None,
        require: str | Sequence[str] | None = None,
        max_channels: int | None = None,
        scale_free: bool | None = None,
        form: str | None = None,
    ) -> "Front":
        """Keep the rows that a search with these limits could have found.

        Such a search, by `Study.search`, may find better ones. If the chosen row is not kept, the one that
        separates best at up to its size is chosen.

        Parameters
        ----------
        max_terms, max_channels
            The most terms and channels of a formula.
        channels, features
            The only channels and features that a formula may use.
        forbid, require
            Channels, features or columns that a formula must not use, and that it must use.
        scale_free
            Keep only the formulas that ignore the signal's gain.
        form
            ``"ratio"`` or ``"product"``.

        Returns
        -------
        Front
        """
        limits = {name: value for name, value in locals().items() if name != "self" and value is not None}
        columns = [name for formula in other_formulas(self)["formula"] for name in Index(formula).columns]
        columns += [name for index in self for name in index.columns]
        columns += list(self.study.cohort.features) if self.study else []
        is_within = within_limits(limits, list(dict.fromkeys(columns)), self.study is not None)

        def mask(rows: pd.DataFrame) -> np.ndarray:
            return np.array([is_within(index_of(self, formula)) for formula in rows["formula"]], dtype=bool)

        if is_spelled_as_command():
            words = (
                option(name, ",".join(v) if isinstance(v, list | tuple) else v) for name, v in limits.items()
            )
            search = f"indexsearch search RUN {' '.join(words)} -o NEW_RUN"
        else:
            search = f"study.search({', '.join(f'{name}={value!r}' for name, value in limits.items())})"
        return replace(
            self._only(
                mask(self.table), f"No row of the front keeps to these limits. Search within them: {search}"
            ),
            alternatives=self.alternatives[mask(self.alternatives)].reset_index(drop=True),
            without_fast_bands=self.without_fast_bands[mask(self.without_fast_bands)].reset_index(drop=True),
        )

    def _only(self, mask: np.ndarray, error_if_empty: str) -> "Front":
        """Keep some rows, number them afresh, and choose the one that is nearest to the chosen row."""
        if not mask.any():
            raise InputError(error_if_empty)
        table = self.table.assign(original_row=self.table.get("original_row", self.table["row"]))[mask]
        table = table.reset_index(drop=True).assign(row=range(len(table)))
        suggested = np.flatnonzero(self.table["row"][mask] == self.origin.get("suggested_row", self.chosen))
        origin = {**self.origin, "suggested_row": int(suggested[0]) if len(suggested) else -1}
        if table["chosen"].any():
            return replace(self, table=table, origin=origin)
        fitting = table[table["terms"] <= max(self.best.terms, table["terms"].min())]
        chosen = table["row"] == fitting["separation"].fillna(-np.inf).idxmax()
        return replace(self, table=table.assign(chosen=chosen), origin=origin, complements=())

    def choose(self, row: int | str | Index) -> "Front":
        """Return the same front with another row chosen.

        Parameters
        ----------
        row
            A row's number, or any formula, such as a near-best or an edited one. A formula that is not on the
            front is scored on the people of the study, and becomes the last row.

        Returns
        -------
        Front
        """
        if isinstance(row, str | Index):
            rows = np.flatnonzero(self.table["formula"] == Index(str(row)).formula)
            return self.choose(int(rows[0])) if len(rows) else self._with_row(row).choose(len(self))
        if not isinstance(row, Integral) or not 0 <= int(row) < len(self):
            raise InputError(f"There is no row {row}. Choose one from 0 to {len(self) - 1}.")
        complements = self.complements if row == self.chosen else ()
        return replace(
            self, table=self.table.assign(chosen=self.table["row"] == row), complements=complements
        )

    def _with_row(self, formula: str | Index) -> "Front":
        """Score a formula on the people of the study, and add it as the last row."""
        study = study_of(self)
        row = study.score(formula).iloc[0].to_dict()
        index = index_of(self, row["formula"])
        if missing := [name for name in index.columns if name not in study.cohort.features]:
            raise InputError(f"The search had no column {missing[0]}, so this formula cannot join its front.")
        row |= {
            "row": len(self),
            "form": form_of(index.formula),
            "chosen": False,
            "scale_free": index.scale_free,
            "channels": len(electrodes_of(index)),
            "original_row": -1,
        }
        table = pd.concat([self.table, pd.DataFrame([row]).filter(self.table.columns)], ignore_index=True)
        added = [*self.origin.get("added", ()), index.formula]
        return replace(
            self, table=table, origin={"suggested_row": self.chosen, **self.origin, "added": added}
        )

    def to_latex(self) -> str:
        """Write the front as a ``tabular`` for a paper. It needs amsmath, and a star marks the chosen row.

        Returns
        -------
        str
        """
        headings = {"separation": "Separation", "oscillation": "Oscillation"}
        headings |= {name: name for name in further_objectives(self)}
        headings = {name: f"{words} (training)" for name, words in headings.items()}
        headings[self.validated[0]] = (
            f"{design_named(self.design).metric.of_index} of the search (inner folds)"
        )
        table = self.table[list(headings)].dropna(axis=1, how="all")
        lines = [["Row", "Formula", "Terms", *(latex_text(headings[name]) for name in table)]]
        for row, (index, scores) in enumerate(zip(self, table.itertuples(index=False), strict=True)):
            numbers = map(_latex_number, scores)
            number = f"{row}$^*$" if row == self.chosen else str(row)
            lines.append([number, f"${index.to_latex()}$", str(index.terms), *numbers])
        head, *body = (" & ".join(cells) + r" \\" for cells in lines)
        begin = r"\begin{tabular}{rl" + "r" * (table.shape[1] + 1) + "}"
        return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write a run folder with the report and any evaluations of this front. `Run.open` reads it.

        Parameters
        ----------
        folder
            Where to write the run.
        overwrite
            Whether to replace a run that is already in the folder.
        """
        study_of(self)._save(self, folder, overwrite)

    def to_dict(self) -> dict[str, Any]:
        """Return the front, without its study, as a dict that JSON can hold.

        Returns
        -------
        dict
        """
        content = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "study"}
        for name, value in content.items():
            if isinstance(value, pd.DataFrame):
                content[name] = value.astype(object).where(value.notna(), None).to_dict("list")
        return {**content, "extraction": self.extraction and self.extraction.model_dump(mode="json")}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "Front":
        """Make a front from the result of `to_dict`.

        Parameters
        ----------
        content
            What `to_dict` returned.

        Returns
        -------
        Front
            It has no `study`.
        """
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
        table = best_of_each_size(self)
        table = table.assign(row=[f"{row} ★" if row == self.chosen else row for row in table["row"]])
        columns = [
            "row",
            "formula",
            "separation",
            "oscillation",
            *further_objectives(self),
            self.validated[0],
        ]
        return summary_html(
            f"A front of {len(self)} formulas, with row {self.chosen} chosen. The best of each size:",
            table[columns].dropna(axis=1, how="all"),
            "Separation and oscillation are training scores. Validation scores the search at that size on "
            "people left out. The attribute table has every row.",
            Note("chosen_by_hand") if is_chosen_by_hand(self) else None,
        )


def study_of(front: Front) -> "Study":
    """Return the study of a front. A front that has none, such as an unpickled one, is refused."""
    if front.study is None:
        raise InputError(
            "This front has no data, since a pickle or a copy leaves that behind. Keep a front with "
            "front.save(folder), and get it back with Run.open(folder).front."
        )
    return front.study


def index_of(front: Front, formula: str) -> Index:
    """Make an `Index` of any formula, with the front's settings for computing features."""
    return Index(formula, front.extraction, {"scaling": front.origin.get("scaling", {})})


def is_chosen_by_hand(front: Front) -> bool:
    """Tell whether the chosen row differs from the one that the search suggested."""
    return bool(front.origin.get("suggested_row", front.chosen) != front.chosen)


def best_of_each_size(front: Front) -> pd.DataFrame:
    """Return the chosen row and the best of each size, in channels if those were an objective."""
    table = front.table
    size = "channels" if len(front.validation_by_channels) else "terms"
    if size == "channels":
        table = table.sort_values([size, "separation"], ascending=[True, False], kind="stable")
    return table[~table[size].duplicated() | table["chosen"]]


def other_formulas(front: Front) -> pd.DataFrame:
    """Return the near-best formulas and those without fast bands, each with its ``kind``."""
    parts = {"without muscle": front.without_fast_bands, "near-best": front.alternatives}
    rows = [[kind, *row] for kind, part in parts.items() for row in part[_SCORES].itertuples(index=False)]
    table = pd.DataFrame(rows, columns=["kind", *_SCORES])
    is_new = is_first_of_its_kind([*front.table["formula"], *table["formula"]])[len(front) :]
    table = table[np.array(is_new, dtype=bool)]
    return table.sort_values(
        ["kind", "terms", "separation"], ascending=[False, True, False], ignore_index=True
    )


def further_objectives(front: Front) -> dict[str, str]:
    """Return the direction of each objective other than separation, oscillation and terms."""
    listed = front.origin.get("objectives")
    if not isinstance(listed, dict):
        return {}
    return {name: direction for name, direction in listed.items() if name not in USUAL}


def one_of_many(front: Front) -> str | None:
    """Return a warning text if other terms do about as well, or are often chosen on other people."""
    share = front.origin.get("agreement")
    repeats = front.origin.get("repeats")
    best = front.best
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
    text = (
        "This formula is one of many that are about equally good. Exactly this set of terms was chosen in "
        f"{round(share * tries)} of {tries} {'searches of resampled people' if repeats else 'inner folds'}"
    )
    if close > 1:
        text += f", and {close} or more other sets of terms separate within {_AS_GOOD} of it"
    text += ". Single terms may recur more often. Do not read much into one that does not."
    if not repeats:
        text += f" {option('repeats', 20)} shows which features and channels recur."
    return text


@public
class SearchInterrupted(KeyboardInterrupt):
    """Raised when Ctrl-C stops a search that has already found some formulas.

    Attributes
    ----------
    front
        The `Front` found until then. Its ``complete`` is False.

    Examples
    --------
    >>> def press_ctrl_c(algorithm):
    ...     raise KeyboardInterrupt
    >>> try:
    ...     indexsearch.discover(table, callback=press_ctrl_c)
    ... except SearchInterrupted as stop:
    ...     print(stop.front.complete)
    False
    """

    def __init__(self, front: Front) -> None:
        super().__init__()
        self.front = front
