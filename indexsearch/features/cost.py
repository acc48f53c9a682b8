"""What it costs to compute features, measured on this computer."""

import functools
import json
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from indexsearch.errors import InputError, listing, option
from indexsearch.features.arrays import Request, call
from indexsearch.features.catalogue import find, with_defaults
from indexsearch.features.columns import split_column
from indexsearch.features.registry import Batch
from indexsearch.settings.extraction import ExtractionSettings

_EPOCHS, _ROUNDS, _USUAL_RATE = 16, 5, 200.0


@functools.cache
def _measured(name: str, settings: str) -> tuple[float, Any]:
    """Give a feature's microseconds for one epoch of noise, and what it shares with others, if anything."""
    extraction = ExtractionSettings.model_validate(json.loads(settings))
    if (feature := find(name, extraction.bands)) is None:
        return np.nan, None
    request, sfreq = (
        Request(feature, with_defaults(feature, extraction.parameters.get(name, {}))),
        extraction.sfreq or _USUAL_RATE,
    )
    shape = (_EPOCHS, *[2] * feature.pair, round((request.trailing or extraction.epoch) * sfreq))
    noise, seconds = np.random.default_rng(0).normal(0, 20, shape), []
    for _ in range(_ROUNDS):
        batch, start = Batch(noise, sfreq), time.perf_counter()
        with np.errstate(all="ignore"):
            call(request, batch)
        seconds.append(time.perf_counter() - start)
    return float(f"{min(seconds) / _EPOCHS * 1e6:.2g}"), next(iter(batch._shared), None)


class Costs:
    """The microseconds that the columns of a formula take for one epoch.

    Features that share their work, as bands share a spectrum, pay for it once at each channel.
    """

    def __init__(
        self, columns: Sequence[str], extraction: ExtractionSettings | None, given: Mapping[str, float]
    ) -> None:
        settings = (extraction or ExtractionSettings()).model_dump_json()
        found = {
            name: _measured(name, settings)
            for name in dict.fromkeys(split_column(each)[0] for each in columns)
        }
        if unknown := [name for name, (cost, _) in found.items() if np.isnan(cost) and name not in given]:
            raise InputError(
                f"The cost of {listing(unknown)} cannot be measured, since indexsearch does not compute "
                f"that. Give it with {option('feature_costs', 'NAME=MICROSECONDS')}."
            )
        self._work = {name: shared or name for name, (_, shared) in found.items()}
        # One figure for all that share their work, so that noise in the timing does not rank the bands.
        self.by_feature = {
            name: given.get(name) or max(found[other][0] for other in found if self._work[other] == work)
            for name, work in self._work.items()
        }

    def __call__(self, columns: Sequence[str]) -> float:
        """Give the cost of some columns."""
        paid: dict[Any, float] = {}
        for name, site in map(split_column, columns):
            paid[self._work[name], site] = max(paid.get((self._work[name], site), 0), self.by_feature[name])
        return sum(sorted(paid.values()))
