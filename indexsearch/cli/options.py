"""The options that several commands share, in groups that help shows as panels."""

import copy
import functools
import inspect
from collections.abc import Callable, Collection, Sequence
from typing import Annotated, Any, get_args

import typer

Options = dict[str, Any]


def option(kind: type, text: str, panel: str, metavar: str | None = None) -> Any:
    """Declare an option that is None unless given."""
    return Annotated[
        kind | None, typer.Option(help=text, rich_help_panel=panel, metavar=metavar, show_default=False)
    ]


def group(panel: str, **declared: tuple[Any, ...]) -> Options:
    """Declare options, each by its type, its help and perhaps a name for its value."""
    return {name: option(kind, text, panel, *metavar) for name, (kind, text, *metavar) in declared.items()}


READING = group(
    "Reading",
    sfreq=(float, "Rate of analysis; also the rate of files that state none.", "HZ"),
    unit=(str, "For signals with no unit, or an impossible one: V, mV, uV or arbitrary."),
    rename=(str, "New names for channels, or for a table's sites: EXG0=Fp1.", "OLD=NEW,..."),
    reference=(str, "Re-reference the EEG. Default: as recorded.", "average|CHANNEL,..."),
    average_channels=(str, "The channels of an average reference. Default: all EEG.", "A,B"),
    columns=(
        str,
        "The column for subject, recording, lab, time, epoch, state, channel, feature, frequency or value.",
        "ROLE=NAME,...",
    ),
    values=(str, "How a table's powers are written.", "linear|db|log10|ln"),
    sheet=(str, "The worksheet of a workbook.", "NAME|all"),
    variable=(str, "The array in a .mat or .npz file.", "NAME"),
    channel_axis=(int, "The axis of an array that holds its channels, counted from 0.", "N"),
    markers=(str, "The marker stream of an XDF file that holds the states.", "NAME"),
    hypnogram=(str, "The hypnogram of a single recording.", "FILE"),
    stage_coding=(str, "Integer stages: nsrr, yasa, ucddb, dreams, or 1=W,2=N1,..."),
    stage_epoch=(float, "Time that each label covers, in a hypnogram without times.", "SECONDS"),
    stage_columns=(
        str,
        "A hypnogram's columns in order: state, onset, duration, end, epoch, other.",
        "NAME,...",
    ),
    stage_skip=(int, "Lines of title above a hypnogram that has no header.", "N"),
)


REJECTION = group(
    "Artefacts",
    reject=(float, "Drop epochs whose peak-to-peak amplitude is above this.", "MICROVOLTS"),
    reject_outliers=(float, "Drop epochs N robust SDs above their recording's usual size. Try 4.", "N"),
)
SIGNAL = group(
    "Features",
    bands=(str, "Bands to add or redefine, in Hz: mu=8-13.", "NAME=LOW-HIGH,..."),
    epoch=(float, "Epoch length. Default: 5, or that of the formula.", "SECONDS"),
    overlap=(float, "Overlap of epochs. Default: 0.5.", "SHARE"),
    highpass=(float, "Default: 1; 0 for none.", "HZ"),
    lowpass=(float, "Default: 40; 0 for none.", "HZ"),
    causal=(bool, "Filter forwards only, as a live device must."),
)
"""What a formula from a table of elsewhere has to be told."""
CHOICES = group(
    "Features",
    channels=(str, "Default: every scalp EEG channel. Fz-Cz is derived from Fz and Cz.", "A,B"),
    any_channel=(bool, "Take each channel alone, for a formula that names none."),
    features=(str, "Features and sets. Default: bands, or every column of a table.", "NAME,..."),
)
EXTRACTION = CHOICES | SIGNAL | REJECTION


