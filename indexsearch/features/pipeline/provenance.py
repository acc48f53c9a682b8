"""The settings that a feature table was computed with, and warnings when they are not the ones needed."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
from pydantic import BaseModel, ValidationError

from indexsearch.errors import InputError, option
from indexsearch.features.columns import split_column
from indexsearch.features.pipeline.references import channels_behind, reference_differences
from indexsearch.io.recording import Recording
from indexsearch.io.tables.sidecar import ATTRS_KEY
from indexsearch.io.tables.site_names import sites_of
from indexsearch.notes import Note, warn
from indexsearch.settings.extraction import ExtractionSettings

# These say which columns are computed; the other settings say what their values are.
CHOICES = {"channels", "any_channel", "features", "columns", "pairs"}
BY_NAME = {"bands", "parameters", "regions", "channel_references", "positions"}
_OF_REFERENCE = {"reference", "average_channels", "channel_references"}


class TableProvenance(BaseModel):
    """How a table was computed. It is kept in the table's ``attrs``, and in a file beside it on disk."""

    extraction: ExtractionSettings | None = None
    pairing_order: tuple[str, ...] = ()
    """The single-state recordings in the manifest's order, which a table's rows need not keep."""

    @classmethod
    def stamp(
        cls, table: pd.DataFrame, extraction: ExtractionSettings, recordings: Sequence[Recording]
    ) -> None:
        """Record in a table's ``attrs`` how it was computed."""
        order = tuple(recording.name for recording in recordings if len(recording.intervals) == 1)
        table.attrs[ATTRS_KEY] = cls(extraction=extraction, pairing_order=order).model_dump(mode="json")

    @classmethod
    def of(cls, table: pd.DataFrame) -> "TableProvenance":
        """Read a table's provenance. It is empty for a table that indexsearch did not compute."""
        try:
            return cls.model_validate(table.attrs.get(ATTRS_KEY, {}))
        except ValidationError as error:
            raise InputError(
                f"The .json file beside the table is damaged ({error.errors()[0]['msg']}). "
                "Write the table again, or delete that file."
            ) from error


def warn_of_unmet_settings(
    table: pd.DataFrame, asked: ExtractionSettings, is_of_an_index: bool = False
) -> None:
    """Warn if a table lacks the reference, rejection or bands asked for, which need the raw signal.

    For an index and a table with known settings, `warn_if_computed_otherwise` compares the rest.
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
        not is_of_an_index
        and asked.bands
        and asked.features
        and set(asked.bands) <= set(asked.features)
        and not made
        and not asked.sfreq
    ):
        unmet.append("bands")
    if unmet:
        warn("settings_need_signal", settings=unmet, options=map(option, unmet))
    if made and not is_of_an_index and (asked.reference or asked.channel_references):
        everything = made.channels or () if asked.reference else asked.channel_references
        if differences := reference_differences(asked, made, channels_behind(everything, made)):
            warn("table_has_other_reference", differences=differences)


def differing_settings(first: ExtractionSettings, second: ExtractionSettings) -> list[str]:
    """Return the settings, apart from the reference, that would give the same column different values."""
    return list(dict.fromkeys(name for name, *_ in _differences(first, second)))


def _differences(
    first: ExtractionSettings, second: ExtractionSettings
) -> Iterator[tuple[str, str, Any, Any]]:
    """Yield the name, the key (empty unless the setting is a mapping) and both values of each difference."""
    ignored = CHOICES | _OF_REFERENCE | {"positions"}
    a, b = (each.model_dump(mode="json", exclude=ignored, exclude_none=True) for each in (first, second))
    for name in sorted(a.keys() & b.keys()):
        own, other = (a[name], b[name]) if name in BY_NAME else ({"": a[name]}, {"": b[name]})
        for key in own:
            if key in other and own[key] != other[key]:
                yield name, key, own[key], other[key]


def warn_if_computed_otherwise(
    formula: str, needed: ExtractionSettings | None, made: ExtractionSettings | None, columns: Sequence[str]
) -> None:
    """Warn of each setting by which a formula's `columns` were `made` differently than it `needed`."""
    if not (needed and made) or needed == made:
        return
    features = {split_column(name)[0] for name in columns}
    sites = sites_of(columns)
    notes = []
    for name, key, wanted, got in _differences(needed, made):
        # The overlap and the limits of rejection choose the rows, and change no value.
        if name in ("overlap", "reject", "reject_outliers"):
            continue
        if not key or key in {*features, *sites} or any(key in each.split("_") for each in features):
            of_key = f" of {key}" if key else ""
            note = Note("setting_differs", setting=name, key=of_key, made=str(got), needed=str(wanted))
            notes.append((name, note))
    references = reference_differences(needed, made, channels_behind(sites or made.channels or (), made))
    notes += [("reference", Note("reference_differs", difference=each)) for each in references[:1]]
    if notes:
        names, differences = zip(*notes, strict=True)
        warn(
            "computed_otherwise",
            formula=formula,
            settings=dict.fromkeys(names),
            differences="; ".join(differences),
        )


def differing_references(first: ExtractionSettings, second: ExtractionSettings) -> list[Note]:
    """Return a note for each channel whose reference differs between the two settings."""
    return reference_differences(first, second, channels_behind(first.channels or (), first))
