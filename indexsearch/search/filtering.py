"""Which formulas keep to some limits."""

from collections.abc import Callable, Sequence
from typing import Any

from indexsearch.errors import InputError, option
from indexsearch.features.columns import select_columns
from indexsearch.formula.index import Index, form_of
from indexsearch.search.space.limits import channels_of, matching
from indexsearch.settings.problem import load_problem

Test = Callable[[Index], bool]


def electrodes_of(index: Index) -> list[str]:
    """Return the channels that an index reads, each once."""
    return list(dict.fromkeys(channel for column in index.columns for channel in channels_of(column)))


def within_limits(limits: dict[str, Any], columns: Sequence[str], are_all_columns: bool) -> Test:
    """Return a function that tells whether an index keeps to limits, which mean what they do in a search.

    A name that matches none of the `columns` is refused, but only if `are_all_columns` says that they are
    all the columns that were searched.
    """
    problem = load_problem(**{name: value for name, value in limits.items() if name != "form"})
    search, extraction = problem.search, problem.extraction
    if limits.get("form", "both") not in ("both", "ratio", "product"):
        raise InputError(f"{option('form')} is ratio, product or both; got {limits['form']!r}.")

    def columns_named(setting: str, name: str) -> set[str]:
        try:
            if setting in ("require", "forbid"):
                return set(matching(name, columns, setting, band_forms=True))
            if setting == "features":
                return set(select_columns(columns, [name], None))
            return set(select_columns(columns, None, [name]))
        except InputError:
            if are_all_columns:
                raise
            return set()

    allowed = set(columns).difference(*(columns_named("forbid", name) for name in search.forbid))
    if "features" in limits:
        allowed &= set().union(*(columns_named("features", name) for name in extraction.features or ()))
    if "channels" in limits:
        known = [name for name in extraction.channels or () if columns_named("channels", name)]
        allowed &= set(select_columns(columns, None, known) if known else ())
    required = [columns_named("require", name) for name in search.require]

    def test(index: Index) -> bool:
        is_plain_ratio = index.terms == 2 and form_of(index.formula) == "ratio"
        return (
            allowed.issuperset(index.columns)
            and all(choices.intersection(index.columns) for choices in required)
            and index.terms <= limits.get("max_terms", index.terms)
            and (not search.max_channels or len(electrodes_of(index)) <= search.max_channels)
            and (not search.scale_free or index.scale_free)
            and (limits.get("form", "both") in ("both", form_of(index.formula)) or is_plain_ratio)
        )

    return test
