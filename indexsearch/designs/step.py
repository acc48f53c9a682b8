"""The `step` design: the minutes before each transition against the minutes after it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.fragments import Fragment, FragmentFinder, numbered
from indexsearch.cohort.weights import group_means, owners_of_fragments
from indexsearch.cohort.whole import regular_steps
from indexsearch.designs.protocol import (
    Design,
    Measurer,
    Metric,
    Metrics,
    Rows,
    Selection,
    Values,
    Wording,
)
from indexsearch.errors import InputError, listing, option
from indexsearch.formula.steps import GAP_RATIO
from indexsearch.io.recording import Exclusion
from indexsearch.metrics.by_person import PersonMetrics
from indexsearch.metrics.ranks import fragment_aucs, person_auc
from indexsearch.notes import Note
from indexsearch.settings.evaluation import EvaluationSettings
from indexsearch.settings.problem import Problem
from indexsearch.settings.search import SearchSettings

if TYPE_CHECKING:
    from indexsearch.cohort.survey import Survey


def _check_window(finder: FragmentFinder) -> None:
    settings, timing = finder.settings, finder.timing
    if finder.most_epochs < settings.min_epochs:
        needed = timing.epoch + (settings.min_epochs - 1) * timing.step
        raise InputError(
            f"{option('window', settings.window)} holds fewer than {settings.min_epochs} epochs "
            f"of {timing.epoch:g} s. Give {option('window', needed)} or more."
        )


def _why_no_fragment(survey: "Survey", finder: FragmentFinder) -> str:
    first, second = finder.settings.states
    if unlabelled := survey.why_unlabelled(finder.sides, f"no transition from {first} to {second}"):
        return unlabelled
    if not finder.longest:
        return (
            f"{survey.name} has no transition from {first} straight to {second}, and nobody has a "
            f"recording wholly in each. Choose other {option('states')} from {listing(survey.states)}."
        )
    return (
        f"{survey.name} has no transition from {first} to {second} with {finder.settings.min_window:g} s "
        f"and {finder.settings.min_epochs} epochs of {finder.timing.epoch:g} s on each side; the longest "
        f"has {finder.longest:g} s. Lower {option('min_window')}, or shorten {option('epoch')}."
    )


def _summary(fragment: Fragment) -> dict[str, Any]:
    return {
        "subject": fragment.subject,
        "recording": fragment.recording,
        "onset": fragment.onset,
        "before": fragment.seconds[0],
        "after": fragment.seconds[1],
        "paired": bool(fragment.paired),
    }


class StepRows(Rows):
    """The minutes before each transition and the minutes after."""

    unit = "fragment"

    def select(self, survey: "Survey", problem: Problem) -> Selection:
        """Find the fragments, in order of person, recording and time."""
        if not survey.is_timed:
            advice = f"{survey.name} has no transitions: it has no `time` column, or one row a recording."
            return Selection(pd.DataFrame(), [], advice)
        recordings = survey.epochs.groupby(["subject", "recording"])
        steps = regular_steps(recordings["time"].diff(), recordings.ngroup()).dropna()
        # Recordings with a longer step than the usual one are all gaps, and are left out by name.
        if survey.timing.step > GAP_RATIO * steps.min():
            advice = (
                f"{survey.name} has recordings with an epoch every {steps.min():g} s and every "
                f"{steps.max():g} "
                "s. Give each kind its own table, or its own value in a column `lab`."
            )
            return Selection(pd.DataFrame(), [], advice)
        finder = FragmentFinder(problem.fragments, survey.timing)
        _check_window(finder)
        fragments: list[Fragment] = []
        excluded: list[Exclusion] = []
        for person in survey.people:
            own_fragments, unused = finder.find(*person)
            fragments += own_fragments
            excluded += unused
        if not fragments:
            return Selection(pd.DataFrame(), excluded, _why_no_fragment(survey, finder))
        fragments.sort(key=lambda fragment: (fragment.subject, fragment.recording, fragment.onset))
        epochs = numbered([fragment.epochs for fragment in fragments])
        lead_in = numbered([fragment.lead_in for fragment in fragments])
        return Selection(epochs, excluded, None, [_summary(fragment) for fragment in fragments], lead_in)

    def screened(self, cohort: Cohort, selection: Selection, problem: Problem) -> Cohort:
        """Leave out the fragments with too few good epochs of either state."""
        least, epochs = problem.fragments.min_epochs, cohort.epochs
        is_good = cohort.features.notna().any(axis=1)
        good = is_good.groupby([epochs["fragment"], epochs["side"]]).sum().groupby(level=0).min()
        thin = good.index[good < least]
        if len(thin) == len(good):
            raise InputError(
                f"No {self.unit} has {least} good epochs on each side; the rest are flat, clipped, missing "
                f"or rejected. Leave out bad channels with {option('channels')}, or widen {option('window')}."
            )
        reason = f"fewer than {least} good epochs on one side"
        excluded = [Exclusion(self.name_of(number, cohort, selection), reason) for number in thin]
        return replace(cohort.where(~epochs["fragment"].isin(thin)), excluded=(*cohort.excluded, *excluded))

    def name_of(self, number: int, cohort: Cohort, selection: Selection) -> str:
        """Return what a message calls a fragment."""
        fragment = selection.fragments[number]
        return f"{fragment['recording']} at {fragment['onset']:g} s"

    def compares_recordings(self, cohort: Cohort) -> bool:
        """Tell whether any fragment is paired from two recordings."""
        state_counts = cohort.epochs.groupby(["fragment", "recording"])["side"].nunique()
        return bool((state_counts.groupby("fragment").max() < 2).any())


class StepMetrics(Metrics):
    """The AUC within each fragment."""

    metric = Metric("auc", "AUC", "Index AUC")
    controls: Sequence[str] = ("permutation", "sham", "trend")

    def check(self, settings: EvaluationSettings, design: str) -> None:
        """Accept every setting of an evaluation."""

    def baselines(self, cohort: Cohort) -> dict[str, Values]:
        """Return none. Time alone separates any fragment, so the sham and trend controls take its place."""
        return {}

    def scores(self, decision_values: Values, cohort: Cohort) -> pd.DataFrame:
        """Return the AUC within each fragment, averaged by person."""
        return person_auc(decision_values, cohort).to_frame()

    def own_scores(self, values: Values, cohort: Cohort) -> Values:
        """Return each person's mean AUC. It makes no table, because every baseline formula needs it."""
        return group_means(fragment_aucs(values, cohort), owners_of_fragments(cohort)[0])

    def measurer(self, held: Cohort, fold_of: NDArray[np.int64], problem: Problem) -> Measurer:
        """Return a `Measurer` that also times each transition, and runs the papers' tests in each person."""
        from indexsearch.metrics.epoch_tests import kruskal_table, wilcoxon_table

        metrics = PersonMetrics(held, fold_of)
        grid = problem.extraction

        def measure(decision_values: Values, is_index: bool) -> dict[str, pd.DataFrame]:
            tables = {"subjects": metrics.subjects(decision_values), "roc": metrics.roc(decision_values)}
            # These follow one fitted model through a person's recording, which mixed folds do not have.
            if problem.evaluation.split == "mixed-epochs":
                return tables
            tables["timing"] = metrics.timing(decision_values, grid.epoch, grid.step, problem.evaluation)
            if is_index:
                rows = decision_values, held.sides, held.epochs["subject"]
                tables["epoch_tests"] = wilcoxon_table(*rows).merge(
                    kruskal_table(*rows), on=["subject", "caveat"]
                )
            return tables

        return measure

    def detector_notes(self, design: str) -> tuple[Note, ...]:
        """Warn that the detector was fitted only near transitions, and not on whole recordings."""
        return (Note("fitted_near_transitions"),)


