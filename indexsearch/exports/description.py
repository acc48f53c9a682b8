"""The one description of the chain, as plain numbers, from which every language is written."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from indexsearch.errors import InputError, listing, option
from indexsearch.features.arrays import Request
from indexsearch.features.catalogue import PORTABLE
from indexsearch.features.families.bands import within_nyquist
from indexsearch.features.families.spectral import band_bins, band_power, bins_between, relative_power
from indexsearch.features.pipeline.plan import narrow
from indexsearch.features.pipeline.recipe import Recipe
from indexsearch.features.pipeline.stream import FeatureStream, incoming_channels, incoming_recording
from indexsearch.features.signal.conditioning import samples_in
from indexsearch.features.signal.filtering import PASS_THROUGH, design_filter
from indexsearch.features.signal.montage import Derivation, Terms, inputs_of
from indexsearch.features.signal.screening import lengths_at
from indexsearch.formula.chain import LEVEL, Step, level_in, smoother_in
from indexsearch.formula.channels import at_channel
from indexsearch.formula.expression import Expression
from indexsearch.formula.index import Index
from indexsearch.formula.inputs import columns_of, extraction_of
from indexsearch.formula.parser import parse
from indexsearch.formula.steps import epochs_lasting
from indexsearch.formula.stream import Incoming
from indexsearch.model.detector import Detector, model_of
from indexsearch.model.standalone import plain_numbers
from indexsearch.notes import without_warnings
from indexsearch.settings.extraction import ExtractionSettings

ANY_CHANNEL = "EEG"
Weighted = list[tuple[int, float]]
"""Inputs by number, each with its weight."""


class Call(NamedTuple):
    """One feature of one signal, by the function that every template has for it."""

    signal: int
    function: str
    arguments: tuple[float, ...]
    """For a spectrum, its first bin and the one after its last."""


class Formula(NamedTuple):
    """One index, parsed into its arithmetic and its steps."""

    text: str
    tree: Expression
    smoother: Step | None
    level: Step | None


class Description(NamedTuple):
    """All that lies between a sample and the alarm. Lengths are in samples, unless they say otherwise."""

    settings: ExtractionSettings
    sfreq: float
    inputs: list[str]
    """The labels of the device's channels that the code reads."""
    signals: list[tuple[Weighted, Weighted]]
    """Each channel of the formulas, as one sum of inputs minus another."""
    is_derived: list[bool]
    screening: dict[str, int]
    sections: list[tuple[float, ...]]
    length: int
    segment: int
    """The segment of Welch's method; 0 if no feature needs a spectrum."""
    calls: list[Call]
    columns: dict[str, list[int]]
    """Each term of the formulas is the mean of some calls."""
    formulas: list[Formula]
    levels: list[float] | None
    classifier: dict[str, Any] | None
    """None for an index alone."""
    needs_gamma: bool = False
    """Whether the library would take another formula for signal without gamma."""

    @property
    def functions(self) -> set[str]:
        """The features that a template must define."""
        return {call.function for call in self.calls}

    @property
    def has_level(self) -> bool:
        """Whether any formula is divided by a level."""
        return any(each.level for each in self.formulas)


def _call(request: Request, sfreq: float, segment: int) -> tuple[str, tuple[float, ...]]:
    """Return the name and the arguments of the templates' function for a feature."""
    feature, given = request
    if "segment" not in given:
        name = feature.name.replace("hjorth_", "").replace("variance", "activity")
        values = [value == "threshold" if key == "variant" else value for key, value in given.items()]
        return name, tuple(int(value) if isinstance(value, bool) else value for value in values)
    resolution = sfreq / segment
    bins = segment // 2 + 1
    band: tuple[int, ...] = ()
    whole: tuple[int, ...] = ()
    if feature.band:
        band = band_bins(within_nyquist(feature.band, sfreq), resolution).indices(bins)[:2]
    if "fmin" in given:
        whole = bins_between(given["fmin"], given["fmax"], resolution).indices(bins)[:2]
    if band and whole:
        return "relative", (*band, *whole)
    return "spectral_entropy" if feature.name in PORTABLE else "power", (*band, *whole)


def _is_portable(request: Request) -> bool:
    feature = request.feature
    is_band = feature.function in (band_power, relative_power)
    return is_band or feature.name in (*PORTABLE, "total_power", "variance")


