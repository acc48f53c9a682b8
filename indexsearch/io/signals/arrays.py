"""Signals in arrays: in memory, or in MATLAB's and NumPy's files."""

import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from indexsearch.errors import InputError, listing, option
from indexsearch.io.channels import identify_all
from indexsearch.io.damage import reading_as
from indexsearch.io.signals.base import Samples, Signal, SignalFile
from indexsearch.io.signals.epochs import as_epochs
from indexsearch.notes import warn
from indexsearch.settings.reading import ReadingSettings

ARRAY_SUFFIXES = (".mat", ".npz", ".npy")
_MOST_CHANNELS, _FEWEST_SAMPLES, _DEEPEST_STRUCT = 512, 64, 3
# What the variables beside the samples are usually called.
_RATE = re.compile(r"(?:eeg)?(?:fs|sf|sr|sfreq|srate|fsample|sampl(?:e|ing)(?:rate|freq(?:uency)?))(?:hz)?")
_NAMES = re.compile(r"(?:ch|chan|channel|electrode)s?(?:names?|labels?)?|labels?|clab")
_UNIT, _TIME = re.compile("units?"), re.compile("t|times?|timestamps?")


@dataclass(frozen=True)
class _EpochReader:
    data: NDArray[Any]

    def __call__(self, position: int, start: int, stop: int) -> Samples:
        length = self.data.shape[2]
        pieces = [
            self.data[epoch, position, max(start - epoch * length, 0) : stop - epoch * length]
            for epoch in range(start // length, -(-stop // length))
        ]
        return np.concatenate(pieces, dtype=np.float64)


def end_to_end(data: NDArray[Any], signals: Sequence[Signal]) -> SignalFile:
    """Describe epochs × channels × samples as if they were one stretch of signal."""
    return SignalFile(signals, len(data) * data.shape[2] / signals[0].sfreq, _EpochReader(data))


def from_array(
    array: NDArray[Any],
    sfreq: float | None,
    ch_names: Sequence[str] | None,
    channel_axis: int | None = None,
    unit: str = "",
    columns: Mapping[str, Sequence[object]] | None = None,
) -> SignalFile:
    """Describe channels × samples, or epochs × channels × samples, unless `channel_axis` says otherwise."""
    if array.ndim not in (1, 2, 3) or array.dtype.kind not in "iuf" or not array.size:
        raise InputError(
            "An array must hold real numbers as channels × samples, or epochs × channels × samples; "
            f"got {array.dtype} of shape {array.shape}."
        )
    if sfreq is None or ch_names is None:
        raise InputError("An array has no sampling rate and no channel names. Give sfreq, ch_names and unit.")
    labels = [ch_names] if isinstance(ch_names, str) else list(map(str, ch_names))
    data = np.ma.filled(array.astype(float), np.nan) if np.ma.isMaskedArray(array) else np.asarray(array)
    if channel_axis is not None and data.ndim > 1:
        data = np.moveaxis(data, _checked_axis(channel_axis, data.shape, "The array"), -2)
    data = data[(np.newaxis,) * (3 - data.ndim)]
    if data.shape[1] != len(labels):
        fix = "Transpose it" if data.shape[2] == len(labels) else "Give a name for each"
        raise InputError(
            f"The array of shape {array.shape} has {data.shape[1]} channels, but ch_names has {len(labels)}. "
            f"{fix}: samples go along the last axis."
        )
    kinds = [identity.kind for identity in identify_all(labels, presume_eeg=True)]
    signals = [Signal(label, sfreq, unit, kind=kind) for label, kind in zip(labels, kinds, strict=True)]
    signal_file = end_to_end(data, signals)
    return as_epochs(signal_file, data.shape[2], columns=columns) if len(data) > 1 else signal_file


def _checked_axis(axis: int, shape: tuple[int, ...], where: str) -> int:
    if axis >= len(shape):
        raise InputError(
            f"{where} has {len(shape)} axes, so {option('channel_axis')} must be below {len(shape)}."
        )
    return axis


def _flatten(content: Mapping[str, Any], depth: int = 0) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield every array, with the fields of structs named as in ``EEG.data``."""
    for name, value in content.items():
        if isinstance(value, Mapping) and depth < _DEEPEST_STRUCT:
            yield from ((f"{name}.{inner}", each) for inner, each in _flatten(value, depth + 1))
        elif not name.startswith("__") and not isinstance(value, Mapping):
            try:
                yield name, np.squeeze(np.asarray(value))
            except ValueError:  # cells of unequal sizes
                continue


def _variables(path: Path) -> dict[str, NDArray[Any]]:
    with reading_as("a file of arrays", path):
        if path.suffix.lower() == ".mat":
            from pymatreader import read_mat

            return dict(_flatten(read_mat(path)))
        with path.open("rb") as file:
            loaded = np.load(file, allow_pickle=False)
            if isinstance(loaded, np.ndarray):
                return {path.stem: np.squeeze(loaded)}
            content = {}
            for name in loaded.files:
                try:
                    content[name] = loaded[name]
                except ValueError as error:
                    if "allow_pickle" not in str(error):
                        raise
                    warn("objects_not_read", path=path, variable=name)
        return dict(_flatten(content))


def _is_called(name: str, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.fullmatch(re.sub(r"[\W_]", "", name.rpartition(".")[2].lower())))


def _signal_name(variables: Mapping[str, NDArray[Any]], asked: str | None, path: Path) -> str:
    """Return the name of the variable that holds the samples: the one asked for, or the only likely one."""
    numeric = {
        name: each for name, each in variables.items() if each.dtype.kind in "iuf" and 0 < each.ndim < 4
    }
    # Beside a table of samples, a plain vector is their times or their labels.
    long = [
        name
        for name, each in numeric.items()
        if max(each.shape) >= _FEWEST_SAMPLES and not _is_called(name, _TIME)
    ]
    sizes = {size for name in long if numeric[name].ndim > 1 for size in numeric[name].shape}
    likely = [name for name in long if numeric[name].ndim > 1 or len(numeric[name]) not in sizes]
    if asked in numeric or (asked is None and len(likely) == 1):
        return asked or likely[0]
    shown = listing(f"{name} ({' × '.join(map(str, numeric[name].shape))})" for name in long or numeric)
    if asked is None and not likely:
        raise InputError(f"{path} has no array of real numbers that is long enough to be a signal.")
    fault = f"has no array of numbers called {asked!r}" if asked else "has several arrays that may be signal"
    raise InputError(f"{path} {fault}. Choose with {option('variable', 'NAME')} from: {shown or 'none'}.")


def _describing_variables(
    variables: Mapping[str, NDArray[Any]], name: str, pattern: re.Pattern[str]
) -> list[NDArray[Any]]:
    """Return the variables whose names fit a pattern: those in the array's own struct, or else outside it."""
    struct = name.rpartition(".")[0]
    called = [other for other in variables if _is_called(other, pattern)]
    if struct:
        in_struct = [other for other in called if other.startswith(f"{struct}.")]
        called = in_struct or [other for other in called if "." not in other]
    return [variables[other] for other in called]


def _texts(array: NDArray[Any]) -> list[str]:
    return [each.strip() for each in np.ravel(array).astype(str)] if array.dtype.kind in "US" else []


def _channel_axis(shape: tuple[int, ...], counts: set[int], where: str) -> int:
    """Find the axis that is as long as the list of names, or else the only one that is short enough."""
    axes = [axis for axis, size in enumerate(shape) if size in counts]
    axes = axes or [axis for axis, size in enumerate(shape) if size <= _MOST_CHANNELS]
    if len(axes) != 1:
        options = (
            f"{option('channel_axis', axis)} for {shape[axis]} channels" for axis in axes or range(len(shape))
        )
        raise InputError(f"{where} does not say which axis holds the channels. Add {' or '.join(options)}.")
    return axes[0]


def _samples_last(data: NDArray[Any], rate: float, where: str) -> NDArray[Any]:
    """Put the samples of a 3D array last: the longer outer axis, unless only the shorter is whole seconds."""
    sizes = data.shape[0], data.shape[2]
    first, last = ((size % rate == 0 and max(sizes) % rate != 0, size) for size in sizes)
    data = data.swapaxes(0, 2) if first > last else data
    if len(data) >= rate:
        warn("epoch_axis_assumed", where=where, epochs=len(data), samples=data.shape[2])
    return data


def open_array(
    path: Path, sfreq: float | None, ch_names: Sequence[str] | None, reading: ReadingSettings
) -> SignalFile:
    """Open a ``.mat``, ``.npz`` or ``.npy`` file, which is loaded whole."""
    variables = _variables(path)
    name = _signal_name(variables, reading.variable, path)
    data = np.atleast_2d(variables[name])
    where = f"{name} ({' × '.join(map(str, variables[name].shape))}) in {path}"
    numbers = (
        each
        for each in _describing_variables(variables, name, _RATE)
        if not each.ndim and each.dtype.kind in "iuf"
    )
    rates = {float(each) for each in numbers if 0 < each < np.inf}
    rate = rates.pop() if len(rates) == 1 else sfreq
    if not rate:
        raise InputError(
            f"{path} does not state one sampling rate, in a variable such as `fs`. Add {option('sfreq')}."
        )
    stated = (
        [ch_names] if ch_names is not None else map(_texts, _describing_variables(variables, name, _NAMES))
    )
    # Labels that repeat are the conditions of epochs.
    lists = [[each] if isinstance(each, str) else each for each in stated]
    lists = [each for each in lists if each and (ch_names is not None or len(set(each)) == len(each))]
    if variables[name].ndim == 1:
        axis = 0
    elif reading.channel_axis is None:
        axis = _channel_axis(data.shape, set(map(len, lists)), where)
    else:
        axis = _checked_axis(reading.channel_axis, data.shape, where)
    data = np.moveaxis(data, axis, -2)
    count, columns = data.shape[-2], {}
    if data.ndim == 3:
        data = _samples_last(data, rate, where)
        columns = {key: each.tolist() for key, each in variables.items() if each.shape == data.shape[:1]}
    numbered = [f"Ch{number + 1}" for number in range(count)]
    labels = ch_names or next((each for each in lists if len(each) == count), numbered)
    units = {text for each in _describing_variables(variables, name, _UNIT) for text in _texts(each)}
    signal_file = from_array(data, rate, labels, unit=units.pop() if len(units) == 1 else "", columns=columns)
    return dataclasses.replace(signal_file, files=(path,))
