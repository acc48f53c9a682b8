"""From recordings to rows of the feature table.

A recording is measured in fixed blocks of epochs, through the cache. The blocks depend on neither the epochs
nor the features asked for, so a value is the same to the last bit, whether it is computed or cached.
"""

import functools
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from indexsearch.errors import InputError, option
from indexsearch.features.pipeline import cache
from indexsearch.features.pipeline.measuring import Measurer
from indexsearch.features.pipeline.plan import Plan
from indexsearch.features.pipeline.recipe import Measure, Recipe
from indexsearch.features.registry import Array
from indexsearch.features.signal.epochs import epoch_grid, epoch_numbers
from indexsearch.features.signal.filtering import design_filter
from indexsearch.features.signal.montage import Derivation
from indexsearch.features.signal.rejection import find_outliers
from indexsearch.features.signal.screening import GOOD, REASONS
from indexsearch.io.recording import Channel, Recording
from indexsearch.notes import Note, inform, warn
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.support.parallel import ALL_CORES, Workers, map_tasks, stop_if_abandoned

_BLOCK_SECONDS = 240.0
_MOST_EPOCHS = 256
# These choose what is measured. Every other setting changes the values.
_CHOICES = {"channels", "features", "columns", "bands", "parameters", "regions", "pairs", "eog", "ecg", "ppg"}
# These choose the channels, which have keys of their own, or judge values that are already measured.
_CHOICES |= {"any_channel", "channel_references", "positions", "reject", "reject_outliers"}


def _block_size(settings: ExtractionSettings) -> int:
    """Return the number of epochs in a block. A filter that rings for longer gets longer blocks."""
    ringing = design_filter(settings, settings.sfreq).memory / settings.sfreq if settings.sfreq else 0.0
    return min(max(1, round(max(_BLOCK_SECONDS, 2 * ringing) / settings.step)), _MOST_EPOCHS)


def _channel_key(channel: Channel) -> str:
    """Return a cache key from all that is known of a channel, its bad stretches included."""
    if isinstance(channel, Derivation):
        sums = channel.plus, channel.minus
        return cache.digest([[(_channel_key(each), weight) for each, weight in terms] for terms in sums])
    return cache.digest(vars(channel))


def _entry(measurer: Measurer) -> Path | None:
    """Return the path of the recording's cache entry; None if it cannot be cached."""
    recording, settings = measurer.recording, measurer.recipe.settings
    ica_inputs = [
        _channel_key(each)
        for signal, each in measurer.channels.items()
        if settings.ica and signal.kind in ("eeg", "eog")
    ]
    identity = recording.variant, recording.duration, recording.gaps, recording.own_epoch, sorted(ica_inputs)
    return cache.entry_path(recording.files, identity, settings.model_dump(exclude=_CHOICES))


def _keys(measurer: Measurer, measures: Sequence[Measure]) -> dict[Measure, str]:
    """Return the cache key of each measure that may be cached."""
    channels = {signal: (signal.kind, _channel_key(each)) for signal, each in measurer.channels.items()}
    keys = {}
    for measure in measures:
        request = measurer.recipe.requests.get(measure.feature or "")
        if request is None or not request.feature.from_user:
            definition = request and (request.parameters, request.feature.band)
            keys[measure] = cache.digest(
                measure.feature, measure.size, definition, [channels[each] for each in measure.signals]
            )
    return keys


