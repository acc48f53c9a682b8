"""What each term and each electrode adds to a formula, in the people of a study."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort, calculator
from indexsearch.cohort.labs import lab_of, labs_in
from indexsearch.compatibility import public
from indexsearch.designs import design_named, design_of
from indexsearch.features.columns import PAIR, split_column
from indexsearch.formula.compute import chain_in
from indexsearch.formula.display import summary_html
from indexsearch.formula.editing import with_columns
from indexsearch.formula.expression import Column
from indexsearch.formula.index import Index
from indexsearch.formula.parser import parse, to_text
from indexsearch.metrics.statistics import Sample
from indexsearch.metrics.threshold import logs_if_positive

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@public
@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """What each term and each electrode adds to an index: the result of `Study.explain`.

    It is measured on the training people, and no weight is fitted again.

    Attributes
    ----------
    index
        The `Index` that was explained.
    score
        Its value of the design's metric, which `metric` names.
    terms
        For each ``column``: the metric ``without`` that term; the ``change`` that dropping it makes, which is
        negative for a useful term, with its 95% interval over people from ``low`` to ``high``; and the metric
        of the column ``alone``.
    electrodes
        For each ``column`` and each ``electrode`` that has its feature: the ``score`` with the term moved
        there, and the ``change`` that this makes.
    design, simulated
        The study's design, and whether its data is simulated.

    Examples
    --------
    >>> explanation = study.explain("theta@O1 / alpha@O1")
    >>> sorted(explanation.terms["column"])
    ['alpha@O1', 'theta@O1']
    >>> figure = explanation.plot_terms()
    """

    index: Index
    score: float
    terms: pd.DataFrame
    electrodes: pd.DataFrame
    design: str
    simulated: bool

    @property
    def metric(self) -> str:
        """The name of the design's metric."""
        return design_named(self.design).metric.of_index

    def plot_terms(self, *, ax: "Axes | None" = None) -> "Figure":
        """Plot the change that dropping each term makes, with its interval.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw in. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from indexsearch.report.charts.explanation import dropped_terms
        from indexsearch.report.plots import drawn

        return drawn(dropped_terms(self), ax)

    def plot_electrodes(self, *, ax: "Axes | None" = None) -> "Figure":
        """Plot a scalp map for each term, of the metric with that term moved to each electrode.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw in. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from indexsearch.report.charts.explanation import moved_terms
        from indexsearch.report.plots import drawn

        return drawn(moved_terms(self), ax)

    def _parts(self) -> tuple[str, dict[str, pd.DataFrame]]:
        """Return a heading, and the tables that are shown under their titles."""
        whom = "the simulated training people" if self.simulated else "the training people"
        tables = {"With each term dropped, and by itself:": self.terms}
        own_electrodes = self.electrodes["column"].map(lambda column: split_column(column)[1])
        moved = self.electrodes[self.electrodes["electrode"] != own_electrodes].dropna()
        if len(moved):
            best = moved.groupby("column", sort=False)["score"].idxmax()
            tables["With each term moved to its best other electrode:"] = moved.loc[best]
        return f"{self.metric} {self.score:.3f} in {whom}, and so optimistic", tables

    def __repr__(self) -> str:
        heading, tables = self._parts()
        texts = (
            f"{title}\n{table.to_string(index=False, float_format='{:.3f}'.format, na_rep='-')}"
            for title, table in tables.items()
        )
        return "\n\n".join([f"{self.index}\n{heading}", *texts])

    def _repr_html_(self) -> str:
        heading, tables = self._parts()
        return summary_html(heading, self.index, *(part for pair in tables.items() for part in pair))


class Explainer:
    """Scores edits of formulas on one cohort. An edit that several formulas share is scored once."""

    def __init__(self, cohort: Cohort) -> None:
        self._cohort = cohort
        self._metrics = design_of(cohort).metrics
        self._values = calculator(cohort)
        self._known: dict[str | None, float] = {None: self._metrics.metric.chance}

    def score(self, formula: str | None) -> float:
        """Return the design's metric of a formula, in its better direction. None scores at chance."""
        if formula not in self._known:
            self._known[formula] = self._metrics.oriented(self._values(str(formula)), self._cohort)[1]
        return self._known[formula]

    def without_each(self, index: Index) -> dict[str, float]:
        """Return the metric with each column dropped."""
        return {column: self.score(_edited(index, column, None)) for column in index.columns}

    def _sample(self, formula: str | None) -> Sample:
        """Return each person's contribution to the metric of a formula."""
        cohort, metrics, metric = self._cohort, self._metrics, self._metrics.metric
        scores = pd.Series(metric.chance, cohort.people)
        if formula is not None:
            values = self._values(formula)
            if metrics.oriented(values, cohort)[0] < 0:
                values = -logs_if_positive(values)
            scores = metrics.of_each(values, cohort)
        people = scores.to_frame(metric.column).assign(state=cohort.epochs.groupby("subject")["side"].first())
        labs = lab_of(cohort) if labs_in(cohort) else None
        if labs is not None:
            people = people.assign(lab=labs)
        return Sample(metrics.contributions(people, metric.column)[0], labs=labs)

    def _terms(self, index: Index) -> Iterator[list[Any]]:
        """Yield the rows of `Explanation.terms`."""
        whole = self._sample(index.formula)
        for column, without in self.without_each(index).items():
            difference = self._sample(_edited(index, column, None)) - whole
            change = without - self.score(index.formula)
            low, high = np.array(difference.interval()) - difference.mean + change
            is_signed = column in self._cohort.features and (self._cohort.features[column] < 0).any()
            alone = self.score(to_text(Column(column), () if is_signed else chain_in(index)))
            yield [column, without, change, low, high, alone]

    def _electrodes(self, index: Index) -> Iterator[list[Any]]:
        """Yield the rows of `Explanation.electrodes`."""
        for column in index.columns:
            feature, own_site = split_column(column)
            if not own_site:
                continue
            for other in self._cohort.features:
                other_feature, site = split_column(other)
                if other_feature == feature and site and (PAIR in site) == (PAIR in column):
                    score = self.score(_edited(index, column, other))
                    yield [column, site, score, score - self.score(index.formula)]

    def explain(self, index: Index) -> Explanation:
        """Score an index with each term dropped, and with each term moved to each electrode."""
        return Explanation(
            index,
            self.score(index.formula),
            pd.DataFrame(self._terms(index), columns=["column", "without", "change", "low", "high", "alone"]),
            pd.DataFrame(self._electrodes(index), columns=["column", "electrode", "score", "change"]),
            self._cohort.design,
            self._cohort.simulated,
        )


def _edited(index: Index, column: str, other: str | None) -> str | None:
    """Return a formula with one column replaced or, for None, dropped; None if no term is left."""
    expression, chain = parse(index.formula)
    edited = with_columns(expression, {column: other})
    return None if edited is None else to_text(edited, chain)
