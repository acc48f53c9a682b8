"""Derive differences between electrodes from the channels of a recording."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from indexsearch.errors import InputError, listing, option
from indexsearch.features.columns import loose_name, safe_name
from indexsearch.io.channels import derivation, identify
from indexsearch.io.electrodes import common_reference, is_ear, scalp_site, spell_reference, split_derivation
from indexsearch.io.recording import Channel, Recording

Terms = tuple[tuple[Channel, float], ...]
"""A weighted sum of a recording's channels."""
Route = dict[str, tuple[str, list[Channel], int]]
"""For each electrode: the next one on the way to the start, the channels that join the two, and a sign."""

_UNSTATED = ""


@dataclass(frozen=True)
class Derivation(Channel):
    """A channel computed from others, as `plus` - `minus`. Channels with one reference share `minus`."""

    plus: Terms = ()
    minus: Terms = ()


def inputs_of(channel: Channel) -> list[Channel]:
    """List the recorded channels that a channel is made of."""
    if isinstance(channel, Derivation):
        return [each for each, _ in (*channel.plus, *channel.minus)]
    return [channel]


def missing_channel(recording: Recording, name: str, purpose: str = "") -> InputError:
    """Return the error for a channel that a recording lacks. Callers put the recording's name before it."""
    present = listing((each.name for each in recording.channels), 40) or "labels"
    return InputError(
        f"has no channel {name}{purpose}, only {present}; "
        f"if one of them is {name}, say so with {option('rename', f'OLD={name}')}{recording.offer}"
    )


@functools.lru_cache(maxsize=4096)
def _ends(name: str, has_banks: bool) -> tuple[str, str | None]:
    """Return the electrode in a channel's name, and the reference if the name holds one.

    `has_banks` says that the cap numbers its electrodes A1, A2, A3 and so on, so A1 and A2 are not ears.
    """
    active, rest = split_derivation(name)
    is_numbered = has_banks and active[:1] in "aA"
    electrode = common_reference(active) if is_ear(active) and not is_numbered else scalp_site(active)
    reference = spell_reference(rest)
    return (electrode, reference) if electrode and (reference or not rest) else (safe_name(name), None)


