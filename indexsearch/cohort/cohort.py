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
    """The epochs that a study compares, one in each row, with their features. `load_cohort` makes one.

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
    states
        The names of the first and the second state.
    extraction
        How the features were computed, if that is known.
    excluded
        What was left out, each with the reason.
    screened
        The number of epochs that were dropped, by reason.
    simulated
        Whether any of the data is simulated.
    design
        The name of the study design that chose the rows.
    lead_in
        The epochs of the first state that come before each fragment, for the sham control.
    notes
        What a reader of any result from this cohort must know.
    normalised
        Whether formulas are taken relative to each recording's own level.
    whole
        Every epoch of the recordings, for a smoother or a level. ``epochs`` then has the column ``row``,
        each epoch's place in it.
    facts
        If people are compared with each other: what else is known of each, by subject.
    copies
        Pairs of names under which the same data was found. Each pair is one person, with the first name.

    Examples
    --------
    >>> cohort = indexsearch.load_cohort(table)
    >>> len(cohort.people)
    6
    >>> two = cohort.only(cohort.people[:2])
    >>> values = two.values(indexsearch.Index("theta@O1 / alpha@O1"))
    >>> len(values) == len(two.epochs)
    True
    """

    epochs: pd.DataFrame = field(repr=False)
    features: pd.DataFrame = field(repr=False)
    states: tuple[str, str] = ("0", "1")
    extraction: ExtractionSettings | None = None
    excluded: tuple[Exclusion, ...] = ()
    screened: dict[str, int] = field(default_factory=dict)
    simulated: bool = False
    _: KW_ONLY
    design: str = "step"
    lead_in: "Cohort | None" = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    normalised: bool = False
    whole: "Cohort | None" = field(default=None, repr=False)
    facts: pd.DataFrame | None = field(default=None, repr=False)
    copies: tuple[tuple[str, str], ...] = ()

    @classmethod
    def from_rows(cls, features: pd.DataFrame, sides: Any, groups: Any, times: Any = None) -> "Cohort":
        """Make a cohort with one fragment for each person, from rows in any order.

        People who have only one of the two states are left out.

        Parameters
        ----------
        features
            A row for each epoch, and a column for each feature.
        sides
            Each row's class: 0 for the first state and 1 for the second.
        groups
            Each row's person.
        times
            Each row's time in seconds. Without times no row follows another, so oscillation is not measured.

        Returns
        -------
        Cohort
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
        by_fragment = np.split(order, np.unique(numbers[order], return_index=True)[1])[1:]
        return [(rows[sides[rows] == 0], rows[sides[rows] == 1]) for rows in by_fragment]

    @property
    def sides(self) -> NDArray[np.int64]:
        """Each row's class: 0 for the first state, 1 for the second, and -1 if it is not fitted."""
        return self.epochs["side"].to_numpy(dtype=np.int64)

    @cached_property
    def step(self) -> float:
        """Seconds between the starts of neighbouring epochs; NaN if no row follows another."""
        return float(self.epochs["time"].diff().abs()[self.epochs["follows"]].median())

    def values(self, index: Index) -> NDArray[np.float64]:
        """Compute an index for every row. Any smoother follows the order of time, and ignores the states.

        Parameters
        ----------
        index
            An `Index` of the cohort's features.

        Returns
        -------
        numpy.ndarray
            One value for each row of `epochs`.
        """
        if self.whole and chain_in(index):
            return self.whole.values(index)[self.epochs["row"].to_numpy()]
        return computed(index.formula, self.features, lambda _: timeline_of(self))

    def where(self, keep: Any) -> "Cohort":
        """Return a cohort of some of the rows.

        Parameters
        ----------
        keep
            True or False for each row.

        Returns
        -------
        Cohort
        """
        keep = np.asarray(keep, dtype=bool)
        follows = self.epochs["follows"].to_numpy() & np.roll(keep, 1)
        rows = np.flatnonzero(keep)
        epochs, features = (each.take(rows).reset_index(drop=True) for each in (self.epochs, self.features))
        epochs["follows"] = follows[rows]
        return replace(self, epochs=epochs, features=features)

    def only(self, people: Iterable[str]) -> "Cohort":
        """Return a cohort of some of the people.

        Parameters
        ----------
        people
            The names of the people to keep.

        Returns
        -------
        Cohort
        """
        return self.where(self.epochs["subject"].isin(list(people)))

    def without(self, people: Iterable[str]) -> "Cohort":
        """Return the cohort without some people.

        Parameters
        ----------
        people
            The names of the people to leave out.

        Returns
        -------
        Cohort
        """
        return self.where(~self.epochs["subject"].isin(list(people)))

    def flipped(self, people: Iterable[str]) -> "Cohort":
        """Return the cohort with some people's fragments reversed, so that their two states change places.

        Parameters
        ----------
        people
            The names of the people whose fragments are reversed.

        Returns
        -------
        Cohort
        """
        epochs = self.epochs
        flip = epochs["subject"].isin(list(people)).to_numpy()
        position = np.arange(len(epochs))
        order = np.lexsort((np.where(flip, -position, position), epochs["fragment"].to_numpy()))
        swapped = epochs.assign(
            side=np.where(flip, 1 - self.sides, self.sides),
            offset=np.where(flip, -epochs["offset"], epochs["offset"]),
            follows=np.where(flip, np.roll(epochs["follows"], -1), epochs["follows"]),
        )
        return replace(
            self,
            epochs=swapped.iloc[order].reset_index(drop=True),
            features=self.features.iloc[order].reset_index(drop=True),
        )


def once_a_cohort(work: Callable[[Cohort], Result]) -> Callable[[Cohort], Result]:
    """Cache a function's result for each cohort, for as long as that cohort exists."""
    known: WeakKeyDictionary[Cohort, Result] = WeakKeyDictionary()

    @wraps(work)
    def remembered(cohort: Cohort) -> Result:
        if cohort not in known:
            known[cohort] = work(cohort)
        return known[cohort]

    return remembered


def calculator(cohort: Cohort) -> Callable[[str], NDArray[np.float64]]:
    """Return a function like `Cohort.values` that takes a formula's text, and is faster for many formulas."""
    columns = dict(zip(cohort.features, cohort.features.to_numpy(float).T.copy(), strict=True))

    def values(formula: str) -> NDArray[np.float64]:
        if cohort.whole and chain_in(formula):
            return cohort.values(Index(formula))
        return computed(formula, columns, lambda _: timeline_of(cohort))

    return values


@once_a_cohort
def timeline_of(cohort: Cohort) -> Timeline:
    """Return the `Timeline` of a cohort's rows, as `apply` makes it. Rows without a time follow nothing."""
    keys = {name: pd.factorize(cohort.epochs[name])[0] for name in ("subject", "recording")}
    timeline = Timeline({**keys, "time": cohort.epochs["time"]}, len(cohort.epochs))
    timeline.afresh |= np.isnan(timeline.times)
    return timeline


@once_a_cohort
def steps_of(cohort: Cohort) -> NDArray[np.float64]:
    """Return, for each row, the usual seconds between the epochs of its fragment."""
    gaps = cohort.epochs["time"].diff().abs().where(cohort.epochs["follows"])
    return gaps.groupby(cohort.epochs["fragment"]).transform("median").fillna(cohort.step).to_numpy()
