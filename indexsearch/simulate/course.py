"""One simulated person's time course, and the noise that all their signals are made of."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from indexsearch.features.registry import Array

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
            start = onset - lead * _CLOSURE_LEAD_SECONDS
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
