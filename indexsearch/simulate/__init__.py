"""Simulated cohorts with a planted change, for the demo, tests and benchmarks."""

from indexsearch.simulate.cohort import simulate_cohort
from indexsearch.simulate.signals import CHANNELS, PLANTED_COMPLEXITY, PLANTED_FALL, PLANTED_RISE

__all__ = ["CHANNELS", "PLANTED_COMPLEXITY", "PLANTED_FALL", "PLANTED_RISE", "simulate_cohort"]
