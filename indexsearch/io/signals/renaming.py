"""Renaming channels as the user asks."""

import dataclasses
import re
from collections.abc import Iterable, Mapping, Sequence

from indexsearch.errors import InputError, listing, option
from indexsearch.io.channels import identify, identify_all, names_another_signal
from indexsearch.io.electrodes import is_ear, scalp_site, split_derivation
from indexsearch.io.recording import Channel
from indexsearch.notes import warn
from indexsearch.settings.reading import NEAREST


def plain_label(label: str) -> str:
    """Return a label in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]+", "", label).casefold()


def displaced_name(name: str) -> str:
    """Return the name for a cap's own C3, once another of its electrodes has become the site C3."""
    return f"cap{name}"


def places_of(old: str, labels: Sequence[str]) -> list[int]:
    """Return the positions of the labels that fit `old`: exactly, loosely, or by their name in features."""
    for spell in (str, plain_label, lambda label: plain_label(identify(label).name)):
        if fitting := [place for place, label in enumerate(labels) if spell(label) == spell(old)]:
            # `C3-M1` is not `C3-M2`, although both are called C3.
            return [at for at in fitting if identify(old).reference in (None, identify(labels[at]).reference)]
    return []


def new_labels(channels: Sequence[Channel], rename: Mapping[str, str], where: str) -> dict[int, str]:
    """Return the new label at each place that is renamed. All change at once, so two can swap names."""
    labels = [each.label for each in channels]
    changes: dict[int, str] = {}
    for old, new in rename.items():
        places = places_of(old, labels)
        if len(places) > 1:
            raise InputError(
                f"{where} has {len(places)} channels that could be {old} "
                f"({listing(labels[place] for place in places)}). "
                f"Give {option('rename')} the whole label of one."
            )
        if places and changes.setdefault(places[0], new) != new:
            raise InputError(f"{option('rename')} gives {labels[places[0]]} two names. Keep one of them.")
    sites = {identify(new).name for new in changes.values() if scalp_site(identify(new).name)}
    for place, channel in enumerate(channels):
        if channel.place is not None and channel.name in sites:
            changes.setdefault(place, displaced_name(channel.name))
    after = [changes.get(place, label) for place, label in enumerate(labels)]
    for place, new in changes.items():
        if sum(identify(each) == identify(new) for each in after) > 1:
            raise InputError(
                f"With {option('rename', f'{labels[place]}={new}')}, {where} would have {new} twice. "
                "Rename the other too."
            )
    return changes


def warn_of_unused(rename: Mapping[str, str], labels: Iterable[str], where: str) -> None:
    """Warn of the renamings that fit no label, unless the input already has the new name."""
    present = list(dict.fromkeys(labels))
    pairs = [pair for pair in rename.items() if pair not in NEAREST.items()]
    unused = [old for old, new in pairs if not places_of(old, present) + places_of(new, present)]
    if unused:
        warn(
            "rename_unused" if present else "rename_without_channels",
            names=unused,
            where=where,
            channels=present,
        )


def renamed_channels(
    channels: Sequence[Channel], rename: Mapping[str, str], where: str, has_unit: bool = True
) -> tuple[Channel, ...]:
    """Relabel channels. A new label also gives the kind and the reference, where it says them.

    `has_unit` is false if the user gave no unit for signals that state none.
    """
    changes = new_labels(channels, rename, where)
    identities = identify_all([changes.get(place, each.label) for place, each in enumerate(channels)])
    result = list(channels)
    for place, label in changes.items():
        old, (name, kind, reference) = channels[place], identities[place]
        says_kind = kind != "other" or names_another_signal(label) or is_ear(split_derivation(name)[0])
        kind = kind if says_kind and not old.bad else old.kind
        lacks_unit = kind in ("eeg", "eog") and old.unit == "arbitrary" and not has_unit
        result[place] = dataclasses.replace(
            old,
            name=name,
            label=label,
            kind=kind,
            reference=reference or old.reference,
            unit=None if lacks_unit else old.unit,
            place=old.place if kind == "eeg" and not scalp_site(name.partition("-")[0]) else None,
            typed_eeg=False,
        )
    return tuple(result)
