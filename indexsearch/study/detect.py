"""Running a detector over new recordings, and showing each at a glance."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from indexsearch.errors import InputError, blaming, option, unknown
from indexsearch.formula.channels import RELATIVE, at_channel, single_channels
from indexsearch.formula.index import Index
from indexsearch.formula.inputs import columns_of, features_for
from indexsearch.formula.named import SOURCES
from indexsearch.formula.steps import Timeline
from indexsearch.io.labels.lights import marked_artefacts, read_night_facts, with_clock
from indexsearch.io.recording import UNSCORED
from indexsearch.io.tables.feature_table import KEY_COLUMNS, write_table
from indexsearch.io.tables.site_names import sites_of
from indexsearch.model.card import NOT_CLINICAL
from indexsearch.model.detector import Detector, fitted_on, model_of, predict_epochs, shipped
from indexsearch.model.summary import (
    FITTED_ON,
    KEYS,
    alarm_events,
    as_detector,
    check_events_path,
    summarise,
    write_events,
)
from indexsearch.notes import without_warnings
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.settings.keywords import Settings
from indexsearch.settings.problem import Problem, load_problem
from indexsearch.settings.scope import OF_A_FORMULA, given_to
from indexsearch.study.outputs import check_output
from indexsearch.support.files import PathLike, replacing, source_name, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from indexsearch.report.night import Spectra


_PICTURES = (".png", ".svg", ".pdf")
_BANDS = ("delta", "theta", "alpha", "beta", "gamma")
_FREQUENCIES = {f"hz{number}": number / 2 for number in range(1, 60)}


def _detected(
    detector: Detector, source: Any, calibrate_on: Any, reading: dict[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table of `detect`, and the features that it was computed from."""
    # The check for signs of sleep reads these bands, whether or not the formula does.
    signs = [Index("delta * theta / beta")] if detector.guard and detector.guard.signs_of_sleep else []
    others = [[*each.indices, *signs] for each in (detector.fallbacks or {}).values()]
    features = features_for(detector.indices, source, or_else=others, **reading).reset_index(drop=True)
    nights = []
    if detector.card:
        settings = {name: value for name, value in reading.items() if name in OF_A_FORMULA}
        problem = load_problem(reading.get("problem"), **settings)
        nights = read_night_facts(source, problem, reading.get("ch_names"))
    # Detectors of earlier releases leave out no stretches, and must keep their results.
    if detector.guard and detector.guard.loose_electrodes:
        is_marked = marked_artefacts(features, nights)
        if is_marked.any():
            features.loc[is_marked, features.columns.difference([*KEY_COLUMNS, "lab"])] = np.nan
    with blaming(source_name(source)):
        predictions = predict_epochs(detector, features, calibrate_on, **(reading | {"hypnogram": None}))
    flags = predictions.pop("caution")
    epochs = features.filter([*KEY_COLUMNS, "lab"]).join(predictions)
    alarms = detector.alarms(epochs["probability"], epochs)
    epochs.insert(epochs.columns.get_loc("probability") + 1, "alarm", alarms)
    if detector.card:
        epochs = with_clock(epochs, nights)
        epochs["caution"] = [f"{flag}. {NOT_CLINICAL}" if flag else NOT_CLINICAL for flag in flags]
    elif model_of(detector).level:
        epochs["caution"] = flags
    is_scored = not epochs["state"].isin(["", UNSCORED]).all()
    known_people = fitted_on(detector, features) if is_scored else []
    epochs.attrs = {FITTED_ON: known_people} if known_people else {}
    return epochs, features


