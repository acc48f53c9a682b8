"""Fixed indices as a scikit-learn transformer."""

import re
from collections.abc import Collection
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import ClassifierTags, check_consistent_length, column_or_1d
from sklearn.utils.validation import check_is_fitted, validate_data

from indexsearch.cohort.weights import MIN_PEOPLE
from indexsearch.compatibility import public
from indexsearch.designs import design_named
from indexsearch.designs.protocol import Design
from indexsearch.errors import InputError, listing
from indexsearch.formula.chain import LEVEL, Step, chain_of, check_order
from indexsearch.formula.index import Index
from indexsearch.formula.steps import Timeline
from indexsearch.io.finding.gathering import Source
from indexsearch.io.labels.states import canonical_state
from indexsearch.io.labs import own_names
from indexsearch.io.recording import UNSCORED
from indexsearch.io.tables.conversion import as_linear
from indexsearch.io.tables.feature_table import KEY_COLUMNS
from indexsearch.io.tables.names import standard_names
from indexsearch.io.tables.site_names import with_renamed_sites
from indexsearch.model.model import Model
from indexsearch.notes import warn
from indexsearch.search.given import every_index
from indexsearch.search.goals import Extensions
from indexsearch.settings.problem import SECTION_OF, Problem, load_problem
from indexsearch.settings.reading import ReadingSettings
from indexsearch.settings.scope import given_to, settings_in
from indexsearch.study.loading import Input, has_steps
from indexsearch.study.study import Study, searched


def _without_labels(names: Any) -> list[str]:
    """Drop the columns that new data need not have, since no index reads them."""
    return [name for name in names if name not in ("state", "lab")]


