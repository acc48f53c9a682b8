"""Other facts about people than their signal: collecting them, and testing them against the group."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import chdtrc

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.labs import lab_of, labs_in
from indexsearch.cohort.stretches import StatePair
from indexsearch.errors import InputError, listing, option, unknown
from indexsearch.features.suspects import suspect_columns
from indexsearch.io.facts import facts_of_participants, of_each_person
from indexsearch.io.labels.states import canonical_state
from indexsearch.io.recording import Recording
from indexsearch.io.sheets.cells import cell_text
from indexsearch.io.tables.feature_table import feature_names
from indexsearch.settings.problem import Problem

if TYPE_CHECKING:
    from indexsearch.cohort.survey import Survey

LENGTH, DATE, DROPPED = "length of the recording", "date of the recording", "share of epochs dropped"
HOW_RECORDED = ("sampling rate", "reference", "unit")
SHORT_NAMES = {LENGTH: "length", DATE: "date", DROPPED: "dropped"}
OUR_OWN = (*SHORT_NAMES, *HOW_RECORDED, "lab")
"""The facts that this module names. The others are named by the user's columns."""
# A way of recording always matters, so it needs no test: only shares of the groups that differ by this much.
_UNEVEN = 0.3
_SHUFFLES, _LEVEL = 999, 0.05
# Shares of the group's variance. Below the first a fact is too weak to name; above the next, inseparable.
_LEAST_SHARE, INSEPARABLE = 0.03, 0.6


def _of_recording(recording: Recording) -> dict[str, str | None]:
    """Return the sampling rates, references and units of a recording's EEG channels, as text."""
    eeg = [channel for channel in recording.channels if channel.kind == "eeg"]
    by_channel = [
        (f"{site.sfreq:g} Hz", site.reference or "not stated", site.unit or "not stated") for site in eeg
    ]
    return {
        name: listing(sorted(set(values)))
        for name, *values in zip(HOW_RECORDED, *by_channel, strict=True)
        if values
    }


