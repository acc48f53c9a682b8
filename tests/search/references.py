"""Slow, plain versions of what the search's kernels compute."""

import itertools
import math

import numpy as np
import pandas as pd

from indexsearch import Index


def step_objectives(formula, cohort, shrinkage, margin=0.0, noise=0.0):
    rows = cohort.epochs.assign(y=np.log(cohort.values(Index(formula))))
    measured = []
    for (subject, _), fragment in rows.groupby(["subject", "fragment"]):
        before, after = (fragment[fragment["side"] == side] for side in (0, 1))
        jumps = pd.concat(side["y"].where(side["offset"].abs() >= margin).diff() for side in (before, after))
        step, variance = after["y"].mean() - before["y"].mean(), after["y"].var() + before["y"].var()
        measured.append([subject, step, variance, math.sqrt((jumps**2).mean())])
    table = pd.DataFrame(measured, columns=["subject", "step", "variance", "jitter"])

    def mean(values):
        return values.groupby(table["subject"]).mean().mean()

    d = table["step"] / np.sqrt(
        (1 - shrinkage) * table["variance"] + shrinkage * mean(table["variance"]) + noise
    )
    oscillation = mean(table["jitter"]) / mean(table["step"])
    return mean((1 + np.tanh(0.8 * d)) / 2), oscillation if 0 < oscillation < 1000 else 1000


def every_formula(columns, max_terms, max_coefficient):
    """Spell every product and ratio, repeats and inverses included, with its number of terms."""
    sizes = range(1, max_coefficient + 1)
    for terms in range(1, max_terms + 1):
        for chosen in itertools.combinations(columns, terms):
            for powers in itertools.product([*sizes, *(-size for size in sizes)], repeat=terms):
                if math.gcd(*powers) == 1:
                    yield (
                        " * ".join(f"{name}^{power}" for name, power in zip(chosen, powers, strict=True)),
                        terms,
                    )
        for above in range(1, terms):
            for sides in itertools.product(*(_sums(columns, n, sizes) for n in (above, terms - above))):
                if sides[0] != sides[1]:
                    yield " / ".join(sides), terms


def _sums(columns, terms, sizes):
    return [
        "(" + " + ".join(f"{weight}*{name}" for name, weight in zip(chosen, weights, strict=True)) + ")"
        for chosen in itertools.combinations(columns, terms)
        for weights in itertools.product(sizes, repeat=terms)
        if math.gcd(*weights) == 1
    ]


def non_dominated(points):
    """Keep the distinct rows of separation, oscillation and terms that no other beats."""
    costs = np.unique(np.array(points) * [-1, 1, 1], axis=0)
    is_beaten = [((costs <= cost).all(axis=1) & (costs < cost).any(axis=1)).any() for cost in costs]
    return costs[~np.array(is_beaten)] * [-1, 1, 1]


def paper_limiter(index, from_raw):
    limited = [index[0]]
    for epoch in range(1, len(index)):
        previous = index[epoch - 1] if from_raw else limited[-1]
        if index[epoch] > 1.1 * previous:
            limited.append(1.1 * previous)
        elif index[epoch] < 0.9 * previous:
            limited.append(0.9 * previous)
        else:
            limited.append(index[epoch])
    return limited


def paper_algorithm_2(values, window):
    largest = 0
    for j in range(window, len(values) - 2 * window + 1):
        average_left, average_right = np.mean(values[:j]), np.mean(values[j + window :])
        difference = abs(average_right - average_left)
        if difference >= largest:
            largest, left, right, window_start = difference, average_left, average_right, j
    moved_zero = min(values) - 0.01 * min(values)
    difference = abs(right - left) / min(left - moved_zero, right - moved_zero)
    for threshold, numerator in ((5.0, 1), (1.0, 10), (0.5, 100)):
        if difference >= threshold:
            return numerator / difference, window_start
    return 1000, window_start


def paper_algorithm_3(values, window_start, window):
    moved_zero, oscillation = min(values) - 0.01 * min(values), 0
    for i in [*range(1, window_start), *range(window_start + window, len(values))]:
        difference = abs((values[i] - values[i - 1]) / (values[i - 1] - moved_zero))
        ladder = ((5.0, 1000), (1.0, 100), (0.5, 10), (0.25, 1))
        oscillation += next(
            (penalty for threshold, penalty in ladder if round(difference, 9) >= threshold), 0
        )
    return oscillation


def paper_algorithm_1(fragments, window, limiter):
    first = second = 0
    for index in fragments:
        values = list(index) if limiter == "none" else paper_limiter(index, limiter == "limit_raw")
        difference, window_start = paper_algorithm_2(values, window)
        first += difference
        second += paper_algorithm_3(values, window_start, window)
    return first / len(fragments), second / len(fragments)
