"""MNE's Raw and Epochs, whether the user made them or a reader did."""

import dataclasses
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsearch.errors import InputError
from indexsearch.io.channels import identify, identify_all, is_bank_label, names_another_signal
from indexsearch.io.damage import reading_as
from indexsearch.io.electrodes import AVERAGE, UNNAMED_REFERENCE, is_ear, spell_reference
from indexsearch.io.labels.scoring import Mark, Scoring, time_of_day
from indexsearch.io.labels.states import integer_code, is_stage_word
from indexsearch.io.positions import own_places, places_on_map
from indexsearch.io.recording import Place, SignalKind
from indexsearch.io.signals.arrays import end_to_end
from indexsearch.io.signals.bad_marks import Annotation, annotated, is_about_signal, with_bad_marks
from indexsearch.io.signals.base import Samples, Signal, SignalFile
from indexsearch.io.signals.epochs import as_epochs, on_epochs, scored_by
from indexsearch.notes import warn

_VOLTS = 107  # FIFF_UNIT_V
_EEG_POINT = 3  # FIFFV_POINT_EEG
_AVERAGE_REFERENCE = 10  # FIFFV_PROJ_ITEM_EEG_AVREF


class _ProjectedReader:
    """Applies MNE's projectors while reading: subtracts from each signal its share of their directions."""

    def __init__(self, read: Callable[[int, int, int], Samples], directions: NDArray[np.float64]) -> None:
        self._read, self._directions = read, directions
        self._last: tuple[tuple[int, int], Samples] | None = None

    def __call__(self, position: int, start: int, stop: int) -> Samples:
        samples, share = self._read(position, start, stop), self._directions[position]
        return samples - share @ self._removed(start, stop) if share.any() else samples

    def _removed(self, start: int, stop: int) -> Samples:
        """Return the signal along each direction. It is cached, since channels are read one after another."""
        last = self._last
        if last is None or last[0] != (start, stop):
            removed = np.zeros((self._directions.shape[1], stop - start))
            for position in np.flatnonzero(self._directions.any(axis=1)).tolist():
                removed += np.outer(self._directions[position], self._read(position, start, stop))
            self._last = last = (start, stop), removed
        return last[1]


def _directions(info: Any, wanted: list[bool]) -> NDArray[np.float64]:
    """Return the directions that the projectors remove, as channels × directions, by projecting np.eye."""
    import mne

    identity = np.eye(len(wanted))
    projected = mne.io.RawArray(identity.copy(), info, verbose="error").apply_proj(verbose="error")
    removal = identity - projected.get_data()
    # Projectors of MEG alone leave the wanted channels as they are, and cost nothing.
    mixed = (np.abs(removal[wanted]) > 1e-12).any(axis=0)
    lengths, vectors = np.linalg.eigh(removal[np.ix_(mixed, mixed)])
    directions = np.zeros((len(wanted), np.count_nonzero(lengths > 1e-9)))
    directions[mixed] = (vectors * np.sqrt(np.abs(lengths)))[:, lengths > 1e-9]
    return directions


def _averaged_channels(info: Any) -> set[str]:
    """Return the labels of the channels that a projector refers to their average."""
    averages = (each for each in info["projs"] if each["kind"] == _AVERAGE_REFERENCE)
    return {label for each in averages for label in each["data"]["col_names"]} - set(info["bads"])


def _with_projectors(signal_file: SignalFile, info: Any, where: object) -> SignalFile:
    """Apply the inactive projectors as samples are read, as MNE does when it cuts Epochs."""
    inactive = [each["desc"] for each in info["projs"] if not each["active"]]
    if not inactive:
        return signal_file
    directions = _directions(info, [kind not in ("mag", "grad") for kind in info.get_channel_types()])
    if not directions.size:
        return signal_file
    warn("projectors_applied", where=where, projectors=inactive)
    return dataclasses.replace(signal_file, read=_ProjectedReader(signal_file.read, directions))


def _places(info: Any) -> list[Place | None]:
    """Return where the montage puts each EEG channel. It keeps the points of channels that were dropped."""
    points = [
        each["loc"][:3] if typed in ("eeg", "csd") else np.zeros(3)
        for each, typed in zip(info["chs"], info.get_channel_types(), strict=True)
    ]
    cap = [each["r"] for each in info["dig"] or () if each["kind"] == _EEG_POINT and each["ident"]]
    return places_on_map(np.reshape(points, (-1, 3)), np.reshape(cap, (-1, 3)))


