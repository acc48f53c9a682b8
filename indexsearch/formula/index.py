"""An index, and files of one or several."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError

from indexsearch.compatibility import public
from indexsearch.errors import InputError, unknown
from indexsearch.features.gain import degrees_of
from indexsearch.formula import editing, export_python, typeset
from indexsearch.formula.chain import Chain, level_in, rows_without_order
from indexsearch.formula.compute import computed, with_chain
from indexsearch.formula.expression import Expression, degree_of, has_sum, signed_columns
from indexsearch.formula.named import CLASSIC_RATIOS, PUBLISHED, PUBLISHED_LIMITER, classic_formula
from indexsearch.formula.parser import parse, to_text
from indexsearch.formula.steps import Timeline
from indexsearch.notes import warn
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.settings.keywords import Settings
from indexsearch.support.files import FORMAT_VERSION, PathLike, check_format_version, read_json, write_text

if TYPE_CHECKING:
    from indexsearch.formula.stream import IndexStream

_OF_A_ROW = ("row", "suggested_row", "agreement", "training_", "validation_")
"""How the entries of an origin begin that hold only for the formula as it was found."""


class _IndexFile(BaseModel):
    format_version: int = FORMAT_VERSION
    formula: str
    scale_free: bool | None = None
    """For the reader of the file; it follows from the rest."""
    extraction: ExtractionSettings | None = None
    origin: dict[str, Any] = {}


@public
@dataclass(frozen=True)
class Index:
    """A formula over feature columns.

    Parameters
    ----------
    formula
        Text such as ``"(alpha@O2 + 2*alpha1@C3) / delta@F3"``. A term without ``@channel`` stands for any
        channel; several channels give the median of their values.
    extraction
        How the features were computed from signal, if that is known.
    origin
        Notes on where the index came from, in JSON's types.

    Examples
    --------
    >>> Index("theta@O1 / alpha@O1").compute({"theta@O1": [6.0], "alpha@O1": [3.0]})
    array([2.])
    """

    formula: str
    extraction: ExtractionSettings | None = field(default=None, repr=False, hash=False)
    origin: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "formula", to_text(*self._parsed))

    @cached_property
    def _parsed(self) -> tuple[Expression, Chain]:
        return parse(self.formula)

    @classmethod
    def named(cls, name: str, channel: str | None = None, *, limiter: bool = False) -> "Index":
        """Give a published index, or a classic ratio such as ``"theta/alpha"`` at a channel or for any.

        With `limiter` it changes by at most 10% an epoch, as the indices of Stancin et al. were published.
        """
        chain = (PUBLISHED_LIMITER,) * limiter
        if name in PUBLISHED:
            return cls(with_chain(PUBLISHED[name], chain), ExtractionSettings())
        if name not in CLASSIC_RATIOS:
            raise unknown("index", name, [*PUBLISHED, *CLASSIC_RATIOS])
        return cls(with_chain(classic_formula(name, channel or ""), chain), ExtractionSettings())

    def _side(self, *signs: int) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for name, sign in signed_columns(self._parsed[0]) if sign in signs))

    @property
    def columns(self) -> tuple[str, ...]:
        """The feature columns that it reads."""
        return self._side(1, -1)

    @property
    def numerator(self) -> tuple[str, ...]:
        """The columns above the line."""
        return self._side(1)

    @property
    def denominator(self) -> tuple[str, ...]:
        """The columns below the line."""
        return self._side(-1)

    @property
    def terms(self) -> int:
        """How many times a feature appears in it."""
        return len(list(signed_columns(self._parsed[0])))

    @property
    def scale_free(self) -> bool:
        """Whether it stays the same when the signal is multiplied by a constant gain."""
        degree = degree_of(
            self._parsed[0], degrees_of(self.columns, self.extraction, self.origin.get("scaling"))
        )
        # A level takes out any power of the gain.
        return bool(np.isfinite(degree)) if level_in(self._parsed[1]) else abs(degree) < 1e-6

    def drop(self, column: str) -> "Index":
        """Return the index without a term. Its features are computed as before.

        Parameters
        ----------
        column
            A column such as ``"gamma@Fp1"``; or a feature or a channel, to drop all of its terms.

        Returns
        -------
        Index

        Examples
        --------
        >>> Index("(theta@F3 + 2*gamma@F3) / alpha@O1").drop("gamma")
        Index(formula='theta@F3 / alpha@O1')
        """
        dropped = dict.fromkeys(editing.substitutions(self.columns, column, column))
        return self._edited(editing.with_columns(self._parsed[0], dropped))

    def replace(self, old: str, new: str) -> "Index":
        """Return the index with another channel, feature or column. Its features are computed as before.

        Parameters
        ----------
        old, new
            Two channels, two features or two columns.

        Returns
        -------
        Index

        Examples
        --------
        >>> Index("theta@T8 / alpha@T8").replace("T8", "T7").replace("alpha", "beta")
        Index(formula='theta@T7 / beta@T7')
        """
        names = editing.substitutions(self.columns, old, new)
        if not new or any(after.count("@") != before.count("@") for before, after in names.items()):
            raise InputError(f"Replace {old!r} by a name of the same kind: a channel, a feature or a column.")
        return self._edited(editing.with_columns(self._parsed[0], {**names}))

    def round(self, decimals: int = 0) -> "Index":
        """Return the index with rounded coefficients and exponents. Its features are computed as before.

        A term whose weight becomes zero is dropped. A number that divides a feature stays as it is if
        rounding would change the term by a tenth or more, as it does under a large exponent.

        Parameters
        ----------
        decimals
            How many decimals to keep.

        Returns
        -------
        Index

        Examples
        --------
        >>> Index("theta@F3^0.87 * beta@F3^0.04 / alpha@O1").round(1)
        Index(formula='theta@F3^0.9 / alpha@O1')
        """
        return self._edited(editing.rounded(self._parsed[0], decimals))

    def _edited(self, expression: Expression | None) -> "Index":
        """Return another formula with the same steps and extraction, and without the scores of this one."""
        if expression is None:
            raise InputError(f"That would leave no term of {self.formula}.")
        if (formula := to_text(expression, self._parsed[1])) == self.formula:
            return self
        kept = {name: value for name, value in self.origin.items() if not name.startswith(_OF_A_ROW)}
        return Index(formula, self.extraction, {"edited_from": self.formula, **kept})

    def compute(
        self, features: pd.DataFrame | Mapping[str, Any], restarts: Any = None
    ) -> NDArray[np.float64]:
        """Compute the index for each row of feature columns, with NaN where it is undefined.

        A smoother follows ``time`` within each ``subject`` and ``recording``, and forgets the past at a gap.
        ``over_level`` takes a level for each of those recordings. Without these columns the rows are taken
        as one recording in order of time, with a warning for a DataFrame. Give `restarts` to say that they
        are in order, and to mark the rows at which a smoother forgets.
        """

        def timeline_of(length: int) -> Timeline:
            timeline = Timeline(features, length, restarts)
            is_unsure = restarts is None and isinstance(features, pd.DataFrame)
            if is_unsure and (reason := rows_without_order(self._parsed[1], timeline)[1]):
                warn("rows_taken_as_they_come", reason=reason)
            return timeline

        return computed(self.formula, features, timeline_of)

    def stream(  # type: ignore[misc]  # sfreq and rename are also settings
        self,
        sfreq: float,
        ch_names: Sequence[str],
        limits: tuple[float, float] | None = None,
        *,
        rename: Mapping[str, str] | str | None = None,
        calibrate_on: Any = None,
        channel: str | None = None,
        **settings: Unpack[Settings],
    ) -> "IndexStream":
        """Start computing the index live: ``push(chunk)`` on the result gives each epoch's time and value.

        Chunks are (n_channels, n_samples) in µV. `limits` are the µV at which the recorder clips, if known.
        `rename` gives labels the names that the index uses, as in ``{"EXG0": "Fp1"}``.
        A formula with ``over_level`` needs `calibrate_on`: another recording of the person, or the level.
        A formula for any channel needs `channel`, if the stream has several of EEG.
        One from a table of elsewhere takes `settings` such as ``highpass`` and ``bands``.
        """
        from indexsearch.formula.calibration import for_a_stream
        from indexsearch.formula.inputs import for_live_use
        from indexsearch.formula.stream import FormulaStream, Incoming, IndexStream

        signal = Incoming(sfreq, ch_names, limits, rename, channel)
        indices = for_live_use([self], settings)
        given = for_a_stream(level_in(self._parsed[1]), indices, calibrate_on, signal)
        return IndexStream(FormulaStream(indices, signal, given.of() if given else None))

    def to_latex(self) -> str:
        """Write the formula for a LaTeX maths environment; it needs amsmath."""
        return typeset.to_latex(*self._parsed)

    def to_sympy(self) -> Any:
        """Return the formula as a SymPy expression, with a positive symbol for each column.

        A step becomes a function of its name, as in ``smooth(..., 2)``. This needs ``pip install sympy``.

        Examples
        --------
        >>> Index("theta@O1^2 / alpha@O1").to_sympy()
        theta@O1**2/alpha@O1
        """
        return typeset.to_sympy(*self._parsed)

    def to_python(self) -> str:
        """Write a module that needs only NumPy, whose ``index(features)`` computes the formula."""
        return export_python.to_python([self.formula])

    def to_dict(self) -> dict[str, Any]:
        """Give the content of an index file."""
        content = _IndexFile(
            formula=self.formula,
            scale_free=self.scale_free,
            extraction=self.extraction,
            origin=dict(self.origin),
        )
        return content.model_dump(mode="json")

    def to_json(self) -> str:
        """Write the text of an index file."""
        return json.dumps(self.to_dict(), indent=2, ensure_ascii=False) + "\n"

    @classmethod
    def from_dict(cls, content: Any, name: PathLike = "The index") -> "Index":
        """Undo `to_dict`. Errors call the content `name`."""
        if not isinstance(content, dict) or "formula" not in content:
            raise InputError(f"{name} is not an index file: it has no formula. Give a run's index.json.")
        check_format_version(content.get("format_version"), name)
        try:
            stored = _IndexFile.model_validate(content)
            return cls(stored.formula, stored.extraction, stored.origin)
        except ValidationError as error:
            fault = error.errors()[0]
            where = ".".join(map(str, fault["loc"]))
            raise InputError(f"{name} is damaged: {where}: {fault['msg']}. Export it again.") from error
        except InputError as error:
            raise InputError(f"{name}: {error}") from error

    def save(self, path: PathLike) -> None:
        """Write an index file."""
        write_text(path, self.to_json())

    @classmethod
    def load(cls, path: PathLike) -> "Index":
        """Read an index file."""
        return cls.from_dict(read_json(path, "index file"), path)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_dict, (self.to_dict(),)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Only release 0.1.0 pickled an index this way, and it parsed a formula into other parts.
        vars(self).update({name: value for name, value in state.items() if name != "_parsed"})

    def __str__(self) -> str:
        return self.formula

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.to_latex()}$"

    def _repr_html_(self) -> str:
        return typeset.to_mathml(*self._parsed)


def form_of(formula: str) -> str:
    """Call a formula ``ratio`` if it has a sum or is one feature over another, else ``product``."""
    expression = parse(formula)[0]
    is_plain = sorted(sign for _, sign in signed_columns(expression)) == [-1, 1] and "^" not in formula
    return "ratio" if is_plain or has_sum(expression) else "product"


def to_json(indices: Sequence[Index]) -> str:
    """Write the index file of the first, with the others as its ``complements``."""
    first, *others = (index.to_dict() for index in indices)
    return (
        json.dumps(first | ({"complements": others} if others else {}), indent=2, ensure_ascii=False) + "\n"
    )


def indices_in(first: Any, complements: Any, path: PathLike) -> list[Index]:
    """Read an index and its complements from the content of a file."""
    others = complements if isinstance(complements, list) else [complements]
    return [Index.from_dict(each, path) for each in (first, *others)]


def load_all(path: PathLike) -> list[Index]:
    """Read an index file with its complements."""
    content = read_json(path, "index file")
    return indices_in(content, content.get("complements", []) if isinstance(content, dict) else [], path)
