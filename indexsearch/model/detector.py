"""A detector: indices, a normalisation and a classifier, fitted and kept as plain numbers."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel, Field, FiniteFloat, TypeAdapter, ValidationError

from indexsearch.compatibility import public
from indexsearch.errors import InputError
from indexsearch.formula.calibration import (
    Computed,
    for_a_stream,
)
from indexsearch.formula.chain import Chain, Step, level_in
from indexsearch.formula.compute import chain_in
from indexsearch.formula.index import Index, indices_in
from indexsearch.formula.inputs import for_live_use
from indexsearch.formula.steps import Flags, Timeline, alarms, epochs_lasting, logged, run
from indexsearch.formula.stream import FormulaStream, Incoming
from indexsearch.io.recording import natural_key
from indexsearch.model.card import Card
from indexsearch.model.guard import Guard, Levels, Words, warn_of_doubts
from indexsearch.model.judging import MAIN, judged
from indexsearch.model.operating_point import OperatingPoint
from indexsearch.model.scaling import Matrix, later_steps
from indexsearch.model.stored import StoredModel
from indexsearch.settings.keywords import Settings
from indexsearch.support.files import PathLike, check_format_version, read_json, write_json

if TYPE_CHECKING:
    from indexsearch.model.live import DetectorStream

FORMAT_VERSION = 3
Share = Annotated[float, Field(ge=0, le=1)]


def shipped() -> dict[str, Path]:
    """Give the files of the detectors that come with the package, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.json"))}


