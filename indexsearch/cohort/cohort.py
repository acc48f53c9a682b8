"""The epochs of every fragment, with their features."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.compatibility import public
from indexsearch.errors import InputError
from indexsearch.formula.compute import chain_in, computed
from indexsearch.formula.index import Index
from indexsearch.formula.steps import GAP_RATIO, Timeline
from indexsearch.io.recording import Exclusion
from indexsearch.settings.extraction import ExtractionSettings

Result = TypeVar("Result")


@public
@dataclass(frozen=True, eq=False)
class Cohort:
    """Fragments of many people, an epoch a row.

    Attributes
    ----------
    epochs
        ``subject``, ``recording``, ``time`` and ``state``; ``fragment``, a number; ``side``, 0 before the
        transition and 1 after; ``offset``, seconds from the transition to the middle of the epoch; and
        ``follows``, whether the row comes straight after the one above in the same recording. Rows are in
        order of fragment and then of time. If labs are named, also ``lab``; from recordings, also
        ``mark``, a digest of the samples.
    features
        The same rows' feature columns. A screened epoch is a row of NaN.
    """

    epochs: pd.DataFrame = field(repr=False)
    features: pd.DataFrame = field(repr=False)
    states: tuple[str, str] = ("0", "1")
    extraction: ExtractionSettings | None = None
    """How the features were computed, if that is known."""
    excluded: tuple[Exclusion, ...] = ()
    screened: dict[str, int] = field(default_factory=dict)
    """Epochs dropped, by reason."""
    simulated: bool = False
    _: KW_ONLY
    design: str = "step"
    """The study design that chose its rows."""
    lead_in: "Cohort | None" = field(default=None, repr=False)
    """The epochs of the first state that come before each fragment, for the sham control."""
    notes: tuple[str, ...] = ()
    """What a reader of any result from it must know."""
    normalised: bool = False
    """Whether formulas are taken relative to each recording's own level."""
    whole: "Cohort | None" = field(default=None, repr=False)
    """Every epoch of its recordings, for a smoother or a level. ``epochs`` then has ``row``."""
    facts: pd.DataFrame | None = field(default=None, repr=False)
    """Where people are compared with each other: what else is known of each, by subject."""
    copies: tuple[tuple[str, str], ...] = ()
    """Pairs of names under which the same data was found. Each pair is one person, with the first name."""

    @classmethod
    def from_rows(cls, features: pd.DataFrame, sides: Any, groups: Any, times: Any = None) -> "Cohort":
        """Make one fragment of each person's rows, whatever their order.

        Without times no row follows another, so oscillation is not measured. People who have only one
        side are left out.
        """
        time = np.nan if times is None else np.asarray(times, dtype=float)
        subjects = np.asarray(groups).astype(str)
        rows = pd.DataFrame({"subject": subjects, "time": time, "side": np.asarray(sides).astype(int)})
        rows = rows[rows.groupby("subject")["side"].transform("nunique") == 2]
        if rows.empty:
            raise InputError(
                "No group has rows of both classes. Give each person's rows from both states, or search "
                "with the problem groups."
            )
        rows = rows.sort_values(["subject", "side", "time"], kind="stable")
        steps = rows.groupby("subject")["time"].diff()
        usual_step = steps[steps > 0].median() if (steps > 0).any() else np.nan
        onsets = rows["time"].where(rows["side"] == 1).groupby(rows["subject"]).transform("min")
        epochs = rows.assign(
            recording=rows["subject"],
            state=rows["side"].astype(str),
            fragment=pd.factorize(rows["subject"])[0],
            offset=rows["time"] - onsets + usual_step / 2,
            follows=(steps > 0) & (steps < GAP_RATIO * usual_step),
        )
        return cls(
            epochs.reset_index(drop=True), features.iloc[rows.index].reset_index(drop=True).astype(float)
        )

    @cached_property
    def people(self) -> list[str]:
        """Everyone's name, sorted."""
        return sorted(self.epochs["subject"].unique())

    @cached_property
    def fragments(self) -> pd.DataFrame:
        """By fragment number: its ``subject``, and whether it is ``paired`` from two recordings."""
        numbers, firsts, places = np.unique(self.epochs["fragment"], return_index=True, return_inverse=True)
        recordings = pd.factorize(self.epochs["recording"])[0]
        paired = np.bincount(places, recordings != recordings[firsts][places]) > 0
        subjects = self.epochs["subject"].array[firsts]
        return pd.DataFrame({"subject": subjects, "paired": paired}, pd.Index(numbers, name="fragment"))

    @cached_property
    def fragment_rows(self) -> list[tuple[NDArray[np.int64], NDArray[np.int64]]]:
        """For each of `fragments`, the numbers of its rows before the transition and after it."""
        numbers, sides = self.epochs["fragment"].to_numpy(), self.sides
        order = np.argsort(numbers, kind="stable")
        each = np.split(order, np.unique(numbers[order], return_index=True)[1])[1:]
        return [(own[sides[own] == 0], own[sides[own] == 1]) for own in each]

    @property
    def sides(self) -> NDArray[np.int64]:
        """Each row's side: 0 before the transition, 1 after."""
        return self.epochs["side"].to_numpy(dtype=np.int64)

    @cached_property
    def step(self) -> float:
        """Seconds between the starts of neighbouring epochs; NaN if no row follows another."""
        return float(self.epochs["time"].diff().abs()[self.epochs["follows"]].median())

    def values(self, index: Index) -> NDArray[np.float64]:
        """Compute an index for every row. Any smoother follows the order of time, and knows no state."""
        if self.whole and chain_in(index):
            return self.whole.values(index)[self.epochs["row"].to_numpy()]
        return computed(index.formula, self.features, lambda _: timeline_of(self))

    def where(self, keep: Any) -> "Cohort":
        """Keep the rows marked in a boolean array."""
        keep = np.asarray(keep, dtype=bool)
        follows = self.epochs["follows"].to_numpy() & np.roll(keep, 1)
        rows = np.flatnonzero(keep)
        epochs, features = (each.take(rows).reset_index(drop=True) for each in (self.epochs, self.features))
        epochs["follows"] = follows[rows]
        return replace(self, epochs=epochs, features=features)

    def only(self, people: Iterable[str]) -> "Cohort":
        """Keep these people."""
        return self.where(self.epochs["subject"].isin(list(people)))

    def without(self, people: Iterable[str]) -> "Cohort":
        """Keep everyone else."""
        return self.where(~self.epochs["subject"].isin(list(people)))

    def flipped(self, people: Iterable[str]) -> "Cohort":
        """Play these people's fragments backwards, so that their two sides change places."""
        epochs = self.epochs
        flip = epochs["subject"].isin(list(people)).to_numpy()
        position = np.arange(len(epochs))
        order = np.lexsort((np.where(flip, -position, position), epochs["fragment"].to_numpy()))
        turned = epochs.assign(
            side=np.where(flip, 1 - self.sides, self.sides),
            offset=np.where(flip, -epochs["offset"], epochs["offset"]),
            follows=np.where(flip, np.roll(epochs["follows"], -1), epochs["follows"]),
        )
        return replace(
            self,
            epochs=turned.iloc[order].reset_index(drop=True),
            features=self.features.iloc[order].reset_index(drop=True),
        )


