"""A table's times as seconds, and its logarithms and spectra as the powers of bands."""

import math
import re
from collections import defaultdict
from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.errors import InputError, listing, option
from indexsearch.io.sheets import Sheet
from indexsearch.io.sheets.clock import clock_seconds, parse_clock
from indexsearch.io.sheets.columns import seconds_in
from indexsearch.io.tables.column_roles import FEWEST_BINS
from indexsearch.io.tables.names import at_site, frequency_in, is_logarithmic, is_power, is_relative
from indexsearch.notes import Note, inform, warn
from indexsearch.settings.extraction import Ranges

Array = NDArray[np.float64]
Features = dict[str, Array]
Spectra = dict[str, dict[str, float]]
"""For each site, the frequency of each of its columns."""

DAY = 86_400.0
# Milli-, micro- and nanoseconds since 1970 lie above these; no count of seconds does.
_FINE_TICKS = ((1e17, 1e9), (1e14, 1e6), (1e11, 1e3))
# The days that Excel and MATLAB count, from 1954 to 2119.
_DAY_NUMBERS = ((2e4, 8e4), (7.14e5, 7.74e5))
_DATE = re.compile(r"\s*(.*?\d.*?)[ T,]+\d{1,2}[:.]\d\d[:.]\d\d")
_DECADES = {"db": 0.1, "log10": 1.0, "ln": math.log10(math.e)}
_MOST_DECADES = 30
# From epoch to epoch a band's power changes by a third or more. Its logarithm changes by a tenth.
_NARROW, _FEWEST_EPOCHS, _HIGHEST_LOGARITHM = 0.15, 20, 100


def _from_start(seconds: Array, recordings: NDArray[np.intp]) -> Array:
    return (seconds - pd.Series(seconds).groupby(recordings).transform("min").to_numpy()).round(6)


def _numbers_as_seconds(numbers: Array, name: str, recordings: NDArray[np.intp]) -> Array:
    """Convert numeric times to seconds. They may be ticks since 1970, or the days of Excel or MATLAB."""
    usual = float(np.median(numbers))
    if ticks := next((ticks for least, ticks in _FINE_TICKS if usual >= least), None):
        return (numbers / ticks).round(6)
    if any(low < usual < high for low, high in _DAY_NUMBERS) and seconds_in(name) == 1:
        steps = np.diff(np.unique(numbers[recordings == recordings[0]]))
        if len(steps) and np.median(steps) < 0.01:
            return _from_start(numbers * DAY, recordings).round(3)
    return numbers * seconds_in(name)


def _past_midnight(clock: Array) -> Array:
    """Add whole days to one recording's times of day: by the order of the rows, or by the longest pause."""
    steps = np.diff(clock, prepend=clock[0])
    ordered = np.unique(clock)
    pauses = np.diff(ordered, prepend=ordered[-1] - DAY)
    runs_through = len(ordered) > 2 and pauses[0] <= 2 * np.median(pauses[1:])
    if (steps[steps < 0] < -DAY / 2).all() and ((steps < 0).any() or not runs_through):
        return clock + DAY * np.cumsum(steps < 0)
    return np.where(clock < ordered[pauses.argmax()], clock + DAY, clock)


def _days(texts: NDArray[np.object_], recordings: NDArray[np.intp]) -> Array | None:
    """Return the dates before the times, in seconds. Day and month are read to keep recordings short."""
    codes, dates = pd.factorize(
        np.array([match[1] if (match := _DATE.match(text)) else "" for text in texts])
    )
    readings = []
    for dayfirst in (False, True):
        days = pd.to_datetime(dates, format="mixed", dayfirst=dayfirst, errors="coerce")
        if not days.isna().any():
            readings.append(_from_start((days - days[0]).total_seconds().to_numpy()[codes], recordings))
    return min(readings, key=np.sum, default=None)