def _classifier(detector: Detector, step: float) -> dict[str, Any]:
    model = model_of(detector)
    later = dict(model.later_steps)
    if "minmax" in later:
        raise InputError(
            f"minmax looks ahead, so it cannot be exported. Fit with {option('normalise', 'recording')} or "
            "baseline."
        )
    return plain_numbers(model, detector.classifier) | {
        "baseline": later.get("baseline", 0.0),
        "threshold": model.threshold,
        "alarm_epochs": int(epochs_lasting(model.alarm_seconds, step)),
    }


def _usual_inputs(settings: ExtractionSettings) -> list[str]:
    """Return the default labels of a device: the formula's channels, and the electrodes of any reference."""
    sites = [
        member for site in settings.channels or [ANY_CHANNEL] for member in settings.regions.get(site, [site])
    ]
    references = settings.average_channels or settings.reference or ()
    return list(dict.fromkeys([*sites, *references]))


def describe(
    indices: Sequence[Index],
    detector: Detector | None,
    sfreq: float | None,
    ch_names: Sequence[str] | None,
    channel: str | None,
    rename: Mapping[str, str] | str | None = None,
) -> Description:
    """Describe indices that have extraction settings, finding a device's channels as a stream would."""
    terms = columns_of(indices)
    stored = extraction_of(indices)
    assert stored is not None
    settings = narrow(stored, terms).model_copy(update={"causal": True})
    rate = settings.sfreq or sfreq
    if not rate:
        raise InputError(f"The formula does not fix a rate. Give the device's with {option('sfreq')}.")
    if sfreq not in (None, rate):
        raise InputError(
            f"The formula was found at {rate:g} Hz, and exported code does not resample. Search again with "
            f"{option('sfreq', sfreq)}."
        )
    for name in ("ica", "reject_outliers"):
        if getattr(settings, name):
            raise InputError(
                f"`{name}` needs much of the recording, so it cannot be exported. Search without it."
            )
    names = list(
        ch_names or _usual_inputs(settings.model_copy(update={"channels": (channel,)} if channel else {}))
    )
    channel = Incoming(rate, names, None, rename, channel).channel_for(indices)
    wanted = narrow(settings, [at_channel(term, channel) for term in terms])
    requests = Recipe(wanted).requests
    if others := [name for name, request in requests.items() if not _is_portable(request)]:
        raise InputError(
            f"Exported code cannot compute {listing(others)}. Search with {option('features', 'portable')}."
        )
    if rename:  # Called for its warning, which names the electrodes that stand in for others.
        incoming_recording(wanted, incoming_channels(rate, names, None, rename), rename)
    # The device's channels state no reference, of which a stream would warn.
    with without_warnings():
        stream = FeatureStream(wanted, rate, names, rename=rename)
    recipe = stream.recipe
    length = samples_in(settings.epoch, rate)
    screening = lengths_at(rate)
    seconds = {
        each.parameters["segment"] for each in recipe.requests.values() if "segment" in each.parameters
    }
    if len(seconds) > 1 or length < screening["flat"]:
        raise InputError(
            "Exported code takes one Welch `segment` for all features, and epochs of 0.5 s or more."
        )
    segment = min(round(seconds.pop() * rate), length) if seconds else 0
    channels = [stream.channels[signal] for signal in recipe.signals]
    inputs = sorted({each.position for channel in channels for each in inputs_of(channel)})

    def weighted(terms: Terms) -> Weighted:
        return [(inputs.index(each.position), weight) for each, weight in terms]

    signals = [
        (weighted(each.plus), weighted(each.minus))
        if isinstance(each, Derivation)
        else (weighted(((each, 1.0),)), [])
        for each in channels
    ]
    calls = []
    for value in recipe.values:
        function, arguments = _call(recipe.requests[value.feature or ""], rate, segment)
        calls.append(Call(recipe.signals.index(value.signals[0]), function, arguments))
    formulas = []
    for index in indices:
        tree, chain = parse(index.formula)
        level = LEVEL if detector and detector.stages else level_in(chain)
        formulas.append(Formula(index.formula, tree, smoother_in(chain), level))
    return Description(
        settings=recipe.settings,
        sfreq=rate,
        inputs=[names[position] for position in inputs],
        signals=signals,
        is_derived=[isinstance(each, Derivation) for each in channels],
        screening=screening,
        sections=[each for each in design_filter(settings, rate).sections if each != PASS_THROUGH],
        length=length,
        segment=segment,
        calls=calls,
        columns={
            term: list(map(recipe.values.index, own))
            for term, own in zip(terms, recipe.columns.values(), strict=True)
        },
        formulas=formulas,
        levels=None,
        classifier=_classifier(detector, settings.step) if detector else None,
    )
