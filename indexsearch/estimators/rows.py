"""From scikit-learn's X, y and groups to the input of a `Study`."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

from indexsearch.cohort.weights import MIN_PEOPLE
from indexsearch.designs import design_named
from indexsearch.designs.protocol import Design
from indexsearch.errors import InputError, listing
from indexsearch.formula.chain import LEVEL, Step, chain_of, check_order
from indexsearch.formula.steps import Timeline, logged
from indexsearch.io.finding.gathering import Source
from indexsearch.io.labels.states import canonical_state
from indexsearch.io.labs import own_names
from indexsearch.io.recording import UNSCORED
from indexsearch.io.tables.feature_table import KEY_COLUMNS
from indexsearch.model.scaling import Standardiser, has_value, log_floors
from indexsearch.notes import warn
from indexsearch.settings.problem import Problem
from indexsearch.study.loading import Input, has_steps

_MOST_BLOCKS, _ROWS_IN_A_BLOCK = 5, 4
_ROWS_TO_IMITATE = 10_000


def _state_names(labels: NDArray[Any]) -> dict[Any, str]:
    """Map each label to a state's name, without the signs that join states; use numbers if names clash."""
    distinct = np.unique(labels).tolist()
    names = [canonical_state(re.sub(r"[+|/,?]", "_", str(label))) for label in distinct]
    are_distinct = len({name.casefold() for name in names} - {"", UNSCORED}) == len(distinct)
    return dict(
        zip(distinct, names if are_distinct else [f"class {n}" for n in range(len(distinct))], strict=True)
    )


