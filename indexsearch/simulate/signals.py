"""One simulated person's time course, EEG, eyes and heart."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft, special

from indexsearch.features.pipeline.sites import REGIONS
from indexsearch.features.registry import Array
from indexsearch.io.channels import canonical_channel

_RAMP_SECONDS = 3.0
_SCORING_ERROR_SECONDS = 4.0
_CLOSURE_LEAD_SECONDS = 4.0


@dataclass(frozen=True)
class Course:
    """When a person grows drowsy, and when their eyes are shut."""

    times: Array
    sfreq: float
    scored_onset: float
    drowsiness: Array
    """From 0 to 1, changing near the scored onset but not at it."""
    closures: list[tuple[float, float]]
    """The onset and duration of each eye closure."""

    def eyes_shut(self, lead: bool = False) -> Array:
        """Return 1 during closures, or with `lead` from a few seconds before each, and otherwise 0."""
        shut = np.zeros(len(self.times))
        for onset, duration in self.closures:
            start = onset - _CLOSURE_LEAD_SECONDS if lead else onset
            shut += special.expit((self.times - start) / 0.05) - special.expit(
                (self.times - onset - duration) / 0.05
            )
        return shut


def draw_course(rng: np.random.Generator, seconds: int, sfreq: float, eye_closures: bool) -> Course:
    """Draw a course whose scored onset is near the middle."""
    times = np.arange(round(seconds * sfreq)) / sfreq
    scored = float(round(seconds * rng.uniform(0.47, 0.53)))
    onset = scored + rng.normal(0, min(_SCORING_ERROR_SECONDS, seconds / 100))
    closures: list[tuple[float, float]] = []
    start = scored + rng.uniform(5, 15)
    while eye_closures:
        duration = rng.uniform(16, 25) if len(closures) % 4 == 2 else rng.uniform(2, 12)
        if start + duration > seconds:
            break
        closures.append((round(start, 2), round(duration, 2)))
        start += duration + rng.uniform(12, 25)
    return Course(times, sfreq, scored, special.expit((times - onset) / _RAMP_SECONDS), closures)


def noise(rng: np.random.Generator, course: Course, low: float, high: float, exponent: float = 0.0) -> Array:
    """Draw Gaussian noise of variance 1 between two frequencies, with power falling as 1 / f^exponent."""
    length = fft.next_fast_len(len(course.times), real=True)
    first = max(1, round(low * length / course.sfreq))
    stop = max(first + 1, round(min(high / course.sfreq, 0.5) * length))
    amplitudes = np.arange(first, stop, dtype=np.float32) ** np.float32(-exponent / 2)
    amplitudes /= np.sqrt(4 * (amplitudes**2).sum())
    spectrum = np.zeros(length // 2 + 1, np.complex64)
    spectrum[first:stop] = amplitudes * rng.standard_normal(2 * (stop - first), np.float32).view(np.complex64)
    return fft.irfft(spectrum, length, norm="forward")[: len(course.times)]


def drift(rng: np.random.Generator, course: Course, seconds: float, spread: float) -> Array:
    """Draw a gain that wanders about 1, with a log of about this spread, changing over these seconds."""
    knots = np.arange(0, course.times[-1] + seconds, seconds)
    return np.interp(course.times, knots, rng.lognormal(0, spread, len(knots))).astype(np.float32)


Change = Literal["bands", "complexity", "both", "none"]


class Planted(NamedTuple):
    """A band whose power changes at the onset, and where among the default channels."""

    band: str
    channels: tuple[str, ...]


CHANNELS = ("F3", "F4", "C3", "C4", "O1", "O2")
PLANTED_RISE = Planted("theta", ("F3", "F4"))
PLANTED_FALL = Planted("alpha", ("O1", "O2"))
PLANTED_COMPLEXITY = ("C3", "C4")
"""Where complexity falls, because a rhythm slows within the beta band and keeps its power."""

RAIL = 500.0
"""The µV at which the simulated recorder clips."""


def in_region(channels: Sequence[str], region: str) -> Array:
    """Return 1 for the channels of a region and 0 for the rest; 1 for all if the montage has none there."""
    inside = np.array([bool(REGIONS[region].fullmatch(canonical_channel(name))) for name in channels])
    return (inside | ~inside.any()).astype(np.float64)


def draw_eeg(
    rng: np.random.Generator, course: Course, channels: Sequence[str], change: Change, person: int
) -> Array:
    """Draw one person's EEG with the planted change, as (channels, samples) in µV."""
    # With "both", neither kind of feature separates everybody: entropies and dimensions are blind to a gain.
    beta_slows = change == "complexity" or (change == "both" and person % 2 == 0)
    gain_rises = change == "both" and not beta_slows
    state = (rng.uniform(0.6, 1.3) * course.drowsiness).astype(np.float32)
    band_change = state if change == "bands" else np.zeros_like(state)
    exponent, peak = rng.uniform(1.1, 1.6), rng.uniform(9.5, 10.5)
    alpha_size, theta_size = 9 * rng.lognormal(0, 0.25), 4.5 * rng.lognormal(0, 0.15)
    gain = rng.lognormal(0, 0.3) * drift(rng, course, 15, 0.12)
    conducted = noise(rng, course, 0.5, 70, exponent)
    shut, nodding = (course.eyes_shut(lead) if course.closures else 0.0 for lead in (False, True))
    regions = [in_region(channels, name).tolist() for name in ("frontal", "central", "occipital")]

    eeg = np.empty((len(channels), len(course.times)))
    for row, front, centre, back in zip(eeg, *regions, strict=True):
        background = 10 * noise(rng, course, 0.5, 70, exponent) + 6 * conducted
        alpha = noise(rng, course, peak - 1.5, peak + 1.5) * drift(rng, course, 3, 0.25)
        alpha *= alpha_size * (0.45 + 0.55 * back) * np.exp(back * (0.7 * shut - 0.4 * band_change))
        theta = noise(rng, course, 4.5, 7.5) * drift(rng, course, 4, 0.25)
        theta *= theta_size * np.exp(front * (0.5 * nodding + 0.45 * band_change))
        beta = noise(rng, course, 23, 27)
        if beta_slows and centre:
            slow = course.drowsiness
            beta = np.sqrt(1 - slow) * beta + np.sqrt(slow) * noise(rng, course, 16, 20)
        row[:] = (background + alpha + theta + 5 * beta) * gain * rng.lognormal(0, 0.15)
        if gain_rises and back:
            row *= np.exp(0.5 * state)
    return eeg


