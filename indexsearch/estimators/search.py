"""The search as a scikit-learn transformer."""

import copy
import re
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import ClassifierTags, check_consistent_length, column_or_1d
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import check_is_fitted

from indexsearch.compatibility import public
from indexsearch.designs import design_named
from indexsearch.errors import InputError, listing
from indexsearch.estimators.rows import (
    as_input,
    dense_scores,
    has_many_people,
    has_one_class_each,
    sample_mask,
)
from indexsearch.estimators.transformer import IndexColumns, numbered
from indexsearch.estimators.trials import OF_TRIALS, holds_trials, own_settings
from indexsearch.io.tables.feature_table import KEY_COLUMNS
from indexsearch.notes import each_warning_once
from indexsearch.search.front import Front
from indexsearch.search.objectives.definitions import Extensions
from indexsearch.settings.problem import SECTION_OF, Problem, load_problem
from indexsearch.settings.scope import given_to, settings_in, warn_of_idle
from indexsearch.study.study import Study, searched

_OF_A_SEARCH = settings_in("study", "fragments", "search", "channels features any_channel labs normalise") - {
    "target_file"
}
_OF_A_TABLE = settings_in("rename respell values")
_PARAMETERS = ("form", "max_terms", "max_coefficient", "method", "population", "generations", "objectives")


def _classes(labels: NDArray[Any], states: Any, problem: Problem) -> list[Any] | None:
    """Return the labels that are told apart, in order; None if y is a number."""
    design = design_named(problem.study.design)
    if design.metrics.is_regression:
        return None
    if type_of_target(labels, raise_unknown=True) == "continuous" and len(np.unique(labels)) > 2:
        raise InputError(
            'Unknown label type: y is continuous. Give classes or, for a number, problem="graded".'
        )
    present = np.unique(labels).tolist()
    if len(present) < 2:
        raise InputError(f"y has only 1 class, {listing(present)}. A search needs two or more.")
    if states is None:
        holds_others = len(present) == 2 or "hold" in design.rows.takes
        if holds_others and set(problem.fragments.states) <= set(present):
            return list(problem.fragments.states)
        return list(present)
    if len(states) < 2 or len(set(states) & set(present)) != len(states):
        raise InputError(
            f"states is {states!r}, but y holds {listing(present)}. Give two or more of those, in order."
        )
    return list(states)


def _check_positive(table: pd.DataFrame, has_names: bool) -> None:
    """Refuse features that look standardised. In a named table, the search skips any signed feature."""
    is_signed = (table.drop(columns=list(KEY_COLUMNS), errors="ignore").select_dtypes("number") < 0).any()
    if len(is_signed) and (is_signed.all() if has_names else is_signed.mean() > 0.5):
        raise InputError(
            f"Negative values in data passed to the search, in {is_signed.sum()} of {len(is_signed)} "
            "columns. Formulas take positive features, so put any scaler after it."
        )


