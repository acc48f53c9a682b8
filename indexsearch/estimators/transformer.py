"""Fixed indices as a scikit-learn transformer, and what it shares with the one that searches."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from indexsearch.compatibility import public
from indexsearch.errors import InputError
from indexsearch.estimators.trials import (
    OF_TRIALS,
    Trials,
    check_each_trial_alone,
    holds_trials,
    own_settings,
)
from indexsearch.formula.index import Index
from indexsearch.formula.inputs import features_for, warn_if_made_otherwise
from indexsearch.io.finding.gathering import Source
from indexsearch.io.tables.conversion import as_linear
from indexsearch.io.tables.feature_table import KEY_COLUMNS
from indexsearch.io.tables.names import standard_names
from indexsearch.io.tables.site_names import with_renamed_sites
from indexsearch.model.model import Model
from indexsearch.notes import without_warnings
from indexsearch.search.given import as_indices, every_index
from indexsearch.settings.problem import Problem, load_problem
from indexsearch.settings.reading import ReadingSettings
from indexsearch.settings.scope import OF_A_FORMULA, given_to, warn_of_idle

_OF_FIXED_INDICES = OF_TRIALS & OF_A_FORMULA | {"roles", "values", "respell"}


def as_feature_columns(table: pd.DataFrame, reading: ReadingSettings) -> pd.DataFrame:
    """Respell, unlog and rename the features of X, as a table's reader would."""
    names = [name for name in table if name not in (*KEY_COLUMNS, "lab") and table[name].dtype.kind in "biuf"]
    is_logged = reading.values not in (None, "linear")
    if reading.respell:
        spelled = standard_names(names, is_logged)
        table = table.rename(columns=spelled)
        names = list(spelled.values())
    if reading.values and is_logged:
        logs = {name: table[name].to_numpy(dtype=float) for name in names}
        table = table.assign(**as_linear(logs, {}, reading.values, (), "X"))
    return with_renamed_sites(table, reading.rename, "X") if reading.rename else table


