"""Features of trials, with exactly one row for each."""

import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from indexsearch.compatibility import public
from indexsearch.errors import InputError, option
from indexsearch.features.pipeline.extraction import extract_table
from indexsearch.features.pipeline.plan import Plan, plan_for, resolve
from indexsearch.features.pipeline.provenance import TableProvenance
from indexsearch.io.finding.assembly import assemble
from indexsearch.io.finding.gathering import UNNAMED, Source
from indexsearch.io.metadata import keys_in
from indexsearch.io.recording import Recording, warn_of_exclusions
from indexsearch.io.signals.arrays import from_array
from indexsearch.io.signals.base import SignalFile
from indexsearch.io.signals.epochs import as_epochs
from indexsearch.io.signals.mne_objects import from_trials
from indexsearch.io.source import open_with_signal
from indexsearch.io.tables.feature_table import KEY_COLUMNS
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.settings.problem import Problem, load_problem
from indexsearch.settings.scope import given_to, settings_in, warn_of_idle
from indexsearch.support.parallel import Workers

OF_TRIALS = settings_in("extraction", "unit rename channel_axis")
"""The settings that turn trials into features."""
_TRIALS_IN_A_TASK = 128


def _is_epochs(item: Any) -> bool:
    mne = sys.modules.get("mne")  # Whoever holds one of its objects has imported it.
    return mne is not None and isinstance(item, mne.BaseEpochs)


def holds_trials(X: Any) -> bool:
    """Return whether X is signal cut into trials, rather than a table of features."""
    if isinstance(X, list | tuple) and X:
        return _is_epochs(X[0]) or np.ndim(X[0]) == 2
    return _is_epochs(X) or getattr(X, "ndim", None) == 3


def check_each_trial_alone(settings: ExtractionSettings | None) -> None:
    """Refuse settings by which one trial's features would depend on the others."""
    for name in ("ica", "reject_outliers"):
        if getattr(settings, name, None):
            raise InputError(
                f"With {option(name)}, a trial's features would depend on the other trials. Clean the Epochs "
                "first, and turn it off."
            )


def _loaded(epochs: Any) -> Any:
    if not _is_epochs(epochs):
        raise InputError(f"A list of Epochs cannot also hold a {type(epochs).__name__}. Give one kind.")
    if epochs.preload:
        return epochs
    # Loading drops rejected trials, which must not happen to the user's own object.
    import mne

    with mne.use_log_level("error"):
        loaded = epochs.copy().load_data()
    if dropped := len(epochs.events) - len(loaded.events):
        raise InputError(
            f"MNE drops {dropped} of these Epochs when it loads them, so their labels would not fit. Call "
            "epochs.drop_bad() before you take the labels."
        )
    return loaded


def _layout(epochs: Any) -> tuple[Any, ...]:
    """Return what must be equal in Epochs that are read together."""
    info = epochs.info
    projectors = [(each["desc"], each["active"], each["data"]["data"].tobytes()) for each in info["projs"]]
    channels = [(each["ch_name"], each["kind"], each["unit"]) for each in info["chs"]]
    return info["sfreq"], len(epochs.times), info["custom_ref_applied"], *channels, *info["bads"], *projectors


