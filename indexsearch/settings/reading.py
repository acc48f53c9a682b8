"""Settings for what files do not say about themselves."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StringConstraints, field_validator

from indexsearch.settings.section import (
    ON_A_TABLE,
    ON_SIGNAL,
    Names,
    Section,
    split_commas,
    split_pairs,
)

STAGE_COLUMNS = ("state", "onset", "duration", "end", "epoch", "other")
ROLES = ("subject", "recording", "lab", "time", "epoch", "state", "channel", "feature", "frequency", "value")
Label = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
NEAREST = {"nearest": "missing"}
"""How the word ``nearest`` is kept among the pairs of `rename`."""


def _renamings(value: Any) -> Any:
    """Parse `rename` as the command line gives it: ``"EXG0=Fp1,nearest"``."""
    if not isinstance(value, str):
        return value
    parts = split_commas(value)
    pairs = [part for part in parts if part.strip().lower() not in NEAREST]
    return split_pairs(",".join(pairs)) | (NEAREST if len(pairs) < len(parts) else {})


def gives_roles(columns: Any) -> bool:
    """Return whether ``columns`` holds roles, as in ``"subject=ID"``, and not a list of feature columns."""
    if isinstance(columns, str):
        return any("=" in part and "@" not in part.partition("=")[0] for part in split_commas(columns))
    return isinstance(columns, Mapping)


class ReadingSettings(Section):
    """The ``[reading]`` table."""

    unit: Annotated[str | None, ON_SIGNAL] = None
    """Unit of signals that state none, or whose size shows theirs to be wrong: V, mV, uV or arbitrary."""
    rename: Annotated[dict[Label, Label], BeforeValidator(_renamings)] = Field(default_factory=dict)
    """New names for channels, or for a table's sites, as in ``EXG0=Fp1,EXG1=O1``; or ``nearest``.

    - In a problem file, write ``{EXG0 = "Fp1"}``.
    - The old name is a label in the file, or the name that ``inspect`` shows. Case and spaces do not matter.
    - The new name is read like any label. So ``EXG0=C3-M2`` also states the reference, and ``EXG7=ECG`` makes
      a channel the ECG.
    - In a feature table it renames the sites, exactly as you write them.
    - All names change at once, so ``C3=C4,C4=C3`` swaps two channels. A name that would occur twice is
      refused.
    - ``nearest``, alone or after pairs, takes the nearest electrode for each that a formula or `channels`
      needs and the input lacks. A warning names it, with its distance.
    - A warning names an old name that the input lacks, unless the input already has the new one.
    """
    labs: bool | None = None
    """By default a column ``lab``, and the tables of a list, are taken for labs. True also takes a list's
    folders and manifests for labs, and false ignores labs."""
    roles: Annotated[dict[Label, Label], BeforeValidator(split_pairs)] = Field(default_factory=dict)
    """The column for subject, recording, lab, time, epoch, state, channel, feature, frequency or value.

    Give those whose name does not say so, as in ``{subject = "ID"}``. It may also be written ``columns``,
    like the option.
    """
    values: Annotated[Literal["linear", "db", "log10", "ln"] | None, ON_A_TABLE] = None
    """How a table's powers are written.

    By default they are taken as they are, with a warning if they look logarithmic.
    """
    respell: Annotated[bool, ON_A_TABLE] = True
    """Read headers such as ``F3_theta`` as ``theta@F3``. It is false in problem files of version 1 or 2."""
    epoch_step: Annotated[float | None, ON_A_TABLE] = Field(None, gt=0)
    """Seconds from one epoch to the next, in a table that only numbers them. None takes a given ``epoch``."""
    sheet: Label | None = None
    """The worksheet of a workbook, or ``all``."""
    variable: Annotated[Label | None, ON_SIGNAL] = None
    """The array in a .mat or .npz file."""
    channel_axis: Annotated[int | None, ON_SIGNAL] = Field(None, ge=0, le=2)
    """The axis of an array along which its channels lie, counted from 0."""
    markers: Annotated[Label | None, ON_SIGNAL] = None
    """The marker stream or trigger channel of an XDF file that holds the states. Commas join several."""
    hypnogram: str | None = None
    """The hypnogram of a single recording."""
    stage_coding: str | None = None
    """What integer stages mean: nsrr, yasa, ucddb, dreams, or pairs such as ``1=W,2=N1``."""
    stage_epoch: Annotated[float | None, ON_SIGNAL] = Field(None, gt=0)
    """Seconds that each label covers, in a hypnogram that gives no times."""
    stage_columns: Annotated[Names | None, ON_SIGNAL] = None
    """What each column of a hypnogram holds, in order: state, onset, duration, end, epoch or other."""
    stage_skip: Annotated[int | None, ON_SIGNAL] = Field(None, ge=0)
    """The number of lines above the first label or row of a hypnogram that has no header."""

    @field_validator("roles")
    @classmethod
    def _known_roles(cls, given: dict[str, str]) -> dict[str, str]:
        roles = {role.lower(): name for role, name in given.items()}
        if not roles.keys() <= set(ROLES):
            raise ValueError(f"give columns as ROLE=NAME, where ROLE is one of {', '.join(ROLES)}")
        return roles

    @field_validator("stage_columns")
    @classmethod
    def _one_state_column(cls, given: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if given is None:
            return None
        names = tuple({"stage": "state", "start": "onset"}.get(name, name) for name in map(str.lower, given))
        used = [name for name in names if name != "other"]
        if "state" not in used or len(set(used)) < len(used) or not set(used) <= set(STAGE_COLUMNS):
            raise ValueError(
                f"name each column as one of {', '.join(STAGE_COLUMNS)}. One must be state, and only other "
                "may be repeated"
            )
        return names