def _spectra(detector: Detector, source: Any, features: pd.DataFrame, reading: dict[str, Any]) -> "Spectra":
    """Return each recording's powers over time, in its channel with the most good epochs.

    They are in steps of 0.5 Hz for a signal, and in the classic bands for a table.
    """
    channels = sites_of(columns_of(detector.indices)) or single_channels(features.columns)
    good = pd.DataFrame(
        {name: features.filter(like=f"@{name}").notna().any(axis=1) for name in channels}, features.index
    )
    best = good.assign(**{"": False}).groupby([features[key] for key in KEYS]).mean().idxmax(axis=1)
    bands = {name: (each, each + 0.5) for name, each in _FREQUENCIES.items()}
    epoch = np.nanmax([2, *Timeline(features, len(features)).steps])
    fine = ExtractionSettings(highpass=0, lowpass=0, epoch=epoch, overlap=0, bands=bands)
    plain = {name: value for name, value in reading.items() if name not in ExtractionSettings.model_fields}
    plain |= {"sfreq": reading.get("sfreq"), "channels": list(filter(None, best.unique())) or None}
    # Any warning about this input was already given when the detector's own features were computed.
    with without_warnings(), contextlib.suppress(InputError):
        whole, half = ([Index(" + ".join(list(bands)[:count]), fine)] for count in (None, 29))
        features = features_for(whole, source, or_else=[half], **plain)
    spectra = {}
    for key, own in features.groupby(KEYS):
        channel = best.get(key, "")
        rows = own.drop_duplicates("time").set_index("time").sort_index()
        for names in (
            _FREQUENCIES,
            {each: each for each in _BANDS},
            {RELATIVE + each: each for each in _BANDS},
        ):
            columns = {at_channel(name, channel): label for name, label in names.items()}
            powers = rows.filter(list(columns)).dropna(axis=1, how="all")
            if len(powers.columns):
                spectra[key] = channel, powers.rename(columns=columns)
                break
    return spectra


def _figure(detector: Detector, epochs: pd.DataFrame, spectra: "Spectra", figure: "Figure") -> "Figure":
    from indexsearch.report.canvas import one_above_another
    from indexsearch.report.night import nights

    if (count := epochs.groupby(KEYS).ngroups) > 1:
        raise InputError(
            f"A picture shows one recording, and here are {count}. Choose one, or write an .html page."
        )
    (night,) = nights(detector, epochs, spectra)
    return one_above_another(list(night.charts.values()), figure)


def _write_report(path: Path, detector: Detector, epochs: pd.DataFrame, spectra: "Spectra") -> None:
    if path.suffix.lower() in _PICTURES:
        from matplotlib.figure import Figure

        with replacing(path) as temporary:
            _figure(detector, epochs, spectra, Figure()).savefig(temporary, dpi=200)
    else:
        from indexsearch.report.night import render_nights

        write_text(path, render_nights(detector, epochs, spectra))