def _dates_as_seconds(sheet: Sheet, name: str, recordings: NDArray[np.intp]) -> Array:
    """Convert a column of times of day, with or without dates, to seconds."""
    texts = sheet.filled_text("time")
    if re.match(r"\d{4}-\d\d-\d\d", texts[0]):
        stamps = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
        if not stamps.isna().any():
            return (stamps - stamps[0]).total_seconds().to_numpy().round(3)
    if all(parse_clock(text) is None for text in texts[:20]):
        raise sheet.fault(
            0,
            f"{name} is {texts[0][:40]!r}. Give seconds, a time such as 23:00:14, or a date and time such as "
            "2024-03-01 23:00:14.",
        )
    clock = clock_seconds(sheet, name)
    if (days := _days(texts, recordings)) is not None:
        return days + clock
    for rows in pd.Series(clock).groupby(recordings).indices.values():
        clock[rows] = _past_midnight(clock[rows])
    return clock


def seconds_of(sheet: Sheet, recordings: NDArray[np.intp]) -> Array:
    """Return a table's times in seconds. Dates and times of day count from the start of each recording."""
    name = sheet.columns["time"]
    numbers = None if sheet.frame[name].dtype.kind == "M" else sheet.numbers_if_any(name)
    if numbers is None:
        return _from_start(_dates_as_seconds(sheet, name, recordings), recordings)
    if (unusable := ~np.isfinite(numbers)).any():
        raise sheet.fault(int(unusable.argmax()), "the time is missing. Fill it in or delete the row.")
    return _numbers_as_seconds(numbers, name, recordings)


def seconds_of_numbered(sheet: Sheet, step: float) -> Array:
    """Return the starts of epochs that are counted from 1, or from 0 if the table has that number."""
    numbers = sheet.numbers("epoch")
    if (unusable := ~np.isfinite(numbers) | (numbers != numbers.round())).any():
        raise sheet.fault(
            int(unusable.argmax()), "the epoch is not a whole number. Fix it or delete the row."
        )
    return (numbers - min(numbers.min(), 1)) * step


def _is_even(frequencies: Array) -> bool:
    """Say whether bins are evenly spaced, apart from a gap such as that for the mains."""
    steps = np.diff(frequencies)
    return bool(np.isclose(steps, np.median(steps), rtol=0.2).mean() >= 0.85)


def _widths(frequencies: Array) -> Array:
    """Return the width of each bin: half way to each neighbour. In an even spectrum, a gap is in no bin."""
    steps = np.diff(frequencies)
    if _is_even(frequencies):
        steps = np.where(steps > 1.5 * np.median(steps), np.median(steps), steps)
    return np.gradient(np.append(0, steps.cumsum()))


def spectra_in(names: Collection[str], by_channel: bool, by_frequency: bool) -> Spectra:
    """Find the columns that are bins of a spectrum.

    Bare whole numbers are that only in a table `by_channel`: elsewhere they may just count the features.
    """
    sites: dict[str, dict[str, tuple[float, bool]]] = defaultdict(dict)
    for name in names:
        feature, _, site = name.partition("@")
        if frequency := frequency_in(feature):
            sites[site][name] = frequency
    spectra = {}
    for site, columns in sites.items():
        frequencies = np.sort([hertz for hertz, _ in columns.values()])
        if len(columns) < (2 if by_frequency else FEWEST_BINS) or not np.diff(frequencies).all():
            continue
        is_bare = by_channel and all(re.match(r"[Xx]?\d", name) for name in columns)
        is_even = _is_even(frequencies) and (is_bare or (frequencies % 1).any())
        if is_even or all(says_so for _, says_so in columns.values()):
            spectra[site] = {name: columns[name][0] for name in sorted(columns, key=columns.__getitem__)}
    return spectra


def _powers(features: Features, spectra: Spectra) -> list[str]:
    """List the features that are powers: bands, totals and the bins of spectra."""
    bins = {name for columns in spectra.values() for name in columns}
    return [name for name in features if name in bins or is_power(name)]