class Montage:
    """A recording's electrodes, joined by its channels: each channel is one electrode minus another.

    Two electrodes can be subtracted if a chain of channels joins them. Channels that state no reference
    are taken to share one.
    """

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        names = {each.name.upper(): each.place for each in recording.channels}
        self._has_banks = "A3" in names or any(names.get(ear) is not None for ear in ("A1", "A2"))
        self._routes: dict[str, Route] = {}

    def electrode_of(self, channel: Channel) -> str:
        """Return the electrode that a channel records: ``Fpz`` for ``Fpz-Cz``."""
        return _ends(channel.name, self._has_banks)[0]

    @functools.cached_property
    def _links(self) -> dict[str, dict[tuple[str, int], list[Channel]]]:
        """The graph of electrodes: the channels that join each to a neighbour, by neighbour and sign."""
        channels = self.recording.channels
        # Readers give a file's common reference only to the scalp EEG, but a mastoid has it too.
        common = {
            each.reference for each in channels if each.kind == "eeg" and not identify(each.label).reference
        }
        file_reference = common.pop() if len(common) == 1 else None
        links: dict[str, dict[tuple[str, int], list[Channel]]] = defaultdict(lambda: defaultdict(list))
        for channel in channels:
            electrode, named = _ends(channel.name, self._has_banks)
            reference = named or channel.reference or file_reference or _UNSTATED
            links[reference][electrode, 1].append(channel)
            links[electrode][reference, -1].append(channel)
        return dict(links)

    @functools.cached_property
    def _spellings(self) -> dict[str, str]:
        labelled = {loose_name(each.label): self.electrode_of(each) for each in self.recording.channels}
        return labelled | {loose_name(name): name for name in self._links if name != _UNSTATED}

    def electrode(self, name: str) -> str | None:
        """Return the recording's spelling of an electrode or a reference; None if the recording lacks it."""
        spellings = name, _ends(identify(name).name, self._has_banks)[0], spell_reference(name) or name
        return next(filter(None, (self._spellings.get(loose_name(each)) for each in spellings)), None)

    def split(self, name: str) -> tuple[str, list[str]] | None:
        """Split ``Fz-Cz`` or ``C3-M1+M2`` into an electrode and its references; None if any is missing."""
        text = derivation(name)
        hyphens = [(text[:place], text[place + 1 :]) for place, sign in enumerate(text) if sign == "-"]
        for first, rest in (*hyphens, split_derivation(text)):
            if rest and (active := self.electrode(first)):
                whole = self.electrode(rest)
                parts = whole.split("+") if whole else (spell_reference(rest) or rest).split("+")
                if parts != [active] and (whole or all(map(self.electrode, parts))):
                    return active, parts
        return None

    def _route_from(self, start: str) -> Route:
        """Find the shortest chain of channels from every electrode to `start`, by a breadth-first search."""
        if start not in self._routes:
            route: Route = {}
            reached = [start]
            for here in reached:
                for (there, sign), channels in self._links[here].items():
                    if there != start and there not in route:
                        route[there] = here, channels, sign
                        reached.append(there)
            self._routes[start] = route
        return self._routes[start]

    def _mean(self, electrodes: Sequence[str], start: str) -> Terms:
        """Express the mean of some electrodes, minus the electrode `start`, with the fewest channels."""
        route = self._route_from(start)
        counts: dict[int, int] = defaultdict(int)
        used: dict[int, Channel] = {}
        for electrode in electrodes:
            if electrode != start and electrode not in route:
                raise InputError(
                    f"cannot give {electrode} against {start}, because they share no reference (its EEG: "
                    f"{listing(each.label for each in self.recording.channels if each.kind == 'eeg')}); "
                    "use the channels as they were recorded"
                )
            while electrode != start:
                electrode, channels, sign = route[electrode]
                channel = _only_one(channels)
                used[channel.position] = channel
                counts[channel.position] += sign
        return tuple((used[place], count / len(electrodes)) for place, count in counts.items() if count)

    def _require_electrode(self, name: str, purpose: str = "") -> str:
        if electrode := self.electrode(name):
            return electrode
        raise missing_channel(self.recording, name, purpose)

    def derive(self, name: str, references: Sequence[str], called: str | None = None) -> Channel:
        """Return an electrode minus the mean of `references`. `called` replaces their names in the result."""
        active = self._require_electrode(name)
        joined = "+".join(sorted(self.electrode(each) or each for each in references))
        if joined in self._route_from(active):  # such as linked mastoids, which were never recorded apart
            others = [joined]
        else:
            others = [self._require_electrode(each, " for the reference") for each in references]
        if others == [active]:
            raise InputError(f"cannot give {name} against itself; leave it out of {option('channels')}")
        plus, minus = self._mean([active], others[0]), self._mean(others, others[0])
        if not minus and len(plus) == 1 and plus[0][1] == 1 and plus[0][0].reference == (called or joined):
            return plus[0][0]
        first = _check_alike([channel for channel, _ in (*plus, *minus)])
        reference = called or joined
        return Derivation(
            active, f"{active}-{reference}", "eeg", first.sfreq, first.unit, reference, plus=plus, minus=minus
        )


def _only_one(channels: list[Channel]) -> Channel:
    """Return the one usable channel that joins two electrodes. Refuse duplicates and bad channels."""
    fitting = [each for each in channels if each.kind == "eeg" or each.bad] or channels
    if len(fitting) > 1:
        raise InputError(f"has {len(fitting)} channels that could be {fitting[0].label}; correct its labels")
    if fitting[0].bad:
        raise InputError(f"has {fitting[0].label} marked as bad; choose other channels, or remove the mark")
    return fitting[0]


def _check_alike(channels: list[Channel]) -> Channel:
    """Return the first channel, after checking that all have the same rate and compatible units."""
    first = channels[0]
    for other in channels:
        if other.sfreq != first.sfreq or {first.unit, other.unit} == {"uV", "arbitrary"}:
            raise InputError(
                f"cannot subtract {other.label} ({other.sfreq:g} Hz, {other.unit}) and {first.label} "
                f"({first.sfreq:g} Hz, {first.unit}); they need the same rate and the same unit"
            )
    return first
