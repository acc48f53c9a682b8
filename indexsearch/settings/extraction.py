"""Settings that turn signal into features."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from indexsearch.settings.section import Names, Section, split_pairs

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
    if not isinstance(value, str):
        return value
    ranges = {name: each.split("-") for name, each in split_pairs(value).items()}
    if any(len(each) != 2 for each in ranges.values()):
        raise ValueError("give ranges in Hz, as in mu=8-13,spindle=11-16")
    return ranges


class ExtractionSettings(Section):
    """The ``[extraction]`` table. An index keeps a resolved copy, to get the same numbers from raw signal."""

    channels: Names | None = None
    """Channels and regions. None takes the scalp EEG channels."""
    any_channel: bool = False
    """Screen each channel alone, and search formulas that name no channel."""
    features: Names | None = None
    """Features and sets. None means ``bands`` for recordings and every column for a table."""
    columns: Names | None = None
    """Compute only these ``feature@channel`` columns, rather than every feature on every channel."""
    sfreq: float | None = Field(None, gt=0)
    """Rate of analysis. Other rates are resampled to it, and files that state none are taken to have it."""
    reference: Names | None = None
    """``average``, or the electrodes whose mean is subtracted from the EEG. None leaves it as recorded."""
    average_channels: Names | None = None
    """The channels of an average reference. None takes the scalp EEG and the mastoids."""
    channel_references: dict[str, str] = Field(default_factory=dict)
    """The reference that each channel had, filled in from the recordings. Others are brought to it."""
    highpass: float = Field(1.0, ge=0)
    """Hz; 0 for none."""
    lowpass: float = Field(40.0, ge=0)
    """Hz; 0 for none."""
    filter_order: int = Field(6, ge=1, le=12)
    notch: float = Field(0.0, ge=0)
    """Hz; 0 for none."""
    causal: bool = False
    """Filter forwards only, as a live device must."""
    epoch: float = Field(5.0, gt=0)
    """Seconds."""
    overlap: float = Field(0.5, ge=0, lt=1)
    """The share of an epoch that the next one repeats."""
    reject: float = Field(0.0, ge=0)
    """Drop an epoch in which a filtered EEG channel spans more µV than this; 0 for no limit."""
    reject_outliers: float = Field(0.0, ge=0)
    """Drop an epoch this many robust standard deviations above its recording's usual size; 0 for none."""
    bands: Annotated[dict[str, tuple[float, float]], BeforeValidator(_ranges)] = Field(default_factory=dict)
    """Bands to add or redefine, as half-open ranges in Hz."""
    parameters: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Parameters by feature name."""
    regions: dict[str, Names] = Field(default_factory=dict)
    """Groups of channels to add or redefine. A region's feature is the mean over its channels."""
    pairs: Names | None = None
    """Pairs such as ``F3~F4`` for features of two channels. None takes every pair."""
    ica: bool = False
    """Remove eye components by ICA."""
    ica_channels: Names | None = None
    """The channels that ICA unmixes. None takes the scalp EEG channels."""
    ica_threshold: float = Field(0.4, gt=0, le=1)
    """A component is removed if it correlates with the EOG at least this much."""
    eog: str | None = None
    """The channel for blinks and ICA. None finds one by its name; so too for `ecg` and `ppg`."""
    ecg: str | None = None
    ppg: str | None = None

    @property
    def step(self) -> float:
        """Seconds from the start of one epoch to the start of the next."""
        return self.epoch * (1 - self.overlap)
