"""The `step` objectives of 0/1 ratios in batched NumPy, with no ridge, to time the kernel against."""

import numpy as np

import indexsearch

SLOTS = 5


class NumpyObjective:
    """Scores rows of five slots. A slot is 0 for no term, or +/-(column + 1) for one above or below the line.

    Each person must have one fragment. All are padded to one length, with weights of zero.
    """

    def __init__(self, cohort: indexsearch.Cohort) -> None:
        cohort = cohort.where(cohort.features.notna().all(axis=1))
        sides = cohort.epochs.groupby(["fragment", "side"])
        side, place = sides.ngroup().to_numpy(), sides.cumcount().to_numpy()
        self.columns, self.shape = list(cohort.features), (side.max() + 1, place.max() + 1)
        values = np.ones((len(self.columns), *self.shape), dtype=np.float32)
        values[:, side, place] = cohort.features.to_numpy().T
        self.values = values.reshape(len(self.columns), -1)
        self.counts = np.bincount(side).astype(np.float32)
        self.present, jumps = np.zeros((2, *self.shape), dtype=np.float32)
        self.present[side, place] = 1
        jumps[side, place] = cohort.epochs["follows"]
        self.jumps = (
            jumps[:, 1:] / jumps[:, 1:].reshape(self.shape[0] // 2, -1).sum(axis=1).repeat(2)[:, None]
        )
        self.shrinkage = indexsearch.load_problem().search.shrinkage

    def __call__(self, slots: np.ndarray) -> np.ndarray:
        """Return separation, oscillation and terms. A ratio with an empty side gets the worst of each."""
        chosen = np.zeros((2, len(slots), len(self.columns) + 1), dtype=np.float32)
        chosen[(slots < 0).astype(int), np.arange(len(slots))[:, None], np.abs(slots)] = 1
        chosen = chosen[:, :, 1:]
        with np.errstate(all="ignore"):
            above, below = chosen @ self.values
            index = np.log(np.divide(above, below, out=above), out=above).reshape(len(slots), *self.shape)
            mean = np.einsum("fse,se->fs", index, self.present) / self.counts
            index -= mean[:, :, None]
            variance = np.einsum("fse,fse,se->fs", index, index, self.present) / (self.counts - 1)
            change = np.diff(index)
            jumps = np.einsum("fse,fse,se->fs", change, change, self.jumps)
            step, variance = mean[:, 1::2] - mean[:, ::2], variance[:, 1::2] + variance[:, ::2]
            shrunk = (1 - self.shrinkage) * variance + self.shrinkage * variance.mean(axis=1, keepdims=True)
            rise = np.tanh(0.8 * step / np.sqrt(shrunk)).mean(axis=1)
            oscillation = np.sqrt(jumps[:, 1::2] + jumps[:, ::2]).mean(axis=1) / (
                step.mean(axis=1) * np.sign(rise)
            )
        scores = np.column_stack([(1 + np.abs(rise)) / 2, oscillation, chosen.sum(axis=(0, 2))])
        scores[~(oscillation > 0) | ~np.isfinite(rise)] = 0, 1000, SLOTS
        return scores
