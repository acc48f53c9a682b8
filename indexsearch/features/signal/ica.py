"""Removing eye components by Infomax ICA."""

import functools
import inspect
import threading

import numpy as np

from indexsearch.features.registry import Array
from indexsearch.features.signal.conditioning import Conditioner, Windows
from indexsearch.features.signal.screening import GOOD, MISSING
from indexsearch.io.recording import Recording
from indexsearch.notes import warn
from indexsearch.settings.extraction import ExtractionSettings

_PIECE_SECONDS = 4.0
_MOST_PIECES = 150
_MOST_SAMPLES = 40_000
_SAMPLES_PER_WEIGHT = 5
_NEGLIGIBLE_VARIANCE = 1e-7

_mne_logging = threading.Lock()  # MNE's `verbose` sets and restores a global


def eye_cleaning_matrix(eeg: Array, eog: Array, threshold: float) -> Array:
    """Return the matrix that removes from `eeg` (channels, samples) the components correlated with `eog`."""
    from mne.preprocessing import infomax

    centred = eeg - eeg.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(np.cov(centred))
    kept = variances > _NEGLIGIBLE_VARIANCE * variances.max()  # an average reference costs one dimension
    whitening = (axes[:, kept] / np.sqrt(variances[kept])).T
    seed_keyword = (
        "rng" if "rng" in inspect.signature(infomax).parameters else "random_state"
    )  # renamed by MNE
    with _mne_logging:
        unmixing = infomax((whitening @ centred).T, verbose="error", **{seed_keyword: 0})
    unmixing = unmixing @ whitening
    ocular = np.abs(np.corrcoef(eog, unmixing @ centred)[0, 1:]) >= threshold
    return np.eye(len(eeg)) - np.linalg.pinv(unmixing)[:, ocular] @ unmixing[ocular]


class EyeRemover:
    """Cuts windows from all EEG channels and removes eye components, with one ICA for each recording.

    It is fitted on pieces spread evenly over the recording, whichever epochs are asked for.
    """

    def __init__(
        self,
        recording: Recording,
        eeg: dict[str, Conditioner],
        eog: Conditioner,
        settings: ExtractionSettings,
    ) -> None:
        self._recording, self._threshold = recording, settings.ica_threshold
        self._eeg = {name: eeg[name] for name in settings.ica_channels or ()}
        self._eog = eog

    @functools.cached_property
    def _cleaning(self) -> Array | None:
        """The `eye_cleaning_matrix` of the recording; None if it has too little clean signal."""
        slots = int(self._recording.duration // _PIECE_SECONDS)
        starts = np.linspace(0, slots - 1, min(slots, _MOST_PIECES)).round() * _PIECE_SECONDS
        signals = [self._eog, *self._eeg.values()]
        pieces = [np.empty((len(signals), 0))]
        for start in starts[:, None]:
            piece = np.concatenate(
                [each.windows(self._recording, start, _PIECE_SECONDS).data for each in signals]
            )
            if np.isfinite(piece).all():
                pieces.append(piece)
        sample = np.concatenate(pieces, axis=1)
        needed = max(1000, _SAMPLES_PER_WEIGHT * len(self._eeg) ** 2)
        if sample.shape[1] < needed:
            warn("too_little_for_ica", recording=self._recording.name, samples=sample.shape[1], needed=needed)
            return None
        # ICA ignores the order of samples, and neighbours are alike, so thinning loses little.
        sample = sample[:, :: max(1, sample.shape[1] // max(_MOST_SAMPLES, needed))]
        cleaning = eye_cleaning_matrix(sample[1:], sample[0], self._threshold)
        if np.array_equal(cleaning, np.eye(len(cleaning))):
            warn("ica_removed_nothing", recording=self._recording.name, threshold=self._threshold)
        return cleaning

    def windows(self, starts: Array, seconds: float) -> dict[str, Windows]:
        """Return each channel's cleaned windows. A fault on one channel is a fault on all."""
        uncleaned = [each.windows(self._recording, starts, seconds) for each in self._eeg.values()]
        faults = np.max([each.faults for each in uncleaned], axis=0)
        cleaned = np.nan_to_num([each.data for each in uncleaned])
        if self._cleaning is None:
            faults[faults == GOOD] = MISSING
        else:
            cleaned = np.tensordot(self._cleaning, cleaned, axes=1)
        cleaned[:, faults != GOOD] = np.nan
        return {
            name: Windows(data, faults, uncleaned[0].sfreq)
            for name, data in zip(self._eeg, cleaned, strict=True)
        }