class SearchingEstimator(IndexColumns):
    """The base of estimators that search in `fit`, for one index or for one for each of several classes."""

    __metadata_request__fit: ClassVar = {"groups": True, "times": True}
    n_indices: int
    problem: Any
    random_state: Any
    # These are the values in pickles of releases that lacked them.
    objectives: Any = None
    features: Any = None
    channels: Any = None

    def _search(
        self, X: Any, y: Any, groups: Any, times: Any, states: Any, usual: str | None = None
    ) -> pd.DataFrame:
        """Search, and return the table. `usual` is the default problem where people have several classes."""
        if self.n_indices < 1:
            raise InputError(f"n_indices must be 1 or more; got {self.n_indices}.")
        settings = self._settings()
        of_input = OF_TRIALS | {"roles"} if holds_trials(X) else _OF_A_TABLE | {"sfreq", "unit"}
        used = _OF_A_SEARCH | of_input
        objective = settings.pop("objective", None)
        settings = given_to(type(self).__name__, settings, used)
        plain = Extensions.taken_from(settings)[1]
        self._problem = problem = load_problem(self.problem, **plain)
        self._of_trials = {
            name: settings[name] for name in settings.keys() & {"sfreq", "unit", "rename", "channel_axis"}
        }
        if holds_trials(X):
            warn_of_idle(settings, OF_TRIALS, problem, ["signal"])
            trials = self._trials(X, reset=True)
            table = trials.features(trials.plan(problem), self.n_jobs).assign(**trials.keys)
        else:
            table = self._table(X, reset=True)
        outcomes = column_or_1d(y, warn=True)
        check_consistent_length(table, outcomes, groups, times)
        if groups is None:
            groups = table.get("subject")
        if times is None:
            times = table.get("time")
        is_usual = self.problem is None and "design" not in settings
        if is_usual:
            is_between_people = groups is not None and has_one_class_each(outcomes, groups)
            problem = load_problem("groups" if is_between_people else usual, **plain)
        self.states_ = states = _classes(outcomes, states, problem)
        _check_positive(table, isinstance(X, pd.DataFrame) or holds_trials(X))
        own = {
            name: value
            for name, value in settings.items()
            if name in _OF_A_SEARCH and SECTION_OF[name] != "reading"
        }

        def search(
            problem: Problem, outcomes: NDArray[Any], states: list[Any] | None, rows: Any = slice(None)
        ) -> Front:
            people = None if groups is None else np.asarray(groups)[rows]
            given, chosen = as_input(
                table.iloc[rows], outcomes[rows], states, people, times, problem, settings
            )
            study = Study(
                given, problem.replace(**chosen), objective=objective, jobs=self.n_jobs or 1, **own | chosen
            )
            return searched(
                study._data, settings, None, references=usual is None and len(self.states_ or ()) < 3
            )

        def front_of(outcomes: NDArray[Any], states: list[Any] | None) -> Front:
            front = search(problem, outcomes, states)
            if (
                not is_usual
                or front.design != "detect"
                or front.validation.empty
                or has_many_people(table, groups)
            ):
                return front
            # One threshold for few people can fit their levels by chance. A formula that is found within
            # people cannot, and one that ignores the gain may serve new people as well.
            try:
                within = search(
                    load_problem(load_problem("trials", scale_free=True), **plain), outcomes, states
                )
            except InputError:  # The features or the settings allow no such search.
                return front
            return max(front, within, key=lambda each: each.table["validation_auc"].iloc[each.chosen])

        with each_warning_once():
            if states is None or len(states) == 2:
                self._use([front_of(outcomes, states)])
            elif is_usual and problem.study.design == "detect" and has_many_people(table, groups):
                # Each class against the rest would spend several formulas on the same contrast.
                graded = load_problem("graded", **plain)
                rows = sample_mask(table) if times is None else slice(None)
                self._use([search(graded, scores, None, rows) for scores in dense_scores(table, outcomes).T])
            else:
                others = np.where(np.isin(outcomes, states), "other classes", "unused")
                self._use(
                    [
                        front_of(np.where(outcomes == state, "class", others), ["other classes", "class"])
                        for state in states
                    ]
                )
        return table

    def _use(self, fronts: list[Front]) -> None:
        """Set the fitted attributes from the chosen rows of these fronts."""
        self.fronts_ = fronts
        self.front_ = fronts[0]
        self.index_ = fronts[0].best
        self.indices_ = [index for front in fronts for index in front.indices]
        self._checks_order = True
        if len(fronts) == 1:
            self._names = ()
            return
        assert self.states_ is not None
        names = []
        for state, front in zip(self.states_, fronts, strict=True):
            name = re.sub(r"[\[\]<]", "_", f"index_{state}")
            names += numbered(f"{name}_" if front.complements else name, len(front.indices))
        self._names = names

    def _settings(self) -> dict[str, Any]:
        """Join the parameters that are settings with those of `settings`."""
        seed = self.random_state
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31 - 1)
        own = {"seed": seed, "indices": self.n_indices if self.n_indices > 1 else None}
        given = own_settings(self, (*_PARAMETERS, "features", "channels", "sfreq", "unit"))
        return given | {name: value for name, value in own.items() if value is not None}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        tags.target_tags.required = True
        tags.classifier_tags = ClassifierTags()
        return tags