PROBLEM = group(
    "Problem",
    problem=(
        str,
        "The kind of study: step (default), detect, trials, groups or graded. Or fused, a paper's name, or a "
        "TOML file.",
        "NAME|FILE",
    ),
)
FRAGMENTS = group(
    "What is compared",
    states=(str, "The two to compare. Default: W,N1. A side may be a union: W,N1+N2.", "FIRST,SECOND"),
    hold=(str, "With --problem detect: states that stay on the second side. Default: N2,N3.", "STATE,..."),
    target=(str, "The column with the number for graded, or the group for groups.", "COLUMN"),
    target_file=(str, "A table of subject, the target and, if it changes, recording or time.", "FILE"),
    window=(float, "Most time on each side of a transition. Default: 300.", "SECONDS"),
    min_window=(float, "Least time on each side. Default: 60.", "SECONDS"),
)
SEARCH = group(
    "Search",
    method=(str, "Default: nsga2. exact tries every formula.", "nsga2|exact"),
    algorithm=(str, "The genetic algorithm. Default: nsga2.", "nsga2|nsga3|sms-emoa"),
    objectives=(
        str,
        "Default: separation,oscillation,terms. Also channels, cost, worst_lab and worst_quarter.",
        "NAME,...",
    ),
    feature_costs=(str, "For the objective cost. Default: measured.", "NAME=MICROSECONDS,..."),
    repeats=(int, "Search resampled people N times, to see which features recur.", "N"),
    form=(str, "The kind of formula. Default: both.", "ratio|product|both"),
    max_terms=(int, "Most terms in a formula. Default: 6.", "N"),
    max_coefficient=(int, "Largest coefficient or power. Default: 3.", "N"),
    max_channels=(int, "Most channels in one formula.", "N"),
    require=(str, "Channels, features or columns that every formula must use.", "NAME,..."),
    forbid=(str, "Channels, features or columns that no formula may use.", "NAME,..."),
    scale_free=(
        bool,
        "Only formulas that ignore the amplifier's gain. Default: if states differ in recording.",
    ),
    scaling=(str, "How a table's features scale: power, amplitude or none.", "NAME=KIND,..."),
    start_from=(list[str], "A formula to start from. May be repeated.", "FORMULA"),
    smoother=(str, "Smooth or limit the index, from past epochs only.", "none|smooth|limit|limit_raw|auto"),
    span=(float, "Epochs that the smoother averages over. Default: 5.", "N"),
    indices=(int, "Indices for a classifier; each adds what the earlier ones get wrong.", "N"),
    false_alarms=(float, "With detect: seek and score sensitivity at this many in an hour.", "PER_HOUR"),
    margin=(float, "Time around the transition in which oscillation is ignored.", "SECONDS"),
    population=(int, "Size of NSGA-II's population.", "N"),
    generations=(int, "Most generations.", "N"),
    patience=(int, "Stop after this many generations without a better front; 0 never does.", "N"),
    seed=(int, "The same seed gives the same front. Default: 0.", "N"),
)
NORMALISING = group(
    "Levels",
    normalise=(
        str,
        "recording divides by each recording's own level, to suit other labs. minmax and baseline act only "
        "on a classifier's inputs. Default: none, or recording for detect in several labs.",
        "KIND",
    ),
)
WORKERS = group(
    "Running",
    jobs=(int, "Cores to use. Default: all.", "N"),
    scheduler=(str, "Spread the work over this Dask scheduler.", "ADDRESS"),
)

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
        help="A feature table, manifest, folder or recording. Several tables, manifests or folders are labs.",
        show_default=False,
    ),
]
RunFolder = Annotated[
    str, typer.Argument(metavar="RUN", help="A folder written by search.", show_default=False)
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result.")]
Resume = Annotated[bool, typer.Option("--resume", help="Finish an interrupted job.")]


def one_or_labs(sources: list[str], settings: dict[str, Any]) -> str | list[str]:
    """Give a lone INPUT as it is. For several, note in the settings that they are labs."""
    if len(sources) == 1:
        return sources[0]
    settings["labs"] = True
    return sources


def _changed(annotation: Any, **changes: Any) -> Any:
    kind, declared = get_args(annotation)
    vars(declared := copy.copy(declared)).update(changes)
    return Annotated[kind, declared]


def is_listed(parameter: Any) -> bool:
    """Tell whether ``--help-all`` shows an option. One that does nothing is hidden and in no panel."""
    return not parameter.hidden or bool(parameter.rich_help_panel)


def _print_all(context: typer.Context, wanted: bool) -> None:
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
    shared options, unlisted and without effect, as it does those settings in a problem file. One line of
    options then serves every command of a script.
    """
    used = {name: annotation for group in groups for name, annotation in group.items()}
    unlisted = {
        name: _changed(annotation, hidden=True, rich_help_panel=None)
        for name, annotation in ((SHARED if tolerant else {}) | used).items()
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
            command(
                **{
                    name: value
                    for name, value in given.items()
                    if name not in shared or (name in used and value not in (None, []))
                }
            )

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
