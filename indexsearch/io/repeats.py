"""Telling apart the channels of a file that holds one site more than once."""

from collections import Counter
from collections.abc import Callable, Sequence

from indexsearch.io.channels import derivation, identify
from indexsearch.io.electrodes import UNNAMED_REFERENCE
from indexsearch.io.recording import Channel, Recording


def _is_scalp(channel: Channel) -> bool:
    """Say whether a channel is EEG, or marked as bad: no other may silently replace a bad channel."""
    return channel.kind == "eeg" or channel.bad


def closest_channels(fitting: Sequence[Channel], name: str) -> list[Channel]:
    """Narrow the channels that fit a name: prefer EEG, then the same label, then the same reference."""
    spelled, reference = derivation(name).casefold(), identify(name).reference
    preferences: tuple[Callable[[Channel], bool], ...] = (
        _is_scalp,
        lambda each: derivation(each.label).casefold() == spelled,
        lambda each: identify(each.label).reference == reference,
    )
    closest = list(fitting)
    for is_preferred in preferences:
        closest = list(filter(is_preferred, closest)) or closest
    return closest


def _with_reference(channel: Channel) -> str:
    """Return a channel's name with its reference, as in ``C3-M2``, if its label names one."""
    reference = identify(channel.label).reference
    is_plain = reference in (None, UNNAMED_REFERENCE) or "-" in channel.name
    return channel.name if is_plain else f"{channel.name}-{reference}"


def eeg_names(recordings: Sequence[Recording]) -> list[list[str]]:
    """List the EEG of each recording, under names that mean the same derivation in all of them.

    A site that any recording holds twice is named with its reference. Sleep recorders store an electrode's
    own input, C3, beside the derivation that is scored, C3-M2; then only the derivation is listed.
    """
    eeg = [[channel for channel in each.channels if channel.kind == "eeg"] for each in recordings]
    counts = (Counter(channel.name for channel in filter(_is_scalp, each.channels)) for each in recordings)
    repeated = {name for own in counts for name, count in own.items() if count > 1}
    listed = []
    for own in eeg:
        names = [_with_reference(each) if each.name in repeated else each.name for each in own]
        derived = {each.name for each, name in zip(own, names, strict=True) if name != each.name}
        listed.append([name for name in dict.fromkeys(names) if name not in derived])
    return listed
