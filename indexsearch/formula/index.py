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

_ROW_PREFIXES = ("row", "suggested_row", "agreement", "training_", "validation_")
"""Prefixes of the keys in `origin` that are true only of the formula as it was found, and not of an edit."""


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
        """Return a published index or a classic ratio.

        Parameters
        ----------
        name
            A published index such as ``"holm2009"``, or a classic ratio such as ``"theta/alpha"``.
            `list_formulas` shows them all.
        channel
            The channel of a classic ratio. By default the ratio is for any channel. A published index
            names its own channels.
        limiter
            Let the index change by at most 10% an epoch, as the indices of Stancin et al. were published.

        Returns
        -------
        Index
            The index, with the default settings for its features.

        Examples
        --------
        >>> Index.named("theta/alpha", "O1")
        Index(formula='theta@O1 / alpha@O1')
        """
        chain = (PUBLISHED_LIMITER,) if limiter else ()
        if name in PUBLISHED:
            return cls(with_chain(PUBLISHED[name], chain), ExtractionSettings())
        if name not in CLASSIC_RATIOS:
            raise unknown("index", name, [*PUBLISHED, *CLASSIC_RATIOS])
        return cls(with_chain(classic_formula(name, channel or ""), chain), ExtractionSettings())

    def _columns_with_sign(self, *signs: int) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for name, sign in signed_columns(self._parsed[0]) if sign in signs))

    @property
    def columns(self) -> tuple[str, ...]:
        """The feature columns that the formula reads."""
        return self._columns_with_sign(1, -1)

    @property
    def numerator(self) -> tuple[str, ...]:
        """The columns in the numerator."""
        return self._columns_with_sign(1)

    @property
    def denominator(self) -> tuple[str, ...]:
        """The columns in the denominator."""
        return self._columns_with_sign(-1)

    @property
    def terms(self) -> int:
        """The number of terms. A column that appears twice counts twice."""
        return len(list(signed_columns(self._parsed[0])))

    @property
    def scale_free(self) -> bool:
        """Whether the index stays the same when the signal is multiplied by a constant gain."""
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
        kept = {name: value for name, value in self.origin.items() if not name.startswith(_ROW_PREFIXES)}
        return Index(formula, self.extraction, {"edited_from": self.formula, **kept})

    def compute(
        self, features: pd.DataFrame | Mapping[str, Any], restarts: Any = None
    ) -> NDArray[np.float64]:
        """Compute the index for each row of a feature table.

        A smoother follows ``time`` within each ``subject`` and ``recording``, and forgets the past at a gap.
        ``over_level`` takes a level for each of those recordings. Without these columns the rows are taken
        as one recording in order of time, with a warning for a DataFrame.

        Parameters
        ----------
        features
            A DataFrame, or a mapping from column names to values.
        restarts
            A boolean for each row, true where a smoother forgets the past. Passing it also says that the
            rows are in order of time.

        Returns
        -------
        ndarray
            One value for each row; NaN where the index is undefined.

        Examples
        --------
        >>> Index("theta@O1 / alpha@O1").compute({"theta@O1": [6.0, 1.0], "alpha@O1": [3.0, 0.0]})
        array([ 2., nan])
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
        """Start computing the index on a live signal.

        Parameters
        ----------
        sfreq
            The sampling rate, in Hz.
        ch_names
            The label of each row of the chunks.
        limits
            The lowest and highest µV at which the recorder clips, if known.
        rename
            The names that the index uses for some labels, as in ``{"EXG0": "Fp1"}``, or ``"nearest"``.
        calibrate_on
            Another recording of the person, or the level as a number. A formula with ``over_level`` needs it.
        channel
            The channel to use for a formula that names none. It is needed if the stream has several of EEG.
        **settings
            How to compute the features, such as ``highpass`` and ``bands``, for an index that was found on
            a table from another program.

        Returns
        -------
        IndexStream
            Its ``push(chunk)`` takes (n_channels, n_samples) in µV, and returns the ``time`` and ``value``
            of each epoch that the chunk completes.

        Examples
        --------
        >>> stream = Index("theta@O1 / alpha@O1").stream(100, ["O1"])
        >>> chunk = np.random.default_rng(0).normal(0, 20, size=(1, 1000))
        >>> [reading.time for reading in stream.push(chunk)]
        [0.0, 2.5, 5.0]
        """
        from indexsearch.formula.calibration import for_a_stream
        from indexsearch.formula.inputs import for_live_use
        from indexsearch.formula.stream import FormulaStream, Incoming, IndexStream

        signal = Incoming(sfreq, ch_names, limits, rename, channel)
        indices = for_live_use([self], settings)
        calibration = for_a_stream(level_in(self._parsed[1]), indices, calibrate_on, signal)
        return IndexStream(FormulaStream(indices, signal, calibration.of() if calibration else None))

    def to_latex(self) -> str:
        r"""Return the formula as LaTeX.

        Returns
        -------
        str
            Text for a maths environment. It needs the package amsmath.

        Examples
        --------
        >>> print(Index("theta@O1 / alpha@O1").to_latex())
        \frac{\theta_{\text{O1}}}{\alpha_{\text{O1}}}
        """
        return typeset.to_latex(*self._parsed)

    def to_sympy(self) -> Any:
        """Return the formula as a SymPy expression, with a positive symbol for each column.

        A step becomes a function of its name, as in ``smooth(..., 2)``. This needs ``pip install sympy``.

        Returns
        -------
        sympy.Expr

        Examples
        --------
        >>> Index("theta@O1^2 / alpha@O1").to_sympy()
        theta@O1**2/alpha@O1
        """
        return typeset.to_sympy(*self._parsed)

    def to_python(self) -> str:
        """Return the formula as Python code that needs only NumPy.

        Returns
        -------
        str
            The source of a module whose function ``index(features)`` computes the formula.
        """
        return export_python.to_python([self.formula])

    def to_dict(self) -> dict[str, Any]:
        """Return the content of an index file.

        Returns
        -------
        dict
            ``format_version``, ``formula``, ``scale_free``, ``extraction`` and ``origin``, in JSON's types.
        """
        content = _IndexFile(
            formula=self.formula,
            scale_free=self.scale_free,
            extraction=self.extraction,
            origin=dict(self.origin),
        )
        return content.model_dump(mode="json")

    def to_json(self) -> str:
        """Return the text of an index file.

        Returns
        -------
        str
            `to_dict` as JSON.
        """
        return json.dumps(self.to_dict(), indent=2, ensure_ascii=False) + "\n"

    @classmethod
    def from_dict(cls, content: Any, name: PathLike = "The index") -> "Index":
        """Make an index from the content of an index file.

        Parameters
        ----------
        content
            A dictionary as `to_dict` returns it.
        name
            What error messages call the content, such as the path of its file.

        Returns
        -------
        Index
        """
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
        """Write an index file, which holds the formula and how its features are computed.

        Parameters
        ----------
        path
            The JSON file to write. An existing file is replaced.
        """
        write_text(path, self.to_json())

    @classmethod
    def load(cls, path: PathLike) -> "Index":
        """Read an index file.

        Parameters
        ----------
        path
            A file that `save` wrote, or the ``index.json`` of a run.

        Returns
        -------
        Index

        Examples
        --------
        >>> Index("theta@O1 / alpha@O1").save("index.json")
        >>> Index.load("index.json")
        Index(formula='theta@O1 / alpha@O1')
        """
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
    """Return ``ratio`` if a formula has a sum or is one feature over another, and otherwise ``product``."""
    expression = parse(formula)[0]
    is_plain = sorted(sign for _, sign in signed_columns(expression)) == [-1, 1] and "^" not in formula
    return "ratio" if is_plain or has_sum(expression) else "product"


def to_json(indices: Sequence[Index]) -> str:
    """Return the text of the first index's file, with the other indices as its ``complements``."""
    content, *others = (index.to_dict() for index in indices)
    if others:
        content["complements"] = others
    return json.dumps(content, indent=2, ensure_ascii=False) + "\n"


def indices_in(first: Any, complements: Any, path: PathLike) -> list[Index]:
    """Read an index and its complements from the content of a file."""
    others = complements if isinstance(complements, list) else [complements]
    return [Index.from_dict(each, path) for each in (first, *others)]


def load_all(path: PathLike) -> list[Index]:
    """Read an index file with its complements."""
    content = read_json(path, "index file")
    return indices_in(content, content.get("complements", []) if isinstance(content, dict) else [], path)
