"""An evaluation in a screenful of plain text."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from statistics import NormalDist
from typing import Any

import pandas as pd

from indexsearch.designs.protocol import TIME_ALONE, Design
from indexsearch.errors import option
from indexsearch.evaluation.schema import (
    ALL_FEATURES,
    CHANCE,
    OPTIMISTIC,
    WITH_LEVEL,
    WITHOUT_BOTH,
    WITHOUT_EYES,
    WITHOUT_MUSCLE,
    WITHOUT_SLOPE,
)
from indexsearch.formula.named import BEST_CLASSIC, BEST_CLASSIC_PAIR, BEST_FEATURE, CLASSIC_RATIOS, PUBLISHED
from indexsearch.metrics.nights import FLAGGED
from indexsearch.metrics.statistics import SIGNIFICANCE
from indexsearch.model.classifiers import NO_CLASSIFIER

Tables = Mapping[str, pd.DataFrame]
_SHAPES = {
    (True, True): "A trend, steeper at the change",
    (True, False): "A step at the change",
    (False, True): "A trend; no step beyond it is shown",
    (False, False): "A step cannot be told from a trend here",
}


def _format_score(value: float) -> str:
    return "-" if pd.isna(value) else f"{value:.3f}"


def _interval(template: str, low: float, high: float) -> str:
    return "" if pd.isna(low) else template.format(low, high)


def _shows_accuracy_too(design: Design) -> bool:
    return design.metric.column == "auc"


def _cell(row: pd.Series, design: Design) -> str:
    metric = design.metric.column
    if row["classifier"] == NO_CLASSIFIER:
        return _format_score(row[metric]) + _interval(
            " ({:.3f}-{:.3f})", row[f"{metric}_low"], row[f"{metric}_high"]
        )
    if _shows_accuracy_too(design):
        return f"{_format_score(row[metric])} / {_format_score(row['balanced_accuracy'])}"
    return _format_score(row[metric])


def key_to_cells(design: Design) -> str:
    """Return the legend that names the metrics in the classifiers' columns."""
    also = " / balanced accuracy" if _shows_accuracy_too(design) else ""
    return f"{design.wording.models.capitalize()}: {design.metric.name}{also}."