@public
@dataclass(frozen=True)
class Detector:
    """Gives the probability of the second state for each epoch. Make one with `fit_detector`.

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
        What its user must know.
    guard
        For a level or min-max: the least ``seconds`` and ``spread`` of a recording that holds both states.
    card
        How it did on people left out, with the errors of its sleep measures; its data and its limits.
    fallbacks
        Detectors by name. A recording that lacks what this one needs gets the first that it can serve.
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

    @property
    def indices(self) -> list[Index]:
        """The index, followed by any complements."""
        return [self.index, *self.complements]

    @property
    def chain(self) -> Chain:
        """The steps between the first formula and the classifier, each a kind and an amount."""
        return (*chain_in(self.index), *self._later_steps)

    @property
    def variants(self) -> dict[str, "Detector"]:
        """Itself, as ``main``, and then its fallbacks."""
        return {MAIN: self, **(self.fallbacks or {})}

    @property
    def cut(self) -> tuple[float, int] | None:
        """The index at which the threshold is crossed, with 1 if it flags above and -1 if below.

        None if there is no one such value, as with several indices or a baseline.
        """
        sides = np.greater(self.response, self.threshold)
        if self._later_steps or len(crossings := np.flatnonzero(np.diff(sides))) != 1:
            return None
        pair, direction = slice(crossings[0], crossings[0] + 2), 1 if sides[-1] else -1
        knot = np.interp(self.threshold, self.response[pair][::direction], self.knots[pair][::direction])
        return float(np.exp(knot) if self.log_floor else knot), direction

    @property
    def rule(self) -> str:
        """How it decides, in a sentence."""
        if cut := self.cut:
            when = f"{self.index} has been {'above' if cut[1] > 0 else 'below'} {cut[0]:.3g}"
        else:
            formulas = " and ".join(map(str, self.indices))
            when = f"its probability from {formulas} ({self.classifier}) has been above {self.threshold:.3g}"
        step = self.index.extraction.step if self.index.extraction else 0
        lasting = f" for {self.alarm_seconds:g} s" * (self.alarm_seconds > step)
        return f"It flags {self._called[1]} where {when}{lasting}."

    @property
    def _called(self) -> tuple[str, str]:
        return ("wake", "sleep") if self.card else self.states

    @property
    def _later_steps(self) -> Chain:
        return later_steps(self.normalise, self.baseline)

    @property
    def _looking_ahead(self) -> Step | None:
        return Step("minmax") if self.normalise == "minmax" else level_in(self.chain)

    def probabilities(self, features: pd.DataFrame, *, calibrate_on: Any = None) -> Matrix:
        """Give each row of a feature table its probability, with NaN for screened and baseline epochs.

        `calibrate_on` is as for `detect`.
        """
        return judged(self, pd.DataFrame(features), calibrate_on)["probability"].to_numpy(copy=True)

    def _sifted(self, channels: Sequence[Computed], timeline: Timeline, of: str) -> tuple[Flags, Words]:
        assert self._looking_ahead is not None
        within = self._looking_ahead.worker.within
        is_used, doubts = (self.guard or Guard()).sifted(channels, timeline, within)
        warn_of_doubts(doubts, timeline, within, self._called, of)
        return is_used, doubts

    def _at_rate(self, sfreq: float) -> "Detector":
        """Give the first variant whose bands this rate can hold."""
        for each in self.variants.values():
            bands = each.index.extraction.bands if each.index.extraction else {}
            if all(2 * high <= sfreq for name, (_, high) in bands.items() if name in each.index.columns):
                return each
        return self

    def _logged(self, values: Any) -> Matrix:
        floors = self.model.log_floors if self.model else [self.log_floor]
        table = np.asarray(values, dtype=float)
        table = table[:, None] if table.ndim == 1 else table
        if table.shape[1] != len(floors):
            raise InputError(f"This detector reads {len(floors)} indices. Give a column of values for each.")
        return logged(table, np.array(floors))

    def _classified(self, inputs: Matrix) -> Matrix:
        return self.model(inputs) if self.model else np.interp(inputs[:, 0], self.knots, self.response)

    def respond(self, values: Any, epochs: pd.DataFrame) -> Matrix:
        """Give the probabilities of values of the indices, with their ``subject, recording, time, state``."""
        return self._classified(self._inputs(values, epochs))

    def _inputs(self, values: Any, epochs: pd.DataFrame) -> Matrix:
        inputs, steps = self._logged(values), [step.start() for step in self._later_steps]
        rows = self._by_baseline(epochs) if self.normalise == "baseline" else Timeline(epochs, len(inputs))
        return run(steps, inputs, rows)

    def alarms(self, probabilities: Any, epochs: pd.DataFrame) -> NDArray[np.bool_]:
        """Mark the epochs in which the alarm is on."""
        scores = np.asarray(probabilities, dtype=float)
        return alarms(scores, Timeline(epochs, len(scores)), self.threshold, self.alarm_seconds)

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
    ) -> "DetectorStream":
        """Start detecting live: ``push(chunk)`` on the result gives each epoch's probability and alarm.

        Chunks are (n_channels, n_samples) in µV. `limits` are the µV at which the recorder clips, if known.
        `rename` gives labels the names that the index uses, as in ``{"EXG0": "Fp1"}``.
        A detector with a level or min-max needs `calibrate_on`: another recording of the person, or a level.
        One for any channel needs `channel`, if the stream has several of EEG.
        One from a table of elsewhere takes `settings` such as ``highpass`` and ``bands``.
        """
        from indexsearch.model.live import DetectorStream

        if (variant := self._at_rate(sfreq)) is not self:
            more: Any = {"rename": rename, "calibrate_on": calibrate_on, "channel": channel, **settings}
            return variant.stream(sfreq, ch_names, limits, **more)
        signal, indices = (
            Incoming(sfreq, ch_names, limits, rename, channel),
            for_live_use(self.indices, settings),
        )
        given = for_a_stream(self._looking_ahead, indices, calibrate_on, signal)
        if given and given.channels:
            self._sifted(list(given.channels.values()), given.timeline, "the level that it gives")
        calibration = given.of() if given else None
        values = FormulaStream(indices, signal, calibration)
        return DetectorStream(
            values,
            self._logged,
            self._classified,
            [step.start(calibration) for step in self._later_steps],
            self.threshold,
            int(epochs_lasting(self.alarm_seconds, values.step)),
            self.levels,
        )

    def to_python(self) -> str:
        """Write a module that needs only NumPy, with ``probability(features)`` and ``alarm(features)``."""
        from indexsearch.model import standalone

        if self.model:
            classify = standalone.linear_classifier(self.model, self.classifier)
        else:
            classify = standalone.curve_classifier(self.log_floor, self.knots, self.response)
        formulas = [index.formula for index in self.indices]
        return standalone.to_python(formulas, classify, self._later_steps, self.threshold, self.alarm_seconds)

    def _by_baseline(self, epochs: pd.DataFrame) -> Timeline:
        """Let a recording that is labelled as starting in the second state use the previous baseline."""
        if "time" not in epochs:
            raise InputError("A detector with a baseline needs each epoch's start. Add the column `time`.")
        rows, states = Timeline(epochs, len(epochs)), epochs.reindex(columns=["state"])["state"].astype(str)
        is_second = states.str.casefold().isin(self.states[1].casefold().split("+")).to_numpy()
        people, stretches = rows.numbered("subject"), list[NDArray[np.int64]]()
        times = np.where(is_second, np.nan, rows.times)
        recordings, names = rows.groups("recording"), epochs.reindex(columns=["recording"])["recording"]
        if any(np.ptp(own) >= len(own) for own in recordings):
            # Shuffled rows give the recordings no order, so their names must.
            recordings = sorted(recordings, key=lambda own: natural_key(str(names.iloc[own[0]])))
        firsts = {people[own[0]]: own[0] for own in reversed(recordings) if not is_second[own[0]]}
        for own in sorted(recordings, key=lambda own: (people[own[0]], own[0] != firsts.get(people[own[0]]))):
            if is_second[own[0]]:
                times[own] = np.nan
                if stretches and people[stretches[-1][0]] == people[own[0]]:
                    own = np.r_[stretches.pop(), own]
            stretches.append(own)
        rows.times, rows.known["recording"] = times, stretches
        return rows

    def save(self, path: PathLike) -> None:
        """Write a JSON file."""
        write_json(path, {"format_version": FORMAT_VERSION, **self._content()})

    def _content(self) -> dict[str, Any]:
        content = {each.name: getattr(self, each.name) for each in fields(self)}
        content |= {
            name: value.model_dump() for name, value in content.items() if isinstance(value, BaseModel)
        }
        return content | {
            "fallbacks": {name: each._content() for name, each in (self.fallbacks or {}).items()} or None,
            "index": self.index.to_dict(),
            "complements": [each.to_dict() for each in self.complements],
            # For the reader of the file; it follows from the rest.
            "chain": [step._asdict() for step in self.chain],
        }

    @classmethod
    def load(cls, path: PathLike) -> "Detector":
        """Read a file written by `save`. If there is no such file, ``"sleep"`` is the one that we ship."""
        if isinstance(path, str) and not os.path.isfile(path):
            path = shipped().get(path, path)
        content = read_json(path, "detector file")
        if not isinstance(content, dict) or not {"response", "model"} & content.keys():
            raise InputError(
                f"{path} is not a detector file. Make one with `indexsearch detector RUN -o FILE`."
            )
        check_format_version(content.get("format_version"), FORMAT_VERSION, path)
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
                {**content, "index": index, "complements": complements}
            )
            detector._try_out()
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(
                f"{path} is damaged: {fault['loc'][0]}: {fault['msg']}. Fit it again."
            ) from error
        except (ValueError, IndexError, TypeError) as error:
            raise InputError(
                f"{path} is damaged: {str(error).splitlines()[0].rstrip('.')}. Fit it again."
            ) from error
        return detector

    def _try_out(self) -> None:
        is_curve = 1 < len(self.knots) == len(self.response) and (np.diff(self.knots) > 0).all()
        if self.model is None and not is_curve:
            raise ValueError("its knots and response do not make a curve")
        self._classified(self._logged(np.ones((2, len(self.indices)))))
