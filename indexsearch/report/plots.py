"""The report's plots for Matplotlib. Each draws on `ax`, or on a new figure, and returns the figure."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from indexsearch.cohort.cohort import Cohort
from indexsearch.designs import design_of
from indexsearch.errors import InputError, option, unknown
from indexsearch.evaluation.evaluation import Evaluation
from indexsearch.formula.index import Index
from indexsearch.model.classifiers import NO_CLASSIFIER
from indexsearch.report.chart import Chart
from indexsearch.report.charts import front as fronts
from indexsearch.report.charts import scores
from indexsearch.report.charts.head import mne_position
from indexsearch.report.charts.people import Values
from indexsearch.report.sections import IndexCharts
from indexsearch.search.front import Front
from indexsearch.settings.evaluation import EvaluationSettings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def drawn(chart: Chart, ax: Axes | None) -> Figure:
    """Draw a chart on some axes, or on a new figure."""
    from indexsearch.report.canvas import draw, figure_options, new_figure

    return draw(chart, ax or new_figure(**figure_options(chart)).subplots())


def plot_front(front: Front, *, close_up: bool = False, ax: Axes | None = None) -> Figure:
    """Plot what each term buys on people left out, beside what oscillation costs.

    On a given `ax` it draws only separation against oscillation, with the classic ratios. A close-up is that
    plot without the ratios.
    """
    if ax is not None or close_up:
        return drawn(fronts.pareto_front(front, close_up), ax)
    from indexsearch.report.canvas import new_figure, side_by_side

    return side_by_side(fronts.front_panels(front), new_figure())


def plot_size(front: Front, *, ax: Axes | None = None) -> Figure:
    """Plot the inner-fold AUC of searching at each size, beside its training AUC."""
    return drawn(fronts.score_by_size(front), ax)


def plot_channels(front: Front, *, ax: Axes | None = None) -> Figure:
    """Plot the inner-fold score of searching with each number of electrodes."""
    if front.validation_by_channels.empty:
        raise InputError(
            f"That takes a search with inner folds and {option('objectives', 'separation,terms,channels')}."
        )
    return drawn(fronts.gain_by_size(front, "channels"), ax)


def plot_recurrence(front: Front, of: fronts.Part = "feature", *, ax: Axes | None = None) -> Figure:
    """Plot how often each ``feature``, ``channel`` or ``column`` is chosen in the searches of ``repeats``.

    Without repeats, columns are counted in the inner folds, and the others in the rows of the front.
    """
    return drawn(fronts.recurrence(front, of), ax)


def plot_electrode_use(front: Front, *, ax: Axes | None = None) -> Figure:
    """Plot a scalp map of how often each electrode is chosen, counted as in `plot_recurrence`."""
    if not (chart := fronts.electrode_use(front, mne_position)):
        raise InputError("No channel of this search has a known place on the scalp. Use plot_recurrence.")
    return drawn(chart, ax)


def plot_convergence(front: Front, *, ax: Axes | None = None) -> Figure:
    """Plot the front's hypervolume against the number of formulas scored."""
    return drawn(fronts.convergence(front), ax)


def _of_index(index: Index, cohort: Cohort, name: str) -> Chart:
    if name.startswith("trace") and name not in design_of(cohort).wording.index_charts:
        raise InputError(f"The design {cohort.design} has no transitions to follow. Use plot_levels.")
    return IndexCharts(cohort).named(Values(index, cohort), name)


def plot_levels(index: Index, cohort: Cohort, *, ax: Axes | None = None) -> Figure:
    """Plot each person's level of an index by state, condition, group or target, as suits the design."""
    names = (
        name for name in design_of(cohort).wording.index_charts if name in ("stages", "groups", "target")
    )
    return drawn(_of_index(index, cohort, next(names, "conditions")), ax)


def plot_recording(index: Index, cohort: Cohort, recording: str, *, ax: Axes | None = None) -> Figure:
    """Plot one whole recording of a ``detect`` or ``graded`` cohort: with its hypnogram or target."""
    if not (whole := IndexCharts(cohort).recordings(EvaluationSettings().alarm)):
        raise InputError(
            "Whole recordings are drawn for the designs detect and graded, from rows with a time."
        )
    places = {name: place for place, (_, name) in enumerate(whole.names)}
    if recording not in places:
        raise unknown("recording", recording, places)
    return drawn(whole.chart(whole.series(Values(index, cohort)), places[recording]), ax)


def plot_trace(index: Index, cohort: Cohort, *, ax: Axes | None = None) -> Figure:
    """Plot an index's mean course around the transition in the people searched, with its spread."""
    return drawn(_of_index(index, cohort, "trace"), ax)


def plot_traces(index: Index, cohort: Cohort, *, ax: Axes | None = None) -> Figure:
    """Plot an index's course in each of the people searched."""
    return drawn(_of_index(index, cohort, "traces"), ax)


def plot_auc(index: Index, cohort: Cohort, *, ax: Axes | None = None) -> Figure:
    """Plot the index AUC, or the design's other figure, of each of the people searched."""
    return drawn(_of_index(index, cohort, "auc"), ax)


def plot_electrodes(index: Index, cohort: Cohort, *, ax: Axes | None = None) -> Figure:
    """Plot the electrodes of the numerator and of the denominator, among those of the cohort."""
    return drawn(_of_index(index, cohort, "electrodes"), ax)


def plot_methods(
    evaluation: Evaluation, classifier: str = NO_CLASSIFIER, *, ax: Axes | None = None
) -> Figure:
    """Plot every method's held-out AUC with its interval; by default that of the index alone."""
    return drawn(scores.all_methods(scores.Results(evaluation), classifier), ax)


def _result(
    chart: Callable[[scores.Results, str, str], Chart],
    evaluation: Evaluation,
    method: str | None,
    classifier: str,
) -> Chart:
    results = scores.Results(evaluation)
    return chart(results, method or next(iter(results.scores(classifier))), classifier)


def plot_roc(
    evaluation: Evaluation,
    method: str | None = None,
    classifier: str = NO_CLASSIFIER,
    *,
    ax: Axes | None = None,
) -> Figure:
    """Plot the ROC curve of a method, by default the first, beside those of the classic ratios."""
    return drawn(_result(scores.roc, evaluation, method, classifier), ax)


def plot_confusion(
    evaluation: Evaluation,
    method: str | None = None,
    classifier: str = NO_CLASSIFIER,
    *,
    ax: Axes | None = None,
) -> Figure:
    """Plot the confusion matrix of a method, by default the first."""
    return drawn(_result(scores.confusion, evaluation, method, classifier), ax)


def plot_people(
    evaluation: Evaluation,
    method: str | None = None,
    classifier: str = NO_CLASSIFIER,
    *,
    ax: Axes | None = None,
) -> Figure:
    """Plot each person's held-out AUC under a method, by default the first, and the best classic ratio."""
    return drawn(_result(scores.by_person, evaluation, method, classifier), ax)


def plot_controls(evaluation: Evaluation, *, ax: Axes | None = None) -> Figure:
    """Plot real AUCs beside those of the sham stretches and of the permutations."""
    return drawn(scores.controls(scores.Results(evaluation)), ax)


def plot_alarms(
    evaluation: Evaluation,
    method: str | None = None,
    classifier: str = NO_CLASSIFIER,
    *,
    ax: Axes | None = None,
) -> Figure:
    """Plot sensitivity against false alarms an hour, for an evaluation of the design ``detect``."""
    return drawn(_result(scores.alarms, evaluation, method, classifier), ax)