@dataclass(frozen=True)
class Trials:
    """Trials, grouped into small recordings so that the work can be spread over threads."""

    recordings: tuple[Recording, ...]
    rows: Mapping[str, NDArray[np.int64]]
    """By recording: the place of each of its trials in X."""
    keys: pd.DataFrame
    """A row for each trial, with its ``subject`` and ``recording`` if the metadata name them."""

    @classmethod
    def of(cls, X: Any, problem: Problem, ch_names: Sequence[str] | None) -> "Trials":
        """Describe Epochs, a list of them, or an array of trials × channels × samples."""
        if not holds_trials(X):
            raise InputError(
                "Give MNE Epochs, a list of them, or an array of trials × channels × samples; got "
                f"{type(X).__name__} of shape {getattr(X, 'shape', 'unknown')}. For a whole recording, use "
                "`extract`."
            )
        items = X if isinstance(X, list | tuple) else [X]
        if _is_epochs(items[0]):
            parts, keys = cls._of_epochs(list(map(_loaded, items)), problem, ch_names)
        else:
            if len(set(map(np.shape, items))) > 1:
                raise InputError("The arrays of the trials differ in shape. Cut them to one length.")
            data = np.asanyarray(X)
            signal_file = from_array(data, problem.extraction.sfreq, ch_names, problem.reading.channel_axis)
            if not signal_file.cuts:
                samples = round(signal_file.duration * signal_file.signals[0].sfreq)
                signal_file = as_epochs(signal_file, samples)
            assert signal_file.cuts
            rows = np.arange(len(signal_file.cuts.places))
            parts = [(signal_file, rows)]
            keys = pd.DataFrame(index=rows)
        recordings, rows_of = [], {}
        for signal_file, rows in parts:
            (whole,) = assemble(signal_file, UNNAMED, "X", problem.reading)
            for first in range(0, len(rows), _TRIALS_IN_A_TASK):
                own = slice(first, first + _TRIALS_IN_A_TASK)
                name = f"X from trial {rows[first]} on" if rows[first] else "X"
                starts = whole.piece_starts[own]
                end = starts[-1] + whole.longest_piece + 1e-6
                gaps = tuple(gap for gap in whole.gaps if starts[0] <= gap[0] <= end)
                recordings.append(replace(whole, name=name, piece_starts=starts, gaps=gaps))
                rows_of[name] = rows[own]
        return cls(tuple(recordings), rows_of, keys)

    @staticmethod
    def _of_epochs(
        items: list[Any], problem: Problem, ch_names: Sequence[str] | None
    ) -> tuple[list[tuple[SignalFile, NDArray[np.int64]]], pd.DataFrame]:
        items = [epochs for epochs in items if len(epochs)]
        if not items:
            raise InputError(
                "Every trial of these Epochs has been dropped. Loosen the rejection, and cut them again."
            )
        if ch_names is not None and list(ch_names) != items[0].ch_names:
            raise InputError(f"Epochs name their own channels. Drop `ch_names`, or give {option('rename')}.")
        by_layout = defaultdict(list)
        for number, each in enumerate(items):
            by_layout[_layout(each)].append(number)
        item_of_row = np.repeat(np.arange(len(items)), [len(each) for each in items])
        parts = [
            (
                from_trials([items[number] for number in numbers], "X"),
                np.flatnonzero(np.isin(item_of_row, numbers)),
            )
            for numbers in by_layout.values()
        ]
        metadata = [each.metadata for each in items]
        if any(each is None for each in metadata):
            return parts, pd.DataFrame(index=range(len(item_of_row)))
        return parts, keys_in(pd.concat(metadata, ignore_index=True), problem.reading.roles, "X")

    def only_first(self) -> "Trials":
        """Keep the first trial, which is enough to try settings on."""
        first = replace(self.recordings[0], piece_starts=(0.0,))
        return Trials((first,), {first.name: np.zeros(1, np.int64)}, self.keys[:1])

    def by_trial(self, table: pd.DataFrame) -> pd.DataFrame:
        """Average the rows of a feature table within each trial. One that lacks a value there gets NaN."""
        starts = {recording.name: recording.piece_starts for recording in self.recordings}
        trials = np.empty(len(table), int)
        for name, places in table.groupby("recording").indices.items():
            times = table["time"].to_numpy()[places]
            trials[places] = self.rows[str(name)][np.searchsorted(starts[str(name)], times + 1e-6) - 1]
        features = table.drop(columns=list(KEY_COLUMNS))
        sums = np.zeros((len(self.keys), features.shape[1]))
        counts = np.bincount(trials, minlength=len(self.keys))
        np.add.at(sums, trials, features.to_numpy())
        return pd.DataFrame(sums / np.where(counts, counts, np.nan)[:, None], columns=features.columns)

    def plan(self, problem: Problem, settled: ExtractionSettings | None = None) -> Plan:
        """Decide what to compute, by a problem or by settings that were `settled` on other trials."""
        check_each_trial_alone(problem.extraction)
        recordings = open_with_signal(Source(self.recordings), problem, None).recordings
        return resolve(recordings, settled) if settled else plan_for(recordings, problem)

    def features(self, plan: Plan, n_jobs: int | None) -> pd.DataFrame:
        """Compute a row for each trial, in a table that notes how that was done."""
        warn_of_exclusions(plan.excluded)
        table = self.by_trial(extract_table(plan, Workers(n_jobs or 1)))
        TableProvenance.stamp(table, plan.settings, ())
        return table