class IndexColumns(TransformerMixin, BaseEstimator):
    """The base of estimators that turn trials or feature columns into a column for each of ``indices_``."""

    log: bool
    indices_: list[Index]
    # These are the values in pickles of releases that lacked them.
    sfreq: float | None = None
    ch_names: Sequence[str] | None = None
    unit: str | None = None
    settings: dict[str, Any] | None = None
    n_jobs: int | None = None
    _problem: Problem | None = None
    """How X is read."""
    _of_trials: Mapping[str, Any] = {}
    """The settings with which the indices are computed from trials."""
    _names: Sequence[str] = ()
    _checks_order = False
    """Releases up to 0.3.0 took rows without times as they came."""

    def _table(self, X: Any, reset: bool) -> pd.DataFrame:
        """Check rows as scikit-learn does. A named table may have columns of text, and lack unused ones."""
        if isinstance(X, pd.DataFrame) and all(isinstance(name, str) for name in X.columns):
            if X.columns.has_duplicates:
                raise InputError(f"X has the column {X.columns[X.columns.duplicated()][0]} twice. Drop one.")
            if reset or (hasattr(self, "n_features_in_") and not hasattr(self, "feature_names_in_")):
                validate_data(self, X, reset=reset, skip_check_array=True)
            table = X
        elif not reset and not hasattr(self, "n_features_in_"):
            raise InputError(
                "This estimator was fitted on trials. Give it trials, or a table with named columns."
            )
        else:
            values = validate_data(self, X, reset=reset, dtype=float, ensure_all_finite="allow-nan")
            table = pd.DataFrame(values, columns=self._input_names())
        return as_feature_columns(table, self._problem.reading) if self._problem else table

    def _input_names(self) -> list[str]:
        return list(getattr(self, "feature_names_in_", [f"x{n}" for n in range(self.n_features_in_)]))

    def _trials(self, X: Any, reset: bool) -> Trials:
        if reset:
            for name in ("feature_names_in_", "n_features_in_"):
                if hasattr(self, name):
                    delattr(self, name)
        return Trials.of(X, self._problem or load_problem(), self.ch_names)

    def _rows(self, X: Any, reset: bool) -> Trials | pd.DataFrame:
        return self._trials(X, reset) if holds_trials(X) else self._table(X, reset)

    def _use_indices(self, index: Any, X: Any, settings: Mapping[str, Any]) -> Trials | pd.DataFrame:
        """Set the fitted attributes from given indices, and return the rows of X."""
        name = type(self).__name__
        if not (indices := every_index(index)):
            raise InputError(f'Give {name} an index, as in {name}(index="theta@O1 / alpha@O1").')
        given = {
            key: value
            for key, value in given_to(name, settings, _OF_FIXED_INDICES).items()
            if key in _OF_FIXED_INDICES
        }
        self._problem = problem = load_problem(load_problem(respell=False), **given)
        self._of_trials = {key: given[key] for key in given.keys() & OF_TRIALS}
        self._checks_order = True
        warn_of_idle(
            given, given.keys() - {"sfreq", "unit"}, problem, ["signal" if holds_trials(X) else "table"]
        )
        rows = self._rows(X, reset=True)
        named = index.items() if isinstance(index, Mapping) else ()
        self._names = [name for key, each in named for name in numbered(str(key), len(as_indices(each)))]
        self.indices_ = indices
        return rows

    def _values(self, indices: Sequence[Index], X: Trials | pd.DataFrame) -> NDArray[np.float64]:
        """Compute indices from the features that they need."""
        if isinstance(X, Trials):
            alike: dict[str, list[int]] = {}
            for number, index in enumerate(indices):
                alike.setdefault(repr(index.extraction), []).append(number)
            values = np.empty((len(X.keys), len(indices)))
            for numbers in alike.values():
                own = tuple(indices[number] for number in numbers)
                for settings in (own[0].extraction, self._problem.extraction if self._problem else None):
                    check_each_trial_alone(settings)
                table = features_for(own, Source(X.recordings), jobs=self.n_jobs or 1, **self._of_trials)
                values[:, numbers] = Model(own).transform(X.by_trial(table).join(X.keys))
            return values
        for index in indices:
            warn_if_made_otherwise([index], X, index.extraction)
        if self._checks_order:
            return Model(tuple(indices)).transform(X)
        return np.column_stack([index.compute(X) for index in indices])

    def transform(self, X: Any) -> NDArray[np.float64]:
        """Compute the indices.

        Parameters
        ----------
        X
            Trials, or a table with at least the columns that the formulas use.

        Returns
        -------
        ndarray
            A column for each index, with NaN where it is undefined.
        """
        check_is_fitted(self, "indices_")
        values = self._values(self.indices_, self._rows(X, reset=False))
        return np.log(np.where(values > 0, values, np.nan)) if self.log else values

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Return the names of the output columns.

        Formulas are not used as names, since XGBoost refuses some of their signs.

        Parameters
        ----------
        input_features
            If given, these names are checked against the columns seen in `fit`.

        Returns
        -------
        ndarray of str
            The names that were given, or else ``index``, or ``index0, index1, ...``.
        """
        check_is_fitted(self, "indices_")
        if input_features is not None and hasattr(self, "n_features_in_"):
            if len(input_features) != self.n_features_in_:
                raise InputError(f"input_features should have length equal to {self.n_features_in_}.")
            if hasattr(self, "feature_names_in_") and list(input_features) != self._input_names():
                raise InputError("input_features is not equal to feature_names_in_. Give those, or None.")
        return np.array(self._names or numbered("index", len(self.indices_)), dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        return tags


def numbered(name: str, count: int) -> list[str]:
    """Return the name alone for one column, and with 0, 1, ... after it for several."""
    return [f"{name}{number}" for number in range(count)] if count > 1 else [name]


@public
class IndexTransformer(IndexColumns):
    """Compute fixed indices from trials or from feature columns.

    From trials, as `EpochFeatures` takes them, each index computes just the features that it needs, with its
    own bands, reference, filter and epoch. If a table says that it was computed otherwise, a warning names
    each difference.

    Parameters
    ----------
    index : Index, str, list or dict
        An `Index`, a formula, a published name or an index file; a list of them; or a dict, whose keys name
        the output columns. The columns of an array are called ``x0, x1, ...``. A smoother needs the column
        ``time``, and a level ``subject`` or ``recording``.
    log : bool
        Return the logarithm, which suits most classifiers better than a ratio does.
    sfreq, ch_names, unit, n_jobs
        As for `EpochFeatures`.
    epoch : float, optional
        Seconds of an epoch, for an index that has none of its own or whose own is longer than the trials.
    settings : dict, optional
        Other settings for reading X, such as ``{"rename": "EXG0=Fp1"}``.

    Attributes
    ----------
    indices_
        The `Index` behind each output column.

    Examples
    --------
    >>> IndexTransformer("x0 / x1").fit_transform([[6.0, 3.0]])
    array([[2.]])
    """

    epoch: float | None = None

    def __init__(
        self,
        index: Any = None,
        *,
        log: bool = False,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        unit: str | None = None,
        epoch: float | None = None,
        settings: dict[str, Any] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.index = index
        self.log = log
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.unit = unit
        self.epoch = epoch
        self.settings = settings
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> "IndexTransformer":
        """Check that the indices can be computed from X. Nothing is learnt from the rows.

        Parameters
        ----------
        X
            Trials, or feature columns.
        y
            Ignored.

        Returns
        -------
        IndexTransformer
            This estimator, fitted.
        """
        rows = self._use_indices(self.index, X, own_settings(self, ("sfreq", "unit", "epoch")))
        # `transform` gives any warning.
        with without_warnings():
            self._values(self.indices_, rows.only_first() if isinstance(rows, Trials) else rows)
        return self