def once_a_cohort(work: Callable[[Cohort], Result]) -> Callable[[Cohort], Result]:
    """Remember what a function gives for each cohort, for as long as that cohort lives."""
    known: WeakKeyDictionary[Cohort, Result] = WeakKeyDictionary()

    @wraps(work)
    def remembered(cohort: Cohort) -> Result:
        if cohort not in known:
            known[cohort] = work(cohort)
        return known[cohort]

    return remembered


def calculator(cohort: Cohort) -> Callable[[str], NDArray[np.float64]]:
    """Return a function that does `Cohort.values` for the text of a formula, and is faster for many."""
    columns, whole = (
        dict(zip(cohort.features, cohort.features.to_numpy(float).T.copy(), strict=True)),
        cohort.whole,
    )

    def values(formula: str) -> NDArray[np.float64]:
        if whole and chain_in(formula):
            return cohort.values(Index(formula))
        return computed(formula, columns, lambda _: timeline_of(cohort))

    return values


@once_a_cohort
def timeline_of(cohort: Cohort) -> Timeline:
    """Say how a cohort's rows lie in time, by the rule of `apply`. Rows without a time follow nothing."""
    keys = {name: pd.factorize(cohort.epochs[name])[0] for name in ("subject", "recording")}
    timeline = Timeline({**keys, "time": cohort.epochs["time"]}, len(cohort.epochs))
    timeline.afresh |= np.isnan(timeline.times)
    return timeline


@once_a_cohort
def steps_of(cohort: Cohort) -> NDArray[np.float64]:
    """Give each row the usual seconds between the epochs of its fragment."""
    gaps = cohort.epochs["time"].diff().abs().where(cohort.epochs["follows"])
    return gaps.groupby(cohort.epochs["fragment"]).transform("median").fillna(cohort.step).to_numpy()