class StepWording(Wording):
    """The wording of the `step` design."""

    fragment = StepRows.unit
    defaults_from = (
        "two Sleep-EDF cohorts, a mental-arithmetic cohort and simulations; the HMC sleep-clinic cohort "
        "only helped to set the tolerance of the size rule"
    )
    index_charts: Sequence[str] = ("trace", "traces", "auc", "electrodes")

    def subject(self, states: tuple[str, str]) -> str:
        """Name the change."""
        return f"the change from {states[0]} to {states[1]}"

    def explain_metric(self, states: tuple[str, str]) -> str:
        """Explain index AUC."""
        return (
            f"Index AUC is the chance that, within one {self.fragment}, the index is higher in an epoch of "
            f"{states[1]} than in one of {states[0]} (or lower, for an index that falls in the training "
            "people). It is averaged within and then over people; 0.5 is chance and 1 is perfect."
        )

    def describe_rows(self, cohort: Cohort, problem: Problem) -> str:
        """Define a fragment."""
        settings = problem.fragments
        text = (
            f"A fragment was a stretch of {cohort.states[0]} and then one of {cohort.states[1]}, each up to "
            f"{settings.window:g} s and at least {min(settings.min_window, settings.window):g} s long."
        )
        if paired := cohort.fragments["paired"].sum():
            text += f" In {paired} of them the two stretches came from separate recordings."
        return text

    def describe_objectives(self, settings: SearchSettings) -> tuple[str, str]:
        """Define the step objectives."""
        ridge = f", and a ridge (scale {settings.ridge:g}) was added for each term" if settings.ridge else ""
        margin = f" more than {settings.margin:g} s from the transition" if settings.margin else ""
        return (
            f"the mean over people of (1 + tanh 0.8d) / 2, where d is a {self.fragment}'s step in the log "
            "index over the root of its two states' summed variances. That sum was drawn "
            f"{settings.shrinkage:.0%} of the way to the cohort's mean{ridge}",
            f"the RMS change of the log index between adjacent epochs{margin}, over the mean step",
        )


DESIGN = Design("step", StepRows(), StepMetrics(), StepWording())
