"""The report as one HTML page that needs no other file and no network."""

import contextlib
import re
import shlex
from functools import cache
from importlib import resources
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from jinja2.bccache import Bucket, FileSystemBytecodeCache
from markupsafe import Markup, escape

from indexsearch import __version__
from indexsearch.cohort.losses import count_losses
from indexsearch.errors import flag
from indexsearch.evaluation import schema
from indexsearch.evaluation.digest import asked_variants, lab_by_lab, wins_and_ties
from indexsearch.formula.index import Index
from indexsearch.notes import Note, code_of, values_of
from indexsearch.report import sections, wording
from indexsearch.report.chart import ON_DARK, packed
from indexsearch.report.charts import scores
from indexsearch.report.charts.front import size_charts
from indexsearch.report.charts.people import Values
from indexsearch.report.contents import Contents
from indexsearch.report.verdict import further_warnings, verdicts
from indexsearch.search.front import further_objectives, one_of_many
from indexsearch.search.references import chaos_notes
from indexsearch.support.files import PathLike, write_text
from indexsearch.support.progress import progress


class TemplateCache(FileSystemBytecodeCache):
    """Keeps compiled templates, by default in Jinja's temporary folder that only this user can write to."""

    def __init__(self, folder: Path | None = None) -> None:
        super().__init__(str(folder) if folder else None, f"indexsearch-{__version__}-%s.cache")

    def load_bytecode(self, bucket: Bucket) -> None:
        """Read a template, unless its file is damaged."""
        try:
            super().load_bytecode(bucket)
        except (OSError, EOFError, ValueError, UnpicklingError):
            bucket.reset()

    def dump_bytecode(self, bucket: Bucket) -> None:
        """Write a template, if the folder allows it."""
        with contextlib.suppress(OSError):
            super().dump_bytecode(bucket)


def _inlined(name: str) -> Markup:
    """Return the text of a script or style sheet, to be put into the page."""
    return Markup((resources.files("indexsearch.report") / "static" / name).read_text(encoding="utf-8"))


def _typeset(index: Index) -> Markup:
    return Markup(index._repr_html_())


def _one_line(text: Markup) -> Markup:
    return Markup(" ").join(text.split())


def _with_code(text: str, run: str) -> Markup:
    """Format the backticks in a message as code, and turn advice to adjust into a command for this run."""
    if code_of(text) == "confounded_group" and (advice := values_of(text).get("advice")):
        command = f"indexsearch evaluate {run} {flag('adjust', advice.values['facts'])}"
        text = Note("confounded_group", **values_of(text) | {"advice": Note("adjust_by", command=command)})
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _setting(value: Any) -> str:
    """Format the value of a setting for a table."""
    if value is None or value in ([], (), {}):
        return wording.MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(_setting, value))
    if isinstance(value, dict):
        return "; ".join(f"{name}: {_setting(item)}" for name, item in value.items())
    return f"{value:g}" if isinstance(value, float) else str(value)


@cache
def _environment() -> Environment:
    bytecode_cache = None
    with contextlib.suppress(OSError, RuntimeError):  # There is no such folder.
        bytecode_cache = TemplateCache()
    environment = Environment(
        loader=PackageLoader("indexsearch.report"),
        bytecode_cache=bytecode_cache,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters.update(
        number=wording.number,
        objective=wording.objective,
        oscillation=wording.oscillation,
        with_code=_with_code,
        plain="{:g}".format,
        percent=wording.percent,
        counted=wording.count,
        in_words=wording.in_words,
        classifier_name=wording.classifier_name,
        capitalised=wording.capitalised,
        one_line=_one_line,
        packed=packed,
        typeset=_typeset,
        setting=_setting,
        for_shell=shlex.quote,
        for_python=repr,
    )
    environment.globals.update(
        count_losses=count_losses,
        further_objectives=further_objectives,
        one_of_many=one_of_many,
        inlined=_inlined,
        lab_by_lab=lab_by_lab,
        wins_and_ties=wins_and_ties,
        Index=Index,
        further_warnings=further_warnings,
        chaos_notes=chaos_notes,
        Values=Values,
        code_of=code_of,
        schema=schema,
        asked_variants=asked_variants,
        ON_DARK=ON_DARK,
        scores=scores,
        size_charts=size_charts,
        sections=sections,
        wording=wording,
    )
    return environment


def render(template: str, **context: Any) -> str:
    """Return the HTML of a template. Users' text reaches it only through the templates' escaping."""
    return _environment().get_template(template).render(**context)


def render_page(contents: Contents) -> str:
    """Return the HTML report of a search or an evaluation."""
    search = contents.search
    evaluations = [scores.Results(each) for each in contents.evaluations]
    return render(
        "report.html",
        contents=contents,
        search=search,
        design=contents.design,
        evaluations=evaluations,
        chosen=search and Values(search.front.best, search.cohort),
        verdicts=verdicts(search, evaluations),
    )


@progress("Writing the report")
def write_page(contents: Contents, path: Path, figures: PathLike | None = None) -> Path:
    """Write a report to a file and, if `figures` names a folder, its plots to that folder."""
    write_text(path, render_page(contents))
    if figures is not None:
        from indexsearch.report.figures import save_figures

        save_figures(contents, Path(figures))
    return path