class IndexColumns(TransformerMixin, BaseEstimator):
    """What the two transformers share: feature columns in, a column for each of ``indices_`` out."""

    log: bool
    indices_: list[Index]
    _checks_order = False
    """False in pickles of releases up to 0.3.0, which took rows without times as they came."""

    def _table(self, X: Any, reset: bool) -> pd.DataFrame:
        """Check rows as scikit-learn does, but let a named table keep columns of text."""
        if isinstance(X, pd.DataFrame) and all(isinstance(name, str) for name in X.columns):
            if not reset and _without_labels(X.columns) == _without_labels(self._input_names()):
                X = X.reindex(columns=self._input_names())
            return validate_data(self, X, reset=reset, skip_check_array=True)
        values = validate_data(self, X, reset=reset, dtype=float, ensure_all_finite="allow-nan")
        return pd.DataFrame(values, columns=self._input_names())

    def _features(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table with the columns that the indices name."""
        return table

    def _input_names(self) -> list[str]:
        return list(getattr(self, "feature_names_in_", [f"x{n}" for n in range(self.n_features_in_)]))

    def transform(self, X: Any) -> NDArray[np.float64]:
        """Compute the indices, with NaN where one is undefined."""
        check_is_fitted(self, "indices_")
        table = self._features(self._table(X, reset=False))
        if self._checks_order:
            values = Model(tuple(self.indices_)).transform(table)
        else:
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
        are called ``x0, x1, ...``. A smoother needs the column ``time``, and a level ``subject`` or
        ``recording``.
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
        Model(tuple(indices)).transform(table)
        self.indices_, self._checks_order = indices, True
        return self


_OF_INDEX_SEARCH = settings_in(
    "study",
    "fragments",
    "search",
    "channels features any_channel labs rename respell values normalise",
) - {"target_file"}
_MOST_BLOCKS = 5


def as_feature_columns(table: pd.DataFrame, reading: ReadingSettings) -> pd.DataFrame:
    """Respell, unlog and rename the features of X, as a table's reader would."""
    names = [name for name in table if name not in (*KEY_COLUMNS, "lab") and table[name].dtype.kind in "biuf"]
    is_logged = reading.values not in (None, "linear")
    if reading.respell:
        spelled = standard_names(names, is_logged)
        table, names = table.rename(columns=spelled), list(spelled.values())
    if reading.values and is_logged:
        logs = {name: table[name].to_numpy(dtype=float) for name in names}
        table = table.assign(**as_linear(logs, {}, reading.values, (), "X"))
    return with_renamed_sites(table, reading.rename, "X") if reading.rename else table


def _two_states(labels: NDArray[Any], states: Any, problem: Problem) -> list[Any] | None:
    """Return the two labels that are compared, in order; None for a number."""
    design, found = design_named(problem.study.design), np.unique(labels).tolist()
    if design.figures.is_regression:
        return None
    if len(found) != 2 and not ("hold" in design.rows.takes and len(found) > 2):
        raise InputError(
            f"Only binary classification is supported, and y has {len(found)} class(es): {listing(found)}. "
            'Keep the rows of two states or, for a number, give problem="graded".'
        )
    if states is None:
        states = problem.fragments.states if set(problem.fragments.states) <= set(found) else found
    if len(states) != 2 or len(set(states) & set(found)) != 2:
        raise InputError(f"states is {states!r}, but y holds {listing(found)}. Give two of those, in order.")
    return list(states)


def _state_names(labels: NDArray[Any]) -> dict[Any, str]:
    """Name each label as a state, without the signs that join states. Alike names become numbers."""
    found = np.unique(labels).tolist()
    names = [canonical_state(re.sub(r"[+|/,?]", "_", str(label))) for label in found]
    are_distinct = len({name.casefold() for name in names} - {"", UNSCORED}) == len(found)
    return dict(zip(found, names if are_distinct else [f"class {n}" for n in range(len(found))], strict=True))


def _stand_in_people(states: pd.Series, design: Design) -> Any:
    """Give each row a person, where the user names none."""
    if design.rows.compares_groups:
        return states.index
    warn("no_groups")
    by_state = states.groupby(states)
    count = np.clip(by_state.size().min() // 2, MIN_PEOPLE, _MOST_BLOCKS)
    return by_state.cumcount() * count // by_state.transform("size")


def _as_input(
    table: pd.DataFrame,
    outcomes: NDArray[Any],
    states: list[Any] | None,
    groups: Any,
    times: Any,
    problem: Problem,
    given: Collection[str],
) -> tuple[Input, dict[str, Any]]:
    """Make a feature table of scikit-learn's arguments, and choose the settings that its rows call for."""
    has_labs = "lab" in table and problem.reading.labs is not False
    features = table.drop(
        columns=[*KEY_COLUMNS, problem.study.target, "lab" if has_labs else None], errors="ignore"
    )
    if text := [name for name, dtype in features.dtypes.items() if dtype.kind not in "biuf"]:
        raise InputError(f"X has columns that are not numbers: {listing(text)}. Drop them.")
    if (features < 0).any().all():
        raise InputError(
            "Negative values in data passed to IndexSearch, in every column. Formulas take positive "
            "features, so put any scaler after it."
        )
    chosen = _settings_for(table, problem, given)
    rows = features.astype(float).reset_index(drop=True).assign(state="")
    if states is None:
        rows, chosen = rows.assign(y=outcomes.astype(float)), chosen | {"target": "y"}
    else:
        names = _state_names(outcomes)
        rows["state"], chosen["states"] = (
            [names[each] for each in outcomes.tolist()],
            [names[each] for each in states],
        )
        chosen["target"] = None
    groups, times = (
        table.get(name) if own is None else own for name, own in (("subject", groups), ("time", times))
    )
    people = _stand_in_people(rows["state"], design_named(problem.study.design)) if groups is None else groups
    rows["subject"], labs = np.asarray(people).astype(str), {}
    rows["recording"] = np.asarray(table.get("recording", rows["subject"])).astype(str)
    rows["time"] = np.nan if times is None else np.asarray(times, dtype=float)
    if has_labs:
        pairs = list(zip(table["lab"].astype(str), rows["subject"], strict=True))
        named = own_names(pairs)
        rows["subject"], labs = (
            [named[pair] for pair in pairs],
            {name: lab for (lab, _), name in named.items()},
        )
    if (
        times is not None
        and rows.duplicated(["subject", "recording", "time"]).any()
        and not has_steps(problem)
    ):
        # Each state has a clock of its own. That does not say that its gain differs, as a recording would.
        rows["recording"] += " " + rows["state"]
        chosen |= {"scale_free": bool(problem.search.scale_free), "smoother": "none"}
    rows = rows.sort_values(["subject", "recording", "time"], kind="stable", ignore_index=True)
    return Input(Source(table=rows, labs=labs), names_people=groups is not None), chosen


def _settings_for(table: pd.DataFrame, problem: Problem, given: Collection[str]) -> dict[str, Any]:
    """Settle the design and the steps, by what `transform` will be able to tell from the columns of X."""
    search, chosen = problem.search, dict[str, Any]()
    needs_transitions = search.objectives == "stancin2021" or {
        "window",
        "min_window",
        "max_fragments",
        "margin",
    } & set(given)
    if problem.study.design == "step" and not needs_transitions:
        chosen["design"] = "trials"
    if "min_epochs" not in given and problem.study.design in ("step", "trials", "graded"):
        chosen["min_epochs"] = 3 if problem.study.design == "graded" else 2
    if search.smoother == "auto" and "time" not in table:
        chosen["smoother"] = "none"
    if not {"subject", "recording"} & set(table.columns) and problem.evaluation.normalise == "auto":
        chosen["normalise"] = "none"
    if problem.evaluation.normalise in ("baseline", "minmax"):
        chosen["normalise"] = "none"
        if "normalise" in given:
            warn("no_effect", setting="normalise", job="IndexSearch")
    level = LEVEL if problem.evaluation.normalise == "recording" else None
    smoother = None if search.smoother in ("none", "auto") else Step(search.smoother)
    check_order(chain_of(smoother, level), Timeline(table, len(table)))
    return chosen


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
    _reading: Problem | None = None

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
            Each row's time in seconds. Without it, oscillation is left out. A smoother needs the column
            ``time`` in `X`, because `transform` must know it too.
        """
        if self.n_indices < 1:
            raise InputError(f"n_indices must be 1 or more; got {self.n_indices}.")
        settings, table, outcomes = self._settings(), self._table(X, reset=True), column_or_1d(y, warn=True)
        objective = settings.pop("objective", None)
        settings = given_to("IndexSearch", settings, _OF_INDEX_SEARCH)
        self._reading = problem = load_problem(self.problem, **Extensions.taken_from(settings)[1])
        check_consistent_length(table, outcomes, groups, times)
        table = self._features(table)
        self.states_ = _two_states(outcomes, self.states, problem)
        given, chosen = _as_input(table, outcomes, self.states_, groups, times, problem, settings)
        own = {
            name: value
            for name, value in settings.items()
            if name in _OF_INDEX_SEARCH and SECTION_OF[name] != "reading"
        }
        study = Study(
            given, problem.replace(**chosen), objective=objective, jobs=self.n_jobs or 1, **own | chosen
        )
        self.front_ = searched(study._data, settings, None)
        self.indices_, self.index_, self._checks_order = self.front_.indices, self.front_.best, True
        return self

    def _settings(self) -> dict[str, Any]:
        """Join the parameters that are settings with those of `settings`."""
        seed = self.random_state
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31 - 1)
        names = ("form", "max_terms", "max_coefficient", "method", "population", "generations", "objectives")
        own = {name: getattr(self, name) for name in names}
        own |= {"seed": seed, "indices": self.n_indices if self.n_indices > 1 else None}
        return {**(self.settings or {}), **{name: value for name, value in own.items() if value is not None}}

    def _features(self, table: pd.DataFrame) -> pd.DataFrame:
        return as_feature_columns(table, self._reading.reading) if self._reading else table

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        tags.target_tags.required = True
        tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags
