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
    """Plot the inner-fold score of each number of terms, beside separation against oscillation.

    On a given `ax` it draws only separation against oscillation, with the classic ratios.

    Parameters
    ----------
    front : Front
        The result of a search.
    close_up : bool, default False
        Draw only separation against oscillation, without the classic ratios and the outlying rows.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_front
    >>> figure = plot_front(front)
    >>> figure.savefig("front.svg")
    """
    if ax is not None or close_up:
        return drawn(fronts.pareto_front(front, close_up), ax)
    from indexsearch.report.canvas import new_figure, side_by_side

    return side_by_side(fronts.front_panels(front), new_figure())


def plot_size(front: Front, *, ax: Axes | None = None) -> Figure:
    """Plot the inner-fold score of searching at each size, beside its training score.

    A gap that widens with size is overfitting.

    Parameters
    ----------
    front : Front
        The result of a search.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_size
    >>> plot_size(front).axes[0].get_xlabel()
    'Terms allowed'
    """
    return drawn(fronts.score_by_size(front), ax)


def plot_channels(front: Front, *, ax: Axes | None = None) -> Figure:
    """Plot the inner-fold score of searching with each number of electrodes.

    The search must have had ``channels`` among its objectives.

    Parameters
    ----------
    front : Front
        The result of a search.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_channels
    >>> by_channels = study.search(objectives="separation,terms,channels", max_terms=2)
    >>> plot_channels(by_channels).axes[0].get_xlabel()
    'Electrodes'
    """
    if front.validation_by_channels.empty:
        raise InputError(
            f"That takes a search with inner folds and {option('objectives', 'separation,terms,channels')}."
        )
    return drawn(fronts.gain_by_size(front, "channels"), ax)


def plot_recurrence(front: Front, of: fronts.Part = "feature", *, ax: Axes | None = None) -> Figure:
    """Plot how often each feature, channel or column is chosen in the searches of ``repeats``.

    Without repeats, columns are counted in the inner folds, and the others in the rows of the front.

    Parameters
    ----------
    front : Front
        The result of a search.
    of : {"feature", "channel", "column"}, default "feature"
        What to count.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_recurrence
    >>> plot_recurrence(front, "channel").axes[0].get_xlabel()
    'Rows of the front that use it (%)'
    """
    return drawn(fronts.recurrence(front, of), ax)


def plot_electrode_use(front: Front, *, ax: Axes | None = None) -> Figure:
    """Plot a scalp map of how often each electrode is chosen, counted as in `plot_recurrence`.

    Electrodes are drawn at the setting ``positions``, or else at MNE's position of their 10-05 name.

    Parameters
    ----------
    front : Front
        The result of a search.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_electrode_use
    >>> plot_electrode_use(front).savefig("electrode-use.svg")
    """
    if not (chart := fronts.electrode_use(front, mne_position)):
        raise InputError("No channel of this search has a known place on the scalp. Use plot_recurrence.")
    return drawn(chart, ax)


def plot_convergence(front: Front, *, ax: Axes | None = None) -> Figure:
    """Plot the front's hypervolume against the number of formulas scored.

    If the curve still climbs at its end, search for more generations.

    Parameters
    ----------
    front : Front
        The result of a search.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_convergence
    >>> evolved = study.search(generations=5, inner_folds=0)
    >>> plot_convergence(evolved).axes[0].get_xlabel()
    'Formulas scored (thousands)'
    """
    return drawn(fronts.convergence(front), ax)


def _index_chart(index: Index, cohort: Cohort, name: str) -> Chart:
    if name.startswith("trace") and name not in design_of(cohort).wording.index_charts:
        raise InputError(f"The design {cohort.design} has no transitions to follow. Use plot_levels.")
    return IndexCharts(cohort).named(Values(index, cohort), name)


def plot_levels(index: Index, cohort: Cohort, *, ax: Axes | None = None) -> Figure:
    """Plot each person's level of an index by state, condition, group or target, as suits the design.

    Parameters
    ----------
    index : Index
        The formula to plot.
    cohort : Cohort
        The people to compute it on, such as ``study.cohort``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_levels
    >>> figure = plot_levels(front.best, study.cohort)
    >>> [label.get_text() for label in figure.axes[0].get_xticklabels()]
    ['W', 'N1']
    """
    names = (
        name for name in design_of(cohort).wording.index_charts if name in ("stages", "groups", "target")
    )
    return drawn(_index_chart(index, cohort, next(names, "conditions")), ax)


def plot_recording(index: Index, cohort: Cohort, recording: str, *, ax: Axes | None = None) -> Figure:
    """Plot an index over one whole recording of a ``detect`` or ``graded`` cohort.

    The hypnogram or the target is drawn with it.

    Parameters
    ----------
    index : Index
        The formula to plot.
    cohort : Cohort
        The people to compute it on, such as ``study.cohort``.
    recording : str
        A name in the column ``recording`` of ``cohort.epochs``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_recording
    >>> cohort = nights.study.cohort
    >>> first = cohort.epochs["recording"].iloc[0]
    >>> plot_recording(nights.best, cohort, first).savefig("night.svg")
    """
    if not (recordings := IndexCharts(cohort).recordings(EvaluationSettings().alarm)):
        raise InputError(
            "Whole recordings are drawn for the designs detect and graded, from rows with a time."
        )
    places = {name: place for place, (_, name) in enumerate(recordings.names)}
    if recording not in places:
        raise unknown("recording", recording, places)
    return drawn(recordings.chart(recordings.series(Values(index, cohort)), places[recording]), ax)


def plot_trace(index: Index, cohort: Cohort, *, ax: Axes | None = None) -> Figure:
    """Plot an index's mean time course around the transition, with its standard deviation over people.

    Parameters
    ----------
    index : Index
        The formula to plot.
    cohort : Cohort
        The people to compute it on, such as ``study.cohort``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_trace
    >>> plot_trace(front.best, study.cohort).axes[0].get_xlabel()
    'Time from the transition (s)'
    """
    return drawn(_index_chart(index, cohort, "trace"), ax)


def plot_traces(index: Index, cohort: Cohort, *, ax: Axes | None = None) -> Figure:
    """Plot an index's time course around the transition, with a line for each person.

    Parameters
    ----------
    index : Index
        The formula to plot.
    cohort : Cohort
        The people to compute it on, such as ``study.cohort``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_traces
    >>> ratio = indexsearch.Index("theta@F3 / alpha@O1")
    >>> plot_traces(ratio, study.cohort).savefig("traces.svg")
    """
    return drawn(_index_chart(index, cohort, "traces"), ax)


def plot_auc(index: Index, cohort: Cohort, *, ax: Axes | None = None) -> Figure:
    """Plot each person's AUC of an index, or their value of the design's other metric.

    Parameters
    ----------
    index : Index
        The formula to plot.
    cohort : Cohort
        The people to compute it on, such as ``study.cohort``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_auc
    >>> figure = plot_auc(front.best, study.cohort)
    >>> len(figure.axes[0].get_yticklabels())  # A row for each person.
    6
    """
    return drawn(_index_chart(index, cohort, "auc"), ax)


def plot_electrodes(index: Index, cohort: Cohort, *, ax: Axes | None = None) -> Figure:
    """Plot the electrodes of an index's numerator and denominator, among those of the cohort.

    Parameters
    ----------
    index : Index
        The formula to plot.
    cohort : Cohort
        The people to compute it on, such as ``study.cohort``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_electrodes
    >>> plot_electrodes(front.best, study.cohort).savefig("electrodes.svg")
    """
    return drawn(_index_chart(index, cohort, "electrodes"), ax)