@public
class IndexSearch(SearchingEstimator):
    """Search for an index in `fit`, and compute it in `transform`.

    X holds trials, as `EpochFeatures` takes them, or feature columns. With more than two classes there is an
    index for each, which rises in that class.

    Parameters
    ----------
    n_indices : int
        1 gives the chosen index; each further one adds what the earlier ones get wrong.
    states : sequence, optional
        The labels to tell apart. With two, the index rises in the second. By default they are sorted.
    log : bool
        Return the logarithm, which suits most classifiers better than a ratio does.
    form, max_terms, max_coefficient, method, population, generations, features, channels
        The settings of those names. None leaves the problem's.
    objectives : list, optional
        Names and `Objective` objects, in place of the usual three.
    sfreq, ch_names, unit
        As for `EpochFeatures`.
    problem : str, optional
        A problem's name or file. By default the classes are compared within each person or, if nobody has
        two, between people.
    settings : dict, optional
        Any other settings.
    random_state : int, optional
        The search's seed. None leaves the problem's.
    n_jobs : int, optional
        Cores to use; None is one, -1 is all and -2 is all but one.

    Attributes
    ----------
    front_, fronts_
        The whole `Front`; and a list of them, with one for each class if there are more than two.
    index_, indices_
        The chosen `Index`, and the one behind each output column.
    states_
        The labels, in order.

    Examples
    --------
    >>> rows = table[table["state"].isin(["W", "N1"])]
    >>> X = rows.filter(like="@O1")
    >>> search = IndexSearch(max_terms=2).fit(X, rows["state"], groups=rows["subject"])
    >>> search.transform(X).shape == (len(X), 1)
    True
    """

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
        features: Any = None,
        channels: Any = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        unit: str | None = None,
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
        self.features = features
        self.channels = channels
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.unit = unit
        self.problem = problem
        self.settings = settings
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any, groups: Any = None, times: Any = None) -> "IndexSearch":
        """Search for the index on these rows.

        Parameters
        ----------
        X
            Trials, or feature columns. Of a feature table, ``subject`` and ``time`` stand in for `groups` and
            `times`, ``recording`` and ``lab`` say where a row is from, and ``state`` is ignored.
        y
            Each row's class; with ``problem="graded"``, a number. ``"detect"`` tells W from N1, or the two
            `states`, and counts any deeper sleep with the second state.
        groups
            Each row's person. By default it is taken from the table, or from the metadata of Epochs.
        times
            Each row's time in seconds. Without it, oscillation is left out. A smoother needs the column
            ``time`` in `X`, because `transform` must know it too.

        Returns
        -------
        IndexSearch
            This estimator, fitted.
        """
        self._search(X, y, groups, times, self.states)
        return self

    def choose(self, row: int | Sequence[int]) -> "IndexSearch":
        """Return a fitted copy that computes another row of the front. Nothing is searched again.

        Parameters
        ----------
        row : int or sequence of int
            A row of ``front_.table``; with more than two classes, one for each of ``fronts_``.

        Returns
        -------
        IndexSearch
            The copy. This estimator is unchanged.
        """
        check_is_fitted(self, "indices_")
        fronts = getattr(self, "fronts_", [self.front_])
        rows = np.atleast_1d(row).tolist()
        if len(rows) != len(fronts):
            raise InputError(f"There are {len(fronts)} fronts, so give that many rows; got {len(rows)}.")
        chosen = copy.copy(self)
        chosen._use([front.choose(number) for front, number in zip(fronts, rows, strict=True)])
        return chosen
