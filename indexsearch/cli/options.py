"""The options that several commands share, in groups that help shows as panels."""

import copy
import functools
import inspect
from collections.abc import Callable, Collection, Sequence
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from indexsearch.settings.problem import SECTION_OF, SECTIONS

Options = dict[str, Any]


def option(kind: Any, text: str, panel: str, metavar: str | None = None) -> Any:
    """Declare an option that is None unless given."""
    return Annotated[
        kind | None, typer.Option(help=text, rich_help_panel=panel, metavar=metavar, show_default=False)
    ]


def _help_of(field: FieldInfo) -> str:
    """Return the help of a setting: the first paragraph of its docstring, and its default."""
    text = " ".join((field.description or "").partition("\n\n")[0].replace("`", "").split())
    default = field.get_default(call_default_factory=True)
    if isinstance(default, bool):
        return f"{text} Default: yes." if default else text
    if isinstance(default, tuple):
        default = ",".join(default)
    if not default:
        return text
    if isinstance(default, float):
        default = f"{default:g}"
    return f"{text} Default: {default}."


def setting(name: str, panel: str, metavar: str = "") -> Any:
    """Return the option for a setting. Anything but a number or a switch is read as text."""
    field = SECTIONS[SECTION_OF[name]].model_fields[name]
    types = [field.annotation, *get_args(field.annotation)]
    choices = [choice for each in types if get_origin(each) is Literal for choice in get_args(each)]
    kind: Any = str
    if name == "start_from":
        kind = list[str]  # A formula may hold a comma, so each is given by itself.
    elif get_origin(field.annotation) is not dict:
        kind = next((each for each in (bool, int, float) if each in types), str)
    default_metavar = "N" if kind is int else None
    return option(kind, _help_of(field), panel, metavar or "|".join(choices) or default_metavar)


def group(panel: str, **metavars: str) -> Options:
    """Return the options for some settings. Each keyword gives the name of the value in help, or ""."""
    return {name: setting(name, panel, metavar) for name, metavar in metavars.items()}


READING = group(
    "Reading",
    sfreq="HZ",
    unit="UNIT",
    rename="OLD=NEW,...",
    reference="average|CHANNEL,...",
    average_channels="A,B",
    values="",
    sheet="NAME|all",
    variable="NAME",
    channel_axis="",
    markers="NAME",
    hypnogram="FILE",
    stage_coding="CODING",
    stage_epoch="SECONDS",
    stage_columns="NAME,...",
    stage_skip="",
) | {"columns": setting("roles", "Reading", "ROLE=NAME,...")}


REJECTION = group("Artefacts", reject="MICROVOLTS", reject_outliers="N")
SIGNAL = group(
    "Features",
    bands="NAME=LOW-HIGH,...",
    epoch="SECONDS",
    overlap="SHARE",
    highpass="HZ",
    lowpass="HZ",
    causal="",
)
"""How features are computed. A formula that was found on a table from other software needs these."""
EXTRACTION = group("Features", channels="A,B", any_channel="", features="NAME,...") | SIGNAL | REJECTION


PROBLEM = {
    "problem": option(
        str,
        "The kind of study: step (default), detect, trials, groups or graded. Or fused, a paper's name, or a "
        "TOML file.",
        "Problem",
        "NAME|FILE",
    )
}
FRAGMENTS = group(
    "What is compared",
    states="FIRST,SECOND",
    hold="STATE,...",
    target="COLUMN",
    target_file="FILE",
    window="SECONDS",
    min_window="SECONDS",
)
SEARCH = group(
    "Search",
    method="",
    algorithm="",
    objectives="NAME,...",
    feature_costs="NAME=MICROSECONDS,...",
    repeats="",
    form="",
    max_terms="",
    max_coefficient="",
    max_channels="",
    require="NAME,...",
    forbid="NAME,...",
    scale_free="",
    scaling="NAME=KIND,...",
    start_from="FORMULA",
    smoother="",
    span="N",
    indices="",
    false_alarms="PER_HOUR",
    margin="SECONDS",
    population="",
    generations="",
    patience="",
    seed="",
)
NORMALISING = group("Levels", normalise="")
WORKERS = {
    "jobs": option(int, "Cores to use. Default: all.", "Running", "N"),
    "scheduler": option(str, "Spread the work over this Dask scheduler.", "Running", "ADDRESS"),
}

