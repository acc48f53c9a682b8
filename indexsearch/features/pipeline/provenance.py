"""What a feature table remembers of how it was made."""

from collections.abc import Sequence

import pandas as pd
from pydantic import BaseModel, ValidationError

from indexsearch.errors import InputError, option
from indexsearch.features.pipeline.references import channels_behind, reference_differences
from indexsearch.io.recording import Recording
from indexsearch.io.tables.sidecar import ATTRS_KEY
from indexsearch.notes import Note, warn
from indexsearch.settings.extraction import ExtractionSettings

# These say which columns are computed; the other settings say what their values are.
CHOICES = {"channels", "any_channel", "features", "columns", "pairs"}
BY_NAME = {"bands", "parameters", "regions", "channel_references"}
_OF_REFERENCE = {"reference", "average_channels", "channel_references"}


class TableProvenance(BaseModel):
    """Kept in a table's ``attrs``, and beside it on disk."""

    extraction: ExtractionSettings | None = None
    pairing_order: tuple[str, ...] = ()
    """The single-state recordings in the manifest's order, which a table's rows need not keep."""

    @classmethod
    def stamp(
        cls, table: pd.DataFrame, extraction: ExtractionSettings, recordings: Sequence[Recording]
    ) -> None:
        """Note in a table how it was computed."""
        order = tuple(recording.name for recording in recordings if len(recording.intervals) == 1)
        table.attrs[ATTRS_KEY] = cls(extraction=extraction, pairing_order=order).model_dump(mode="json")

    @classmethod
    def of(cls, table: pd.DataFrame) -> "TableProvenance":
        """Read a table's note; a table from elsewhere has an empty one."""
        try:
            return cls.model_validate(table.attrs.get(ATTRS_KEY, {}))
        except ValidationError as error:
            raise InputError(
                f"The .json file beside the table is damaged ({error.errors()[0]['msg']}). "
                "Write the table again, or delete that file."
            ) from error


def warn_of_unmet_settings(
    table: pd.DataFrame, asked: ExtractionSettings, sites: Sequence[str] | None = None
) -> None:
    """Say if a table lacks the reference or the rejection that is asked for, since only signal can get them.

    `sites` are those of an index whose settings these are.
    """
    made = TableProvenance.of(table).extraction
    unmet = [
        name
        for name in ("reject", "reject_outliers")
        if getattr(asked, name) and getattr(asked, name) != (made and getattr(made, name))
    ]
    if asked.reference and not made:
        unmet.append("reference")
    if (
        not sites
        and asked.bands
        and asked.features
        and set(asked.bands) <= set(asked.features)
        and not made
        and not asked.sfreq
    ):
        unmet.append("bands")
    if unmet:
        warn("settings_need_signal", settings=unmet, options=map(option, unmet))
    if made and (sites or asked.reference or asked.channel_references):
        everything = made.channels or () if asked.reference else asked.channel_references
        if differences := reference_differences(asked, made, channels_behind(sites or everything, made)):
            warn("table_has_other_reference", differences=differences)


def differing_settings(first: ExtractionSettings, second: ExtractionSettings) -> list[str]:
    """Name the settings by which one column would have different values, apart from the reference."""
    ignored = CHOICES | _OF_REFERENCE
    a, b = (each.model_dump(mode="json", exclude=ignored, exclude_none=True) for each in (first, second))
    named = [
        name
        for name in BY_NAME - ignored
        if any(a[name][key] != b[name][key] for key in a[name].keys() & b[name])
    ]
    return sorted(named + [name for name in a.keys() & b.keys() - BY_NAME if a[name] != b[name]])


def differing_references(first: ExtractionSettings, second: ExtractionSettings) -> list[Note]:
    """Say which channels have another reference in the second settings than in the first."""
    return reference_differences(first, second, channels_behind(first.channels or (), first))
