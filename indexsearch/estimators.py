"""Fixed indices as a scikit-learn transformer."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import ClassifierTags, check_consistent_length, column_or_1d
from sklearn.utils.validation import check_is_fitted, validate_data

from indexsearch.compatibility import public
from indexsearch.designs import design_named
from indexsearch.errors import InputError, listing, warn
from indexsearch.features.pipeline.provenance import TableProvenance
from indexsearch.features.suspects import suspect_columns
from indexsearch.formula.index import Index
from indexsearch.io.labs import own_names
from indexsearch.io.tables.feature_table import KEY_COLUMNS
from indexsearch.search.complements import with_complements
from indexsearch.search.given import every_index
from indexsearch.search.goals import Extensions
from indexsearch.search.procedure import find_front
from indexsearch.search.strategies import announce_scale, with_scale_decided
from indexsearch.settings.problem import Problem, load_problem
from indexsearch.support.parallel import Workers


def _without_labels(names: Any) -> list[str]:
    """Drop the columns that new data need not have, since no index reads them."""
    return [name for name in names if name not in ("state", "lab")]


class IndexColumns(TransformerMixin, BaseEstimator):
    """What the two transformers share: feature columns in, a column for each of ``indices_`` out."""

    log: bool
    indices_: list[Index]

    def _table(self, X: Any, reset: bool) -> pd.DataFrame:
        """Check rows as scikit-learn does, but let a named table keep columns of text."""
        if isinstance(X, pd.DataFrame) and all(isinstance(name, str) for name in X.columns):
            if not reset and _without_labels(X.columns) == _without_labels(self._input_names()):
                X = X.reindex(columns=self._input_names())
            return validate_data(self, X, reset=reset, skip_check_array=True)
        values = validate_data(self, X, reset=reset, dtype=float, ensure_all_finite="allow-nan")
        return pd.DataFrame(values, columns=self._input_names())

    def _input_names(self) -> list[str]:
        return list(getattr(self, "feature_names_in_", [f"x{n}" for n in range(self.n_features_in_)]))

    def transform(self, X: Any) -> NDArray[np.float64]:
        """Compute the indices, with NaN where one is undefined."""
        check_is_fitted(self, "indices_")
        table = self._table(X, reset=False)
        values = np.column_stack([index.compute(table) for index in self.indices_])
        return np.log(np.where(values > 0, values, np.nan)) if self.log else values

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Name the output ``index``, or ``index0, index1, ...``; XGBoost refuses some formulas as names."""
        check_is_fitted(self, "indices_")
        if input_features is not None and len(input_features) != self.n_features_in_:
            raise InputError(f"input_features should have length equal to {self.n_features_in_}.")
        is_named = input_features is not None and hasattr(self, "feature_names_in_")
        if is_named and list(input_features) != self._input_names():
            raise InputError("input_features is not equal to feature_names_in_. Give those, or None.")
        count = len(self.indices_)
        return np.array([f"index{n}" for n in range(count)] if count > 1 else ["index"], dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


@public
class IndexTransformer(IndexColumns):
    """Compute fixed indices from feature columns.

    Parameters
    ----------
    index
        An `Index`, a formula, a published name or an index file; or a list of them. The columns of an array
        are called ``x0, x1, ...``.
    log
        Give the logarithm, which suits most classifiers better than a ratio does.

    Attributes
    ----------
    indices_
        The `Index` behind each output column.

    Examples
    --------
    >>> IndexTransformer("x0 / x1").fit_transform([[6.0, 3.0]])
    array([[2.]])
    """

    def __init__(self, index: Any = None, *, log: bool = False) -> None:
        self.index = index
        self.log = log

    def fit(self, X: Any, y: Any = None) -> "IndexTransformer":
        """Check that the columns are there. Nothing is learnt from the rows."""
        indices, table = every_index(self.index), self._table(X, reset=True)
        if not indices:
            raise InputError('Give IndexTransformer an index, as in IndexTransformer("theta@O1 / alpha@O1").')
        for index in indices:
            index.compute(table.head(1))
        self.indices_ = indices
        return self


def _features(table: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    features = table.drop(
        columns=[*KEY_COLUMNS, *["lab"] * (problem.reading.labs is not False)], errors="ignore"
    )
    labels = {*suspect_columns(list(features), problem.extraction.features or ()), problem.study.target}
    if problem.study.leave_out_labels and (left_out := [name for name in features if name in labels]):
        warn(
            f"Left out, since they look like labels: {listing(left_out)}. To use them, set leave_out_labels."
        )
        features = features.drop(columns=left_out)
    if text := [name for name, dtype in features.dtypes.items() if dtype.kind not in "biuf"]:
        raise InputError(f"X has columns that are not numbers: {listing(text)}. Drop them.")
    if (features < 0).any().all():
        raise InputError(
            "Negative values in data passed to IndexSearch, in every column. Formulas take positive "
            "features, so put any scaler after it."
        )
    return features.astype(float).replace([np.inf, -np.inf], np.nan)


@public
class IndexSearch(IndexColumns):
    """Search for an index in `fit`, and compute it in `transform`.

    Parameters
    ----------
    n_indices
        1 gives the chosen index; each further one adds what the earlier ones get wrong.
    states
        The two labels, in the order in which the index rises. By default the problem's, or else sorted.
    log
        Give the logarithm, which suits most classifiers better than a ratio does.
    form, max_terms, max_coefficient, method, population, generations
        Settings of the search. None leaves the problem's.
    objectives
        A list of names and `Objective` objects, in place of the usual three.
    problem, settings
        A problem's name or file, and a dict of any other settings.
    random_state
        The search's seed. None leaves the problem's.
    n_jobs
        Cores to use; None is one, -1 is all and -2 is all but one.

    Attributes
    ----------
    front_
        The whole `Front`.
    index_, indices_
        The chosen `Index`, and the one behind each output column.
    states_
        The two labels, in order.
    """

    __metadata_request__fit: ClassVar = {"groups": True, "times": True}
    # For pickles of releases that had no such parameter.
    objectives: Any = None

    def __init__(
        self,
        n_indices: int = 1,
        *,
        states: Any = None,
        log: bool = False,
        form: str | None = None,
        max_terms: int | None = None,
        max_coefficient: int | None = None,
        method: str | None = None,
        population: int | None = None,
        generations: int | None = None,
        objectives: Any = None,
        problem: Any = None,
        settings: dict[str, Any] | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_indices = n_indices
        self.states = states
        self.log = log
        self.form = form
        self.max_terms = max_terms
        self.max_coefficient = max_coefficient
        self.method = method
        self.population = population
        self.generations = generations
        self.objectives = objectives
        self.problem = problem
        self.settings = settings
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _problem(self) -> tuple[Problem, Extensions]:
        names = ("form", "max_terms", "max_coefficient", "method", "population", "generations")
        seed = self.random_state
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31 - 1)
        own = {name: getattr(self, name) for name in names}
        listed = {} if self.objectives is None else {"objectives": self.objectives}
        settings = {**(self.settings or {}), **listed}
        extensions, plain = Extensions.taken_from(settings, settings.pop("objective", None))
        indices = self.n_indices if self.n_indices > 1 else None
        return load_problem(self.problem, **plain).replace(**own, seed=seed, indices=indices), extensions

    def fit(self, X: Any, y: Any, groups: Any = None, times: Any = None) -> "IndexSearch":
        """Search on these rows.

        Parameters
        ----------
        X
            Feature columns. Of a feature table, ``subject`` and ``time`` stand in for `groups` and `times`,
            ``recording`` and ``lab`` say where a row is from, and ``state`` is ignored.
        y
            Each row's state, one of two; ``problem="detect"`` allows more, and ``"graded"`` takes numbers.
        groups
            Each row's person.
        times
            Each row's time in seconds. Without it, oscillation is left out.
        """
        if self.n_indices < 1:
            raise InputError(f"n_indices must be 1 or more; got {self.n_indices}.")
        (problem, extensions), table = self._problem(), self._table(X, reset=True)
        design, features = design_named(problem.study.design), _features(table, problem)
        groups = table.get("subject") if groups is None else groups
        times = table.get("time") if times is None else times
        outcomes = column_or_1d(y, warn=True)
        check_consistent_length(table, outcomes, groups, times)
        rows, self.states_ = design.rows.labelled(outcomes, self.states, problem)
        problem = problem.replace(states=self.states_)
        groups = design.rows.stand_in_people(rows["side"]) if groups is None else groups
        rows["subject"] = np.asarray(groups).astype(str)
        rows["recording"] = np.asarray(table.get("recording", rows["subject"])).astype(str)
        rows["time"] = np.nan if times is None else np.asarray(times, dtype=float)
        labs = {}
        if "lab" in table and "lab" not in features:
            pairs = list(zip(table["lab"].astype(str), rows["subject"], strict=True))
            names = own_names(pairs)
            rows["subject"], labs = (
                [names[pair] for pair in pairs],
                {name: lab for (lab, _), name in names.items()},
            )
        cohort = design.rows.from_rows(features, rows, problem)
        epochs = cohort.epochs.assign(lab=cohort.epochs["subject"].map(labs)) if labs else cohort.epochs
        cohort = replace(cohort, epochs=epochs, extraction=TableProvenance.of(table).extraction)
        # `transform` can take a level only from the recordings that X names.
        if "subject" in table or "recording" in table:
            cohort = design.rows.normalised(cohort, problem.evaluation.normalise)
        elif problem.evaluation.normalise == "recording":
            raise InputError(
                "A recording's level needs to know each row's recording. Keep the subject column in X."
            )
        search, workers = with_scale_decided(cohort, problem.search), Workers(self.n_jobs or 1)
        announce_scale(cohort, problem.search, search)
        if search.smoother == "auto" and "time" not in table:
            # `transform` could not tell in which order its rows were recorded.
            search = search.model_copy(update={"smoother": "none"})
        front = find_front(cohort, search, workers, extensions=extensions)
        self.index_, *others = self.indices_ = with_complements(front.best, cohort, search, workers)
        self.front_ = replace(front, complements=tuple(index.formula for index in others))
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        tags.target_tags.required = True
        tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags
