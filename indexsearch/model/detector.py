"""A detector: indices, a normalisation and a classifier, fitted and kept as plain numbers."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel, Field, FiniteFloat, TypeAdapter, ValidationError

from indexsearch.cohort.cohort import Cohort
from indexsearch.cohort.weights import class_weights, condensed
from indexsearch.compatibility import public
from indexsearch.designs import design_of
from indexsearch.errors import InputError, option
from indexsearch.formula.calibration import by_channel
from indexsearch.formula.chain import BY_STAGES, Chain, check_order
from indexsearch.formula.channels import readings
from indexsearch.formula.compute import chain_in, with_level
from indexsearch.formula.index import Index, indices_in
from indexsearch.formula.steps import Array, Timeline
from indexsearch.formula.stream import Incoming
from indexsearch.model import standalone
from indexsearch.model.card import Card
from indexsearch.model.classifiers import NO_CLASSIFIER
from indexsearch.model.fingerprints import fingerprints_of, recognised_people
from indexsearch.model.fitting import Fitter
from indexsearch.model.guard import Guard, Levels, with_real_gamma
from indexsearch.model.judging import GuardedModel
from indexsearch.model.live import DetectorStream
from indexsearch.model.model import Model, normalising_step
from indexsearch.model.operating_point import OperatingPoint
from indexsearch.model.scaling import has_value
from indexsearch.model.stages import STAGES_CLASSIFIER, StageModel
from indexsearch.model.stored import Curve, StoredModel, stored_model
from indexsearch.notes import stored_notes, to_json, warn
from indexsearch.settings.evaluation import EvaluationSettings
from indexsearch.settings.keywords import Settings
from indexsearch.settings.problem import load_problem
from indexsearch.support.files import FORMAT_VERSION, PathLike, check_format_version, read_json, write_json

MAIN = "main"
_REACH_IN_SD = 8
_CALIBRATION_ROWS = 20_000
Share = Annotated[float, Field(ge=0, le=1)]


def shipped() -> dict[str, Path]:
    """Return the files of the detectors that come with the package, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.json"))}


@public
@dataclass(frozen=True)
class Detector:
    """A fitted model that gives each epoch its probability of the second state, and an alarm.

    Make one with `fit_detector`.

    Attributes
    ----------
    index
        The `Index` that it reads.
    states
        The first state and the second.
    classifier, normalise, baseline
        The settings that it was fitted with.
    log_floor
        Above this the index is logged; 0 if it never is.
    knots, response
        For one index: the probability at each of some logged values, with straight lines between.
    complements
        Any further indices that it reads.
    model
        The classifier's own numbers. Without them, the curve of `knots` and `response` is the classifier.
    threshold, alarm_seconds
        The alarm is on once the probability has been above `threshold` for this long.
    operating_point
        If one was asked for: ``sensitivity`` and ``false_alarms_per_hour`` in the people left out.
    levels
        If an index depends on gain and unit: the range of the training recordings' amplitudes.
    notes
        Notes that its user should read.
    guard
        For a level or min-max: the least ``seconds`` and ``spread`` of a recording that holds both states.
    card
        How it did on people left out, with the errors of its sleep measures; its data and its limits.
    fallbacks
        Detectors by name. A recording that lacks what this one needs gets the first that it can serve.
    stages
        For the classifier ``stages``: its hidden Markov model, which also finds each recording's level.
    fingerprints
        Digests of the recordings that it was fitted on, by which it recognises them.

    Examples
    --------
    >>> sleep = indexsearch.Detector.load("sleep")
    >>> list(sleep.variants)
    ['main', 'without gamma', 'relative']
    >>> indexsearch.fit_detector(nights).save("detector.json")
    >>> detector = indexsearch.Detector.load("detector.json")
    >>> alarms = detector.alarms(detector.probabilities(table), table)
    >>> len(alarms) == len(table)
    True
    """

    index: Index
    states: tuple[str, str]
    classifier: str
    normalise: Literal["none", "minmax", "baseline", "recording"]
    baseline: Annotated[FiniteFloat, Field(gt=0)]
    log_floor: Annotated[FiniteFloat, Field(ge=0)] = field(repr=False)
    knots: tuple[FiniteFloat, ...] = field(repr=False)
    response: tuple[Share, ...] = field(repr=False)
    _: KW_ONLY
    complements: tuple[Index, ...] = ()
    model: StoredModel | None = field(default=None, repr=False, hash=False)
    threshold: Share = 0.5
    alarm_seconds: Annotated[FiniteFloat, Field(ge=0)] = 10.0
    operating_point: OperatingPoint | None = None
    levels: Levels | None = field(default=None, repr=False, hash=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    guard: Guard | None = field(default=None, repr=False)
    card: Card | None = field(default=None, repr=False, hash=False)
    fallbacks: dict[str, "Detector"] | None = field(default=None, repr=False, hash=False)
    stages: StageModel | None = field(default=None, repr=False)
    fingerprints: Annotated[str, Field(pattern=r"^([0-9a-f]{1,16}( |$))*$")] = field(default="", repr=False)

    @property
    def indices(self) -> list[Index]:
        """The index, followed by any complements."""
        return [self.index, *self.complements]

    @property
    def chain(self) -> Chain:
        """The steps between the first formula and the classifier, each a kind and an amount."""
        steps = (*chain_in(self.index), *model_of(self).later_steps)
        return (*steps, BY_STAGES) if self.stages else steps

    @property
    def variants(self) -> dict[str, "Detector"]:
        """The detector itself, as ``main``, and then its fallbacks."""
        return {MAIN: self, **(self.fallbacks or {})}

    @property
    def cut(self) -> tuple[float, int] | None:
        """The index at which the threshold is crossed, with 1 if it flags above and -1 if below.

        None if there is no one such value, as with several indices or a baseline.
        """
        is_flagged = np.greater(self.response, self.threshold)
        crossings = np.flatnonzero(np.diff(is_flagged))
        if model_of(self).later_steps or len(crossings) != 1:
            return None
        pair = slice(crossings[0], crossings[0] + 2)
        direction = 1 if is_flagged[-1] else -1
        knot = np.interp(self.threshold, self.response[pair][::direction], self.knots[pair][::direction])
        return float(np.exp(knot) if self.log_floor else knot), direction

    @property
    def rule(self) -> str:
        """A sentence that says when the detector alarms."""
        if cut := self.cut:
            when = f"{self.index} has been {'above' if cut[1] > 0 else 'below'} {cut[0]:.3g}"
        elif self.stages:
            when = (
                f"a hidden Markov model of {self.index}, with the stages {', '.join(self.stages.names)}, "
                f"has given it a probability above {self.threshold:.3g}"
            )
        else:
            formulas = " and ".join(map(str, self.indices))
            when = f"its probability from {formulas} ({self.classifier}) has been above {self.threshold:.3g}"
        step = self.index.extraction.step if self.index.extraction else 0
        lasting = f" for {self.alarm_seconds:g} s" if self.alarm_seconds > step else ""
        return f"It flags {guarded(self).states[1]} where {when}{lasting}."

    def probabilities(self, features: pd.DataFrame, *, calibrate_on: Any = None) -> Array:
        """Compute each row's probability of the second state.

        Parameters
        ----------
        features
            A feature table, as from `extract`.
        calibrate_on
            As for `detect`.

        Returns
        -------
        numpy.ndarray
            A probability for each row, with NaN for screened and baseline epochs.
        """
        return predict_epochs(self, pd.DataFrame(features), calibrate_on)["probability"].to_numpy(copy=True)

    def respond(self, values: Any, epochs: pd.DataFrame) -> Array:
        """Compute probabilities from values of the indices that you computed yourself.

        Parameters
        ----------
        values
            A row for each epoch, and a column for each index.
        epochs
            The ``subject``, ``recording`` and ``time`` of each row.

        Returns
        -------
        numpy.ndarray
            Each row's probability of the second state.
        """
        model = model_of(self)
        table = np.asarray(values, dtype=float)
        timeline = Timeline(epochs, len(table))
        lacks_order = check_order(self.chain[len(chain_in(self.index)) :], timeline)
        table = np.where(lacks_order[:, None], np.nan, table.reshape(len(table), -1))
        return model.scores(model.inputs(table, timeline), timeline)

    def alarms(self, probabilities: Any, epochs: pd.DataFrame) -> NDArray[np.bool_]:
        """Mark the epochs in which the alarm is on.

        Parameters
        ----------
        probabilities
            Each epoch's probability of the second state.
        epochs
            The ``subject``, ``recording`` and ``time`` of each.

        Returns
        -------
        numpy.ndarray
            True where the probability has been above `threshold` for `alarm_seconds`.
        """
        scores = np.asarray(probabilities, dtype=float)
        return model_of(self).alarms(scores, Timeline(epochs, len(scores)))

    def stream(  # type: ignore[misc]  # sfreq and rename are also settings
        self,
        sfreq: float,
        ch_names: Sequence[str],
        limits: tuple[float, float] | None = None,
        *,
        rename: Mapping[str, str] | str | None = None,
        calibrate_on: Any = None,
        channel: str | None = None,
        **settings: Unpack[Settings],
    ) -> DetectorStream:
        """Start detecting on a live signal.

        Parameters
        ----------
        sfreq
            The sampling rate, in Hz.
        ch_names
            The label of each row of a chunk.
        limits
            The lowest and highest µV that the recorder gives, if known.
        rename
            The names that the index uses for some labels, as in ``{"EXG0": "Fp1"}``.
        calibrate_on
            Another recording of the person, or a level. A detector with a level or min-max needs it, and one
            with a baseline may be given it.
        channel
            The channel to use, if the formula is for any channel and the stream has several of EEG.
        **settings
            For a detector from another program's table: settings such as ``highpass`` and ``bands``. For one
            with variants, ``lowpass`` says where the device's own filter ends, and so chooses among them.

        Returns
        -------
        DetectorStream
            Its ``push(chunk)`` takes (n_channels, n_samples) in µV, and returns the probability and the alarm
            of each epoch that the chunk completes.
        """
        signal = Incoming(sfreq, ch_names, limits, rename, channel)
        variant, rest = variant_at(self, sfreq, settings)
        return DetectorStream(guarded(variant), signal, calibrate_on, rest)

    def to_python(self) -> str:
        """Write the detector as a Python module that needs only NumPy.

        Returns
        -------
        str
            Source code that defines ``probability(features)`` and ``alarm(features)``.
        """
        return standalone.to_python(model_of(self), self.classifier)

    def save(self, path: PathLike) -> None:
        """Save the detector as JSON.

        Parameters
        ----------
        path
            The file to write.
        """
        write_json(path, {"format_version": FORMAT_VERSION, **self._content()})

    def _content(self) -> dict[str, Any]:
        content = {each.name: getattr(self, each.name) for each in fields(self)}
        content |= {
            name: value.model_dump() for name, value in content.items() if isinstance(value, BaseModel)
        }
        return content | {
            "fallbacks": {name: each._content() for name, each in (self.fallbacks or {}).items()} or None,
            "notes": to_json(self.notes),
            "index": self.index.to_dict(),
            "complements": [each.to_dict() for each in self.complements],
            # For the reader of the file; it follows from the rest.
            "chain": [step._asdict() for step in self.chain],
        }

    @classmethod
    def load(cls, path: PathLike) -> "Detector":
        """Load a saved or a shipped detector.

        Parameters
        ----------
        path
            A file written by `save`; or ``"sleep"``, for the shipped detector, if no file has that name.

        Returns
        -------
        Detector
        """
        if isinstance(path, str) and not os.path.isfile(path):
            path = shipped().get(path, path)
        content = read_json(path, "detector file")
        if not isinstance(content, dict) or not {"response", "model"} & content.keys():
            raise InputError(
                f"{path} is not a detector file. Make one with `indexsearch detector`, or `fit_detector` in "
                "Python."
            )
        check_format_version(content.get("format_version"), path)
        return cls._from_content(content, path)

    @classmethod
    def _from_content(cls, content: dict[str, Any], path: PathLike) -> "Detector":
        if isinstance(others := content.get("fallbacks"), dict):
            content = content | {
                "fallbacks": {
                    name: cls._from_content(each | {"fallbacks": None}, path)
                    if isinstance(each, dict)
                    else each
                    for name, each in others.items()
                }
            }
        index, *complements = indices_in(content.get("index"), content.get("complements", []), path)
        try:
            detector = TypeAdapter(cls).validate_python(
                {**content, "index": index, "complements": complements, "notes": ()}
            )
            detector = replace(detector, notes=stored_notes(content.get("notes", ())))
            detector._try_out()
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(
                f"{path} is damaged: {fault['loc'][0]}: {fault['msg']}. Fit it again."
            ) from error
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(
                f"{path} is damaged: {str(error).splitlines()[0].rstrip('.')}. Fit it again."
            ) from error
        return detector

    def _try_out(self) -> None:
        """Score two rows, so that a damaged file fails when it is loaded."""
        is_curve = 1 < len(self.knots) == len(self.response) and (np.diff(self.knots) > 0).all()
        if self.model is None and self.stages is None and not is_curve:
            raise ValueError("its knots and response do not make a curve")
        model = model_of(self)
        model.scores(model.logs(np.ones((2, len(self.indices)))), Timeline({"time": [0, 1]}, 2))


def model_of(detector: Detector) -> Model:
    """Return the model that a detector stores. Its scores are probabilities."""
    return Model(
        tuple(detector.indices),
        normalising=normalising_step(detector.normalise, detector.baseline),
        log_floors=tuple(detector.model.log_floors) if detector.model else (detector.log_floor,),
        classifier=detector.stages or detector.model or Curve(detector.knots, detector.response),
        threshold=detector.threshold,
        alarm_seconds=detector.alarm_seconds,
    )


def guarded(detector: Detector) -> GuardedModel:
    """Return a detector's model with its guards."""
    states = ("wake", "sleep") if detector.card else detector.states
    needs_gamma = bool(detector.fallbacks) and {"gamma", "beta"} <= set(detector.index.columns)
    return GuardedModel(model_of(detector), states, detector.guard or Guard(), detector.levels, needs_gamma)


def variant_at(
    detector: Detector, sfreq: float | None, settings: Mapping[str, Any]
) -> tuple[Detector, dict[str, Any]]:
    """Return the first variant whose bands a device can record, and the settings that remain to apply.

    Where there are variants, ``lowpass`` describes the device's own filter, and is not applied again.
    """
    rest = dict(settings)
    lowpass = rest.pop("lowpass", None) if detector.fallbacks else None
    lowpass = load_problem(lowpass=lowpass, highpass=0).extraction.lowpass if lowpass else np.inf
    for each in detector.variants.values():
        bands = each.index.extraction.bands if each.index.extraction else {}
        used = [edges for name, edges in bands.items() if name in each.index.columns]
        if all(2 * high <= (sfreq or np.inf) and low < lowpass for low, high in used):
            return each, rest
    if np.isfinite(lowpass):
        raise InputError(
            f"No formula of this detector can do with {option('lowpass', lowpass)} at this rate."
        )
    return detector, rest


def _variant_for(detector: Detector, features: pd.DataFrame) -> NDArray[np.object_]:
    """Return for each row the name of the first variant that has a value in its recording."""
    timeline = Timeline(features, len(features))
    recordings = timeline.numbered("subject", "recording")
    usable = {
        name: variant
        for name, variant in detector.variants.items()
        if readings(list(map(str, variant.indices)), features.columns)
    }
    chosen = np.full(len(features), "", dtype=object)
    for name, variant in usable.items():
        channels = by_channel(variant.indices, features, timeline).values()
        is_defined = np.any([~np.isnan(channel.values[:, 0]) for channel in channels], axis=0)
        chosen[(chosen == "") & np.isin(recordings, recordings[is_defined])] = name
    return np.where(chosen == "", next(iter(usable), MAIN), chosen)


def predict_epochs(
    detector: Detector, features: pd.DataFrame, calibrate_on: Any, /, **reading: Any
) -> pd.DataFrame:
    """Run `GuardedModel.predict` on each recording, with the first variant whose features it has."""
    features = features.reset_index(drop=True)
    if not detector.fallbacks or features.empty:
        return guarded(detector).predict(features, calibrate_on, reading)
    features = with_real_gamma(features)
    parts = []
    for name, own in features.groupby(_variant_for(detector, features)):
        variant = detector.variants[str(name)]
        for note in variant.notes:
            warn(
                "fallback_used", recordings=own.get("recording", pd.Series("This input")).unique(), note=note
            )
        parts.append(guarded(variant).predict(own, calibrate_on, reading).assign(variant=name))
    return pd.concat(parts).sort_index()


def fitted_on(detector: Detector, features: pd.DataFrame) -> list[str]:
    """Return the people of a table whom any variant of a detector was fitted on, as far as it can tell."""
    people: set[str] = set()
    for variant in detector.variants.values():
        people |= recognised_people(variant.index, variant.fingerprints.split(), features)
    return sorted(people)


def _with_curve(detector: Detector, model: StoredModel, values: Array) -> Detector:
    """Sample the response to one index: densely where the training values are, and evenly far beyond them."""
    # A forest of one input is its curve, which is a thousand times smaller.
    is_replaced = detector.classifier == "forest"
    shares = np.linspace(0, 1, 1000 if is_replaced else 100)
    far = values.mean() + values.std() * _REACH_IN_SD * (2 * shares - 1)
    knots = np.unique(np.r_[np.quantile(values, shares), far])
    return replace(
        detector,
        knots=tuple(knots.tolist()),
        response=tuple(model(knots[:, None]).tolist()),
        model=None if is_replaced else model,
    )


def fitted_detector(
    cohort: Cohort, indices: Sequence[Index], classifier: str, settings: EvaluationSettings, seed: int
) -> Detector:
    """Fit a model to everyone, as each fold of an evaluation does, and store it. It alarms above a half."""
    notes = design_of(cohort).metrics.detector_notes(cohort.design)
    if classifier == NO_CLASSIFIER and len(indices) > 1:
        raise InputError(
            f"A threshold takes one index. Give {option('indices', 1)}, or a {option('classifier')}."
        )
    if classifier == STAGES_CLASSIFIER:
        indices = [replace(each, formula=with_level(each.formula, None)) for each in indices]
    fitter = Fitter(Model(tuple(indices)), cohort, settings, seed)
    if not fitter.can_learn:
        raise InputError(
            "The index is constant or undefined in one state, so nothing can be fitted. Use another."
        )
    model = fitter.fit(classifier)
    step = model.normalising
    levels = guard = None
    if not step and not all(index.scale_free for index in indices):
        levels = Levels.from_cohort(cohort, indices)
    if step and step.kind != "baseline":
        guard = Guard.from_cohort(cohort, indices[0], step.worker.within)
    source = cohort.whole or cohort
    keys = source.epochs[["subject", "recording", "time"]]
    assert settings.normalise != "auto"
    detector = Detector(
        indices[0],
        cohort.states,
        classifier,
        settings.normalise,
        settings.baseline,
        model.log_floors[0],
        (),
        (),
        complements=tuple(indices[1:]),
        alarm_seconds=model.alarm_seconds,
        levels=levels,
        notes=notes,
        guard=guard,
        stages=model.stages,
        fingerprints=fingerprints_of(indices[0], keys.join(source.features)),
    )
    if model.stages:
        return detector
    rows, weights = condensed(class_weights(cohort) * has_value(fitter.inputs), _CALIBRATION_ROWS)
    inputs = fitter.inputs[rows]
    stored = stored_model(model, inputs, cohort.sides[rows].astype(float), weights)
    if len(indices) == 1:
        return _with_curve(detector, stored, inputs[:, 0])
    return replace(detector, model=stored)