def _may_be_electrode(label: str) -> bool:
    """Say whether a label is like 3LB or Lz. References, and EOG such as VEO, have positions too."""
    is_numbered = re.search(r"\d|z$", label, re.IGNORECASE) and "ref" not in label.lower()
    return is_bank_label(label) or bool(is_numbered and not names_another_signal(label))


def signals_of(info: Any, has_types: bool = True) -> list[Signal]:
    """Describe channels. MNE calls any channel EEG until told otherwise, so a label may overrule that.

    Without `has_types`, the types are only those that MNE gave to the channels of a file.
    """
    labels = info["ch_names"]
    averaged = _averaged_channels(info)
    located = _places(info)
    identities = identify_all(labels, presume_eeg=True)
    places = own_places(labels, located)
    signals = []
    for at, (label, typed) in enumerate(zip(labels, info.get_channel_types(), strict=True)):
        kind: SignalKind = "eeg" if places[at] and _may_be_electrode(label) else identities[at].kind
        if typed in ("eog", "ecg"):
            kind = typed
        elif kind == "eeg" and typed not in ("eeg", "csd"):
            kind = "other"
        signals.append(
            Signal(
                label,
                float(info["sfreq"]),
                "V" if info["chs"][at]["unit"] == _VOLTS else "other",
                kind=kind,
                reference=AVERAGE if label in averaged else None,
                bad=label in info["bads"],
                place=located[at],
                typed_eeg=typed == "eeg" and (has_types or not names_another_signal(label)),
            )
        )
    return signals


@dataclass(frozen=True)
class _RawReader:
    raw: Any

    def __call__(self, position: int, start: int, stop: int) -> Samples:
        return np.array(self.raw.get_data([position], start, stop)[0], dtype=np.float64)


