"""Electrodes that are needed and missing, and the nearest ones that can stand in for them."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from indexsearch.errors import InputError, option
from indexsearch.io.channels import canonical_channel, is_bank_label
from indexsearch.io.electrodes import is_ear, scalp_site
from indexsearch.io.positions import ELSEWHERE, centimetres
from indexsearch.io.recording import Channel, Place, Recording
from indexsearch.io.signals.renaming import displaced_name, plain_label
from indexsearch.notes import Note, warn
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.settings.reading import NEAREST


class Needs(NamedTuple):
    """The channels that some columns are computed from."""

    places: Mapping[str, Place | None]
    """The position of each needed channel, by name, as in `Channel.place`."""
    end_places: Mapping[str, Place | None]
    """The same for each electrode of a bipolar channel, which a cap may hold as a channel of its own."""
    is_rereferenced: bool = False
    """True if the signal gets a new reference, so that a site can be derived from bipolar channels."""
    is_certain: bool = True
    """False if a name such as C3 may mean either the 10-20 site or the number C3 of a cap."""

    @classmethod
    def of(cls, sites: Iterable[str], settings: ExtractionSettings, are_stored: bool) -> "Needs":
        """Return the channels that are needed to compute features at these sites.

        These are the members of regions, the electrodes of the reference, and the channels of the ICA.
        `are_stored` says that the settings were saved with a formula, so they tell what each name meant.
        """
        members = [member for site in sites for member in settings.regions.get(site, (site,))]
        references = [
            name
            for name in settings.average_channels or settings.reference or ()
            if scalp_site(name) or name in settings.positions
        ]
        names = [*members, *references, *(settings.ica_channels or ())]
        ends = [end for name in names for end in canonical_channel(name).split("-")]
        # Files of earlier releases hold no positions, but a name such as B7 shows their kind of cap.
        is_numbered = not settings.positions and any(
            is_bank_label(name) and not scalp_site(name) and not is_ear(name) and name[0] not in "eE"
            for name in (*ends, *(settings.channels or ()), *(settings.average_channels or ()))
        )

        def place_of(name: str) -> Place | None:
            if name not in settings.positions:
                name = canonical_channel(name)  # C3-A1 lies at C3
            return settings.positions.get(name, () if is_numbered and is_bank_label(name) else None)

        written = [end for name in names for end in name.split("-")]
        return cls(
            places={name: place_of(name) for name in names},
            end_places={end: place_of(end) for end in ends},
            is_rereferenced=bool(settings.reference),
            is_certain=are_stored or is_numbered or not all(map(is_bank_label, written)),
        )

    def place(self, name: str) -> Place | None:
        """Return the position of a needed channel, or of one electrode of a needed bipolar channel."""
        return self.places.get(name, self.end_places.get(name))


class Choice(NamedTuple):
    """The result of `Chooser.choose` for one cap."""

    taken: dict[str, str]
    """The needed name that each stand-in takes, by the stand-in's own name."""
    offer: str
    """The end of the error message for a channel that is still missing; may be empty."""


def takes_nearest(rename: Mapping[str, str]) -> bool:
    """Say whether the setting `rename` holds the word ``nearest``."""
    return rename.items() >= NEAREST.items()


def _key(name: str) -> str:
    """Return what all spellings of one channel have in common."""
    return plain_label(canonical_channel(name))


def _location(name: str, place: Place | None) -> str | Place:
    """Return a channel's own place, or else its 10-05 site. A bipolar channel lies at its first electrode."""
    if place is not None:
        return place
    return scalp_site(canonical_channel(name).partition("-")[0]) or ()


def _is_elsewhere(wanted: Place | None, channel: Channel, has_sites: bool) -> bool:
    """Say whether a channel has the name of the wanted electrode, but lies at another place."""
    if wanted and channel.place:
        return wanted != channel.place and centimetres(wanted, channel.place) > ELSEWHERE
    if (wanted is None) == (channel.place is None) or not scalp_site(channel.name):
        return False
    # A few channels called C3 and F4 may be of either kind of cap.
    return wanted is None or has_sites


