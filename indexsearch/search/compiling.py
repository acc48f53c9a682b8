"""Sharing the first compilation on a computer between two processes, since numba compiles on one core."""

import contextlib
import subprocess
import sys

import numpy as np
from numba.core import event

from indexsearch.search.archive import Archive
from indexsearch.search.objectives.dispatch import climb_each
from indexsearch.search.objectives.scorers import CompiledScorer
from indexsearch.search.space.genome import blank_genomes
from indexsearch.search.space.limits import make_space
from indexsearch.search.space.moves import cross_each, draw_seeds, mutate_each, sample_each
from indexsearch.settings.search import SearchSettings

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; m.compile_shared_kernels()"
_LONGEST_WAIT_SECONDS = 30


def compile_shared_kernels() -> None:
    """Run the kernels that are the same for every design, which puts them in numba's cache."""
    space = make_space(["a", "b"], np.zeros(2, dtype=np.int64), SearchSettings())
    genomes, seeds = blank_genomes(1, space.max_terms), draw_seeds(np.random.default_rng(0), 1)
    sample_each(genomes, space, seeds)
    Archive(space.max_terms).offer(genomes, np.ones((1, 2)))
    cross_each(genomes, genomes, np.zeros_like(genomes), space, seeds)
    mutate_each(genomes, space, seeds)


class _SecondProcess(event.Listener):
    """Starts when numba compiles the objective. numba sends no event for a kernel that it finds cached."""

    process: subprocess.Popen[bytes] | None = None

    def on_start(self, happening: event.Event) -> None:
        if happening.data["dispatcher"] is climb_each and climb_each.stats.cache_path and not self.process:
            quiet = subprocess.DEVNULL
            with contextlib.suppress(OSError):
                self.process = subprocess.Popen(
                    [sys.executable, "-c", _PROGRAM, *sys.path], stdin=quiet, stdout=quiet, stderr=quiet
                )

    def on_end(self, happening: event.Event) -> None:
        pass


def compile_on_two_cores(scorer: CompiledScorer) -> None:
    """Compile a design's objective if it is not cached, while a second process compiles the shared kernels.

    That process only saves time. Whatever it fails to cache is compiled here, when it is first needed.
    """
    if sample_each.signatures or getattr(sys, "frozen", False) or not sys.executable:
        return
    second = _SecondProcess()
    try:
        with event.install_listener("numba:compile", second):
            scorer.score(blank_genomes(1, scorer.space.max_terms))
        if second.process:
            with contextlib.suppress(subprocess.TimeoutExpired):
                second.process.wait(_LONGEST_WAIT_SECONDS)
    finally:
        if second.process:
            second.process.kill()
            second.process.wait()
