"""Changing the rate so that a sample's value does not depend on where reading began."""

import functools
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from indexsearch.errors import InputError, option
from indexsearch.features.registry import Array

_ZERO_CROSSINGS = 10
_MOST_UP, _MOST_DOWN = 64, 2000


@dataclass(frozen=True)
class Resampler:
    """Sample k of the output lies at sample ``k * down / up`` of the recording."""

    up: int
    down: int
    taps: Array
    causal: bool
    """Whether to use past samples only, which delays the signal by ten samples of the lower rate."""

    @property
    def reach(self) -> int:
        """How many input samples the taps span."""
        return len(self.taps) // self.up + 1

    def span(self, start: int, stop: int) -> tuple[int, int]:
        """Return the output samples that cover these input samples."""
        return start * self.up // self.down, -(-stop * self.up // self.down)

    def __call__(self, stretch: Array, start: int) -> Array:
        """Resample an unbroken stretch that begins at sample `start` of the recording, to its `span`."""
        if self.up == self.down:
            return stretch
        from scipy import signal

        first, stop = self.span(start, start + len(stretch))
        origin = (start - self.reach - self.down) // self.down * self.down
        padded = np.pad(stretch, (start - origin, self.reach), mode="edge")
        delay = 0 if self.causal else len(self.taps) // 2 // self.down
        skip = first - origin // self.down * self.up + delay
        return signal.upfirdn(self.taps, padded, self.up, self.down)[skip : skip + stop - first]


@functools.lru_cache(maxsize=32)
def design_resampler(source: float, target: float, causal: bool = False) -> Resampler:
    """Return the polyphase resampler between two rates."""
    if not 1 / _MOST_DOWN <= target / source <= _MOST_UP:
        raise InputError(
            f"A signal at {source:g} Hz cannot be resampled to {target:g} Hz. Check {option('sfreq')}."
        )
    up, down = Fraction(target / source).limit_denominator(_MOST_DOWN).as_integer_ratio()
    if up == down:
        return Resampler(1, 1, np.ones(1), causal)
    from scipy import signal

    half = -(-_ZERO_CROSSINGS * max(up, down) // down) * down
    taps = signal.firwin(2 * half + 1, 1 / max(up, down), window=("kaiser", 5.0))
    # With a gain of exactly 1 in every phase, an electrode's offset cannot turn into a tone.
    for phase in range(up):
        taps[phase::up] /= taps[phase::up].sum()
    return Resampler(up, down, taps, causal)
