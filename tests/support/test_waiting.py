import io
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from rich.console import Console

from indexsearch.support import progress as module
from indexsearch.support.jit import kernels_digest
from indexsearch.support.progress import progress

ONE_KERNEL = """
import logging, numpy as np
from indexsearch.search.space.genome import append_term, blank_genomes
logging.basicConfig(level=logging.INFO)
append_term(blank_genomes(1, 3)[0], 0, 1)
"""


def test_compiling_is_announced_only_the_first_time(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", ONE_KERNEL], env=environment, capture_output=True, text=True, check=True
        ).stderr
        for _ in range(2)
    )
    assert first.count("Compiling code for this machine") == 1
    assert "Compiling" not in second


def test_a_terminal_is_shown_work_that_cannot_be_counted(monkeypatch):
    screen = io.StringIO()
    terminal = {"file": screen, "force_terminal": True, "force_interactive": True, "_environ": {}}
    monkeypatch.setattr(module, "Console", partial(Console, **terminal))
    with progress("Reading [the] input"):
        pass
    assert "Reading [the] input" in screen.getvalue()


def test_no_progress_is_written_to_a_file(capsys):
    with progress("Searching", 3) as advance:
        advance()
    assert capsys.readouterr() == ("", "")


def test_compiled_code_is_dropped_when_a_constant_of_another_package_changes(tmp_path):
    digests = set()
    for reach in (1, 2):
        for name, text in {
            "search/step.py": "from indexsearch.metrics.curve import (\n    REACH,\n)\n@kernel\ndef f(): ...",
            "metrics/curve.py": "from indexsearch.formula.steps import REACH, Array",
            "formula/steps.py": f"REACH = {reach}",
        }.items():
            (path := tmp_path / str(reach) / name).parent.mkdir(parents=True)
            path.write_text(text)
        digests.add(kernels_digest(tmp_path / str(reach) / "search"))
    assert len(digests) == 2


FIRST_SEARCH = """
import indexsearch
from indexsearch.search import archive
from indexsearch.search.objectives import dispatch
from indexsearch.search.space import moves
from tests.builders import feature_table
indexsearch.discover(feature_table(), inner_folds=0, generations=2, jobs=2)
for kernel in dispatch.climb_each, moves.sample_each, moves.cross_each, moves.mutate_each, archive._offer:
    print(len(kernel.stats.cache_misses))
"""


@pytest.mark.slow
def test_a_first_search_compiles_only_its_objective_and_leaves_the_rest_to_a_second_process(tmp_path):
    compiled_here = subprocess.run(
        [sys.executable, "-c", FIRST_SEARCH],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        check=True,
    )
    assert compiled_here.stdout.split() == ["1", "0", "0", "0", "0"]