def _custom_reference(signal_file: SignalFile, info: Any) -> str:
    """Infer the reference from the channels whose sum is zero. MNE notes only that it was changed."""
    typed = zip(info["ch_names"], info.get_channel_types(), strict=True)
    places = {name: at for at, (name, kind) in enumerate(typed) if kind == "eeg" and name not in info["bads"]}
    count = round(signal_file.duration * info["sfreq"])
    tried = {
        name: signal_file.read(at, count // 2, min(count // 2 + 256, count)) for name, at in places.items()
    }
    largest = max((np.abs(each).max() for each in tried.values()), default=0)
    ears = [name for name in tried if is_ear(identify(name).name)]
    for names in ([*tried], *([name] for name in tried), ears):
        if names and np.abs(sum(tried[name] for name in names)).max() < 1e-5 * largest:
            spelled = spell_reference("+".join(sorted(identify(name).name for name in names)))
            return AVERAGE if len(names) == len(tried) else spelled or UNNAMED_REFERENCE
    return UNNAMED_REFERENCE


def _as_mne_reads(signal_file: SignalFile, info: Any, where: object) -> SignalFile:
    """Apply inactive projectors, and set a custom reference. An identified reference overrules the labels."""
    if info["custom_ref_applied"]:
        reference = _custom_reference(signal_file, info)
        signals = [
            each._replace(reference=reference)
            if each.kind == "eeg" and (reference != UNNAMED_REFERENCE or not identify(each.label).reference)
            else each
            for each in signal_file.signals
        ]
        signal_file = dataclasses.replace(signal_file, signals=signals)
    return _with_projectors(signal_file, info, where)


def _annotations(notes: Any, zero: float = 0.0) -> list[Annotation]:
    columns = notes.onset - zero, notes.duration, notes.description, notes.ch_names
    return [
        Annotation(float(onset), float(length), str(text).removeprefix("Comment/"), tuple(channels))
        for onset, length, text, channels in zip(*columns, strict=True)
    ]


def from_raw(
    raw: Any, where: object, annotations: Sequence[Annotation] | None = None, has_types: bool = True
) -> SignalFile:
    """Describe a Raw, with its own annotations unless others are given. Time counts from its first sample."""
    began = raw.info["meas_date"]
    signal_file = SignalFile(
        signals_of(raw.info, has_types),
        int(raw.n_times) / float(raw.info["sfreq"]),
        _RawReader(raw),
        clock=None if began is None else time_of_day(began) + raw.first_time,
        date=began and f"{began:%Y-%m-%d}",
    )
    signal_file = annotated(
        signal_file, _annotations(raw.annotations, raw.first_time) if annotations is None else annotations
    )
    return _as_mne_reads(signal_file, raw.info, where)


def _starts(epochs: Any) -> NDArray[np.float64] | None:
    """Return the epochs' times in their recording; None for Epochs made from an array, which have none."""
    samples = epochs.events[:, 0]
    if (np.diff(np.sort(samples)) == 1).any() or not np.ptp(samples - epochs.selection):
        return None
    # Events keep the rate of the Raw after decimation or resampling, and MNE has no public name for that.
    rate = np.ravel(getattr(epochs, "_raw_sfreq", None) or epochs.info["sfreq"])[0]
    return np.asarray(samples / rate + epochs.tmin)


def from_epochs(epochs: Any, where: object) -> SignalFile:
    """Describe Epochs, each in the state that its event names. Their metadata offer other states."""
    # Reading drops rejected epochs, which must not happen to the user's own object.
    loaded = epochs if epochs.preload else epochs.copy()
    data = loaded.get_data(picks=np.arange(len(loaded.ch_names)), copy=False, verbose="error")
    if not len(data):
        raise InputError(f"{where}: every epoch has been dropped. Loosen the rejection, and cut them again.")
    name_of = {code: name for name, code in loaded.event_id.items()}
    states = [name_of.get(code, str(code)) for code in loaded.events[:, 2]]
    metadata = {} if loaded.metadata is None else loaded.metadata
    signal_file = as_epochs(
        _as_mne_reads(end_to_end(data, signals_of(loaded.info)), loaded.info, where),
        data.shape[2],
        states,
        _starts(loaded),
        loaded.selection,
        len(loaded.drop_log),
        {str(name): column.to_numpy(object, na_value=None) for name, column in metadata.items()},
    )
    assert signal_file.cuts
    notes = [] if loaded.annotations is None else _annotations(loaded.annotations)
    origins = signal_file.cuts.origins
    signal_file = with_bad_marks(signal_file, on_epochs(notes, signal_file.cuts, origins))
    stages = [Mark(*each[:3]) for each in notes if is_stage_word(each.label)]
    if stages and len(set(states)) == 1 and integer_code(states[0]) is not None:  # cut to a fixed length
        signal_file = scored_by(signal_file, Scoring(stages), origins, where)
    began = loaded.info["meas_date"]
    return dataclasses.replace(
        signal_file,
        clock=None if began is None else time_of_day(began),
        date=began and f"{began:%Y-%m-%d}",
        metadata=pd.DataFrame(metadata),
        subset=lambda rows: from_epochs(_select_epochs(loaded, rows), where),
    )


def _select_epochs(epochs: Any, rows: NDArray[np.int64]) -> Any:
    """Select loaded epochs, and number them as if those that are not selected had never been cut."""
    part = epochs[rows]
    others = np.setdiff1d(epochs.selection, part.selection)
    part.drop_log = tuple(
        part.drop_log[place] for place in np.setdiff1d(np.arange(len(part.drop_log)), others)
    )
    part.selection = part.selection - np.searchsorted(others, part.selection)
    return part


@dataclass(frozen=True)
class _CheckedReader:
    """Reports damaged samples as bad input. MNE meets the damage only when it reads them."""

    read: Callable[[int, int, int], Samples]
    path: Path

    def __call__(self, position: int, start: int, stop: int) -> Samples:
        with reading_as("a whole recording", self.path):
            return self.read(position, start, stop)


def raw_on_disk(raw: Any, path: Path, annotations: Sequence[Annotation] | None = None) -> SignalFile:
    """Describe a Raw that was opened from `path`, with every file that holds its samples."""
    signal_file = from_raw(raw, path, annotations, has_types=".fif" in map(str.lower, path.suffixes))
    others = (Path(name) for name in raw.filenames if name and not path.samefile(name))
    return dataclasses.replace(
        signal_file, read=_CheckedReader(signal_file.read, path), files=(path, *others)
    )


def from_trials(trials: Sequence[Any], where: object) -> SignalFile:
    """Describe loaded Epochs that are recorded alike, as unrelated trials in just the order given."""
    first = trials[0]
    data = np.concatenate(
        [each.get_data(picks=np.arange(len(first.ch_names)), copy=False) for each in trials]
    )
    signal_file = as_epochs(
        _as_mne_reads(end_to_end(data, signals_of(first.info)), first.info, where), data.shape[2]
    )
    assert signal_file.cuts
    length = signal_file.cuts.length
    places = iter(signal_file.cuts.places)
    marks = []
    for epochs in trials:
        has_marks = epochs.annotations is not None and any(
            map(is_about_signal, set(epochs.annotations.description))
        )
        for own in epochs.get_annotations_per_epoch() if has_marks else [()] * len(epochs):
            place = next(places)
            for onset, duration, label, *_ in own:
                start, stop = np.clip(np.array([onset, onset + duration]) - epochs.tmin, 0, length)
                if stop > start or 0 < start < length:
                    marks.append(Annotation(place + start, stop - start, label))
    return with_bad_marks(signal_file, marks)