def own_settings(estimator: Any, names: Sequence[str]) -> dict[str, Any]:
    """Join an estimator's parameters that are settings with those in its ``settings``."""
    own = {name: value for name in names if (value := getattr(estimator, name)) is not None}
    return {**(estimator.settings or {}), **own}


@public
class EpochFeatures(TransformerMixin, BaseEstimator):
    """Compute a table of features with one row for each trial, in their order.

    X is `mne.Epochs`, a list of them, or an array of trials × channels × samples. Each trial is screened and
    filtered by itself. One that is flat, clipped or marked as bad gets NaN, with a warning.

    Parameters
    ----------
    features : str or list of str, optional
        Features, sets such as ``"bands,chaos"``, or whole columns. The default is the five bands.
    channels : str or list of str, optional
        The channels to use. The default is the scalp EEG.
    sfreq, ch_names, unit
        An array's rate in Hz, its channels, and its unit: ``"V"``, ``"mV"``, ``"uV"`` or ``"arbitrary"``.
        Epochs know their own, and are resampled if `sfreq` differs.
    bands, reference, highpass, lowpass
        The settings of those names. None leaves the default.
    epoch : float, optional
        Seconds of the windows that each trial is cut into and averaged over. The default is the whole trial.
    settings : dict, optional
        Any other settings of the extraction, such as ``{"reject": 150}``.
    n_jobs : int, optional
        Threads to use. None is one, and -1 is all cores.

    Attributes
    ----------
    extraction_
        How the features are computed. The table carries that along to an index that is found in it.

    Examples
    --------
    >>> trials = np.random.default_rng(0).normal(0, 20, (3, 2, 400))  # simulated
    >>> table = EpochFeatures("alpha", sfreq=100, ch_names=["C3", "O1"], unit="uV").fit_transform(trials)
    >>> table.shape, list(table)
    ((3, 2), ['alpha@C3', 'alpha@O1'])
    """

    def __init__(
        self,
        features: Any = None,
        *,
        channels: Any = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        unit: str | None = None,
        bands: Any = None,
        reference: Any = None,
        highpass: float | None = None,
        lowpass: float | None = None,
        epoch: float | None = None,
        settings: dict[str, Any] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.features = features
        self.channels = channels
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.unit = unit
        self.bands = bands
        self.reference = reference
        self.highpass = highpass
        self.lowpass = lowpass
        self.epoch = epoch
        self.settings = settings
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> "EpochFeatures":
        """Fix the channels, the rate and the epoch. No value is learnt from the signal.

        Parameters
        ----------
        X
            `mne.Epochs`, a list of them, or an array of trials × channels × samples.
        y
            Ignored.

        Returns
        -------
        EpochFeatures
            This estimator, fitted.
        """
        names = (
            "features",
            "channels",
            "sfreq",
            "unit",
            "bands",
            "reference",
            "highpass",
            "lowpass",
            "epoch",
        )
        given = given_to("EpochFeatures", own_settings(self, names), OF_TRIALS)
        problem = load_problem(**{name: value for name, value in given.items() if name in OF_TRIALS})
        warn_of_idle(given, OF_TRIALS, problem, ["signal"])
        plan = Trials.of(X, problem, self.ch_names).plan(problem)
        self.extraction_, self._problem, self._columns = plan.settings, problem, plan.columns
        return self

    def transform(self, X: Any) -> pd.DataFrame:
        """Compute the features of each trial.

        Parameters
        ----------
        X
            `mne.Epochs`, a list of them, or an array of trials × channels × samples.

        Returns
        -------
        DataFrame
            A row for each trial, and a column for each ``feature@channel``.
        """
        check_is_fitted(self, "extraction_")
        trials = Trials.of(X, self._problem, self.ch_names)
        epoch = self.extraction_.epoch
        longest = max(recording.longest_piece for recording in trials.recordings)
        if longest < epoch - 1e-6:
            raise InputError(
                f"EpochFeatures was fitted to epochs of {epoch:g} s, and these trials last {longest:g} s. "
                f"Give longer trials, or fit it again with {option('epoch', round(longest, 6))}."
            )
        table = trials.features(trials.plan(self._problem, self.extraction_), self.n_jobs)
        return table.set_axis(self._columns, axis=1)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Return the names of the output columns.

        Parameters
        ----------
        input_features
            Ignored.

        Returns
        -------
        ndarray of str
            Names such as ``alpha@O1``.
        """
        check_is_fitted(self, "extraction_")
        return np.array(self._columns, dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.input_tags.allow_nan = True
        return tags