def side_by_side(summary: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Format the scores as a table with a row for each method and a column for each classifier."""
    cells = pd.DataFrame(index=summary["method"].unique(), columns=summary["classifier"].unique())
    for _, row in summary.iterrows():
        cells.loc[row["method"], row["classifier"]] = _cell(row, design)
    heading = design.metric.of_index.replace("Index", "index").replace("Balanced", "balanced")
    seen = summary["method"][summary["caveat"].astype(str).str.endswith(OPTIMISTIC)]
    marked = {method: f"{method} ({OPTIMISTIC})" for method in seen}
    return cells.fillna("-").rename(index=marked, columns={NO_CLASSIFIER: f"{heading} (95% CI)"})


def shape_of(tests: pd.DataFrame, method: str) -> tuple[str, str] | None:
    """Return a sentence on whether an index shows a step, a trend or both, and their sizes as text."""
    parts = tests[tests["method"] == method].dropna(subset="p_value")
    if len(parts) < 2:
        return None
    step, trend = parts["p_value"] <= SIGNIFICANCE
    sizes = (f"{row['part']} {row['size']:+.2f} SD, p = {row['p_value']:.2g}" for _, row in parts.iterrows())
    return _SHAPES[step, trend], "; ".join(sizes)


def whole_recordings(summary: pd.DataFrame, studied: Sequence[str]) -> pd.DataFrame:
    """Format the main methods' shares of epochs flagged, onset error and false alarms; empty if none."""
    if "onset_error" not in summary:
        return pd.DataFrame()
    main = summary[summary["method"].isin([*studied, BEST_CLASSIC, BEST_FEATURE, ALL_FEATURES])]
    main = main.set_index(["method", "classifier"])
    shares = main.filter(regex=f"^{FLAGGED}").rename(
        columns=lambda name: f"{name.removeprefix(FLAGGED)} flagged"
    )
    others = {"onset error (min)": main["onset_error"], "false alarms an hour": main["false_alarms_per_hour"]}
    if "delay" in main:
        others["delay (s)"] = main["delay"]
    return shares.map("{:.0%}".format).assign(
        **{name: each.map("{:.1f}".format).replace("inf", "never") for name, each in others.items()}
    )


def lab_by_lab(labs: pd.DataFrame, studied: Sequence[str], design: Design) -> pd.DataFrame:
    """Format the main methods' scores as a table with a column for each lab."""
    shown = [*studied, *(name + WITH_LEVEL for name in studied), BEST_CLASSIC, BEST_FEATURE, ALL_FEATURES]
    metric = design.metric.column
    cells: dict[str, dict[tuple[str, str], str]] = {}
    for _, row in labs[labs["method"].isin(shown)].iterrows():
        interval = _interval(" ({:.3f}-{:.3f})", row[f"{metric}_low"], row[f"{metric}_high"])
        auc = f", AUC {_format_score(row['auc'])}" if metric != "auc" and "auc" in row else ""
        heading = f"{row['lab']} (n = {labs['people'][labs['lab'] == row['lab']].max()})"
        cells.setdefault(heading, {})[row["method"], row["classifier"]] = (
            _format_score(row[metric]) + interval + auc
        )
    return pd.DataFrame(cells).fillna("-")


def failed_threshold(rows: pd.DataFrame, method: str, states: Sequence[str], has_level: bool) -> str | None:
    """Explain a balanced accuracy that gains less than half as much over chance as its AUC allows."""
    if method not in rows.index or not rows.loc[method].get("auc_low", 0) > 0.5:
        return None
    row = rows.loc[method]
    normal = NormalDist()
    # The best balanced accuracy of two normal distributions with this AUC.
    allowed = normal.cdf(normal.inv_cdf(min(row["auc"], 0.999)) / 2**0.5)
    if not row["balanced_accuracy"] - 0.5 < (allowed - 0.5) / 2:
        return None
    if has_level:
        advice = "Search these people together with the others, as a further lab."
    elif method + WITH_LEVEL in rows.index:
        advice = (
            f"With {option('normalise', 'recording')} it is "
            f"{rows.at[method + WITH_LEVEL, 'balanced_accuracy']:.3f}."
        )
    else:
        advice = (
            f"For one threshold in another lab, search with {option('problem', 'detect')} "
            f"{option('normalise', 'recording')}."
        )
    return (
        f"Within each person the AUC is {row['auc']:.3f}, which needs no threshold. But the level of the "
        f"index differs here, so it flags {1 - row['specificity']:.0%} of {states[0]} and "
        f"{row['sensitivity']:.0%} of {states[1]}, and balanced accuracy is {row['balanced_accuracy']:.3f}. "
        f"{advice}"
    )


def _result_lines(tables: Tables, method: str, studied: Sequence[str], design: Design) -> Iterator[str]:
    """Yield a line of text for each main comparison and control of one method."""
    summary, compared, controls = (
        each[each["method"] == method]
        for each in (tables["summary"], tables["comparisons"], tables["controls"])
    )
    own = compared[compared["classifier"] == NO_CLASSIFIER]
    metric = design.metric.column
    strongest = strongest_baseline(tables["summary"], method, design)
    variants = asked_variants(tables["summary"], method)
    shown = [CHANCE, BEST_CLASSIC, BEST_FEATURE, TIME_ALONE, strongest, *variants]
    for row in own[own["against"].isin(shown)].itertuples():
        remark = ", the strongest baseline" if row.against == strongest else ""
        interval = _interval(" ({:+.3f} to {:+.3f})", row.low, row.high)
        yield (
            f"  against {row.against}{remark}: {row.difference:+.3f}{interval}, "
            f"higher in {wins_and_ties(row._asdict())}, p = {row.p_value:.2g}"
        )
    if _shows_accuracy_too(design):
        for accuracy in summary["balanced_accuracy"][summary["classifier"] == NO_CLASSIFIER]:
            yield f"  with one threshold for everybody: balanced accuracy {_format_score(accuracy)}"
    elif "auc_low" in summary:
        for row in summary[(summary["classifier"] == NO_CLASSIFIER) & summary["auc"].notna()].itertuples():
            interval = _interval(" ({:.3f} to {:.3f})", row.auc_low, row.auc_high)
            yield f"  with no threshold: AUC within each person {_format_score(row.auc)}{interval}"
    people = tables["subjects"]
    if "alarm_sensitivity" in people:
        rates = people[(people["method"] == method) & (people["classifier"] == summary["classifier"].iloc[0])]
        lowest, median, highest = rates["false_alarms_per_hour"].quantile([0, 0.5, 1])
        yield f"  false alarms an hour in one person: {lowest:.1f} to {highest:.1f}, median {median:.1f}"
    if method not in studied[:1] or tables["checks"].empty:
        for _, row in controls.iterrows():
            interval = _interval(" ({:.3f} to {:.3f})", row["low"], row["high"])
            yield (
                f"  {row['control']} control: {row[f'control_{metric}']:.3f}{interval} "
                f"beside the real {row[metric]:.3f}, p = {row['p_value']:.2g}"
            )
        if shape := shape_of(tables["shape_tests"], method):
            yield "  {} ({})".format(*shape)


def check_lines(checks: pd.DataFrame) -> list[str]:
    """Format the checks as lines of text, with the failed ones last."""
    rows = sorted(checks.itertuples(), key=lambda row: ["passed", "not possible", "failed"].index(row.result))
    lines = [
        textwrap.fill(
            f"{row.check}. {row.detail}",
            110,
            initial_indent=f"  {row.result.replace('failed', 'FAILED'):<14}",
            subsequent_indent=" " * 16,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for row in rows
    ]
    return ["", "Checks", *lines] if lines else []


def digest(tables: Tables, studied: Sequence[str], design: Design) -> str:
    """Format the scores, and the main comparisons and controls of the methods under study."""
    summary = tables["summary"]
    lines = [side_by_side(summary, design).to_string()]
    if (summary["classifier"] != NO_CLASSIFIER).any():
        lines.append(key_to_cells(design))
    fewest = summary.groupby("method", sort=False)["people"].min()
    if short := [f"{method} ({count})" for method, count in fewest.items() if count < fewest.max()]:
        lines.append(f"Undefined for some people, and so scored on fewer: {', '.join(short)}.")
    nights = whole_recordings(summary, studied)
    if len(nights):
        lines += ["", nights.to_string(index_names=False)]
    if len(tables["labs"]):
        by_lab = lab_by_lab(tables["labs"], studied, design).to_string()
        lines += ["", f"{design.metric.of_index}, lab by lab", by_lab]
    for method in studied:
        if results := list(_result_lines(tables, method, studied, design)):
            lines += ["", f"{design.metric.of_index} of {method}", *results]
    if len(tables["comparisons"]) and studied:
        lines.append(
            "These p-values are not corrected for multiple comparisons; `p_holm` in the comparisons is."
        )
    return "\n".join(lines)


def wins_and_ties(row: Mapping[str, Any]) -> str:
    """Write how many people score higher in a row of comparisons, and how many are tied."""
    ties = f", and {row['ties']:.0f} tied" if row.get("ties", 0) > 0 else ""
    return f"{row['wins']:.0f} of {row['people']:.0f} {'person' if row['people'] == 1 else 'people'}{ties}"


def strongest_baseline(summary: pd.DataFrame, method: str, design: Design) -> str | None:
    """Name the formula with the highest held-out score, among those that need no search."""
    names = {BEST_CLASSIC, BEST_CLASSIC_PAIR, BEST_FEATURE, *CLASSIC_RATIOS, *PUBLISHED} - {method}
    rows = summary[summary["method"].isin(names) & (summary["classifier"] == NO_CLASSIFIER)]
    scores = rows.set_index("method")[design.metric.column].dropna()
    return str(scores.idxmax()) if len(scores) else None


def asked_variants(summary: pd.DataFrame, method: str) -> list[str]:
    """Return the names of a method's variants that omit some features, except those made for the checks."""
    of_checks = [method + ending for ending in (WITHOUT_MUSCLE, WITHOUT_EYES, WITHOUT_BOTH, WITHOUT_SLOPE)]
    return [
        name
        for name in summary["method"].unique()
        if name.startswith(f"{method} (without ") and name not in of_checks
    ]
