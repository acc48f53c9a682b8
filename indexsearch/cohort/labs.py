"""Several labs in one cohort. Labs weigh equally, and people equally within a lab."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.cohort.cohort import Cohort, once_a_cohort
from indexsearch.errors import InputError, listing, option
from indexsearch.features.pipeline.provenance import differing_references, differing_settings
from indexsearch.features.pipeline.references import EITHER
from indexsearch.io.labs import own_names
from indexsearch.io.recording import Exclusion
from indexsearch.notes import Note
from indexsearch.settings.extraction import ExtractionSettings


@once_a_cohort
def lab_of(cohort: Cohort) -> pd.Series:
    """Return each person's lab, in the order of `Cohort.people`; an empty string where none is named."""
    if "lab" not in cohort.epochs:
        return pd.Series("", cohort.people)
    return cohort.epochs.groupby("subject")["lab"].first().reindex(cohort.people).fillna("")


def labs_in(cohort: Cohort) -> list[str]:
    """Return the names of the labs if there are several, and else an empty list."""
    names = sorted(lab_of(cohort).unique())
    return names if len(names) > 1 else []


def lab_weights(labs: Any) -> NDArray[np.float64]:
    """Return weights, with a mean of one, by which labs count equally. `labs` holds each person's lab."""
    numbers = pd.factorize(np.asarray(labs))[0]
    sizes = np.bincount(numbers)
    return len(numbers) / len(sizes) / sizes[numbers] if len(numbers) else np.ones(0)


def evened(values: pd.Series, labs: Any) -> pd.Series:
    """Rescale each person's value so that the plain mean and standard error weigh labs equally."""
    is_known, labs = values.notna().to_numpy(), np.asarray(labs)
    if len(set(labs[is_known])) < 2:
        return values
    weights = np.zeros(len(values))
    weights[is_known] = lab_weights(labs[is_known])
    mean = (values * weights).mean()
    return mean + (values - mean) * weights


def mean_of(values: pd.Series, cohort: Cohort) -> float:
    """Average a value of some of a cohort's people, within each lab and then over labs."""
    if "lab" in cohort.epochs:
        values = evened(values, lab_of(cohort)[values.index])
    return float(values.mean())


def stacked(cohorts: Sequence[Cohort], columns: Sequence[str]) -> Cohort:
    """Concatenate cohorts of different people. Attributes such as the states come from the first."""
    if any(each.whole for each in cohorts):
        cohorts = [
            each
            if each.whole
            else replace(each, epochs=each.epochs.assign(row=each.epochs.index), whole=each)
            for each in cohorts
        ]
    facts = [each.facts for each in cohorts if each.facts is not None]
    fragments = np.cumsum([0, *(each.epochs["fragment"].max() + 1 for each in cohorts)])
    rows = np.cumsum([0, *(len(each.whole.epochs) if each.whole else 0 for each in cohorts)])

    def joined(parts: Sequence[Cohort | None]) -> Cohort | None:
        epochs, features = [], []
        for part, fragment, row in zip(parts, fragments, rows, strict=False):
            if part:
                shifts = {"fragment": fragment, "row": row}
                shifted = {name: part.epochs[name] + by for name, by in shifts.items() if name in part.epochs}
                epochs.append(part.epochs.assign(**shifted))
                features.append(part.features[list(columns)])
        if not epochs:
            return None
        return Cohort(pd.concat(epochs, ignore_index=True), pd.concat(features, ignore_index=True))

    main = joined(cohorts)
    assert main is not None
    return replace(
        cohorts[0],
        epochs=main.epochs,
        features=main.features,
        lead_in=joined([each.lead_in for each in cohorts]),
        whole=joined([each.whole for each in cohorts]),
        facts=pd.concat(facts) if facts else None,
        copies=tuple(pair for each in cohorts for pair in each.copies),
        simulated=any(each.simulated for each in cohorts),
        notes=tuple(dict.fromkeys(note for each in cohorts for note in each.notes)),
    )


def relabelled(cohort: Cohort, lab: str | None, names: Mapping[str, str]) -> Cohort:
    """Rename some people, and put everybody in a lab if one is given."""
    epochs = cohort.epochs.assign(subject=cohort.epochs["subject"].replace(dict(names)))
    return replace(
        cohort,
        epochs=epochs if lab is None else epochs.assign(lab=lab),
        facts=None if cohort.facts is None else cohort.facts.rename(index=dict(names)),
        lead_in=cohort.lead_in and relabelled(cohort.lead_in, lab, names),
        whole=cohort.whole and relabelled(cohort.whole, lab, names),
    )


def shared_columns(columns: Mapping[str, Sequence[str]]) -> tuple[list[str], list[Note]]:
    """Return the columns that every lab has, and a note on what is shared and what is not."""
    shared = [name for name in next(iter(columns.values())) if all(name in each for each in columns.values())]
    if not shared:
        own = "; ".join(f"{lab} has {listing(names, 8)}" for lab, names in columns.items())
        raise InputError(
            f"The labs share no feature: {own}. Give their sites one name with {option('rename')}."
        )
    others = {lab: [name for name in names if name not in shared] for lab, names in columns.items()}
    left_out = "; ".join(f"{listing(names, 20)} of {lab}" for lab, names in others.items() if names)
    rest = Note("not_in_every_lab", features=left_out) if left_out else ""
    return shared, [Note("labs_share", labs=columns, count=len(shared), features=shared, rest=rest)]


def _common_extraction(labs: Mapping[str, Cohort]) -> tuple[ExtractionSettings | None, list[Note]]:
    """Return the extraction settings that all labs share, or None, and notes on how the labs differ."""
    known = [each.extraction for each in labs.values() if each.extraction]
    if not known:
        return None, []
    if len(known) < len(labs):
        return None, [Note("labs_may_differ")]
    if differing := sorted({name for each in known for name in differing_settings(known[0], each)}):
        return None, [Note("labs_computed_otherwise", settings=differing)]
    references = [name for each in known for name in differing_references(known[0], each)]
    mixed = {}
    for channel, default in known[0].channel_references.items():
        parts = {
            part for each in known for part in each.channel_references.get(channel, default).split(EITHER)
        }
        mixed[channel] = EITHER.join(sorted(parts))
    notes = [Note("labs_differ_in_reference", references=references)] if references else []
    return known[0].model_copy(update={"channel_references": mixed}), notes


def pooled(labs: Mapping[str, Cohort]) -> Cohort:
    """Make one cohort of several labs, with the features that they share."""
    names = own_names((lab, person) for lab, each in labs.items() for person in each.people)
    shared, notes = shared_columns({lab: list(each.features) for lab, each in labs.items()})
    extraction, differences = _common_extraction(labs)
    parts = [
        relabelled(each, lab, {old: new for (own, old), new in names.items() if own == lab and new != old})
        for lab, each in labs.items()
    ]
    screened = pd.DataFrame([each.screened for each in parts]).sum()
    return replace(
        stacked(parts, shared),
        extraction=extraction,
        excluded=tuple(Exclusion(f"{lab}: {name}", why) for lab in labs for name, why in labs[lab].excluded),
        screened={reason: int(count) for reason, count in screened.items()},
        notes=(
            *notes,
            *differences,
            *(Note("of_lab", lab=lab, note=note) for lab in labs for note in labs[lab].notes),
        ),
    )
