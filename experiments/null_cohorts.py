"""Simulated feature tables for each study design, with a known effect or with none."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

COLUMNS = ["theta@F3", "alpha@F3", "theta@O1", "alpha@O1"]
FORMULA = "theta@F3 / alpha@F3"
OTHER_FORMULA = "theta@O1 / alpha@O1"
STEP_SECONDS = 10.0


def _slow(random: np.random.Generator, epochs: int) -> np.ndarray:
    """Return a series of unit variance in which neighbours correlate at 0.9."""
    return lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], random.normal(size=epochs + 50))[50:]


def simulated(
    design: str,
    people: int,
    seed: int,
    effect: float = 0.0,
    spread: float = 0.5,
    drift: float = 0.0,
    both: bool = False,
    epochs: int = 60,
) -> pd.DataFrame:
    """Simulate log-normal powers, with noise of 1 SD.

    Parameters
    ----------
    effect, spread
        The mean and the SD, over people, of the rise of `theta@F3` with the outcome. Every other column has a
        rise of mean 0, and of the same SD.
    drift
        By how much `theta@F3`, and any target, rise steadily from the start of a recording to its end.
    both
        Give `theta@O1` the effect too, so that the two formulas are equally good.
    """
    random, parts, progress = np.random.default_rng(seed), [], np.linspace(-0.5, 0.5, epochs)
    for person in range(people):
        outcome = {
            "groups": np.full(epochs, person % 2),
            "trials": random.permutation(epochs) % 2,
            "graded": _slow(random, epochs),
        }.get(design, progress > 0)
        rises = random.normal(0, spread, len(COLUMNS)) * (design != "groups") + [effect, 0, effect * both, 0]
        logs = random.normal(size=(epochs, len(COLUMNS))) + random.normal(0, 0.5, len(COLUMNS))
        logs += np.outer(outcome, rises)
        logs[:, 0] += drift * progress + (design == "graded") * _slow(random, epochs)
        logs[:, 2] += (design == "graded") * _slow(random, epochs)
        parts.append(np.column_stack([np.exp(logs / 2), outcome]))
    rows = np.vstack(parts)
    table = pd.DataFrame(rows[:, :-1], columns=COLUMNS).assign(
        subject=np.repeat([f"simulated-{person}" for person in range(people)], epochs),
        time=np.tile(STEP_SECONDS * np.arange(epochs), people),
    )
    if design == "graded":
        return table.assign(state="", target=rows[:, -1] + drift * np.tile(progress, people))
    return table.assign(state=np.where(rows[:, -1], "N1", "W"))
