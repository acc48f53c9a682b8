"""Resolving settings against recordings, before any signal is read."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from indexsearch.errors import InputError, listing, option
from indexsearch.features.catalogue import check_bands, defaults_of, expand, lookup, with_defaults
from indexsearch.features.columns import PAIR, split_column
from indexsearch.features.families.bands import within_nyquist
from indexsearch.features.pipeline.recipe import Recipe
from indexsearch.features.pipeline.references import (
    channels_behind,
    noted_references,
    own_reference,
    report_references,
)
from indexsearch.features.pipeline.rereferencing import with_reference
from indexsearch.features.pipeline.sites import (
    REGIONS,
    known_positions,
    region_members,
    scalp_channels,
    spell_channel,
    study_recordings,
)
from indexsearch.features.pipeline.suitability import (
    check_features,
    eeg_rates,
    usable_channels,
    warn_of_filtered_bands,
    warn_of_mixtures,
    warn_of_rates,
    warn_of_short_pieces,
)
from indexsearch.io.recording import Exclusion, Recording
from indexsearch.notes import warn
from indexsearch.settings.extraction import STANDARD_BANDS, ExtractionSettings
from indexsearch.settings.problem import Problem, epoch_is_given

_WITHOUT_EEG = {"ica": False, "ica_channels": None, "reference": None, "average_channels": None}


@dataclass(frozen=True)
class Plan:
    """What will be computed, and from which recordings."""

    settings: ExtractionSettings
    """With every channel, reference, feature, parameter and band and the rate of analysis written out."""
    recordings: list[Recording]
    excluded: list[Exclusion]
    columns: list[str]


def resolve(recordings: Sequence[Recording], settings: ExtractionSettings) -> Plan:
    """Fill in all that the settings leave open, and exclude the recordings that cannot be used."""
    if not recordings:
        raise InputError("There is no recording to compute features from. Check the input.")
    settings = _with_features(settings)
    reads_eeg = any(_reads_eeg(name, settings) for name in settings.features or ())
    settings = with_reference(recordings, settings) if reads_eeg else _changed(settings, **_WITHOUT_EEG)
    settings = _changed(settings, positions=known_positions(recordings, settings))
    settings = _with_ica(recordings, _with_sites(recordings, settings))
    settings = _changed(settings, positions=_positions_behind(settings.channels or (), settings))
    recipe = Recipe(settings)
    usable, channel_maps, excluded = [], [], []
    for recording in recordings:
        try:
            channel_maps.append(usable_channels(recipe, recording))
            usable.append(recording)
        except InputError as reason:
            excluded.append(Exclusion(recording.name, str(reason)))
    if not usable:
        others = ""
        if len(excluded) > 1:
            others = f" None of the other {len(excluded) - 1} recordings can be used either."
        raise InputError(f"{excluded[0].name} {excluded[0].reason}.{others}")
    rates = eeg_rates(channel_maps)
    study_ids = set(map(id, study_recordings(usable)))
    study_channels = [
        channels for each, channels in zip(usable, channel_maps, strict=True) if id(each) in study_ids
    ]
    recipe = Recipe(_with_rate_and_bands(recipe, eeg_rates(study_channels)))
    check_features(recipe, channel_maps[0])
    warn_of_filtered_bands(recipe)
    warn_of_rates(rates, recipe.settings)
    warn_of_mixtures(channel_maps)
    warn_of_short_pieces(usable, settings)
    if settings.reference and (kept := list(filter(own_reference, settings.channels or ()))):
        warn("own_reference_kept", channels=kept)
    report_references(settings, usable, channel_maps)
    references = noted_references(settings, channel_maps)
    return Plan(
        _changed(recipe.settings, channel_references=references), usable, excluded, list(recipe.columns)
    )


def plan_for(recordings: Sequence[Recording], problem: Problem) -> Plan:
    """Resolve a problem's extraction settings. Recordings that come as trials may keep those as epochs."""
    return resolve(recordings, with_own_epochs(recordings, problem.extraction, epoch_is_given(problem)))


