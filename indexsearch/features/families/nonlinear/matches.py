"""Which samples of an epoch lie within a radius of which: the rows behind the entropies and RQA.

Once the samples are ranked, a sample's matches are one range of ranks, so the whole N × N matrix is held
in 3 N integers. Kernels unpack it as bits, a strip of 64 columns at a time, and never hold more of it.
"""

import numpy as np
from numpy.typing import NDArray

from indexsearch.features.families.nonlinear.arithmetic import Counts, Words, deviations
from indexsearch.features.registry import Array, Batch
from indexsearch.support.jit import kernel

Rows = NDArray[np.uint32]
"""(3, n_samples): each sample's rank, the first rank that it matches and the first beyond its matches."""

STRIP = 64


def match_rows(batch: Batch, radius: float, relative: bool) -> Rows:
    """Return each epoch's `Rows`, for a radius in the signal's unit or, if `relative`, in its SDs."""
    scales = batch.shared(deviations) if relative else np.ones(len(batch.data))
    # Quantised samples often lie exactly one radius apart, and a change of unit must not part them.
    return _rank_ranges(batch.data, batch.shared(_orders), scales * radius * (1 + 1e-11))


def _orders(batch: Batch) -> Counts:
    """Sort each epoch's positions by their samples.

    `np.sort` is several times quicker than `np.argsort`, so each position rides in its sample's last bits.
    """
    last_bits = (1 << batch.data.shape[1].bit_length()) - 1
    keys = _sorting_keys(batch.data, last_bits)
    keys.sort(axis=1)
    keys &= last_bits
    _finish_sorting(batch.data, keys)
    return keys


@kernel
def _sorting_keys(epochs: Array, last_bits: int) -> Counts:
    """Return integers that sort nearly as the samples do, with each sample's position in the `last_bits`."""
    keys = np.empty(epochs.shape, np.int64)
    for epoch in range(len(epochs)):
        for i in range(epochs.shape[1]):
            size = np.float64(abs(epochs[epoch, i])).view(np.int64)
            keys[epoch, i] = (-size if epochs[epoch, i] < 0 else size) & ~last_bits | i
    return keys


@kernel
def _finish_sorting(epochs: Array, orders: Counts) -> None:
    """Put in order the few samples that differ only in their last bits."""
    for epoch in range(len(epochs)):
        x, order = epochs[epoch], orders[epoch]
        for unsorted in range(1, len(order)):
            rank = unsorted
            while rank and x[np.uint64(order[rank - 1])] > x[np.uint64(order[rank])]:
                order[rank - 1], order[rank] = order[rank], order[rank - 1]
                rank -= 1


@kernel
def _rank_ranges(epochs: Array, orders: Counts, radii: Array) -> Rows:
    """Return each epoch's `Rows`, from the order of its samples and its radius."""
    n = epochs.shape[1]
    rows = np.empty((len(epochs), 3, n), np.uint32)
    ordered = np.empty(n)
    for epoch in range(len(epochs)):
        order, radius = orders[epoch], radii[epoch]
        for rank in range(n):
            ordered[rank] = epochs[epoch, order[rank]]
            rows[epoch, 2, rank] = n
        low = 0
        for rank in range(n):
            while ordered[rank] - ordered[low] > radius:
                rows[epoch, 2, order[low]] = rank
                low += 1
            rows[epoch, 0, order[rank]] = rank
            rows[epoch, 1, order[rank]] = low
    return rows


@kernel
def unpack_strip(rows: Rows, column: int, below: Words, strip: Words) -> None:
    """Set bit b of ``strip[i]`` where sample i matches sample ``column + b``, and clear the others.

    `below` is scratch space of N + 1 words. Its word r comes to hold the columns ranked below r.
    """
    ranks, first, beyond = rows[0], rows[1], rows[2]
    below[:] = 0
    for bit in range(min(STRIP, len(ranks) - column)):
        below[ranks[column + bit] + 1] = np.uint64(1) << np.uint64(bit)
    seen = np.uint64(0)
    for rank in range(len(below)):
        seen |= below[rank]
        below[rank] = seen
    for i in range(len(strip)):
        strip[i] = below[beyond[i]] ^ below[first[i]]
