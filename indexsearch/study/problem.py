"""The search of a study as a pymoo problem."""

from collections.abc import Callable, Sequence
from typing import Any, Unpack

from indexsearch.cohort.cohort import Cohort
from indexsearch.compatibility import keep_retired_names, public
from indexsearch.search.nsga2 import FormulaProblem
from indexsearch.search.objectives.definitions import Extensions
from indexsearch.search.procedure import problem_of
from indexsearch.settings.keywords import Settings
from indexsearch.settings.problem import Problem
from indexsearch.settings.scope import OF_DATA, settings_in
from indexsearch.settings.search import SearchSettings
from indexsearch.study.preparing import NARROWING
from indexsearch.study.study import Study, released_settings
from indexsearch.support.files import PathLike

# What pymoo's own algorithm, its caller or the inner folds would decide has no part in the problem.
_OF_A_PROBLEM = NARROWING | settings_in(
    "objectives feature_costs form max_terms max_coefficient exponents max_channels require forbid "
    "band_forms",
    "scale_free scaling smoother span limit false_alarms margin shrinkage ridge normalise",
)

keep_retired_names()


@public
class IndexProblem(FormulaProblem):
    """The search for formulas as a pymoo ``Problem``. Its objectives are training scores.

    A row of ``X`` holds the form (0 a product, 1 a ratio), the number of terms, and a column and a signed
    coefficient for each term. Other numbers within the bounds are rounded. A formula outside the limits, or
    one that never varies, gets a million or more on every objective.

    Parameters
    ----------
    source
        A `Study`, a `Cohort`, or any input that `discover` takes.
    problem, objective, ch_names, jobs, **settings
        As for `discover`. For a cohort, the default problem is that of its design.

    Attributes
    ----------
    cohort
        The people and epochs that formulas are scored on.
    settings
        The settings of the search, with any choices made.

    Examples
    --------
    >>> from pymoo.algorithms.moo.sms import SMSEMOA
    >>> from pymoo.optimize import minimize
    >>> problem = IndexProblem(study, max_terms=4)
    >>> result = minimize(problem, SMSEMOA(pop_size=20, **problem.operators()), ("n_gen", 3), seed=0)
    >>> all(problem.decode(x).terms <= 4 for x in result.X)
    True
    """

    def __init__(
        self,
        source: Any,
        *,
        problem: Problem | PathLike | None = None,
        objective: Callable[..., Any] | None = None,
        ch_names: Sequence[str] | None = None,
        jobs: int | None = None,
        **settings: Unpack[Settings],
    ) -> None:
        used = _OF_A_PROBLEM if isinstance(source, Cohort) else _OF_A_PROBLEM | OF_DATA
        given = released_settings("IndexProblem", source, problem, settings, used)
        given = {name: value for name, value in given.items() if name in used}
        data = Study(
            source, problem, objective=objective, ch_names=ch_names, jobs=jobs, **given
        )._data.for_search()
        data.warn_of_idle(given, settings_in("search"))
        self._own_objectives = data.extensions.objectives
        made = self._made_for(data.cohort, data.problem.search)
        super().__init__(made.scorer, made.cohort, made.settings)

    def _made_for(self, cohort: Cohort, settings: SearchSettings) -> FormulaProblem:
        return problem_of(cohort, settings, Extensions(self._own_objectives))

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the scorer, whose working arrays change between releases."""
        return {name: value for name, value in super().__getstate__().items() if name != "scorer"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Make the scorer again. Release 0.3.0 stored it, with the user's objectives inside."""
        earlier = getattr(state.pop("scorer", None), "_of_values", {})
        self._own_objectives = {name: objective for name, (objective, _) in earlier.items()}
        self.__dict__.update(state)
        self.scorer = self._made_for(self.cohort, self.settings).scorer