def detect(
    detector: Detector | PathLike,
    source: Any,
    *,
    output: PathLike | None = None,
    events: PathLike | None = None,
    summary: PathLike | None = None,
    report: PathLike | None = None,
    calibrate_on: Any = None,
    problem: Problem | PathLike | None = None,
    ch_names: Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **settings: Unpack[Settings],
) -> pd.DataFrame:
    """Run a detector on recordings or on a table of features. Labels are optional.

    Parameters
    ----------
    detector
        A `Detector`, its file, or ``"sleep"``.
    source
        Any input.
    output, summary
        Tables to write: of the epochs, and of `summarise`.
    events
        A ``.txt``, ``.csv`` or ``-annot.fif`` file for the alarms, which `mne.read_annotations` reads.
    report
        An ``.html`` page that shows each recording; or, for one, a ``.png``, ``.svg`` or ``.pdf``.
    calibrate_on
        For a detector with a level or min-max: an input with another recording of each person, from which
        to take that; or the level as a number, one for each index.
    problem, ch_names, jobs, scheduler, **settings
        As for `apply`.

    Returns
    -------
    pandas.DataFrame
        ``subject, recording, time, state, index, probability, alarm`` for every epoch. A detector's further
        indices follow the first, as ``index2`` and so on. One that takes each recording's level adds that, as
        ``level``, and any quality flag, as ``caution``. One with sleep measures adds the time of day, as
        ``clock``, and ``lights_off``, where the files have those. ``attrs["fitted_on"]`` lists any labelled
        people whom the detector was fitted on.

    Examples
    --------
    >>> detector = indexsearch.fit_detector(nights)
    >>> epochs = indexsearch.detect(detector, "cohort/simulated-01.edf", events="alarms.txt")
    >>> bool(epochs["alarm"].any())
    True
    """
    fitted = as_detector(detector)
    # No output may replace an input, or another output.
    named = [detector, source, calibrate_on, settings.get("hypnogram")]
    is_page = report is not None and Path(report).suffix.lower() == ".html"
    kinds = ("table of results", "summary of nights", "file of alarms", "report" if is_page else None)
    for path, kind in zip((output, summary, events, report), kinds, strict=True):
        check_output(path, kind, named)
        named.append(path)
    if events is not None:
        check_events_path(events)
    if report is not None and Path(report).suffix.lower() not in (".html", *_PICTURES):
        raise InputError(f"End {option('report', str(report))} in .html, .png, .svg or .pdf.")
    reading = dict(
        given_to("detect", settings, OF_A_FORMULA),
        problem=problem,
        ch_names=ch_names,
        jobs=jobs,
        scheduler=scheduler,
    )
    epochs, features = _detected(fitted, source, calibrate_on, reading)
    if events is not None:
        write_events(alarm_events(epochs), events)
    if output is not None:
        write_table(epochs, output)
    if summary is not None:
        write_table(summarise(fitted, epochs), summary)
    if report is not None:
        _write_report(Path(report), fitted, epochs, _spectra(fitted, source, features, reading))
    return epochs


def plot_night(
    detector: Detector | PathLike,
    source: Any,
    recording: str | None = None,
    *,
    calibrate_on: Any = None,
    ch_names: Sequence[str] | None = None,
    **settings: Unpack[Settings],
) -> "Figure":
    """Plot a detector's index and calls over one recording, with the spectrogram and any hypnogram.

    Parameters
    ----------
    detector, source
        As for `detect`.
    recording
        The name of the recording to plot, if the input has several.
    calibrate_on, ch_names, **settings
        As for `detect`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> detector = indexsearch.fit_detector(nights)
    >>> figure = indexsearch.plot_night(detector, "cohort/simulated-01.edf")
    >>> figure.savefig("night.png")
    """
    from matplotlib import pyplot

    fitted = as_detector(detector)
    reading = dict(given_to("plot_night", settings, OF_A_FORMULA), ch_names=ch_names)
    epochs, features = _detected(fitted, source, calibrate_on, reading)
    if recording is not None:
        is_own = epochs["recording"] == recording
        if not is_own.any():
            raise unknown("recording", recording, epochs["recording"].unique())
        epochs, features = epochs[is_own], features[is_own]
    return _figure(fitted, epochs, _spectra(fitted, source, features, reading), pyplot.figure())


def list_formulas() -> pd.DataFrame:
    """List the detectors and the published indices that come with indexsearch.

    Returns
    -------
    pandas.DataFrame
        The ``name, kind, formula, channels, source`` of each.

    Examples
    --------
    >>> indexsearch.list_formulas().query("kind == 'detector'")["name"].tolist()
    ['sleep']
    """
    detectors = {name: Detector.load(path) for name, path in shipped().items()}
    entries = [
        *(
            (name, "detector", each.index, each.card.title if each.card else "")
            for name, each in detectors.items()
        ),
        *((name, "index", Index.named(name), source) for name, source in SOURCES.items()),
    ]
    return pd.DataFrame(
        [
            (name, kind, index.formula, ",".join(sorted(sites_of(index.columns))) or "any", source)
            for name, kind, index, source in entries
        ],
        columns=["name", "kind", "formula", "channels", "source"],
    )