def with_own_epochs(
    recordings: Sequence[Recording], asked: ExtractionSettings, is_given: bool
) -> ExtractionSettings:
    """Return settings that use each trial as one epoch, if all recordings come as trials of one length.

    The settings stay as asked if the user chose the epoch (`is_given`), or chose an overlap and the epochs
    fit in a trial.
    """
    length, *others = {recording.own_epoch for recording in recordings} or {None}
    if is_given or others or not length:
        return asked
    if asked.overlap != ExtractionSettings().overlap and asked.epoch <= length:
        return asked
    return _changed(asked, epoch=length, overlap=0.0)


def narrow(settings: ExtractionSettings, columns: Iterable[str]) -> ExtractionSettings:
    """Cut resolved settings down to what these columns need; their values stay the same."""
    wanted = tuple(dict.fromkeys(columns))
    features = {name: lookup(name, settings.bands) for name, _ in map(split_column, wanted)}
    sites = _eeg_sites(wanted, settings)
    reads_eeg = any(each.signal == "eeg" for each in features.values())
    bands = {each.band.name for each in features.values() if each.band}
    relevant = {key: each for key, each in settings.parameters.items() if features.keys() & expand([key])}
    return _changed(
        settings,
        columns=wanted,
        features=tuple(features),
        channels=sites if sites or not reads_eeg else None,
        pairs=None,
        bands=_only(settings.bands, bands),
        parameters=_complete_parameters(list(features), _changed(settings, parameters=relevant)),
        regions=_only(settings.regions, sites),
        channel_references=_only(
            settings.channel_references, channels_behind(sites, settings) if sites else ()
        ),
        positions=_positions_behind(sites, settings),
        **({} if reads_eeg else _WITHOUT_EEG),
    )


def _changed(settings: ExtractionSettings, **changes: Any) -> ExtractionSettings:
    return settings.model_copy(update=changes)


