"""The search that scores every formula, in shards.

A formula of one form and size is a combination of slots with a coefficient for each. A product's slots
are the columns; a ratio has two for each column, one in the numerator and one in the denominator.
"""

import time
from collections.abc import Iterator
from functools import partial
from math import ceil, comb
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexsearch.errors import InputError, option
from indexsearch.notes import inform
from indexsearch.search.archive import Archive, SearchResult
from indexsearch.search.objectives.scorers import Scorer
from indexsearch.search.space.genome import (
    FORM,
    PRODUCT,
    RATIO,
    SIZE,
    TERMS,
    Genomes,
    blank_genomes,
    canonicalise,
    inner_kernel,
    tight_kernel,
    violations,
)
from indexsearch.search.space.limits import Space
from indexsearch.settings.search import SearchSettings
from indexsearch.support.parallel import Checkpoint, Workers, map_tasks, stop_if_abandoned

BATCH = 16_384


class Family(NamedTuple):
    """All formulas of one form and size."""

    form: int
    size: int
    slots: int
    choices: int
    """The number of coefficients that each term can take."""

    @property
    def spellings(self) -> int:
        """The number of formulas, before repeats and those outside the limits are dropped."""
        return comb(self.slots, self.size) * self.choices**self.size


def families(space: Space) -> list[Family]:
    """List the families of a space, small formulas first."""
    candidates = []
    for size in range(1, space.max_terms + 1):
        if space.products:
            candidates.append(Family(PRODUCT, size, space.columns, 2 * space.max_coefficient))
        if space.ratios and size > 1:
            candidates.append(Family(RATIO, size, 2 * space.columns, space.max_coefficient))
    return [family for family in candidates if family.spellings]


def _odometer_at(family: Family, rank: int) -> NDArray[np.int64]:
    """Return the slots (row 0) and the coefficient digits (row 1) of the spelling with this rank."""
    combination, digits = divmod(rank, family.choices**family.size)
    odometer = np.zeros((2, family.size), dtype=np.int64)
    slot = 0
    for term in range(family.size):
        later = family.size - term - 1
        while combination >= (starting_here := comb(family.slots - slot - 1, later)):
            combination -= starting_here
            slot += 1
        odometer[:, term] = slot, digits // family.choices**later % family.choices
        slot += 1
    return odometer


@inner_kernel
def _advance(odometer: NDArray[np.int64], family: Family) -> None:
    """Move the odometer to the next spelling: the next coefficients, or else the next slots."""
    for term in range(family.size - 1, -1, -1):
        odometer[1, term] += 1
        if odometer[1, term] < family.choices:
            return
        odometer[1, term] = 0
    term = family.size - 1
    while term > 0 and odometer[0, term] == family.slots - family.size + term:
        term -= 1
    odometer[0, term] += 1
    for later in range(term + 1, family.size):
        odometer[0, later] = odometer[0, later - 1] + 1


@tight_kernel
def _fill(
    genomes: Genomes, odometer: NDArray[np.int64], family: Family, space: Space, skip_inverses: bool
) -> int:
    """Step through as many spellings as there are rows, keeping the canonical ones; return how many."""
    kept = 0
    for _ in range(len(genomes)):
        genome = genomes[kept]
        genome[FORM], genome[SIZE] = family.form, family.size
        for term in range(family.size):
            column, digit = odometer[0, term], odometer[1, term]
            if family.form == RATIO:
                column, digit = column >> 1, 2 * digit + (column & 1)
            genome[TERMS + 2 * term] = column
            genome[TERMS + 2 * term + 1] = (1 + (digit >> 1)) * (1 - 2 * (digit & 1))
        if not (skip_inverses and genome[TERMS + 1] < 0):
            kept += not canonicalise(genome, space) and not violations(genome, space)
        _advance(odometer, family)
    return kept


def batches(family: Family, start: int, stop: int, space: Space, skip_inverses: bool) -> Iterator[Genomes]:
    """Yield the canonical formulas among the spellings `start` to `stop`. Each batch reuses one array."""
    odometer = _odometer_at(family, start)
    genomes = blank_genomes(BATCH, space.max_terms)
    for done in range(start, stop, BATCH):
        yield genomes[: _fill(genomes[: min(BATCH, stop - done)], odometer, family, space, skip_inverses)]


