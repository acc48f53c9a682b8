"""Columns of a table that are labels rather than features, and would give the answer away."""

import re
from collections.abc import Collection, Sequence

from indexsearch.features.catalogue import find
from indexsearch.features.columns import split_column
from indexsearch.features.gain import words_of

_RATINGS = (
    "kss sss ess vas karolinska stanford epworth perclos rating score sleepiness drowsiness drowsy depth"
)
_BEHAVIOUR = "pvt rt reaction response lapse lapses latency accuracy correct fatigue vigilance alertness"
_LABELS = "label class target y outcome group diagnosis dx condition stage state trial block session run id"
_PERSON = "age sex gender bmi weight height handedness education iq mmse moca ahi"
_LABEL_WORDS = frozenset(f"{_RATINGS} {_BEHAVIOUR} {_LABELS} {_PERSON}".split())
_SITE_IN_NAME = re.compile(r"(?i)(?<![a-z])(fp|af|fc|ft|cp|tp|po|[fctpo])(\d{1,2}|z)(?![a-z\d])")


def _is_named_as_label(feature: str, site: str | None) -> bool:
    if site or _SITE_IN_NAME.search(feature):
        return feature.casefold() in _LABEL_WORDS
    return bool(words_of(feature) & _LABEL_WORDS) and "entropy" not in words_of(feature)


def suspect_columns(columns: Sequence[str], asked_for: Collection[str]) -> dict[str, str]:
    """Return the columns that look like a rating, a label or a fact about the person, with the reasons."""
    parts = {column: split_column(column) for column in columns}
    most_have_sites = 2 * sum(site is not None for _, site in parts.values()) > len(parts)
    reasons = {}
    for column, (feature, site) in parts.items():
        if column in asked_for or feature in asked_for or find(feature, {}):
            continue
        if _is_named_as_label(feature, site):
            reasons[column] = "named like a rating, a label or a fact about the person"
        elif most_have_sites and site is None:
            reasons[column] = "has no @channel, unlike most columns, so it may be a label"
    return reasons
