"""Finding the channels that settings name, and choosing them when settings name none."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from indexsearch.errors import InputError, listing, option, unknown
from indexsearch.features.columns import loose_name, safe_name
from indexsearch.features.pipeline.references import own_reference
from indexsearch.features.signal.montage import Montage, missing_channel
from indexsearch.io.channels import identify
from indexsearch.io.electrodes import is_ear, scalp_site
from indexsearch.io.labels.states import STAGES
from indexsearch.io.positions import nearest_site
from indexsearch.io.recording import Channel, Place, Recording, SignalKind
from indexsearch.io.repeats import closest_channels, eeg_names
from indexsearch.notes import warn
from indexsearch.settings.extraction import ExtractionSettings

_POSITION = r"(?:z|\d+h?)(?:-.+)?"
REGIONS = {
    "frontal": re.compile(rf"(?:Fp|AF|F){_POSITION}"),
    "central": re.compile(rf"(?:FC|C|CP){_POSITION}"),
    "temporal": re.compile(rf"(?:FT|T|TP){_POSITION}"),
    "parietal": re.compile(rf"P{_POSITION}"),
    "occipital": re.compile(rf"(?:PO|O|I){_POSITION}"),
}


def _matches(recording: Recording, name: str) -> list[Channel]:
    """Return the channels that fit a name best: exactly, by name or label in any case, or by electrode."""
    exact, loose, identity = safe_name(name), loose_name(name), identify(name)
    rules: tuple[Callable[[Channel], bool], ...] = (
        lambda each: safe_name(each.name) == exact,
        lambda each: loose in (loose_name(each.name), loose_name(each.label)),
        lambda each: (
            loose_name(each.name) == loose_name(identity.name)
            and (identity.reference == each.reference or None in (identity.reference, each.reference))
        ),
    )
    for rule in rules:
        if matches := list(filter(rule, recording.channels)):
            return matches
    return []


def find_channel(recording: Recording, name: str) -> Channel:
    """Return the one channel of this name."""
    matches = closest_channels(_matches(recording, name), name)
    if not matches:
        raise missing_channel(recording, name)
    if len(matches) > 1:
        raise InputError(
            f"has {len(matches)} channels that could be {name} ({listing(each.label for each in matches)}); "
            f"name one by its label in {option('channels')}, or leave it out"
        )
    return matches[0]


def from_electrodes(montage: Montage, name: str) -> Channel | None:
    """Derive a channel such as ``Fz-Cz``, unless the recording has it already or lacks its electrodes."""
    matches = _matches(montage.recording, name)
    reference = own_reference(name)
    if any(reference in (None, each.reference) for each in matches):
        return None
    pair = montage.split(name)
    if not pair:
        return None
    try:
        return montage.derive(*pair)
    except InputError:
        if matches:  # the recorded channel states no reference, so it may have the one that is named
            return None
        raise


def find_auxiliary(recording: Recording, kind: SignalKind, settings: ExtractionSettings) -> Channel:
    """Return the EOG, ECG or PPG channel that the settings name, or else the first (vertical, for EOG)."""
    if name := getattr(settings, kind):
        return find_channel(recording, name)
    candidates = [each for each in recording.channels if each.kind == kind]
    if not candidates:
        raise InputError(
            f"has no {kind.upper()} channel; if one has another name, give it as the setting `{kind}`"
        )
    vertical = [each for each in candidates if kind == "eog" and "v" in each.name.casefold()]
    return (vertical or candidates)[0]


def spell_channel(recordings: Sequence[Recording], name: str, settings: ExtractionSettings) -> str:
    """Return the spelling, in columns, of a channel that the user named."""
    if name in settings.channel_references:
        return name
    refusal = None
    montages = list(map(Montage, recordings))
    for montage in montages:
        try:
            if derived := from_electrodes(montage, name):
                return safe_name(f"{montage.electrode_of(derived)}-{derived.reference}")
        except InputError as error:
            refusal = refusal or InputError(f"{montage.recording.name} {error}.")
    reference = own_reference(name) if settings.reference else None
    for montage in montages:
        if matches := _matches(montage.recording, name):
            if reference:
                return safe_name(f"{montage.electrode_of(matches[0])}-{reference}")
            is_ambiguous = any(len(_matches(each, matches[0].name)) > 1 for each in recordings)
            return safe_name(
                name if is_ambiguous and name.casefold() != matches[0].name.casefold() else matches[0].name
            )
        if settings.reference and not reference and (electrode := montage.electrode(name)):
            return electrode
    present = dict.fromkeys(channel.name for each in recordings for channel in each.channels)
    where = recordings[0].name if len(recordings) == 1 else f"any of the {len(recordings)} recordings"
    raise refusal or InputError(
        f"{unknown('channel', name, present)} No channel {name} is in {where}. "
        f"If it has another label there, say so with {option('rename', f'OLD={name}')}{recordings[0].offer}."
    )


def _states(recording: Recording) -> set[str]:
    return {interval.state for interval in recording.intervals}


def study_recordings(recordings: Sequence[Recording]) -> Sequence[Recording]:
    """Return the recordings that make up the study, so that a stray file does not decide for the others.

    These are the ones with sleep stages, unless more recordings have two other states between them.
    """
    with_eeg = [each for each in recordings if any(channel.kind == "eeg" for channel in each.channels)]
    scored = [each for each in with_eeg if each.intervals]
    staged = [each for each in scored if not _states(each).isdisjoint(STAGES)]
    others = [each for each in scored if _states(each).isdisjoint(STAGES)]
    is_other_study = len(others) > len(staged) and len(set().union(*map(_states, others))) > 1
    return (scored if is_other_study else staged) or scored or recordings


def _eeg_names(recordings: Sequence[Recording], settings: ExtractionSettings) -> list[list[str]]:
    """List each recording's EEG channels. With a new reference, list its electrodes except that reference."""
    if not settings.reference:
        return [list(map(safe_name, names)) for names in eeg_names(recordings)]
    electrodes = (
        (montage.electrode_of(each) for each in montage.recording.channels if each.kind == "eeg")
        for montage in map(Montage, recordings)
    )
    return [[name for name in names if (name,) != settings.reference] for names in electrodes]


