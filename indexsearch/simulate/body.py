"""Simulated eyes and heart. With drowsiness blinks grow longer and the heart slows."""

from collections.abc import Iterable

import numpy as np

from indexsearch.features.registry import Array
from indexsearch.simulate.course import Course, noise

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
    blinks, time, pause = [], rng.uniform(0.5, 3), rng.uniform(2, 4)
    while time < course.times[-1]:
        drowsy = responds * course.drowsiness[int(time * course.sfreq)]
        blinks.append((time, (0.06 + 0.04 * drowsy) * rng.lognormal(0, 0.15), 200 * rng.lognormal(0, 0.15)))
        time += 0.8 + rng.gamma(3, pause / 3)
    shut = course.eyes_shut()
    return _bumps(course, blinks) * (1 - shut) + 120 * shut


def draw_eog(rng: np.random.Generator, course: Course, eyelids: Array) -> Array:
    """Draw the vertical EOG, in µV."""
    return eyelids + 8 * noise(rng, course, 0.2, 40, 1.3)


def draw_beats(rng: np.random.Generator, course: Course, responds: bool) -> list[float]:
    """Draw the times of heartbeats, which follow breathing and a slower wave of blood pressure."""
    beats, time, resting, breathing = [], rng.uniform(0.3, 1), rng.uniform(0.7, 0.95), rng.uniform(0.2, 0.3)
    while time < course.times[-1]:
        beats.append(time)
        drowsy = responds * course.drowsiness[int(time * course.sfreq)]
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
