import json
import re
from html import unescape

import numpy as np
import pandas as pd

import indexsearch
from indexsearch.designs import design_named

QUICK = {"population": 12, "generations": 3, "local_steps": 30, "inner_folds": 2, "max_terms": 3, "jobs": 1}
COLUMNS = [f"{band}@{channel}" for band in ("theta", "alpha", "beta") for channel in ("F3", "C4", "O1")]
STEPS = {"theta@F3": 1.0, "alpha@O1": -1.0}
PEOPLE = [f"simulated-{number}" for number in range(8)]


def table(people=PEOPLE, steps=STEPS, columns=COLUMNS, backwards=(), noise=0.7, states=("W", "N1"), seed=0):
    """Return a table with 20 epochs of 5 s for each person and state. `steps` are in natural logs."""
    rng, side = np.random.default_rng(seed), np.repeat([0, 1], 20)
    parts = []
    for person in people:
        step = np.array([steps.get(name, 0) for name in columns]) * (-1 if person in backwards else 1)
        logs = rng.normal(size=len(columns)) + np.outer(side, step) + rng.normal(0, noise, (40, len(columns)))
        keys = {"subject": person, "time": 5.0 * np.arange(40), "state": np.take(states, side)}
        parts.append(pd.DataFrame(np.exp(logs), columns=columns).assign(**keys))
    return pd.concat(parts, ignore_index=True)


def run_of(folder, formulas, source=None, problem=None, **front):
    """Make a run whose front is these formulas, without searching."""
    rows = pd.DataFrame({"formula": [indexsearch.Index(formula).formula for formula in formulas]})
    rows = rows.assign(
        row=rows.index,
        form="ratio",
        terms=[indexsearch.Index(formula).terms for formula in formulas],
        separation=0.8 - 0.01 * rows.index,
        oscillation=0.9 - 0.01 * rows.index,
        validation_auc=np.nan,
        chosen=rows.index == 0,
    )
    design = problem if isinstance(problem, str) else "step"
    cohort = indexsearch.load_cohort(table() if source is None else source, problem=design)
    if isinstance(problem, str):
        problem, front = indexsearch.load_problem(design), {"origin": {"design": design}} | front
        rows = rows.rename(columns={"validation_auc": f"validation_{design_named(design).metric.column}"})
    found = indexsearch.Front(rows, **front)
    return indexsearch.Run(folder, problem or indexsearch.load_problem(), cohort, found, None, {})


def page_of(run):
    return indexsearch.write_report(run).read_text("utf-8")


def words(html):
    return " ".join(unescape(re.sub(r"(?s)<script.*?</script>|<[^>]*>", " ", html)).split())


def top_of(page):
    parts = r'(?s)<header.*?</header>|<div id="verdict">.*?(?=<details class="part")'
    return words(" ".join(re.findall(parts, page)))


def methods_of(page):
    return words(re.search(r'(?s)<p id="methods".*?</p>', page)[0])


def chart_of(page, name):
    return json.loads(re.search(rf'(?s)<figure data-chart="{name}".*?<script[^>]*>(.*?)</script>', page)[1])
