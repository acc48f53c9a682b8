"""What a feature table remembers of how it was made."""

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
    table: pd.DataFrame, asked: ExtractionSettings, is_of_an_index: bool = False
) -> None:
    """Say if a table lacks the reference or the rejection that is asked for, since only signal can get them.

    What an index needs of a table that says how it was made is left to `warn_if_computed_otherwise`.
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
    """Name the settings by which one column would have different values, apart from the reference."""
    return list(dict.fromkeys(name for name, *_ in _differences(first, second)))


def _differences(
    first: ExtractionSettings, second: ExtractionSettings
) -> Iterator[tuple[str, str, Any, Any]]:
    """Yield each setting that differs, with its key if it is a table, and its two values."""
    ignored = CHOICES | _OF_REFERENCE | {"positions"}
    a, b = (each.model_dump(mode="json", exclude=ignored, exclude_none=True) for each in (first, second))
    for name in sorted(a.keys() & b.keys()):
        own, other = (a[name], b[name]) if name in BY_NAME else ({"": a[name]}, {"": b[name]})
        yield from ((name, key, own[key], other[key]) for key in own if own[key] != other.get(key, own[key]))


def warn_if_computed_otherwise(
    formula: str, needed: ExtractionSettings | None, made: ExtractionSettings | None, columns: Sequence[str]
) -> None:
    """Name each way in which the `columns` of a formula were `made` otherwise than it `needed`."""
    if not (needed and made) or needed == made:
        return
    features = {split_column(name)[0] for name in columns}
    sites = sites_of(columns)
    # The overlap and the limits of rejection choose the rows, and change no value.
    found = [
        (
            name,
            Note(
                "setting_differs", setting=name, key=key and f" of {key}", made=str(got), needed=str(wanted)
            ),
        )
        for name, key, wanted, got in _differences(needed, made)
        if name not in ("overlap", "reject", "reject_outliers")
        and (not key or key in {*features, *sites} or any(key in each.split("_") for each in features))
    ]
    references = reference_differences(needed, made, channels_behind(sites or made.channels or (), made))
    found += [("reference", Note("reference_differs", difference=each)) for each in references[:1]]
    if found:
        names, differences = zip(*found, strict=True)
        warn(
            "computed_otherwise",
            formula=formula,
            settings=dict.fromkeys(names),
            differences="; ".join(differences),
        )


def differing_references(first: ExtractionSettings, second: ExtractionSettings) -> list[Note]:
    """Say which channels have another reference in the second settings than in the first."""
    return reference_differences(first, second, channels_behind(first.channels or (), first))
