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
from indexsearch.io.signals.renaming import aside, plain_label
from indexsearch.notes import Note, warn
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.settings.reading import NEAREST


class Needs(NamedTuple):
    """The channels that some columns are computed from."""

    places: Mapping[str, Place | None]
    """As in `Channel.place`."""
    is_rereferenced: bool = False
    is_certain: bool = True
    """False if C3 may have been written for a cap's own C3 as well as for the 10-20 site."""

    @classmethod
    def of(cls, sites: Iterable[str], settings: ExtractionSettings, are_stored: bool) -> "Needs":
        """Find the channels behind some sites. Settings that `are_stored` tell what each name meant."""
        members = [member for site in sites for member in settings.regions.get(site, (site,))]
        references = [
            each
            for each in settings.average_channels or settings.reference or ()
            if scalp_site(each) or each in settings.positions
        ]
        names = [*members, *references, *(settings.ica_channels or ())]
        # Files of earlier releases hold no positions, but a name such as B7 shows their kind of cap.
        is_numbered = not settings.positions and any(
            is_bank_label(name) and not scalp_site(name) and not is_ear(name) and name[0] not in "eE"
            for name in (*names, *(settings.channels or ()), *(settings.average_channels or ()))
        )
        return cls(
            {
                name: settings.positions.get(name, () if is_numbered and is_bank_label(name) else None)
                for name in names
            },
            bool(settings.reference),
            are_stored or is_numbered or not all(map(is_bank_label, names)),
        )


class Choice(NamedTuple):
    """What `choose` found for one cap."""

    taken: dict[str, str]
    """The name that each stand-in takes."""
    offer: str
    """Otherwise, what to add to the message that a channel is missing."""


def takes_nearest(rename: Mapping[str, str]) -> bool:
    """Say whether the setting `rename` holds the word ``nearest``."""
    return rename.items() >= NEAREST.items()


def _key(name: str) -> str:
    return plain_label(canonical_channel(name))


def _where(name: str, place: Place | None) -> str | Place:
    """Return what locates a channel. A bipolar one lies at its first electrode."""
    return scalp_site(canonical_channel(name).partition("-")[0]) or () if place is None else place


def _is_elsewhere(wanted: Place | None, own: Channel, has_sites: bool) -> bool:
    """Say whether a channel has the name of the wanted electrode, but is another."""
    if wanted and own.place:
        return wanted != own.place and centimetres(wanted, own.place) > ELSEWHERE
    if (wanted is None) == (own.place is None) or not scalp_site(own.name):
        return False
    # A few channels called C3 and F4 may be of either kind of cap.
    return wanted is None or has_sites


def _lacking(
    needs: Needs, channels: Sequence[Channel], can_derive: bool, settled: set[str]
) -> tuple[list[str], list[str], set[str]]:
    """Return the needed names that are absent, those that are another electrode, and the keys in use."""
    eeg = [each for each in channels if each.kind == "eeg"]
    present = {plain_label(each.label): each for each in channels} | {
        _key(each.name): each for each in channels
    }
    ends = {_key(end) for each in eeg for end in (*each.name.split("-"), each.reference or "")}
    has_sites = any(scalp_site(each.name) and not is_bank_label(each.name) for each in eeg)
    absent, elsewhere, used = list[str](), list[str](), set[str]()
    for name, place in needs.places.items():
        parts = canonical_channel(name).split("-")
        if own := present.get(_key(name)) or present.get(plain_label(name)):
            if _key(name) not in settled and _is_elsewhere(place, own, has_sites):
                elsewhere.append(name)
            else:
                used.add(_key(own.name))
        elif can_derive and (
            needs.is_rereferenced or (parts[1:] and sum("-" not in e.name for e in eeg) > 1)
        ):
            absent += [part for part in parts if _key(part) not in ends]
            used |= {_key(each.name) for each in eeg if _key(each.name.partition("-")[0]) in map(_key, parts)}
        else:
            absent.append(name)
    return list(dict.fromkeys(absent)), elsewhere, used


def _closest(wanted: Mapping[str, Place | None], free: Sequence[Channel]) -> dict[str, tuple[str, float]]:
    """Return a channel and its distance for each wanted name. Closer pairs go first; none serves twice."""
    pairs = sorted(
        (centimetres(_where(name, place), _where(each.name, each.place)), name, each.name)
        for name, place in wanted.items()
        for each in free
    )
    found: dict[str, tuple[str, float]] = {}
    for distance, name, own in pairs:
        if distance < math.inf and name not in found and all(own != other for other, _ in found.values()):
            found[name] = own, distance
    return {name: found[name] for name in wanted if name in found}


class Chooser:
    """Compares caps with what is needed, and takes the nearest electrodes if `rename` says so."""

    def __init__(self, needs: Needs, rename: Mapping[str, str]) -> None:
        self._needs, self._takes = needs, takes_nearest(rename)
        self._settled = set(map(_key, rename.values()))
        self._notes: dict[tuple[str, tuple[str, ...]], list[str]] = defaultdict(list)
        self.taken: dict[str, str] = {}
        """The name that each stand-in took, on any cap so far."""

    def choose(self, channels: Sequence[Channel], where: str, can_derive: bool = True) -> Choice:
        """Find stand-ins for one cap, and refuse a channel that only has the name of a needed one."""
        absent, elsewhere, used = _lacking(self._needs, channels, can_derive, self._settled)
        if elsewhere and not (self._needs.is_certain or self._takes):
            self._notes["numbers_of_a_cap", tuple(elsewhere)].append(where)
            elsewhere = []
        wanted = {name: self._needs.places.get(name) for name in (*absent, *elsewhere)}
        if not wanted:
            return Choice({}, "")
        found = _closest(
            wanted, [each for each in channels if each.kind == "eeg" and _key(each.name) not in used]
        )
        pairs = tuple(
            Note("stand_in", own=own, name=name, distance=far) for name, (own, far) in found.items()
        )
        unplaced = [name for name in wanted if name not in found]
        if self._takes:
            offer = str(Note("no_nearest", names=unplaced)) if unplaced else ""
        else:
            offer = str(Note("nearest_offered", pairs=pairs)) if pairs else ""
        if wrong := [name for name in elsewhere if name in unplaced or not self._takes]:
            raise InputError(
                f"{where} has a channel {wrong[0]}, but on another kind of cap, so it is not the {wrong[0]} "
                f"that is needed. Name the right one with {option('rename', f'OLD={wrong[0]}')}, even if "
                f"that is {wrong[0]} itself{offer}."
            )
        taken = {own: name for name, (own, _) in found.items()} if self._takes else {}
        if taken:
            self._notes["nearest_taken", pairs].append(where)
            self.taken |= taken
        return Choice(taken, offer)

    def on_recording(self, recording: Recording) -> Recording:
        """Return a recording whose stand-ins have their new names. They keep their labels."""
        taken, offer = self.choose(recording.channels, recording.name)

        def named(channel: Channel) -> Channel:
            if name := taken.get(channel.name):
                return dataclasses.replace(channel, name=name, place=self._needs.places.get(name))
            is_displaced = channel.name in taken.values()
            return dataclasses.replace(channel, name=aside(channel.name)) if is_displaced else channel

        return dataclasses.replace(recording, channels=tuple(map(named, recording.channels)), offer=offer)

    def report(self) -> None:
        """Say what was taken, once for all the caps that are alike."""
        for (code, names), places in self._notes.items():
            warn(code, names=names, where=places)