def _compare(
    needs: Needs, channels: Sequence[Channel], can_derive: bool, renamed: set[str]
) -> tuple[list[str], list[str], set[str]]:
    """Compare the needed channels with those of a cap. Those that the user has `renamed` are trusted.

    Returns the needed names that are absent, the needed names that belong to another electrode on this cap,
    and the keys of the channels that are already in use and so cannot stand in.
    """
    eeg = [channel for channel in channels if channel.kind == "eeg"]
    by_label = {plain_label(channel.label): channel for channel in channels}
    present = by_label | {_key(channel.name): channel for channel in channels}
    electrodes = {_key(end) for channel in eeg for end in (*channel.name.split("-"), channel.reference or "")}
    has_sites = any(scalp_site(channel.name) and not is_bank_label(channel.name) for channel in eeg)
    can_subtract = sum("-" not in channel.name for channel in eeg) > 1
    absent: list[str] = []
    elsewhere: list[str] = []
    used: set[str] = set()

    def is_elsewhere(name: str, channel: Channel | None) -> bool:
        if channel is None or _key(name) in renamed:
            return False
        return _is_elsewhere(needs.place(name), channel, has_sites)

    for name in needs.places:
        parts = canonical_channel(name).split("-")
        is_bipolar = len(parts) > 1
        if match := present.get(_key(name)) or present.get(plain_label(name)):
            if is_elsewhere(name, match):
                elsewhere.append(name)
            else:
                used.add(_key(match.name))
        elif can_derive and (needs.is_rereferenced or (is_bipolar and can_subtract)):
            absent += [part for part in parts if _key(part) not in electrodes]
            elsewhere += [part for part in parts if is_elsewhere(part, present.get(_key(part)))]
            keys = {_key(part) for part in parts if part not in elsewhere}
            used |= {_key(channel.name) for channel in eeg if _key(channel.name.partition("-")[0]) in keys}
        else:
            absent.append(name)
    return list(dict.fromkeys(absent)), list(dict.fromkeys(elsewhere)), used


def _closest(wanted: Mapping[str, Place | None], free: Sequence[Channel]) -> dict[str, tuple[str, float]]:
    """Return a channel and its distance for each wanted name. Closer pairs go first; none serves twice."""
    pairs = sorted(
        (centimetres(_location(name, place), _location(channel.name, channel.place)), name, channel.name)
        for name, place in wanted.items()
        for channel in free
    )
    chosen: dict[str, tuple[str, float]] = {}
    used = set()
    for distance, name, stand_in in pairs:
        if distance < math.inf and name not in chosen and stand_in not in used:
            chosen[name] = stand_in, distance
            used.add(stand_in)
    return {name: chosen[name] for name in wanted if name in chosen}


class Chooser:
    """Compares caps with what is needed, and takes the nearest electrodes if `rename` says so."""

    def __init__(self, needs: Needs, rename: Mapping[str, str]) -> None:
        self._needs = needs
        self._takes_nearest = takes_nearest(rename)
        self._renamed = set(map(_key, rename.values()))
        self._notes: dict[tuple[str, tuple[str, ...]], list[str]] = defaultdict(list)
        """The inputs that each warning is about, by its code and the names that it lists."""
        self.taken: dict[str, str] = {}
        """The name that each stand-in took, on any cap so far."""

    def choose(self, channels: Sequence[Channel], where: str, can_derive: bool = True) -> Choice:
        """Find stand-ins for one cap, and refuse a channel that only has the name of a needed one.

        `can_derive` is false for a feature table, whose sites cannot be subtracted from each other.
        """
        absent, elsewhere, used = _compare(self._needs, channels, can_derive, self._renamed)
        if elsewhere and not (self._needs.is_certain or self._takes_nearest):
            self._notes["numbers_of_a_cap", tuple(elsewhere)].append(where)
            elsewhere = []
        wanted = {name: self._needs.place(name) for name in (*absent, *elsewhere)}
        if not wanted:
            return Choice({}, "")
        free = [channel for channel in channels if channel.kind == "eeg" and _key(channel.name) not in used]
        closest = _closest(wanted, free)
        pairs = tuple(
            Note("stand_in", own=own, name=name, distance=distance)
            for name, (own, distance) in closest.items()
        )
        unmatched = [name for name in wanted if name not in closest]
        if self._takes_nearest:
            offer = str(Note("no_nearest", names=unmatched)) if unmatched else ""
        else:
            offer = str(Note("nearest_offered", pairs=pairs)) if pairs else ""
        if wrong := [name for name in elsewhere if name in unmatched or not self._takes_nearest]:
            raise InputError(
                f"{where} has a channel {wrong[0]}, but on another kind of cap, so it is not the {wrong[0]} "
                f"that is needed. Name the right one with {option('rename', f'OLD={wrong[0]}')}, even if "
                f"that is {wrong[0]} itself{offer}."
            )
        taken = {own: name for name, (own, _) in closest.items()} if self._takes_nearest else {}
        if taken:
            self._notes["nearest_taken", pairs].append(where)
            self.taken |= taken
        return Choice(taken, offer)

    def on_recording(self, recording: Recording) -> Recording:
        """Return a recording whose stand-ins have their new names. They keep their labels."""
        taken, offer = self.choose(recording.channels, recording.name)

        def with_new_name(channel: Channel) -> Channel:
            if name := taken.get(channel.name):
                return dataclasses.replace(channel, name=name, place=self._needs.place(name))
            is_displaced = channel.name in taken.values()
            return (
                dataclasses.replace(channel, name=displaced_name(channel.name)) if is_displaced else channel
            )

        return dataclasses.replace(
            recording, channels=tuple(map(with_new_name, recording.channels)), offer=offer
        )

    def report(self) -> None:
        """Issue the collected warnings, once for all the caps that are alike."""
        for (code, names), inputs in self._notes.items():
            warn(code, names=names, where=inputs)
