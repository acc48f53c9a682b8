"""Settings that turn signal into features."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from indexsearch.settings.section import ON_SIGNAL, Names, Only, Section, split_pairs

Ranges = Mapping[str, tuple[float, float]]

STANDARD_BANDS: Ranges = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 12.0),
    "beta": (12.0, 30.0),
    "gamma": (30.0, math.inf),
    "sigma": (12.0, 14.0),
    "alpha1": (8.0, 10.0),
    "alpha2": (10.0, 12.0),
}


def _ranges(value: Any) -> Any:
    """Parse bands as the command line gives them: ``"mu=8-13,spindle=11-16"``."""
    if not isinstance(value, str):
        return value
    ranges = {name: each.split("-") for name, each in split_pairs(value).items()}
    if any(len(each) != 2 for each in ranges.values()):
        raise ValueError("give ranges in Hz, as in mu=8-13,spindle=11-16")
    return ranges


class ExtractionSettings(Section):
    """The ``[extraction]`` table. An index keeps a resolved copy, to get the same numbers from raw signal."""

    channels: Names | None = None
    """Channels and regions; by default the scalp EEG. ``Fz-Cz`` is derived from Fz and Cz if need be.

    By default the scalp EEG channels are chosen that keep the most data (channels times recordings). Warnings
    name the channels that are dropped, and the recordings that lack a chosen channel and are left out. A
    channel that is marked as bad counts as lacking.
    """
    any_channel: bool = False
    """Screen each channel alone, and search formulas that name no channel."""
    features: Names | None = None
    """Features, sets, or whole columns such as ``alpha@O1``. The default is ``bands`` for recordings, and
    every column for a table."""
    columns: Annotated[Names | None, ON_SIGNAL] = None
    """Compute only these ``feature@channel`` columns. An index sets this to the columns of its formula."""
    sfreq: Annotated[float | None, ON_SIGNAL] = Field(None, gt=0)
    """The rate of analysis, in Hz. Files that state no rate are taken to have it.

    By default it is the lowest EEG rate, and other recordings are resampled to it. Entropies and fractal
    dimensions depend on the rate, so an index stores its rate and ``apply`` resamples to it. A recording
    whose rate is too low for a band is left out, and the message names the band.
    """
    reference: Names | None = None
    """Re-reference the EEG to its ``average``, or to the mean of these electrodes, before it is filtered.

    By default the EEG stays as recorded. A single electrode would itself be zero, so it gets no columns. EOG,
    ECG and PPG are not changed.
    """
    average_channels: Annotated[Names | None, ON_SIGNAL] = None
    """The channels of an average reference; by default all the EEG.

    That is all scalp channels, whatever `channels` says, and the mastoids if they had the same reference.
    Bad channels are left out.
    """
    channel_references: Annotated[dict[str, str], ON_SIGNAL] = Field(default_factory=dict)
    """The reference that each channel had, filled in from the recordings. Others are brought to it."""
    positions: Annotated[dict[str, tuple[float, float] | tuple[()]], ON_SIGNAL] = Field(default_factory=dict)
    """The positions of channels that are not 10-20 sites; filled in from the recordings' montage.

    A position is ``[x, y]`` on the map of the scalp: seen from above, nose up, with Cz at 0 and the ring of
    Fpz and T7 at a radius of 1. It is ``[]`` for a channel of a numbered cap without a montage. Give
    positions yourself to have the standard `regions` on such a cap.
    """
    highpass: Annotated[float, ON_SIGNAL] = Field(1.0, ge=0)
    """The lower edge of the filter, in Hz; 0 for none."""
    lowpass: Annotated[float, ON_SIGNAL] = Field(40.0, ge=0)
    """The upper edge of the filter, in Hz; 0 for none."""
    filter_order: Annotated[int, ON_SIGNAL] = Field(6, ge=1, le=12)
    """The order of the Butterworth filter."""
    notch: Annotated[float, ON_SIGNAL] = Field(0.0, ge=0)
    """The frequency of a notch filter with a quality factor of 30, in Hz; 0 for none."""
    causal: Annotated[bool, ON_SIGNAL] = False
    """Filter forwards only, as a live device must. Otherwise the filter runs forwards and backwards."""
    epoch: float = Field(5.0, gt=0)
    """The length of an epoch, in seconds.

    A table from another program tells only the time between its rows. Its epochs are taken to be that long,
    unless you give this setting, or that time is the problem's own step (2.5 s by default).
    """
    overlap: float = Field(0.5, ge=0, lt=1)
    """The share of an epoch that the next one repeats."""
    reject: float = Field(0.0, ge=0)
    """Drop an epoch in which a filtered EEG channel spans more µV than this; 0 for no limit.

    This is MNE's ``reject``, and needs a known unit. Such epochs are counted as ``too large``. Normal slow
    waves and K-complexes can pass a limit that suits wake, so check what it drops in deep sleep.
    """
    reject_outliers: float = Field(0.0, ge=0)
    """Drop an epoch this many robust standard deviations above its recording's usual size. Try 4.

    The rule needs no unit, and does not depend on the gain. Each filtered epoch has two sizes. Its
    peak-to-peak range shows movement. The RMS of the steps between its samples shows muscle, and slow waves
    hardly change it.

    For each channel and size, the rule takes the logarithms of all good epochs of the recording. An
    ``outlier`` lies above their median by more than this many SDs, where an SD is 1.4826 times the median
    absolute deviation. The SD is taken to be at least 0.4 for the range and 0.25 for the steps. So with 4, an
    epoch is always kept if it is below 4.9 times the usual range and 2.7 times the usual step. This protects
    slow-wave sleep.

    - The whole recording is read, even if a search needs only a few minutes of it.
    - A recording with fewer than ten good epochs loses none. If most of a recording is artefact, the artefact
      counts as usual.
    - With `causal`, and live, only the past is used. The limits are set again every ten epochs, from the last
      4,000. The first ten good epochs are always kept.
    """
    bands: Annotated[dict[str, tuple[float, float]], BeforeValidator(_ranges)] = Field(default_factory=dict)
    """Bands to add or redefine, in Hz, as in ``mu=8-13``.

    Written as that text, they are also added to the features. In a problem file, write ``{mu = [8, 13]}``.
    """
    parameters: Annotated[dict[str, dict[str, Any]], ON_SIGNAL] = Field(default_factory=dict)
    """Parameters by feature or set, as in ``{bands = {segment = 4}, hrv_lf = {window = 300}}``."""
    regions: Annotated[dict[str, Names], ON_SIGNAL] = Field(default_factory=dict)
    """Groups of channels to add or redefine, as in ``{left = ["F3", "C3"]}``.

    A region's feature is the mean over its channels. The standard regions take channels by their letters in
    the 10-10 system: ``frontal`` (Fp, AF, F), ``central`` (FC, C, CP), ``temporal`` (FT, T, TP), ``parietal``
    (P) and ``occipital`` (PO, O, I). A channel that is not a 10-20 site goes with the site nearest to its
    position.
    """
    pairs: Annotated[Names | None, ON_SIGNAL] = None
    """Pairs such as ``F3~F4`` for features of two channels. The default is every pair."""
    ica: Annotated[bool, ON_SIGNAL] = False
    """Remove eye components by independent component analysis.

    MNE's extended Infomax is fitted once for each recording, on up to ten minutes of good signal that are
    spread evenly over it. It needs at least three EEG channels. If there is no EOG, name a frontal channel as
    `eog`. A warning names any recording in which nothing is removed.

    An index that is found with ICA needs all of `ica_channels` in every recording, and a fault on any of them
    drops the epoch. It cannot run live, because ICA is fitted on a whole recording.
    """
    ica_channels: Annotated[Names | None, Only("ica", True)] = None
    """The channels that ICA unmixes. The default is the scalp EEG."""
    ica_threshold: Annotated[float, Only("ica", True)] = Field(0.4, gt=0, le=1)
    """A component is removed if it correlates with the EOG at least this much."""
    eog: Annotated[str | None, ON_SIGNAL] = None
    """The channel for blinks and ICA. By default it is found by its name."""
    ecg: Annotated[str | None, ON_SIGNAL] = None
    """The channel for ``hrv``. By default it is found by its name."""
    ppg: Annotated[str | None, ON_SIGNAL] = None
    """The channel for ``ppg_hrv``. By default it is found by its name."""

    @property
    def step(self) -> float:
        """Seconds from the start of one epoch to the start of the next."""
        return self.epoch * (1 - self.overlap)