def plot_methods(
    evaluation: Evaluation, classifier: str = NO_CLASSIFIER, *, ax: Axes | None = None
) -> Figure:
    """Plot every method's held-out score, with its 95% interval.

    Parameters
    ----------
    evaluation : Evaluation
        The result of `evaluate`.
    classifier : str, default "none"
        A ``classifier`` of ``evaluation.summary``. ``"none"`` is the index alone.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_methods
    >>> from matplotlib import pyplot
    >>> figure, (left, right) = pyplot.subplots(1, 2)
    >>> figure = plot_methods(evaluation, ax=left)
    >>> figure = plot_methods(evaluation, "svm", ax=right)
    """
    return drawn(scores.all_methods(scores.Results(evaluation), classifier), ax)


def _result_chart(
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
    """Plot a method's mean ROC curve over people, beside those of the classic ratios.

    Parameters
    ----------
    evaluation : Evaluation
        The result of `evaluate`.
    method : str, optional
        A ``method`` of ``evaluation.summary``. By default, the first.
    classifier : str, default "none"
        A ``classifier`` of ``evaluation.summary``. ``"none"`` is the index alone.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_roc
    >>> plot_roc(evaluation, classifier="svm").axes[0].get_ylabel()
    'Share of N1 found'
    """
    return drawn(_result_chart(scores.roc, evaluation, method, classifier), ax)


def plot_confusion(
    evaluation: Evaluation,
    method: str | None = None,
    classifier: str = NO_CLASSIFIER,
    *,
    ax: Axes | None = None,
) -> Figure:
    """Plot a method's confusion matrix, pooled over people.

    Parameters
    ----------
    evaluation : Evaluation
        The result of `evaluate`.
    method : str, optional
        A ``method`` of ``evaluation.summary``. By default, the first.
    classifier : str, default "none"
        A ``classifier`` of ``evaluation.summary``. ``"none"`` is the index alone.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_confusion
    >>> plot_confusion(evaluation, "best_classic").axes[0].get_xlabel()
    'Predicted state'
    """
    return drawn(_result_chart(scores.confusion, evaluation, method, classifier), ax)


def plot_people(
    evaluation: Evaluation,
    method: str | None = None,
    classifier: str = NO_CLASSIFIER,
    *,
    ax: Axes | None = None,
) -> Figure:
    """Plot each person's held-out score under a method, beside that under the best classic ratio.

    Parameters
    ----------
    evaluation : Evaluation
        The result of `evaluate`.
    method : str, optional
        A ``method`` of ``evaluation.summary``. By default, the first.
    classifier : str, default "none"
        A ``classifier`` of ``evaluation.summary``. ``"none"`` is the index alone.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_people
    >>> len(plot_people(evaluation).axes[0].get_yticklabels())  # A row for each person.
    6
    """
    return drawn(_result_chart(scores.by_person, evaluation, method, classifier), ax)


def plot_controls(evaluation: Evaluation, *, ax: Axes | None = None) -> Figure:
    """Plot the real scores beside those of the sham, swap and permutation controls.

    Parameters
    ----------
    evaluation : Evaluation
        The result of `evaluate`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_controls
    >>> plot_controls(evaluation).savefig("controls.svg")
    """
    return drawn(scores.controls(scores.Results(evaluation)), ax)


def plot_alarms(
    evaluation: Evaluation,
    method: str | None = None,
    classifier: str = NO_CLASSIFIER,
    *,
    ax: Axes | None = None,
) -> Figure:
    """Plot sensitivity against false alarms an hour, for an evaluation of the design ``detect``.

    Parameters
    ----------
    evaluation : Evaluation
        The result of `evaluate`.
    method : str, optional
        A ``method`` of ``evaluation.summary``. By default, the first.
    classifier : str, default "none"
        A ``classifier`` of ``evaluation.summary``. ``"none"`` is the index alone.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from indexsearch.report import plot_alarms
    >>> scored = indexsearch.evaluate(
    ...     manifest, problem="detect", formulas="theta@F3 / alpha@O1", classifiers="none", references=False
    ... )
    >>> plot_alarms(scored).axes[0].get_xlabel()
    'False alarms in an hour of W'
    """
    return drawn(_result_chart(scores.alarms, evaluation, method, classifier), ax)