def facts_of(survey: "Survey", epochs: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """Collect what an input says of each person, other than their features and their class in `epochs`."""
    source, people = survey.source, survey.epochs["subject"]
    columns = dict(source.facts.items())
    columns |= facts_of_participants(source.recordings).items()
    if (table := source.table) is not None:
        for name in suspect_columns(feature_names(table), survey.columns):
            columns[name] = of_each_person(table[name].to_numpy(), table["subject"].to_numpy())
    for name, values in pd.DataFrame(map(_of_recording, source.recordings)).items():
        columns[name] = of_each_person(values, [each.subject for each in source.recordings])
    columns[DATE] = of_each_person(
        [each.date for each in source.recordings], [each.subject for each in source.recordings]
    )
    columns[LENGTH] = people.value_counts() * (survey.timing.step if survey.is_timed else 1.0)
    kept = {str(name): each for name, each in columns.items() if each is not None}
    pair = StatePair(problem.fragments.states)
    class_of = epochs.groupby("subject")["side"].first()

    def spells_the_group(values: pd.Series) -> bool:
        spelled = values.reindex(class_of.index).map(lambda cell: pair.of(canonical_state(cell_text(cell))))
        return bool((spelled == class_of).all())

    return pd.DataFrame({name: each for name, each in kept.items() if not spells_the_group(each)})


def known_facts(cohort: Cohort) -> pd.DataFrame:
    """Return every fact about a cohort's people, with the lab and the share of epochs dropped."""
    facts = pd.DataFrame(cohort.facts).reindex(cohort.people)
    dropped = cohort.features.isna().all(axis=1).groupby(cohort.epochs["subject"]).mean()
    facts = facts.assign(**{DROPPED: dropped})
    return facts.assign(lab=lab_of(cohort)) if labs_in(cohort) else facts


def _is_number(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf"


def _ranks(values: pd.Series) -> pd.Series | None:
    """Return the ranks of numbers or dates, and None for other text."""
    if not _is_number(values):
        dates = pd.to_datetime(values.astype(str).str[:10], format="%Y-%m-%d", errors="coerce")
        return dates.rank() if dates.count() == values.count() else None
    return values.rank()


class Link(NamedTuple):
    """How closely one fact goes with the group."""

    name: str
    share: float
    """The share of the group's variance that the fact explains, beyond chance."""
    p_value: float
    """Corrected for all the facts that were tested."""
    description: str

    @property
    def matters(self) -> bool:
        """Whether the link is significant, and large enough to report."""
        return self.p_value <= _LEVEL and self.share >= _LEAST_SHARE


def _explained(values: pd.Series, labellings: NDArray[np.float32]) -> Iterator[tuple[bool, NDArray, int]]:
    """Yield how much of the variance of each labelling a fact explains, by its ranks and by its values.

    Each result is whether it used the ranks, the share for each row, and the degrees of freedom.
    """
    is_known = values.notna().to_numpy()
    known, groups = values[is_known], labellings[:, is_known]
    groups = groups - groups.mean(axis=1, keepdims=True)
    total = np.maximum((groups**2).sum(axis=1), 1e-9)
    if (ranks := _ranks(known)) is not None:
        centred = (ranks - ranks.mean()).to_numpy(np.float32)
        yield True, (groups @ centred) ** 2 / (centred @ centred) / total, 1
    codes = pd.factorize(known)[0]
    sizes = np.bincount(codes)
    if len(sizes) < len(known) and (ranks is None or 2 < len(sizes) <= len(known) / 3):
        sums = np.add.reduceat(groups[:, np.argsort(codes)], sizes.cumsum() - sizes, axis=1)
        yield False, (sums**2 / sizes).sum(axis=1) / total, len(sizes) - 1


def _most_uneven(values: pd.Series, sides: pd.Series, states: Sequence[str]) -> tuple[float, str]:
    """Return the largest gap between the groups in the share of one value, and a phrase that describes it."""
    counts = pd.crosstab(values, sides).reindex(columns=[0, 1], fill_value=0)
    gaps = (counts / counts.sum().clip(1)).diff(axis=1)[1].abs()
    value = gaps.idxmax()
    first, second = (f"{counts.at[value, side]} of {counts[side].sum()} in {states[side]}" for side in (0, 1))
    shown = f"{value:g}" if _is_number(values) else value
    return gaps.max(), f"it is {shown} for {first} and {second}"


def _medians(values: pd.Series, sides: pd.Series, states: Sequence[str]) -> str:
    first, second = (values[sides == side].dropna().sort_values() for side in (0, 1))
    texts = (f"{own.median():.3g}" if _is_number(own) else own.iloc[len(own) // 2] for own in (first, second))
    return "its median is " + " and ".join(
        f"{text} in {state}" for text, state in zip(texts, states, strict=True)
    )


def links_with_group(facts: pd.DataFrame, sides: pd.Series, states: Sequence[str]) -> list[Link]:
    """Test every fact that varies against each person's group, and return the links, strongest first.

    The groups are shuffled, and each fact is set against the strongest of all in each shuffle.
    """
    generator = np.random.default_rng(0)
    real = sides.to_numpy(np.float32)
    shuffled = np.vstack([real, generator.permuted(np.tile(real, (_SHUFFLES, 1)), axis=1)])
    links, tests = [], []
    for name, values in facts.items():
        if values.nunique() < 2 or sides[values.notna()].nunique() < 2:
            continue
        if name in HOW_RECORDED:
            gap, description = _most_uneven(values, sides, states)
            links.append(Link(str(name), gap**2, float(gap < _UNEVEN), description))
            continue
        for is_ordered, shares, freedom in _explained(values, shuffled):
            tails = chdtrc(freedom, (values.count() - 1.0) * shares.astype(float))
            tests.append((name, is_ordered, shares[0], freedom, tails))
    lowest = np.min([test[-1] for test in tests], axis=0) if tests else np.ones(1)
    for name, is_ordered, share, freedom, tails in tests:
        values = facts[name]
        expected = freedom / (values.count() - 1)
        has_medians = is_ordered and values.nunique() > 2
        links.append(
            Link(
                str(name),
                float((share - expected) / max(1 - expected, 1e-9)),
                float(np.mean(lowest <= tails[0] * (1 + 1e-4))),
                _medians(values, sides, states) if has_medians else _most_uneven(values, sides, states)[1],
            )
        )
    strongest = {link.name: link for link in sorted(links, key=lambda link: (link.matters, link.share))}
    return sorted(strongest.values(), key=lambda link: -link.share)


def covariates(cohort: Cohort, asked: Sequence[str]) -> pd.DataFrame:
    """Return the facts of these names for each person. Upper and lower case do not matter."""
    facts = known_facts(cohort)
    spelling = {SHORT_NAMES[name]: name for name in SHORT_NAMES if name in facts}
    spelling |= {name.casefold(): name for name in facts}
    for name in asked:
        if name in cohort.features:
            raise InputError(
                f"{option('adjust', name)} is also searched as a feature. Leave it out with "
                f"{option('features')}."
            )
        if name.casefold() not in spelling:
            raise unknown(f"covariate for {option('adjust')}", name, facts.columns)
    return facts[list(dict.fromkeys(spelling[name.casefold()] for name in asked))]


def as_numbers(facts: pd.DataFrame, is_training: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Code people's facts as columns of numbers, centred and scaled on the training people.

    Text gets a column for each value. A missing number is the training mean, and is flagged in a column.
    """
    columns = []
    for _, values in facts.items():
        if _is_number(values):
            columns += [values.fillna(values[is_training].mean()).fillna(0), values.isna()]
        else:
            columns += [values == value for value in values[is_training].dropna().unique()] or [values.isna()]
    coded = np.column_stack(columns).astype(float)
    spread = coded[is_training].std(axis=0)
    return (coded - coded[is_training].mean(axis=0)) / np.where(spread > 0, spread, np.inf)