def add_artefacts(rng: np.random.Generator, course: Course, eeg: Array) -> None:
    """Add bursts of muscle, dropouts and clipped movements, each on one channel, in either state alike."""
    minutes = len(course.times) / course.sfreq / 60
    for kind, per_minute in (("muscle", 0.5), ("dropout", 0.1), ("movement", 0.1)):
        for _ in range(rng.poisson(per_minute * minutes)):
            length = round(rng.uniform(0.8, 2.0) * course.sfreq)
            start = rng.integers(len(course.times) - length)
            stretch = eeg[rng.integers(len(eeg)), start : start + length]
            if kind == "muscle":
                stretch += 15 * np.hanning(length) * np.diff(rng.normal(size=length + 1))
            elif kind == "dropout":
                stretch[:] = 0
            else:
                stretch += rng.choice([-3, 3]) * RAIL * np.hanning(length)
    eeg.clip(-RAIL, RAIL, out=eeg)


# Each wave's delay after the beat and its width, in seconds, and its height in µV.
_ECG_WAVES = (
    (-0.18, 0.025, 120),
    (-0.03, 0.01, -120),
    (0, 0.012, 1100),
    (0.035, 0.012, -220),
    (0.26, 0.05, 280),
)
_PULSE_WAVES = ((0.3, 0.07, 1000), (0.52, 0.11, 400))


def _bumps(course: Course, bumps: Iterable[tuple[float, float, float]]) -> Array:
    """Add up Gaussian bumps, each given by its time, width and height."""
    signal = np.zeros(len(course.times))
    for time, width, height in bumps:
        near = slice(*np.searchsorted(course.times, (time - 5 * width, time + 5 * width)))
        signal[near] += height * np.exp(-0.5 * ((course.times[near] - time) / width) ** 2)
    return signal


def draw_eyelids(rng: np.random.Generator, course: Course, responds: bool) -> Array:
    """Draw the potential of blinks and closures above the eye, in µV."""
    blinks = []
    time = rng.uniform(0.5, 3)
    pause = rng.uniform(2, 4)
    while time < course.times[-1]:
        drowsy = course.drowsiness[int(time * course.sfreq)] if responds else 0.0
        blinks.append((time, (0.06 + 0.04 * drowsy) * rng.lognormal(0, 0.15), 200 * rng.lognormal(0, 0.15)))
        time += 0.8 + rng.gamma(3, pause / 3)
    shut = course.eyes_shut()
    return _bumps(course, blinks) * (1 - shut) + 120 * shut


def draw_eog(rng: np.random.Generator, course: Course, eyelids: Array) -> Array:
    """Draw the vertical EOG, in µV."""
    return eyelids + 8 * noise(rng, course, 0.2, 40, 1.3)


def draw_beats(rng: np.random.Generator, course: Course, responds: bool) -> list[float]:
    """Draw the times of heartbeats, which follow breathing and a slower wave of blood pressure."""
    beats = []
    time = rng.uniform(0.3, 1)
    resting = rng.uniform(0.7, 0.95)  # seconds between beats
    breathing = rng.uniform(0.2, 0.3)  # Hz
    while time < course.times[-1]:
        beats.append(time)
        drowsy = course.drowsiness[int(time * course.sfreq)] if responds else 0.0
        waves = (0.02 + 0.02 * drowsy) * np.sin(2 * np.pi * breathing * time) + 0.025 * np.sin(
            0.2 * np.pi * time
        )
        time += resting * (1 + 0.08 * drowsy) + waves + rng.normal(0, 0.01)
    return beats


def draw_heart_signal(rng: np.random.Generator, course: Course, beats: list[float], kind: str) -> Array:
    """Draw the ``ECG`` or the ``PPG`` of these beats."""
    waves = _ECG_WAVES if kind == "ECG" else _PULSE_WAVES
    bumps = ((beat + delay, width, height) for beat in beats for delay, width, height in waves)
    return _bumps(course, bumps) + 25 * noise(rng, course, 0.2, 40, 1.5)
