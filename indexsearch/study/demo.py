"""The whole job on a simulated cohort."""

import itertools
from pathlib import Path
from typing import Any

from indexsearch.evaluation.evaluation import Evaluation
from indexsearch.settings.problem import load_problem
from indexsearch.simulate import simulate_cohort
from indexsearch.study.claim import claim
from indexsearch.study.discover import SearchJob
from indexsearch.study.ev_job import evaluate
from indexsearch.study.run import Run
from indexsearch.support.files import PathLike, remove
from indexsearch.support.parallel import Workers

RECORDINGS = "simulated-cohort"
# Less than the default effort, so that a first look takes seconds. The planted change needs no more.
QUICK: dict[str, Any] = {
    "generations": 5,
    "inner_folds": 4,
    "folds": 4,
    "classifier_parameters": {"xgboost": {"n_estimators": 25}},
}


def _free_folder() -> Path:
    names = (f"demo-run-{number}" if number > 1 else "demo-run" for number in itertools.count(1))
    return next(Path(name) for name in names if not Path(name).exists())


def demo(
    output: PathLike | None = None, *, seed: int = 0, jobs: int | None = None, overwrite: bool = False
) -> tuple[Run, Evaluation]:
    """Simulate six-channel EEG with a planted change, search it, evaluate the search and write the report.

    The run goes to `output`, or else to a new folder named ``demo-run``, ``demo-run-2`` and so on. The
    simulated recordings are kept inside it, to try other commands on.
    """
    folder, problem, workers = (
        Path(output) if output else _free_folder(),
        load_problem(seed=seed, **QUICK),
        Workers(jobs),
    )
    with claim(folder, overwrite) as claimed:
        remove(folder / RECORDINGS)
        manifest = simulate_cohort(folder / RECORDINGS, seed=seed, jobs=jobs)
        run = SearchJob(manifest, problem, workers).run_in(claimed, with_report=False)
    return run, evaluate(folder, jobs=jobs)
