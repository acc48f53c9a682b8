"""Re-reference each EEG channel as its name, the settings or a stored index asks."""

import contextlib
from collections.abc import Sequence

from indexsearch.errors import InputError, listing, option
from indexsearch.features.pipeline.references import UNSTATED, expected_references, is_average, own_reference
from indexsearch.features.pipeline.sites import (
    find_channel,
    from_electrodes,
    scalp_channels,
    study_recordings,
)
from indexsearch.features.signal.montage import Montage
from indexsearch.io.electrodes import AVERAGE, spell_reference
from indexsearch.io.recording import Channel, Recording
from indexsearch.settings.extraction import ExtractionSettings


def find_eeg(montage: Montage, name: str, settings: ExtractionSettings) -> Channel:
    """Return an EEG channel, as it was recorded or derived from others."""
    if derived := from_electrodes(montage, name):
        return derived
    if settings.reference and not own_reference(name):
        if is_average(settings):
            return montage.derive(name, settings.average_channels or (), AVERAGE)
        return montage.derive(name, settings.reference)
    expected = expected_references(name, settings)
    with contextlib.suppress(InputError):
        channel = find_channel(montage.recording, name)
        if not expected or (channel.reference or UNSTATED) in expected:
            return channel
    for reference in expected:
        with contextlib.suppress(InputError):
            return montage.derive(name, reference.split("+"))
    return find_channel(montage.recording, name)


def _electrodes(recordings: Sequence[Recording], names: Sequence[str]) -> tuple[str, ...]:
    """Return the electrodes as the recordings spell them. A missing one is kept here, and refused later."""
    montages = list(map(Montage, recordings))

    def spell(name: str) -> str:
        for montage in montages:
            if electrode := montage.electrode(name):
                return electrode
        return spell_reference(name) or name

    spelled = (part for name in names for each in name.split("+") for part in spell(each.strip()).split("+"))
    return tuple(dict.fromkeys(spelled))


def _all_eeg(recordings: Sequence[Recording], settings: ExtractionSettings) -> list[str]:
    """List the scalp channels and, as MNE counts them too, the mastoids that share their reference."""
    scalp = scalp_channels(recordings, settings, "average_channels")
    montages = list(map(Montage, study_recordings(recordings)))

    def is_recorded(ear: str, montage: Montage) -> bool:
        with contextlib.suppress(InputError):
            montage.derive(ear, scalp[:1])
            return ear in map(montage.electrode_of, montage.recording.channels)
        return False

    return [*scalp, *(ear for ear in ("M1", "M2") if all(is_recorded(ear, each) for each in montages))]


def with_reference(recordings: Sequence[Recording], settings: ExtractionSettings) -> ExtractionSettings:
    """Return settings with the electrodes of `reference` in standard spelling, and an average's listed."""
    if not settings.reference:
        if settings.average_channels:
            raise InputError(
                f"{option('average_channels')} goes with {option('reference', 'average')}. "
                "Add that, or drop it."
            )
        return settings.model_copy(update={"reference": None, "average_channels": None})
    if not is_average(settings):
        electrodes = _electrodes(recordings, settings.reference)
        if AVERAGE in electrodes:
            raise InputError(
                f"Give {option('reference')} either average or channels; got {listing(settings.reference)}."
            )
        return settings.model_copy(update={"reference": electrodes, "average_channels": None})
    members = _electrodes(recordings, settings.average_channels or _all_eeg(recordings, settings))
    if len(members) < 2:
        raise InputError(f"An average reference needs two channels or more; got only {listing(members)}.")
    return settings.model_copy(update={"reference": ("average",), "average_channels": members})
