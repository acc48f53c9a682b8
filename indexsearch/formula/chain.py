"""The chain of steps after a formula, as it is written and stored. `steps` does the work.

A formula's own text holds any smoother, and then any level. A detector may add a baseline or min-max.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from indexsearch.errors import InputError
from indexsearch.formula import steps
from indexsearch.formula.steps import Flags, Timeline
from indexsearch.notes import Note, warn

SMOOTHERS = ("smooth", "limit", "limit_raw")
_WORKERS: dict[str, Any] = {
    "smooth": steps.Smooth,
    "limit": steps.Limit,
    "limit_raw": steps.Limit,
    "over_level": steps.OverLevel,
    "baseline": steps.Baseline,
    "minmax": steps.MinMax,
}


class Step(NamedTuple):
    """One step, with its span in epochs, its share, its percentile or its seconds."""

    kind: str
    amount: float = 0.0

    @property
    def is_valid(self) -> bool:
        """Whether the amount of a formula's step makes sense."""
        if self.kind == "smooth":
            return self.amount >= 1
        return 0 < self.amount < (50 if self.kind == LEVEL.kind else 1)

    @property
    def worker(self) -> Any:
        """The class in `steps` that performs this step."""
        return _WORKERS[self.kind]

    @property
    def arguments(self) -> tuple[Any, ...]:
        """The arguments with which `worker` is constructed."""
        return {"limit_raw": (self.amount, True), "minmax": ()}.get(self.kind, (self.amount,))

    def start(self, calibration: Any = None) -> Any:
        """Return a new `worker` for this step. A level, a baseline or min-max may take a `calibration`."""
        if self.kind in SMOOTHERS:
            return self.worker(*self.arguments)
        return self.worker(*self.arguments, calibration)


class Calibrated(Protocol):
    """A `Step` that takes numbers from a recording, or a model of the stages."""

    @property
    def kind(self) -> str: ...  # noqa: D102
    @property
    def worker(self) -> Any: ...  # noqa: D102
    def start(self, calibration: Any = None) -> Any: ...  # noqa: D102


Chain = tuple[Step, ...]
LEVEL = Step("over_level", 5.0)
"""Midway between the 5th and 95th percentiles. Unlike a median, that hardly moves with the share of wake."""
BY_STAGES = Step("stages")
"""Stands in a detector's chain for its model of the stages, which has more numbers than a step can hold."""
# The name in pickles of release 0.1.0.
Smoother = Step


def smoother_in(chain: Chain) -> Step | None:
    """Return the chain's smoother or limiter, or None."""
    return next((step for step in chain if step.kind in SMOOTHERS), None)


def level_in(chain: Chain) -> Step | None:
    """Return the chain's step that divides by the recording's level, or None."""
    return next((step for step in chain if step.kind == LEVEL.kind), None)


def chain_of(smoother: Step | None, level: Step | None = None) -> Chain:
    """Put a formula's steps in their order."""
    return tuple(filter(None, [smoother, level]))


def explain_level(step: Step) -> str:
    """Return a sentence that tells the user what ``over_level`` does."""
    return (
        "over_level divides the index by its recording's own level: the geometric mean of its percentiles "
        f"{step.amount:g} and {100 - step.amount:g} in that recording, found without labels."
    )


def rows_without_order(chain: Chain, timeline: Timeline) -> tuple[Flags, Note | None]:
    """Mark the rows that lack the time or recording that these steps need, with a note of the reason."""
    is_untimed = np.isnan(timeline.times)
    needing_time = [step.kind for step in chain if step.kind in (*SMOOTHERS, "baseline", BY_STAGES.kind)]
    if needing_time and is_untimed.any():
        return is_untimed | timeline.repeats, Note("step_needs_time", step=needing_time[0])
    is_named = "subject" in timeline.table or "recording" in timeline.table
    lacking = timeline.repeats if is_named else timeline.repeats | is_untimed
    if chain and lacking.any():
        return lacking, Note("step_needs_recording", step=chain[0].kind)
    return np.zeros(timeline.length, dtype=bool), None


def check_order(chain: Chain, timeline: Timeline) -> Flags:
    """Return the mask of `rows_without_order` and warn of those rows. Refuse a table that has no others."""
    lacking, reason = rows_without_order(chain, timeline)
    if reason and lacking.all():
        raise InputError(reason)
    if reason:
        warn("rows_without_order", rows=lacking.sum(), reason=reason)
    return lacking
