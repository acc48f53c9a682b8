"""What a report is made from."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import lab_of, labs_in
from indexsearch.cohort.losses import count_losses
from indexsearch.designs import design_named
from indexsearch.designs.protocol import Design
from indexsearch.errors import listing
from indexsearch.evaluation.evaluation import Evaluation
from indexsearch.features.catalogue import find
from indexsearch.features.columns import is_fast_band, is_frontal_delta, split_column
from indexsearch.formula.chain import Step, explain_level, level_in, smoother_in
from indexsearch.formula.compute import chain_in
from indexsearch.formula.index import Index
from indexsearch.formula.steps import epochs_lasting
from indexsearch.metrics.alarms import AlarmRates
from indexsearch.notes import values_of
from indexsearch.report.charts.people import Values
from indexsearch.report.wording import in_words
from indexsearch.search.front import Front, is_chosen_by_hand
from indexsearch.search.strategies import Sparse, strategy_of
from indexsearch.settings.problem import Problem


class Search(NamedTuple):
    """A search, with the epochs that it saw."""

    problem: Problem
    cohort: Cohort
    front: Front
    versions: Mapping[str, str]
    source: str | None = None
    """The name of the input, without its folder."""

    @property
    def offered(self) -> tuple[list[str], list[str]]:
        """The features, and the channels, that formulas could draw on."""
        columns = [split_column(name) for name in self.cohort.features if name not in self.front.left_out]
        features = dict.fromkeys(feature for feature, _ in columns)
        return list(features), list(dict.fromkeys(channel for _, channel in columns if channel))

    @property
    def shows_scales(self) -> bool:
        """Whether any formula of the front divides a feature by a number."""
        return bool(self.front.table["formula"].str.contains(r"/ ?\d[\d.e+-]*(?:[ )]|$)").any())

    @property
    def fast_columns(self) -> list[str]:
        """The chosen formula's columns that are bands above 30 Hz."""
        return [name for name in self.front.best.columns if is_fast_band(name, self.cohort.extraction)]

    @property
    def frontal_delta(self) -> list[str]:
        """The chosen formula's columns that may be eye movement."""
        return [name for name in self.front.best.columns if is_frontal_delta(name, self.cohort.extraction)]

    @property
    def best_without_fast_bands(self) -> pd.Series | None:
        """The best row without bands above 30 Hz, at the chosen size or near it; or None."""
        rows = self.front.without_fast_bands
        fitting = rows[rows["terms"] <= max(self.front.best.terms, rows["terms"].min())]
        return fitting.loc[fitting["separation"].idxmax()] if len(fitting) else None

    @property
    def smoother(self) -> Step | None:
        """The causal step that follows every formula of the front."""
        return smoother_in(chain_in(self.front.best))

    @property
    def level(self) -> str:
        """A sentence on the level that every formula of the front is divided by, if there is one."""
        step = level_in(chain_in(self.front.best))
        return explain_level(step) if step else ""

    def rule(self, own: Values) -> str:
        """Return a sentence on how an index decides, if the design has one threshold for everybody."""
        cohort = self.cohort
        alarm = self.problem.evaluation.alarm
        if design_named(cohort.design).wording.recording_chart != "night":
            return ""
        if not np.isfinite(own.over_threshold).any():
            return ""
        if level_in(chain_in(own.index)):
            unit = "(a ratio to the recording's own level, with no unit)"
        elif own.index.scale_free:
            unit = "(a ratio, with no unit)"
        else:
            unit = f"(with {self._units(own.index)})"
        epochs = int(epochs_lasting(alarm, cohort.step))
        lasting = (
            f"{epochs} such epochs in a row ({alarm:g} s) raise" if epochs > 1 else "one such epoch raises"
        )
        return (
            f"It flags {cohort.states[1]} where this index is above {own.threshold():.3g} {unit}, and "
            f"{lasting} the alarm."
        )

    def _units(self, index: Index) -> str:
        """Return a phrase that names the units of an index's features."""
        signal = self.cohort.extraction
        names = defaultdict(list)
        if signal is None or self.problem.reading.unit == "arbitrary":
            return f"features in the units of {self.source or 'the input'}"
        for name in dict.fromkeys(split_column(column)[0] for column in index.columns):
            if (feature := find(name, signal.bands)) and feature.unit:
                names[feature.unit].append(name)
        return "; ".join(f"{in_words(own)} in {unit}" for unit, own in names.items()) or "the signal in µV"

    def threshold_for_budget(self, own: Values) -> float:
        """Return the threshold that keeps the training people within the allowed false alarms."""
        rates = AlarmRates(own.over_threshold, self.cohort, self.problem.evaluation.alarm)
        return own.threshold(rates.lowest_within(self.problem.search.false_alarms or 0))

    @property
    def left_out(self) -> list[str]:
        """Who was left out, in a phrase for each reason."""
        names = defaultdict(list)
        for each in self.cohort.excluded:
            names[values_of(each.reason).get("reason", each.reason)].append(each.name)
        return [f"{listing(own, 20)} (n = {len(own)}: {reason})" for reason, own in names.items()]

    @property
    def labs(self) -> list[str]:
        """Each lab with its number of people, if there are several."""
        return [f"{lab} (n = {(lab_of(self.cohort) == lab).sum()})" for lab in labs_in(self.cohort)]

    @property
    def strategy(self) -> Sparse:
        """The strategy of the search."""
        return strategy_of(self.problem.search.objectives)

    @property
    def is_chosen_by_hand(self) -> bool:
        """Whether the chosen row differs from the one that the search suggested."""
        return is_chosen_by_hand(self.front)

    @property
    def spectra(self) -> list[str]:
        """Sentences for a methods section on how the spectra were computed, and on the edges of the bands."""
        if (signal := self.cohort.extraction) is None:
            return []
        features = list(filter(None, (find(name, signal.bands) for name in self.offered[0])))
        segments = set()
        other_methods = {}  # One band power for each function that does not use Welch's method.
        for feature in features:
            if "segment" in feature.parameters:
                parameters = {**feature.parameters, **signal.parameters.get(feature.name, {})}
                segments.add(min(parameters["segment"], signal.epoch))
            elif feature.band:
                other_methods[feature.function] = feature
        bands = dict.fromkeys(feature.band for feature in features if feature.band)
        edges = [
            f"{name} from {low:g} Hz to the Nyquist frequency"
            if np.isinf(high)
            else f"{name} {low:g}–{high:g} Hz"
            for name, low, high in bands
        ]
        sentences = [
            f"Spectra were estimated by Welch's method, with Hann segments of {length:g} s that overlapped "
            "by half."
            for length in sorted(segments)
        ]
        sentences += [
            f"{feature.name} was computed as follows: {feature.description}"
            for feature in other_methods.values()
        ]
        if edges:
            sentences.append(
                f"The bands were {in_words(edges)}, each with its lower edge and without its upper one."
            )
        return sentences

    @property
    def dropped_epochs(self) -> str:
        """A sentence for a methods section on the epochs that were dropped, by reason and by state."""
        counts = count_losses(self.cohort).groupby("state", sort=False)["dropped"].sum()
        total = sum(self.cohort.screened.values())
        if not total:
            return f"None of the {len(self.cohort.epochs):,} epochs was dropped."
        why = ", ".join(f"{reason}: {amount:,}" for reason, amount in self.cohort.screened.items())
        where = in_words(f"{amount:,} in {state}" for state, amount in counts.items() if state)
        by_state = f", of them {where}" if counts.sum() == total and all(counts.index) else ""
        return f"Of {len(self.cohort.epochs):,} epochs, {total:,} were dropped ({why}){by_state}."


class Contents(NamedTuple):
    """The results in one folder: a search and its evaluations, or an evaluation alone."""

    name: str
    search: Search | None
    evaluations: Sequence[Evaluation] = ()

    @property
    def states(self) -> tuple[str, str]:
        """The state before the transition and the state after."""
        return self.search.cohort.states if self.search else self.evaluations[0].states

    @property
    def design(self) -> Design:
        """The study design."""
        return design_named(self.search.cohort.design if self.search else self.evaluations[0].study)

    def has_scored(self, ending: str) -> bool:
        """Tell whether an evaluation has a variant of a method, by the ending of its name."""
        return any(name.endswith(ending) for each in self.evaluations for name in each.summary["method"])

    @property
    def simulated(self) -> bool:
        """Whether any of the data is simulated."""
        if self.search and self.search.cohort.simulated:
            return True
        return any(evaluation.simulated for evaluation in self.evaluations)