def _only(mapping: dict[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: value for key, value in mapping.items() if key in keys}


def _positions_behind(sites: Sequence[str], settings: ExtractionSettings) -> dict[str, Any]:
    """Return the positions of the electrodes that these sites and their reference are computed from."""
    if not sites:
        return {}
    names = [*channels_behind(sites, settings), *(settings.average_channels or settings.reference or ())]
    return _only(settings.positions, {part for name in names for part in (name, *name.split("-"))})


def _reads_eeg(name: str, settings: ExtractionSettings) -> bool:
    return lookup(split_column(name)[0], settings.bands).signal == "eeg"


def _eeg_sites(columns: Iterable[str], settings: ExtractionSettings) -> tuple[str, ...]:
    """Return the EEG channels and regions that these columns name, with pairs split."""
    sites = [split_column(column)[1] or "" for column in columns if _reads_eeg(column, settings)]
    return tuple(dict.fromkeys(part for site in sites for part in site.split(PAIR) if part))


def _with_features(settings: ExtractionSettings) -> ExtractionSettings:
    """Expand sets, and write out every parameter."""
    check_bands(settings.bands)
    asked = settings.columns or (("bands",) if settings.features is None else settings.features)
    whole_columns = [name for name in asked if split_column(name)[1]]
    if not asked or ((whole_columns or settings.columns) and len(whole_columns) < len(asked)):
        raise InputError(
            f"Give {option('features')} either features and sets, as in bands,higuchi, or whole columns, "
            f"as in alpha@O1,theta@F3; got {listing(asked) or 'none'}."
        )
    names = list(dict.fromkeys(split_column(name)[0] for name in whole_columns)) or expand(asked)
    parameters = _complete_parameters(names, settings)
    return _changed(
        settings, features=tuple(names), columns=tuple(whole_columns) or None, parameters=parameters
    )


def _complete_parameters(names: list[str], settings: ExtractionSettings) -> dict[str, dict[str, Any]]:
    """Return every parameter of these features. Those given for a set go to the members that have them."""
    given: dict[str, dict[str, Any]] = {}
    for key in sorted(settings.parameters, key=lambda key: -len(expand([key]))):
        members = [lookup(name, settings.bands) for name in expand([key])]
        for parameter, value in settings.parameters[key].items():
            for feature in [each for each in members if parameter in defaults_of(each)] or members:
                with_defaults(feature, {parameter: value})
                given.setdefault(feature.name, {})[parameter] = value
    complete = {name: with_defaults(lookup(name, settings.bands), given.get(name, {})) for name in names}
    return {name: _as_stored(parameters) for name, parameters in complete.items() if parameters}


def _as_stored(parameters: dict[str, Any]) -> dict[str, Any]:
    """Return parameters as they would come back from a file: TOML has no null and no tuple."""
    present = {key: value for key, value in parameters.items() if value is not None}
    return json.loads(json.dumps(present, default=lambda value: np.asarray(value).tolist()))


def _with_sites(recordings: Sequence[Recording], settings: ExtractionSettings) -> ExtractionSettings:
    """Rename every channel to its spelling in columns, and list the members of each region."""
    regions = {}

    def spell(site: str) -> str:
        if PAIR in site:
            return PAIR.join(spell(part.strip()) for part in site.split(PAIR))
        if site not in settings.regions and site not in REGIONS:
            return spell_channel(recordings, site, settings)
        if site not in regions:
            regions[site] = region_members(recordings, site, settings)
        return site

    def spell_column(column: str) -> str:
        feature, site = split_column(column)
        return f"{feature}@{spell(site or '')}" if _reads_eeg(column, settings) else column

    if settings.columns:
        columns = tuple(dict.fromkeys(map(spell_column, settings.columns)))
        return _changed(
            settings, columns=columns, channels=_eeg_sites(columns, settings), regions=regions, pairs=None
        )
    channels: Sequence[str] = ()
    if any(_reads_eeg(name, settings) for name in settings.features or ()):
        named = settings.channels or settings.regions
        channels = [spell(each) for each in named] if named else scalp_channels(recordings, settings)
    pairs = tuple(dict.fromkeys(map(spell, settings.pairs))) if settings.pairs else None
    return _changed(settings, channels=tuple(dict.fromkeys(channels)), pairs=pairs, regions=regions)


def _with_ica(recordings: Sequence[Recording], settings: ExtractionSettings) -> ExtractionSettings:
    """Choose the channels that ICA is fitted on, or turn ICA off if no EEG is read."""
    if not settings.ica or not settings.channels:
        return _changed(settings, ica=False, ica_channels=None)
    if settings.causal:
        raise InputError(
            "ICA is fitted on the whole recording, so it cannot be causal. Turn off `ica` or `causal`."
        )
    named = [spell_channel(recordings, name, settings) for name in settings.ica_channels or ()]
    analysed = [signal.name for signal in Recipe(settings).signals if signal.kind == "eeg"]
    channels = tuple(dict.fromkeys([*(named or scalp_channels(recordings, settings)), *analysed]))
    if len(channels) < 3:
        raise InputError(f"ICA needs three EEG channels or more; got {listing(channels)}. Turn off `ica`.")
    return _changed(settings, ica_channels=channels)


def _with_rate_and_bands(recipe: Recipe, rates: list[float]) -> ExtractionSettings:
    """Fix the rate and the band edges, so that an index has comparable values on recordings at any rate."""
    settings = recipe.settings
    if not rates:
        return _changed(settings, bands={})
    sfreq = settings.sfreq or rates[0]
    used = [
        within_nyquist(each.feature.band, sfreq) for each in recipe.requests.values() if each.feature.band
    ]
    named = {*STANDARD_BANDS, *settings.bands}
    return _changed(
        settings, sfreq=sfreq, bands={name: (low, high) for name, low, high in used if name in named}
    )
