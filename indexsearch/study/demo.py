"""The whole job on a simulated cohort."""

import itertools
from pathlib import Path
from typing import Any

from indexsearch.evaluation.evaluation import Evaluation
from indexsearch.simulate import simulate_cohort
from indexsearch.study.claim import claim
from indexsearch.study.evaluate import evaluate
from indexsearch.study.run import Run
from indexsearch.study.study import prepared, searched
from indexsearch.support.files import PathLike, remove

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

    Parameters
    ----------
    output
        The run folder; by default a new one named ``demo-run``, ``demo-run-2`` and so on. The simulated
        recordings are kept inside it, to try other commands on.
    seed
        The seed of the simulation and of the search.
    jobs
        Cores to use.
    overwrite
        Replace an earlier run in `output`.

    Returns
    -------
    run : Run
        The search and its folder.
    evaluation : Evaluation
        Its scores on people left out.

    Examples
    --------
    >>> run, scores = demo("first-look")
    >>> scores.simulated, (run.folder / "report.html").exists()
    (True, True)
    """
    folder = Path(output) if output else _free_folder()
    with claim(folder, overwrite) as claimed:
        remove(folder / RECORDINGS)
        manifest = simulate_cohort(folder / RECORDINGS, seed=seed, jobs=jobs)
        searched(prepared(manifest, None, QUICK | {"seed": seed}, jobs=jobs), {}, claimed, with_report=False)
    run = Run.open(folder)
    return run, evaluate(run, jobs=jobs)
