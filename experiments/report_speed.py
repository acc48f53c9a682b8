"""Time writing and opening the report as the cohort grows.

    python experiments/report_speed.py

The cohorts are random numbers, and the front is 200 random formulas: only their size matters here. It needs
Playwright, and Chromium on PATH.
"""

import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Browser, sync_playwright

import indexsearch

PEOPLE, ROWS, EPOCHS_A_SIDE, REPEATS = (10, 100, 1000), 200, 120, 3
NIGHTS, EPOCHS_A_NIGHT = 100, 1000
BANDS = ("delta", "theta", "alpha", "alpha1", "alpha2", "sigma", "beta", "gamma")
COLUMNS = [f"{band}@{channel}" for band in BANDS for channel in ("F3", "F4", "C3", "C4", "O1", "O2")]
QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


def random_table(
    people: int, rng: np.random.Generator, epochs: int = EPOCHS_A_SIDE, step: float = 2.5
) -> pd.DataFrame:
    """Simulate one fragment for each person, in which every column steps a little."""
    side = np.tile(np.repeat([0, 1], epochs), people)
    logs = rng.normal(size=(len(side), len(COLUMNS))) + np.outer(side, rng.normal(0, 0.3, len(COLUMNS)))
    return pd.DataFrame(np.exp(logs), columns=COLUMNS).assign(
        subject=np.repeat([f"simulated-{n:04}" for n in range(people)], 2 * epochs),
        time=np.tile(step * np.arange(2 * epochs), people),
        state=np.where(side, "N1", "W"),
    )


def random_front(rng: np.random.Generator) -> indexsearch.Front:
    """Make a front of products of two to six terms."""
    terms = np.sort(rng.integers(2, 7, ROWS))
    formulas = [" * ".join(rng.choice(COLUMNS, n, replace=False)).replace("*", "/", 1) for n in terms]
    table = pd.DataFrame({"row": range(ROWS), "formula": formulas, "form": "product", "terms": terms})
    scores = {name: rng.uniform(0.5, 1, ROWS) for name in ("separation", "oscillation", "validation_auc")}
    sizes = pd.DataFrame({"terms": range(1, 7), "validation_auc": 0.7, "standard_error": 0.02})
    return indexsearch.Front(table.assign(**scores, chosen=table["row"] == 0), sizes.assign(training_auc=0.8))


def seconds(action: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    """Time one action."""
    start = clock()
    action()
    return clock() - start


def in_browser(browser: Browser, report: Path) -> tuple[float, float]:
    """Time opening the page in a new tab, and selecting a row, each until it is painted."""
    page = browser.new_page()
    opening = seconds(lambda: (page.goto(report.as_uri() + "#front"), page.evaluate(PAINTED)))
    page.locator("#selected-row").scroll_into_view_if_needed()
    click = f"[...document.querySelectorAll('#front-table [data-choice]')].at(-2).click(); {PAINTED}"
    selecting = seconds(lambda: page.evaluate(click))
    page.close()
    return opening, selecting


def step_run(people: int, folder: Path) -> indexsearch.Run:
    """Make a run of fragments, with a random front."""
    rng = np.random.default_rng(0)
    cohort = indexsearch.load_cohort(random_table(people, rng))
    return indexsearch.Run(folder, indexsearch.load_problem(), cohort, random_front(rng), None, {})


def detect_run(folder: Path) -> indexsearch.Run:
    """Search and evaluate whole nights of 30 s epochs."""
    table = random_table(NIGHTS, np.random.default_rng(0), EPOCHS_A_NIGHT // 2, step=30)
    indexsearch.discover(table, problem="detect", output=folder, features="theta,alpha", inner_folds=0)
    indexsearch.evaluate(folder, classifiers="logistic")
    return indexsearch.Run.open(folder)


def measure(browser: Browser, name: str, run: indexsearch.Run) -> str:
    """Return one row of the table."""
    writing = seconds(lambda: indexsearch.write_report(run), time.process_time)
    report = run.folder / "report.html"
    opening, selecting = np.min([in_browser(browser, report) for _ in range(REPEATS)], axis=0)
    size = report.stat().st_size / 1e6
    return f"| {name} | {writing:.1f} | {size:.1f} | {opening:.2f} | {selecting:.2f} |"


def main() -> None:
    """Print the table."""
    print("| Cohort | Write (CPU s) | Size (MB) | Open (s) | Select a row (s) |\n|---|---:|---:|---:|---:|")
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        for people in PEOPLE:
            print(measure(browser, f"{people:,} people", step_run(people, Path(folder))), flush=True)
        print(measure(browser, f"{NIGHTS} whole nights", detect_run(Path(folder, "nights"))))


if __name__ == "__main__":
    main()
