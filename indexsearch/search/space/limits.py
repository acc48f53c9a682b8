"""The space of formulas that a search may return, as arrays for the kernels."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexsearch.errors import InputError, listing, option
from indexsearch.features.catalogue import find
from indexsearch.features.columns import PAIR, split_column
from indexsearch.io.channels import canonical_channel
from indexsearch.io.tables.names import standard_name
from indexsearch.settings.search import SearchSettings

MAX_REQUIREMENTS = 32


class Space(NamedTuple):
    """Limits on formulas."""

    columns: int
    max_terms: int
    max_coefficient: int
    ratios: bool
    products: bool
    max_channels: int
    """0 for no limit."""
    channels: NDArray[np.int64]
    """(n_columns, 2): the channels that each column reads, numbered, with -1 for none."""
    meets: NDArray[np.int64]
    """For each column, a bit for every requirement that it meets."""
    requirements: int
    is_fine: bool
    """Whether coefficients are so fine that most changes should only nudge them."""
    degrees: NDArray[np.int64]
    """Each column's degree in the signal's gain. They must cancel; without that limit all are zero."""


def channels_of(column: str) -> list[str]:
    """Return the channel of a column, or both channels of a pair."""
    return [channel for channel in (split_column(column)[1] or "").split(PAIR, 1) if channel]


def _is_form_of(band: str, column: str) -> bool:
    """Tell whether a column is, say, the relative or wavelet power of a band."""
    if band not in re.split(r"[\W_]+", split_column(column)[0].casefold()):
        return False
    feature = find(band, {})
    return bool(feature and feature.band and feature.band.name == band)


def matching(name: str, columns: Sequence[str], setting: str, band_forms: bool) -> list[str]:
    """Find the columns that a column, feature, band or channel name stands for."""
    wanted = {name.casefold(), canonical_channel(name).casefold(), standard_name(name).casefold()}
    matches = [
        column
        for column in columns
        if wanted & {part.casefold() for part in (column, split_column(column)[0], *channels_of(column))}
        or (band_forms and _is_form_of(name.casefold(), column))
    ]
    if not matches:
        raise InputError(
            f"{option(setting, name)} matches no usable column, feature or channel. Columns: "
            f"{listing(columns)}."
        )
    return matches


def make_space(columns: Sequence[str], degrees: NDArray[np.int64], settings: SearchSettings) -> Space:
    """Turn the settings into a `Space` over these columns."""
    if len(settings.require) > MAX_REQUIREMENTS:
        raise InputError(
            f"{option('require')} takes at most {MAX_REQUIREMENTS} names; got {len(settings.require)}."
        )
    numbers: dict[str, int] = {}
    channels = np.full((len(columns), 2), -1, dtype=np.int64)
    for position, column in enumerate(columns):
        for slot, channel in enumerate(channels_of(column)):
            channels[position, slot] = numbers.setdefault(channel, len(numbers))
    meets = np.zeros(len(columns), dtype=np.int64)
    for bit, name in enumerate(settings.require):
        meets[np.isin(columns, matching(name, columns, "require", settings.band_forms))] |= 1 << bit
    return Space(
        len(columns),
        settings.max_terms,
        settings.max_coefficient,
        settings.form != "product" and settings.max_terms > 1,
        settings.form != "ratio",
        settings.max_channels or 0,
        channels,
        meets,
        len(settings.require),
        settings.exponents == "tenths",
        degrees,
    )