SHARED = PROBLEM | READING | EXTRACTION | FRAGMENTS | SEARCH | NORMALISING | WORKERS
USUAL = ("problem", "states", "channels", "features", "hypnogram", "unit")

Source = Annotated[
    str,
    typer.Argument(
        metavar="INPUT", help="A feature table, manifest, folder or recording.", show_default=False
    ),
]
Sources = Annotated[
    list[str],
    typer.Argument(
        metavar="INPUT...",
        help="A feature table, manifest, folder, recording or run. Several tables, manifests or folders "
        "are labs.",
        show_default=False,
    ),
]
RunFolder = Annotated[
    str, typer.Argument(metavar="RUN", help="A folder written by search.", show_default=False)
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result.")]
Resume = Annotated[bool, typer.Option("--resume", help="Finish an interrupted job.")]


def one_or_labs(sources: list[str], settings: dict[str, Any]) -> str | list[str]:
    """Return the only INPUT, or else the list of them after setting ``labs`` in the settings."""
    if len(sources) == 1:
        return sources[0]
    settings["labs"] = True
    return sources


def _changed(annotation: Any, **changes: Any) -> Any:
    """Return an option's annotation with some attributes of its `typer.Option` changed."""
    kind, declared = get_args(annotation)
    declared = copy.copy(declared)
    vars(declared).update(changes)
    return Annotated[kind, declared]


def is_listed(parameter: Any) -> bool:
    """Tell whether ``--help-all`` shows an option. One that does nothing is hidden and in no panel."""
    return not parameter.hidden or bool(parameter.rich_help_panel)


def _print_all(context: typer.Context, wanted: bool) -> None:
    """Print the help with its hidden options, for ``--help-all``, and exit."""
    if wanted:
        parameters: Any = context.command.params
        for each in parameters:
            each.hidden = not is_listed(each)
        typer.echo(context.get_help())
        raise typer.Exit


def with_options(
    *groups: Options,
    usual: Sequence[str] | None = USUAL,
    idle: Collection[str] = (),
    tolerant: bool = False,
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add groups of options to a command, which receives those that were given as ``**settings``.

    ``--help`` shows the `usual` ones, or all for None, and ``--help-all`` shows the rest too. The `idle`
    ones do nothing in this command, so neither shows them. A `tolerant` command also accepts the other
    shared options, unlisted, and warns that they have no effect. One line of options then serves every
    command of a script.
    """
    used = {name: annotation for group in groups for name, annotation in group.items()}
    accepted = SHARED | used if tolerant else used
    unlisted = {
        name: _changed(annotation, hidden=True, rich_help_panel=None)
        for name, annotation in accepted.items()
        if name in idle or name not in used
    }
    shared = {name: annotation for name, annotation in used.items() if name not in idle}
    if usual is not None:
        first = {name: _changed(shared.pop(name), rich_help_panel=None) for name in usual if name in shared}
        more = typer.Option(
            "--help-all", callback=_print_all, is_eager=True, help=f"Show {len(shared)} more options."
        )
        rest = {name: _changed(annotation, hidden=True) for name, annotation in shared.items()}
        shared = first | {"help_all": Annotated[bool, more]} | rest
    shared |= unlisted

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def wrapper(**given: Any) -> None:
            given.pop("help_all", None)
            unset = [name for name, value in given.items() if name in shared and value in (None, [])]
            command(**{name: value for name, value in given.items() if name not in unset})

        own = [
            each
            for each in inspect.signature(command).parameters.values()
            if each.kind is not each.VAR_KEYWORD
        ]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in shared.items()
        ]
        setattr(wrapper, "__signature__", inspect.Signature([*own, *added]))  # noqa: B010
        wrapper.__annotations__ = {each.name: each.annotation for each in [*own, *added]}
        return wrapper

    return decorate