Shard = tuple[Family, int, int]
LEAST_SHARD, MOST_SHARDS = 250_000, 2048
# Shards are merged this many times, so that an interrupted search has a front to keep.
ROUNDS = 8
# No processor scores a formula faster, so a space too large at this pace is refused before compiling.
FASTEST_SECONDS = 2e-8
_SAMPLE = 1024


def count_spellings(space: Space) -> int:
    """Count the formulas of a space, with inverses and repeats."""
    return sum(family.spellings for family in families(space))


def _shards(space: Space) -> list[Shard]:
    size = max(LEAST_SHARD, count_spellings(space) // MOST_SHARDS)
    return [
        (family, start, min(start + size, family.spellings))
        for family in families(space)
        for start in range(0, family.spellings, size)
    ]


def _search_shard(scorer: Scorer, shard: Shard) -> dict[str, Any]:
    archive = Archive(scorer.space.max_terms, scorer.objective_set)
    scored = 0
    for genomes in batches(*shard, scorer.space, scorer.orients):
        stop_if_abandoned()
        archive.offer(genomes, scorer.score(genomes))
        scored += len(genomes)
    return {"archive": archive.to_lists(), "scored": scored}


def _duration(seconds: float) -> str:
    for unit, length in (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return (
                f"{seconds / length:,.0f} {unit}"
                if seconds < 1e6 * length
                else f"{seconds / length:.0e} {unit}"
            )
    return f"{max(1, seconds):.0f} s"


def _seconds_per_spelling(scorer: Scorer) -> float:
    """Time the scorer on samples from the largest family."""
    largest = max(families(scorer.space), key=lambda family: family.spellings)
    starts = [largest.spellings * part // 17 for part in range(17)]
    samples = [(largest, start, min(start + _SAMPLE, largest.spellings)) for start in starts]
    _search_shard(scorer, samples[0])  # Compiles.
    began = time.thread_time()
    for sample in samples:
        _search_shard(scorer, sample)
    return (time.thread_time() - began) / sum(stop - start for _, start, stop in samples)


def announce_or_refuse(scorer: Scorer, settings: SearchSettings, workers: Workers, repeats: float) -> None:
    """Say how long `repeats` searches of this size will take, and refuse if that is too long."""
    count = count_spellings(scorer.space)
    limit = settings.max_exact_hours * 3600
    work = min(count, 10**300) * repeats / workers.threads
    is_hopeless = work * FASTEST_SECONDS > limit
    seconds = work * (FASTEST_SECONDS if is_hopeless else _seconds_per_spelling(scorer))
    size = f"{count:,}" if count < 10**15 else f"{min(count, 10**300):.1e}"
    estimate = f"{'over' if is_hopeless else 'about'} {_duration(seconds)} on {workers.threads} local cores"
    if seconds > limit:
        raise InputError(
            f"An exact search of {size} formulas would take {estimate}. Lower {option('max_terms')} or "
            f"{option('max_coefficient')}, choose one {option('form')} or fewer features, or use "
            f"{option('method', 'nsga2')}. To wait that long, raise max_exact_hours (now "
            f"{settings.max_exact_hours:g}) in a problem file."
        )
    inform("exact_search", formulas=size, estimate=estimate)


def enumerate_front(
    scorer: Scorer, settings: SearchSettings, workers: Workers, checkpoint: Checkpoint
) -> Iterator[SearchResult]:
    """Score every formula, and yield the result so far after each round of shards."""
    result = SearchResult(scorer, settings, Archive(settings.max_terms, scorer.objective_set))
    shards = _shards(scorer.space)
    scored = 0
    size = ceil(len(shards) / ROUNDS)
    for start in range(0, len(shards), size):
        store = checkpoint.within(f"from-{start}")
        for part in map_tasks(
            partial(_search_shard, scorer), shards[start : start + size], workers, None, store
        ):
            result.archive.offer_lists(part["archive"])
            scored += part["scored"]
        result.record(scored, min(1, (start + size) / len(shards)))
        yield result
