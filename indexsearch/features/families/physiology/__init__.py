"""Eyes and heart.

These measures need more signal than one epoch holds. Each is computed on a longer `window`, in seconds, that
ends where the epoch ends. The value is NaN until the recording is that long, and while the window holds a
missing sample or 3 s of flat signal. The signal is used without the EEG filters, at its own rate. It may have
any unit, and may be upside down. `find_blinks` and `find_beats` take an array of at least 4 s.
"""

# Importing a module registers its features.
from indexsearch.features.families.physiology import hrv
from indexsearch.features.families.physiology.beats import find_beats
from indexsearch.features.families.physiology.blinks import find_blinks

__all__ = ["find_beats", "find_blinks", "hrv"]