def _is_negative(values: Array) -> bool:
    """Say whether more than 2% of the values are negative."""
    return bool(np.count_nonzero(values < 0) * 50 > np.count_nonzero(np.isfinite(values)))


def _is_narrow(values: Array) -> bool:
    """Say whether values are as small, and vary as little, as the logarithms of powers do."""
    known = values[np.isfinite(values) & (values > 0)]
    is_small = len(known) >= _FEWEST_EPOCHS and known.min() > 0.5 and known.max() < _HIGHEST_LOGARITHM
    return bool(is_small and 0 < np.log(known).std() < _NARROW)


def check_linear(features: Features, spectra: Spectra, where: str) -> None:
    """Warn if powers look like logarithms. A spectrum with negative values is refused."""
    powers = _powers(features, spectra)
    absolute = [name for name in powers if not is_relative(name)]
    narrow = [name for name in absolute[:200] if _is_narrow(features[name])]
    signs = {
        "negative_powers": [name for name in powers if _is_negative(features[name])],
        "logarithmic_names": [name for name in powers if is_logarithmic(name.partition("@")[0])],
        "narrow_powers": narrow if len(narrow) * 2 > len(absolute[:200]) else [],
    }
    if sign := next((sign for sign, names in signs.items() if names), None):
        note = Note("powers_look_logarithmic", where=where, columns=signs[sign], sign=Note(sign))
        if spectra and sign == "negative_powers":
            raise InputError(note)
        warn(note)


def as_linear(
    features: Features, spectra: Spectra, scale: str, others: Collection[str], where: str
) -> Features:
    """Undo the logarithms of the powers. If no name is that of a power, all but the `others` are taken."""
    logged = [
        name
        for name in _powers(features, spectra)
        if not is_relative(name) or is_logarithmic(name) or (features[name] < 0).any()
    ] or [name for name in features if name not in others]
    decades = {name: features[name] * _DECADES[scale] for name in logged}
    if huge := [name for name, each in decades.items() if (each[np.isfinite(each)] > _MOST_DECADES).any()]:
        raise InputError(
            f"{where}: {listing(huge, 3)} are too large to be {scale}. Check {option('values')}."
        )
    if rest := [name for name in features if name not in decades and name not in others]:
        inform("scale_not_applied", scale=scale, columns=rest)
    return features | {name: 10**each for name, each in decades.items()}


def with_bands(features: Features, spectra: Spectra, bands: Ranges, where: str) -> Features:
    """Replace each spectrum with the power of the bands that it covers: the sum of density × bin width."""
    result = dict(features)
    partial = {}
    for site, columns in spectra.items():
        frequencies = np.array([*columns.values()])
        densities = np.array([result.pop(name) for name in columns])
        widths = _widths(frequencies)
        before = len(result)
        for band, (low, high) in bands.items():
            inside = (frequencies >= low - 1e-9) & (frequencies < high - 1e-9)
            covered = widths[inside].sum()
            name = at_site(band, site)
            is_open = math.isinf(high) and inside.sum() > 1
            is_resolved = inside.any() and high - low >= 0.99 * widths[inside].max()
            if name not in result and is_resolved and (is_open or covered >= (high - low) / 2):
                result[name] = widths[inside] @ densities[inside]
                if not is_open and covered < 0.8 * (high - low):
                    first, last = frequencies[inside][[0, -1]]
                    partial[band] = Note("covered_part", band=band, low=first, high=last)
        if len(result) == before and not any(at_site(band, site) in result for band in bands):
            raise InputError(
                f"{where} has a spectrum from {frequencies[0]:g} to {frequencies[-1]:g} Hz, which covers "
                f"no band. Give your own, as in {option('bands', 'slow=0.1-1')}."
            )
    if partial:
        warn("bands_partly_covered", where=where, bands=partial.values())
    return result