def measure_epochs(
    measurer: Measurer, measures: Sequence[Measure], numbers: NDArray[np.int64]
) -> dict[Measure, Array]:
    """Return the measures of the epochs with these numbers, from the cache where it has them."""
    size = _block_size(measurer.recipe.settings)
    blocks, block_of_epoch = np.unique(numbers // size, return_inverse=True)
    entry = _entry(measurer) if len(blocks) else None
    keys = _keys(measurer, measures) if entry else {}
    stored = cache.load_blocks(entry) if entry else {}
    values = {each: np.full((len(blocks), size), np.nan) for each in measures}
    fresh: cache.Blocks = {}
    try:
        for row, block in enumerate(blocks.tolist()):
            stop_if_abandoned()
            cached = {each: stored[key, block] for each, key in keys.items() if (key, block) in stored}
            times = measurer.starts[block * size : (block + 1) * size]
            computed = measurer.measure([each for each in measures if each not in cached], times)
            for measure, run in {**cached, **computed}.items():
                values[measure][row, : len(run)] = run
            fresh.update({(keys[each], block): values[each][row] for each in computed if each in keys})
    finally:  # an interrupted run keeps what it has done
        if entry and fresh:
            cache.store_blocks(entry, fresh)
    return {measure: runs[block_of_epoch, numbers % size] for measure, runs in values.items()}


_COUNTS = ("screened", "faulty_channels", "undefined")


def _measure(
    recording: Recording, recipe: Recipe, measures: Sequence[Measure], times: ArrayLike
) -> dict[Measure, Array]:
    """Measure the epochs that start at `times`, and add the rejected epochs to each channel's faults."""
    settings = recipe.settings
    measurer = Measurer(recipe, recording)
    numbers = epoch_numbers(times, measurer.starts, recording.name)
    measured = measure_epochs(measurer, measures, numbers)
    outliers = None
    if settings.reject_outliers and recipe.sizes and len(numbers):
        # An epoch is judged against its whole recording, whichever epochs are asked for.
        every = np.arange(numbers.max() + 1 if settings.causal else len(measurer.starts))
        whole = measured if np.array_equal(numbers, every) else measure_epochs(measurer, recipe.sizes, every)
        sizes = recipe.stacked_sizes(whole)
        outliers = find_outliers(sizes, settings.reject_outliers, settings.causal)[numbers]
    recipe.reject(measured, outliers)
    return measured


def dropped_epochs(recording: Recording, recipe: Recipe, times: ArrayLike) -> NDArray[np.bool_]:
    """Mark the epochs that `compute_rows` would leave empty, without computing any feature."""
    measured = _measure(recording, recipe, [*recipe.screens, *recipe.sizes], times)
    faults = [measured[each] != GOOD for each in recipe.screens] or [np.zeros(np.size(times), bool)]
    return np.all(faults, 0) if recipe.settings.any_channel else np.any(faults, 0)


def compute_rows(
    recording: Recording, settings: ExtractionSettings | Recipe, times: ArrayLike
) -> pd.DataFrame:
    """Compute the columns of resolved settings for the epochs that start at `times`.

    A screened epoch is a row of NaN. ``attrs`` counts those by reason (``screened``) and by channel
    (``faulty_channels``), and by column the other values that are NaN (``undefined``). For a task that
    may run in another process, pass a `Recipe`, which carries users' features with it.
    """
    recipe = settings if isinstance(settings, Recipe) else Recipe(settings)
    measured = _measure(recording, recipe, recipe.measures, times)
    values, faults = recipe.assemble(measured)
    rows = pd.DataFrame(values, columns=list(recipe.columns), copy=False)
    is_lost = np.isnan(values).all(axis=1)
    counts = (
        {reason: (faults[is_lost] == fault).sum() for fault, reason in REASONS.items()},
        {each.signals[0].name: (measured[each] != GOOD).sum() for each in recipe.screens},
        dict(zip(recipe.columns, np.isnan(values[faults == GOOD]).sum(axis=0), strict=True)),
    )
    for name, count in zip(_COUNTS, counts, strict=True):
        rows.attrs[name] = {key: int(number) for key, number in count.items() if number}
    return rows


def report_losses(parts: Sequence[pd.DataFrame]) -> dict[str, dict[str, int]]:
    """Add up and return the counts from `compute_rows`, and warn of screened epochs and undefined values."""
    totals = {name: sum((Counter(part.attrs[name]) for part in parts), Counter()) for name in _COUNTS}
    counts = {
        name: [Note("epochs_lost_to", name=key, epochs=n) for key, n in total.most_common()]
        for name, total in totals.items()
    }
    if totals["screened"]:
        warn(
            "epochs_screened_out",
            screened=totals["screened"].total(),
            epochs=sum(map(len, parts)),
            faults=counts["screened"],
            channels=counts["faulty_channels"],
        )
    elif totals["faulty_channels"]:
        inform("faulty_channels_left_out", channels=counts["faulty_channels"])
    if totals["undefined"]:
        warn("undefined_features", columns=counts["undefined"])
    return {name: dict(total) for name, total in totals.items()}


def _all_rows(recipe: Recipe, recording: Recording) -> tuple[pd.DataFrame, pd.DataFrame]:
    grid = epoch_grid(recording, recipe.settings)
    return grid, compute_rows(recording, recipe, grid["time"])


def extract_table(plan: Plan, workers: Workers = ALL_CORES) -> pd.DataFrame:
    """Return the feature table of every epoch, with the counts of `report_losses` in its ``attrs``."""
    task = functools.partial(_all_rows, Recipe(plan.settings))
    grids, rows = zip(*map_tasks(task, plan.recordings, workers, "Computing features"), strict=True)
    if not any(map(len, grids)):
        raise InputError(
            f"No epoch of {plan.settings.epoch:g} s fits between the gaps of {plan.recordings[0].name}. "
            f"Shorten {option('epoch')}."
        )
    features = pd.DataFrame(
        np.concatenate([each.to_numpy() for each in rows]), columns=plan.columns, copy=False
    )
    table = pd.concat([pd.concat(grids, ignore_index=True), features], axis=1)
    table.attrs.update(report_losses(rows))
    return table
