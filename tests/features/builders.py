"""Recordings in memory, and short ways from them to a table."""

import numpy as np

from indexsearch.features.pipeline.extraction import extract_table
from indexsearch.features.pipeline.plan import resolve
from indexsearch.io.channels import identify
from indexsearch.io.recording import Channel, Recording
from indexsearch.notes import without_warnings
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.support.parallel import SERIAL


def noise(seconds=60, sfreq=200, seed=0):
    return 20 * np.random.default_rng(seed).normal(size=round(seconds * sfreq))


def tones(seconds=60, sfreq=200, seed=0):
    """The same broadband signal at any rate."""
    rng = np.random.default_rng(seed)
    times = np.arange(round(seconds * sfreq)) / sfreq
    waves = zip(rng.uniform(1, 38, 60), rng.uniform(0, 2 * np.pi, 60), strict=True)
    return sum(20 / np.sqrt(hertz) * np.sin(2 * np.pi * hertz * times + phase) for hertz, phase in waves)


class Samples:
    """Serves arrays as a recording's `read` does, and notes what was asked for."""

    def __init__(self, arrays):
        self.arrays, self.reads = arrays, []

    def __call__(self, channel, start, stop):
        self.reads.append((channel.name, start, stop))
        return self.arrays[channel.position][start:stop]


def recording(signals, sfreq=200, name="night", unit="uV", limits=None, **fields):
    """Make a recording from arrays by label, or from labels alone, which get noise."""
    if not isinstance(signals, dict):
        signals = {label: noise(sfreq=sfreq, seed=seed) for seed, label in enumerate(signals)}
    channels = []
    for position, label in enumerate(signals):
        short, kind, reference = identify(label)
        channels.append(Channel(short, label, kind, sfreq, unit, reference, limits, position))
    arrays = list(signals.values())
    return Recording("person", name, tuple(channels), len(arrays[0]) / sfreq, Samples(arrays), **fields)


def plan_for(*recordings, **settings):
    return resolve(recordings, ExtractionSettings(**settings))


def table_of(*recordings, **settings):
    """Extract without the warnings, which have tests of their own."""
    with without_warnings():
        return extract_table(plan_for(*recordings, **settings), SERIAL)


def values(table):
    return table.filter(like="@").to_numpy()
