"""Which of a table's columns a formula's terms stand for.

A term without ``@channel`` stands for each channel in turn, unless a column has just that name. Relative
powers stand in for powers wherever the total cancels.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from indexsearch.errors import InputError, listing
from indexsearch.features.columns import PAIR, describe_column, split_column
from indexsearch.formula.expression import Expression, degree_of, signed_columns
from indexsearch.formula.parser import parse
from indexsearch.formula.steps import Array
from indexsearch.io.channels import names_another_signal
from indexsearch.io.tables.names import column_key

RELATIVE = "rel_"
Reading = dict[str, str]
"""The column for each term."""


def terms_of(formulas: Iterable[str]) -> list[str]:
    """List the features that some formulas name."""
    return list(dict.fromkeys(name for each in formulas for name, _ in signed_columns(parse(each)[0])))


def for_any_channel(terms: Iterable[str]) -> list[str]:
    """Return the terms that name no channel."""
    return [name for name in terms if not split_column(name)[1]]


def at_channel(term: str, channel: str) -> str:
    """Return the term with ``@channel`` added, unless it already names a channel."""
    return f"{term}@{channel}" if channel and not split_column(term)[1] else term


def single_channels(columns: Iterable[str]) -> list[str]:
    """List a table's channels, without pairs. Signals such as the EOG count only if there is no EEG."""
    sites = dict.fromkeys(split_column(str(name))[1] for name in columns)
    singles = [site for site in sites if site and PAIR not in site]
    return [site for site in singles if not names_another_signal(site)] or singles


def _with_relative(trees: Sequence[Expression], reading: Reading, present: Collection[str]) -> Reading:
    """Replace a channel's missing powers by its relative powers, if the total cancels in every formula."""
    for site in {split_column(column)[1] for column in reading.values() if column not in present}:
        degrees = {
            term: int(split_column(column)[1] == site and describe_column(column).is_power)
            for term, column in reading.items()
        }
        if all(abs(degree_of(tree, degrees)) < 1e-9 for tree in trees):
            reading = {
                term: RELATIVE + column if degrees[term] else column for term, column in reading.items()
            }
    return reading


def own_spellings(terms: Iterable[str], columns: Iterable[str]) -> Reading:
    """Map each term to the table's one spelling of it, as ``F3_theta`` is of ``theta@F3``, or to itself."""
    present = dict.fromkeys(columns)
    column_of = {term: term for term in terms}
    if missing := [term for term in column_of if term not in present]:
        spellings = defaultdict(list)
        for column in present:
            spellings[column_key(str(column))].append(column)
        for term in missing:
            candidates = spellings[column_key(term)]
            if len(candidates) == 1:
                column_of[term] = candidates[0]
    return column_of


def readings(formulas: Sequence[str], columns: Iterable[str]) -> dict[str, Reading]:
    """Return the column of each term, for each channel in which the formulas can be computed.

    If the terms need no channel added, the only key is ``""``.
    """
    present = dict.fromkeys(columns)
    trees = [parse(each)[0] for each in formulas]
    terms = terms_of(formulas)
    if all(term in present for term in terms):
        return {"": {term: term for term in terms}}
    spelled = own_spellings(terms, present)
    by_channel = {}
    for channel in ["", *single_channels(present)]:
        named = {term: own if own in present else at_channel(term, channel) for term, own in spelled.items()}
        reading = _with_relative(trees, named, present)
        if set(reading.values()) <= present.keys():
            by_channel[channel] = reading
        if "" in by_channel:
            break
    return by_channel


def unreadable(formulas: Iterable[str], columns: Collection[str]) -> list[str]:
    """List the terms that keep any of the formulas from being computed on these columns."""
    terms = terms_of(each for each in formulas if not readings([each], columns))
    return [term for term, own in own_spellings(terms, columns).items() if own not in columns]


def needed_readings(formulas: Sequence[str], columns: Collection[str]) -> dict[str, Reading]:
    """Return `readings`, or raise `InputError` with the missing columns if there are none."""
    if not (by_channel := readings(formulas, columns)):
        available = {*columns, *(split_column(str(name))[0] for name in columns)}
        terms = unreadable(formulas, columns) or terms_of(formulas)
        raise InputError(
            f"The index needs {listing([name for name in terms if name not in available] or terms)}, but the "
            f"features are {listing(columns)}. Give a table that has those columns, or the recordings."
        )
    return by_channel


def median_of(channels: Sequence[Array], *, on_logs: bool = True) -> Array:
    """Return the median over the channels that have a value.

    With `on_logs`, two positive middle values are combined by their geometric mean.
    """
    ordered = np.sort(channels, axis=0)
    count = (~np.isnan(channels)).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, place, axis=0)[0] for place in ((count - 1) // 2, count // 2))
    is_geometric = on_logs & (low > 0) & (low < high)
    return np.where(is_geometric, np.sqrt(np.abs(low)) * np.sqrt(np.abs(high)), low / 2 + high / 2)
