"""What it costs to compute features, measured on this computer."""

import functools
import json
import time
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from indexsearch.errors import InputError, listing, option
from indexsearch.features.arrays import Request, call
from indexsearch.features.catalogue import find, with_defaults
from indexsearch.features.columns import split_column
from indexsearch.features.registry import Batch
from indexsearch.settings.extraction import ExtractionSettings

_EPOCHS = 16
_ROUNDS = 5
_DEFAULT_SFREQ = 200.0


@functools.cache
def _time_feature(name: str, settings: str) -> tuple[float, Hashable]:
    """Return the microseconds that a feature takes on one epoch of noise, and the key of its shared work.

    The time is NaN for an unknown feature, and the key is None if no work is shared. `settings` is JSON.
    """
    extraction = ExtractionSettings.model_validate(json.loads(settings))
    if (feature := find(name, extraction.bands)) is None:
        return np.nan, None
    request = Request(feature, with_defaults(feature, extraction.parameters.get(name, {})))
    sfreq = extraction.sfreq or _DEFAULT_SFREQ
    length = round((request.trailing or extraction.epoch) * sfreq)
    shape = (_EPOCHS, 2, length) if feature.pair else (_EPOCHS, length)
    noise = np.random.default_rng(0).normal(0, 20, shape)
    seconds = []
    for _ in range(_ROUNDS):
        batch = Batch(noise, sfreq)
        start = time.perf_counter()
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
        timings = {
            name: _time_feature(name, settings)
            for name in dict.fromkeys(split_column(each)[0] for each in columns)
        }
        if unknown := [name for name, (cost, _) in timings.items() if np.isnan(cost) and name not in given]:
            raise InputError(
                f"The cost of {listing(unknown)} cannot be measured, since indexsearch does not compute "
                f"that. Give it with {option('feature_costs', 'NAME=MICROSECONDS')}."
            )
        self._work = {name: shared or name for name, (_, shared) in timings.items()}
        # Features that share their work get one cost, so that noise in the timing does not rank the bands.
        self.by_feature = {
            name: given.get(name) or max(timings[other][0] for other in timings if self._work[other] == work)
            for name, work in self._work.items()
        }

    def __call__(self, columns: Sequence[str]) -> float:
        """Return the microseconds that these columns take together for one epoch."""
        paid: dict[Hashable, float] = {}
        for name, site in map(split_column, columns):
            work = self._work[name], site
            paid[work] = max(paid.get(work, 0), self.by_feature[name])
        return sum(sorted(paid.values()))
