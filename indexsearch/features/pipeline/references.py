"""Record the reference of each channel in the settings, and warn when it is not the one expected."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from indexsearch.features.pipeline.recipe import Signal
from indexsearch.features.signal.montage import Derivation
from indexsearch.io.channels import identify
from indexsearch.io.electrodes import AVERAGE, UNNAMED_REFERENCE, spell_reference
from indexsearch.io.recording import Channel, Recording
from indexsearch.notes import Note, inform, warn
from indexsearch.settings.extraction import ExtractionSettings

# A cohort that mixes references is noted as ``M2|REF``, or as ``?|M2`` if some of its files state none.
EITHER, UNSTATED = "|", "?"


def own_reference(name: str) -> str | None:
    """Return the reference in a channel's name, such as Cz in ``Fz-Cz``; None if it names none."""
    reference = identify(name).reference
    return None if reference == UNNAMED_REFERENCE else reference


def reference_name(electrodes: Sequence[str] | None) -> str | None:
    """Return the setting `reference` as it appears in channel names: ``AVG``, ``Cz`` or ``M1+M2``."""
    return "+".join(sorted(spell_reference(each) or each for each in electrodes or ())) or None


def expected_references(name: str, settings: ExtractionSettings) -> list[str]:
    """List the references that a channel had when the settings were resolved; none if that is unknown."""
    stored = settings.channel_references.get(name)
    return stored.split(EITHER) if stored else []


def channels_behind(sites: Iterable[str], settings: ExtractionSettings) -> list[str]:
    """List the channels that features of these sites are computed from."""
    members = [member for site in sites for member in settings.regions.get(site, (site,))]
    return list(dict.fromkeys([*members, *(settings.ica_channels or ())]))


def _describe_channel(name: str, references: Iterable[str]) -> str:
    """Write a channel with each of its possible references, as in ``C3-M2 or C3-Cz``."""
    site = name.partition("-")[0] if own_reference(name) else name
    return " or ".join(
        f"{site} with no stated reference" if each == UNSTATED else f"{site}-{each}" for each in references
    )


def _difference(name: str, actual: Iterable[str], expected: Iterable[str]) -> Note:
    return Note(
        "reference_in_place_of",
        actual=_describe_channel(name, actual),
        expected=_describe_channel(name, expected),
    )


def report_references(
    settings: ExtractionSettings,
    recordings: Sequence[Recording],
    channel_maps: Sequence[Mapping[Signal, Channel]],
) -> None:
    """Report the channels that were re-referenced to the stored references, and those that could not be."""
    derived, unknown, differing, differing_recordings = [], [], [], []
    for recording, channels in zip(recordings, channel_maps, strict=True):
        for (kind, name), channel in channels.items():
            actual, expected = channel.reference or UNSTATED, expected_references(name, settings)
            if kind != "eeg" or not expected:
                continue
            if actual in expected:
                if isinstance(channel, Derivation) and not settings.reference:
                    derived.append(channel.label)
            elif actual == UNSTATED:
                unknown.append(_describe_channel(name, expected))
            else:
                differing.append(_difference(name, [actual], expected))
                differing_recordings.append(recording.name)
    if derived:
        inform("channels_derived", channels=dict.fromkeys(derived))
    if unknown:
        inform("reference_unstated", channels=dict.fromkeys(unknown))
    if differing:
        warn(
            "input_has_other_reference",
            differences=dict.fromkeys(differing),
            recordings=dict.fromkeys(differing_recordings),
        )


def noted_references(
    settings: ExtractionSettings, channel_maps: Sequence[Mapping[Signal, Channel]]
) -> dict[str, str]:
    """Return the value of the setting `channel_references` for the EEG channels of these recordings."""
    seen: dict[str, set[str]] = defaultdict(set)
    for channels in channel_maps:
        for (kind, name), channel in channels.items():
            if kind == "eeg":
                seen[name].add(channel.reference or UNSTATED)
    noted = {}
    for name, references in seen.items():
        # A reference that some recordings could give stays, since each is derived again when it is read.
        if references.intersection(expected_references(name, settings)):
            noted[name] = settings.channel_references[name]
        elif references != {UNSTATED}:
            noted[name] = EITHER.join(sorted(references))
    return noted


def _references_in(name: str, settings: ExtractionSettings) -> list[str]:
    """Return a channel's possible references under these settings: the stored ones, or the one asked for."""
    asked = own_reference(name) or reference_name(settings.reference)
    return expected_references(name, settings) or [asked or UNSTATED]


def reference_differences(
    expected: ExtractionSettings, actual: ExtractionSettings, names: Iterable[str]
) -> list[Note]:
    """Return a note for each of these channels whose reference in `actual` is not the `expected` one.

    A reference that is not stated differs only from one that was made with `reference`.
    """
    differences = []
    present = channels_behind(actual.channels or (), actual)
    for name in names:
        if name not in present:
            continue
        wanted, got = _references_in(name, expected), _references_in(name, actual)
        is_known = [UNSTATED] not in (wanted, got) or expected.reference or actual.reference
        if is_known and not set(got) <= set(wanted):
            differences.append(_difference(name, got, wanted))
    expected_average, actual_average = expected.average_channels, actual.average_channels
    if expected_average and actual_average and set(expected_average) != set(actual_average):
        differences.append(Note("average_in_place_of", actual=actual_average, expected=expected_average))
    return differences


def is_average(settings: ExtractionSettings) -> bool:
    """Return whether the settings ask for an average reference."""
    return reference_name(settings.reference) == AVERAGE