def scalp_channels(
    recordings: Sequence[Recording], settings: ExtractionSettings, setting: str = "channels"
) -> list[str]:
    """Choose the EEG channels that keep the most data: channels times the recordings that have them all."""
    names_by_recording = _eeg_names(study_recordings(recordings), settings)
    counts = Counter(name for names in names_by_recording for name in dict.fromkeys(names))
    if not counts:
        labels = listing(channel.label for channel in recordings[0].channels) or "none"
        raise InputError(
            f"No channel of {recordings[0].name} is recognised as scalp EEG (its channels: {labels}). "
            f"Name the EEG channels with {option(setting)}, or give them their sites with "
            f"{option('rename', 'OLD=NEW')}."
        )
    montages = Counter(frozenset(names) for names in names_by_recording if names)
    commonest = [name for name, _ in counts.most_common()]
    candidates = [*(frozenset(commonest[: size + 1]) for size in range(len(commonest))), *montages]

    def merit(names: frozenset[str]) -> tuple[bool, int]:
        # However many channels a few recordings have, they do not push out the rest.
        n_recordings = sum(n for each, n in montages.items() if names <= each)
        return n_recordings * 2 >= montages.total(), len(names) * n_recordings

    best = max(candidates, key=merit)
    if dropped := [name for name in counts if name not in best]:
        warn("unshared_channels_left_out", channels=dropped, setting=option(setting))
    _warn_of_ignored_eeg(study_recordings(recordings), settings, setting)
    return [name for name in counts if name in best]


def _warn_of_ignored_eeg(recordings: Sequence[Recording], settings: ExtractionSettings, setting: str) -> None:
    """Warn of the channels that the input types as EEG, but that are left out because of their labels."""
    named = {loose_name(each) for each in (settings.eog, settings.ecg, settings.ppg) if each}
    labels = dict.fromkeys(
        each.label
        for recording in recordings
        for each in recording.channels
        if each.typed_eeg and each.kind != "eeg" and not each.bad and loose_name(each.label) not in named
        if not (settings.reference and is_ear(each.name))
    )
    if labels:
        warn("typed_eeg_left_out", channels=labels, setting=option(setting))


def known_positions(recordings: Sequence[Recording], settings: ExtractionSettings) -> dict[str, Place]:
    """Return the position of each channel that is not a 10-20 site: the stated one, or the first recorded."""
    places: dict[str, Place] = dict(settings.positions)
    for channel in (each for recording in recordings for each in recording.channels):
        name = safe_name(channel.name)
        if channel.place is not None and not places.get(name):
            places[name] = channel.place
    return places


def _standard_region(recordings: Sequence[Recording], name: str, settings: ExtractionSettings) -> list[str]:
    """Return a standard region's channels: 10-20 sites by their letters, and others by the nearest site."""
    channels = scalp_channels(recordings, settings)
    places = settings.positions
    sites = {each: nearest_site(places[each]) if each in places else each for each in channels}
    members = [each for each, site in sites.items() if site and REGIONS[name].fullmatch(site)]
    unplaced = [
        each
        for each in channels
        if not (places[each] if each in places else scalp_site(each.partition("-")[0]))
    ]
    if unplaced and not members:
        raise InputError(
            f"The region {name!r} needs at least one channel, but {listing(unplaced)} are no 10-20 sites and "
            "have no positions. Set a montage in MNE, give `positions`, or define the region under `regions`."
        )
    if unplaced:
        warn("region_without_positions", region=name, channels=unplaced)
    return members


def region_members(
    recordings: Sequence[Recording], name: str, settings: ExtractionSettings
) -> tuple[str, ...]:
    """Return the channels of a region, the user's own or a standard one."""
    if name in settings.regions:
        members = [spell_channel(recordings, member, settings) for member in settings.regions[name]]
    else:
        members = _standard_region(recordings, name, settings)
    if not members or name != safe_name(name):
        raise InputError(
            f"The region {name!r} needs at least one channel, and a name without spaces or signs. "
            f"Define it under `regions`, or leave it out of {option('channels')}."
        )
    return tuple(dict.fromkeys(members))
