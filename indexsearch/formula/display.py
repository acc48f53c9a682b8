"""Short summaries for a notebook, with typeset formulas."""

from html import escape
from typing import Any

import pandas as pd

from indexsearch.formula.index import Index

_MOST_ROWS = 12


def _cell(column: str, value: Any) -> str:
    if column == "formula":
        return Index(value)._repr_html_()
    if isinstance(value, float):
        return "–" if pd.isna(value) else f"{value:.3f}"
    return escape(str(value))


def _table(table: pd.DataFrame) -> str:
    headings = "".join(f"<th>{escape(str(name).replace('_', ' '))}</th>" for name in table)
    rows = "".join(
        "<tr>" + "".join(f"<td>{_cell(*pair)}</td>" for pair in zip(table, row, strict=True)) + "</tr>"
        for row in table.head(_MOST_ROWS).itertuples(index=False)
    )
    rest = f"<p>… and {len(table) - _MOST_ROWS} more rows.</p>" if len(table) > _MOST_ROWS else ""
    return f"<table><thead><tr>{headings}</tr></thead><tbody>{rows}</tbody></table>{rest}" if rows else ""


def summary_html(heading: str, *parts: str | Index | pd.DataFrame | None) -> str:
    """Write a heading and then paragraphs, formulas and tables. Text is escaped, and long tables are cut."""
    pieces = [f"<p><strong>{escape(heading)}</strong></p>"]
    for part in parts:
        if isinstance(part, pd.DataFrame):
            pieces.append(_table(part))
        elif part:
            pieces.append(f"<p>{part._repr_html_() if isinstance(part, Index) else escape(part)}</p>")
    # These classes keep Jupyter from reading dollar signs in users' names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(pieces)}</div>'
