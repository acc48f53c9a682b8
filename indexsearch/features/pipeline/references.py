"""The reference of each channel: noting it in the settings, and saying when it is not the one expected."""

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
    """Give the reference that a channel's name holds, as ``Fz-Cz`` and ``C3-M2`` do."""
    reference = identify(name).reference
    return None if reference == UNNAMED_REFERENCE else reference


def reference_name(electrodes: Sequence[str] | None) -> str | None:
    """Spell the setting `reference` as channels spell theirs: ``AVG``, ``Cz`` or ``M1+M2``."""
    return "+".join(sorted(spell_reference(each) or each for each in electrodes or ())) or None


def expected_references(name: str, settings: ExtractionSettings) -> list[str]:
    """List the references that a channel had when the settings were resolved; none if that is unknown."""
    stored = settings.channel_references.get(name)
    return stored.split(EITHER) if stored else []


def channels_behind(sites: Iterable[str], settings: ExtractionSettings) -> list[str]:
    """List the channels that features of these sites are computed from."""
    members = [member for site in sites for member in settings.regions.get(site, (site,))]
    return list(dict.fromkeys([*members, *(settings.ica_channels or ())]))


def _spelled(name: str, references: Iterable[str]) -> str:
    site = name.partition("-")[0] if own_reference(name) else name
    return " or ".join(
        f"{site} with no stated reference" if each == UNSTATED else f"{site}-{each}" for each in references
    )


def _difference(name: str, actual: Iterable[str], expected: Iterable[str]) -> Note:
    return Note("reference_in_place_of", actual=_spelled(name, actual), expected=_spelled(name, expected))


def report_references(
    settings: ExtractionSettings, recordings: Sequence[Recording], found: Sequence[Mapping[Signal, Channel]]
) -> None:
    """Say which channels were brought to the stored references, and which could not be."""
    derived, unknown, differing, where = [], [], [], []
    for recording, channels in zip(recordings, found, strict=True):
        for (kind, name), channel in channels.items():
            actual, expected = channel.reference or UNSTATED, expected_references(name, settings)
            if kind != "eeg" or not expected:
                continue
            if actual in expected:
                derived += [channel.label] * (isinstance(channel, Derivation) and not settings.reference)
            elif actual == UNSTATED:
                unknown.append(_spelled(name, expected))
            else:
                differing.append(_difference(name, [actual], expected))
                where.append(recording.name)
    if derived:
        inform("channels_derived", channels=dict.fromkeys(derived))
    if unknown:
        inform("reference_unstated", channels=dict.fromkeys(unknown))
    if differing:
        warn(
            "input_has_other_reference", differences=dict.fromkeys(differing), recordings=dict.fromkeys(where)
        )


def noted_references(
    settings: ExtractionSettings, found: Sequence[Mapping[Signal, Channel]]
) -> dict[str, str]:
    """Give the setting `channel_references` for the EEG that was found."""
    seen: dict[str, set[str]] = defaultdict(set)
    for channels in found:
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
    asked = own_reference(name) or reference_name(settings.reference)
    return expected_references(name, settings) or [asked or UNSTATED]


def reference_differences(
    expected: ExtractionSettings, actual: ExtractionSettings, names: Iterable[str]
) -> list[Note]:
    """Say, for those of these channels that `actual` has, how its references differ from the expected ones.

    A reference that is not stated differs only from one that was made with `reference`.
    """
    differences, present = [], channels_behind(actual.channels or (), actual)
    for name in filter(present.__contains__, names):
        wanted, got = _references_in(name, expected), _references_in(name, actual)
        is_known = [UNSTATED] not in (wanted, got) or expected.reference or actual.reference
        if is_known and not set(got) <= set(wanted):
            differences.append(_difference(name, got, wanted))
    averaged = expected.average_channels, actual.average_channels
    if averaged[0] and averaged[1] and set(averaged[0]) != set(averaged[1]):
        differences.append(Note("average_in_place_of", actual=averaged[1], expected=averaged[0]))
    return differences


def is_average(settings: ExtractionSettings) -> bool:
    """Say whether the settings ask for an average reference."""
    return reference_name(settings.reference) == AVERAGE