def _blocks(states: pd.Series, people: Any) -> pd.Series:
    """Split each person's rows of each state into a few blocks, which stand in for people."""
    alike = states.groupby([people, states])
    count = np.clip(alike.size().min() // _ROWS_IN_A_BLOCK, 1, _MOST_BLOCKS)
    return alike.cumcount() * count // alike.transform("size")


def _people(states: pd.Series, groups: Any, design: Design, may_split: bool) -> NDArray[np.str_]:
    """Name each row's person. If there are too few to leave some out, blocks of rows stand in for them."""
    if groups is None and design.rows.compares_groups:
        return np.asarray(states.index).astype(str)
    if groups is None:
        warn("no_groups")
        return np.asarray(_blocks(states, np.zeros(len(states)))).astype(str)
    people = np.asarray(groups).astype(str)
    count = len(set(people))
    if not may_split or count >= MIN_PEOPLE or design.rows.compares_groups:
        return people
    warn("few_groups", people="one person" if count == 1 else f"{count} people")
    return np.char.add(np.char.add(people, " "), np.asarray(_blocks(states, people)).astype(str))


def has_one_class_each(outcomes: NDArray[Any], groups: Any) -> bool:
    """Return whether the classes differ only between people."""
    return bool(pd.Series(outcomes).groupby(np.asarray(groups).astype(str)).nunique().max() == 1)


def _features(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=[*KEY_COLUMNS, "lab"], errors="ignore").select_dtypes("number")


def has_many_people(table: pd.DataFrame, groups: Any) -> bool:
    """Return whether there are at least as many people as feature columns."""
    return groups is not None and len(pd.unique(np.asarray(groups))) >= max(
        _features(table).shape[1], MIN_PEOPLE
    )


def sample_mask(table: pd.DataFrame) -> NDArray[np.bool_]:
    """Mark a sample of the rows that does not depend on their order."""
    hashes = pd.util.hash_pandas_object(_features(table), index=False).to_numpy()
    return np.asarray(hashes <= np.sort(hashes)[:_ROWS_TO_IMITATE][-1])


def dense_scores(table: pd.DataFrame, labels: NDArray[Any]) -> NDArray[np.float64]:
    """Return a score for each row and class, from a logistic model of the logarithms of all features."""
    values = _features(table).to_numpy(float)
    logs = logged(values, log_floors(np.where(values == 0, np.nan, values)))
    inputs = Standardiser.fit(logs)(logs)
    is_known = has_value(values)
    model = LogisticRegression(class_weight="balanced", max_iter=2000).fit(inputs[is_known], labels[is_known])
    if len(model.classes_) < len(np.unique(labels)):
        raise InputError(
            f"No row of the class {listing(np.setdiff1d(labels, model.classes_))} has a value. Drop it."
        )
    return np.asarray(model.decision_function(inputs))


def as_input(
    table: pd.DataFrame,
    outcomes: NDArray[Any],
    states: list[Any] | None,
    groups: Any,
    times: Any,
    problem: Problem,
    given: Collection[str],
) -> tuple[Input, dict[str, Any]]:
    """Make a feature table of scikit-learn's arguments, and choose the settings that its rows call for."""
    has_labs = "lab" in table and problem.reading.labs is not False
    features = table.drop(
        columns=[*KEY_COLUMNS, problem.study.target, "lab" if has_labs else None], errors="ignore"
    )
    if text := [name for name, dtype in features.dtypes.items() if dtype.kind not in "biuf"]:
        raise InputError(f"X has columns that are not numbers: {listing(text)}. Drop them.")
    chosen = _settings_for(table, problem, given)
    rows = features.astype(float).reset_index(drop=True).assign(state="")
    if states is None:
        rows = rows.assign(y=outcomes.astype(float))
        chosen["target"] = "y"
    else:
        names = _state_names(outcomes)
        rows["state"] = [names[label] for label in outcomes.tolist()]
        chosen["states"] = [names[label] for label in states]
        chosen["target"] = None
    design = design_named(chosen.get("design", problem.study.design))
    rows["subject"] = _people(rows["state"], groups, design, not has_steps(problem.replace(**chosen)))
    labs = {}
    are_people = groups is not None and (rows["subject"] == np.asarray(groups).astype(str)).all()
    if not are_people and rows["subject"].nunique() < MIN_PEOPLE:
        chosen["inner_folds"] = 0
    rows["recording"] = np.asarray(table.get("recording", rows["subject"])).astype(str)
    rows["time"] = np.nan if times is None else np.asarray(times, dtype=float)
    if has_labs:
        pairs = list(zip(table["lab"].astype(str), rows["subject"], strict=True))
        named = own_names(pairs)
        rows["subject"] = [named[pair] for pair in pairs]
        labs = {name: lab for (lab, _), name in named.items()}
    if (
        times is not None
        and rows.duplicated(["subject", "recording", "time"]).any()
        and not has_steps(problem)
    ):
        # Each state has a clock of its own. That does not say that its gain differs, as a recording would.
        rows["recording"] += " " + rows["state"]
        chosen |= {"scale_free": bool(problem.search.scale_free), "smoother": "none"}
    rows = rows.sort_values(["subject", "recording", "time"], kind="stable", ignore_index=True)
    rows.attrs = table.attrs
    return Input(Source(table=rows, labs=labs), names_people=are_people), chosen


def _settings_for(table: pd.DataFrame, problem: Problem, given: Collection[str]) -> dict[str, Any]:
    """Choose the design and the steps, limited to what `transform` can compute from the columns of X."""
    search = problem.search
    chosen: dict[str, Any] = {}
    transition_settings = {"window", "min_window", "max_fragments", "margin"}
    needs_transitions = search.objectives == "stancin2021" or transition_settings & set(given)
    if problem.study.design == "step" and not needs_transitions:
        chosen["design"] = "trials"
    if "min_epochs" not in given and problem.study.design in ("step", "trials", "graded"):
        chosen["min_epochs"] = 3 if problem.study.design == "graded" else 2
    if search.smoother == "auto" and "time" not in table:
        chosen["smoother"] = "none"
    if not {"subject", "recording"} & set(table.columns) and problem.evaluation.normalise == "auto":
        chosen["normalise"] = "none"
    if problem.evaluation.normalise in ("baseline", "minmax"):
        chosen["normalise"] = "none"
        if "normalise" in given:
            warn("no_effect", setting="normalise", job="IndexSearch")
    level = LEVEL if problem.evaluation.normalise == "recording" else None
    smoother = None if search.smoother in ("none", "auto") else Step(search.smoother)
    check_order(chain_of(smoother, level), Timeline(table, len(table)))
    return chosen
