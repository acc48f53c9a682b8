"""Exporting an index or a detector as JSON, LaTeX or code."""

import contextlib
import os
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from indexsearch.errors import InputError, option, unknown
from indexsearch.exports import vectors as simulated
from indexsearch.exports.description import Description, describe
from indexsearch.exports.writing import check_module_name, identifier, render_template
from indexsearch.formula.calibration import Calibration
from indexsearch.formula.chain import level_in
from indexsearch.formula.compute import chain_in
from indexsearch.formula.export_python import to_python
from indexsearch.formula.index import Index, to_json
from indexsearch.formula.inputs import extraction_of, for_live_use
from indexsearch.formula.named import CLASSIC_RATIOS, PUBLISHED
from indexsearch.model.detector import Detector, guarded, shipped, variant_at
from indexsearch.model.guard import with_real_gamma
from indexsearch.notes import inform, warn, without_warnings
from indexsearch.search.front import Front
from indexsearch.search.given import as_indices
from indexsearch.settings.keywords import Settings
from indexsearch.settings.scope import OF_A_FORMULA, OF_A_STREAM, given_to
from indexsearch.settings.section import split_commas
from indexsearch.study.outputs import check_output
from indexsearch.study.run import Run
from indexsearch.study.study import prepared
from indexsearch.support.files import PathLike, read_json, write_csv, write_text

FORMATS = ("json", "python", "latex", "c", "matlab")
_SUFFIXES = {"c": ".c", "matlab": ".m"}


def _opened(given: Any) -> Front | Detector | list[Index]:
    """Return the front, the detector or the indices that the first argument of `export` stands for."""
    if isinstance(given, Front | Run | Detector):
        return given.front if isinstance(given, Run) else given
    if isinstance(given, str | os.PathLike) and os.path.isfile(given):
        content = read_json(given, "detector or index file")
        is_index = isinstance(content, dict) and "formula" in content
        return as_indices(Path(given)) if is_index else Detector.load(given)
    if isinstance(given, Index | list | tuple):
        return as_indices(given)
    if not os.path.exists(given):
        if given in shipped():
            return Detector.load(given)
        if given in PUBLISHED or _is_formula(given):
            return as_indices(given)
    return Run.open(given).front


def _is_formula(text: Any) -> bool:
    """Tell a formula from the mistyped path of a run."""
    return isinstance(text, str) and (
        any(sign in text for sign in "@*^(") or text.replace(" ", "") in CLASSIC_RATIOS
    )


def _variant(
    detector: Detector, settings: dict[str, Any], calibrate_on: Any
) -> tuple[Detector, dict[str, Any]]:
    """Choose a variant like `variant_at`, but without gamma if the calibration recording has none."""
    variant, rest = variant_at(detector, settings.get("sfreq"), settings)
    if guarded(variant).needs_gamma and calibrate_on is not None:
        with without_warnings():
            given = Calibration(guarded(variant).model.level, variant.indices, calibrate_on, **rest)
        if given.channels and with_real_gamma(given.at().terms)["gamma"].isna().all():
            extraction = variant.index.extraction
            assert extraction is not None
            return variant_at(
                detector, settings.get("sfreq"), rest | {"lowpass": extraction.bands["gamma"][0]}
            )
    return variant, rest


def _chosen(source: Front | Detector | list[Index], row: int | None, count: int | None) -> list[Index]:
    """Return the indices to export: all that were given, or a front's row with its complements."""
    if not isinstance(source, Front):
        if row is not None or count is not None:
            raise InputError(
                f"A detector or an index is exported whole. Drop {option('row')} and {option('indices')}, or "
                "export its run."
            )
        return source if isinstance(source, list) else source.indices
    front = source if row is None else source.choose(row)
    if front.study is None and 0 < (count or 1) <= len(front.indices):
        return front.indices[:count]
    return prepared(front, None, {} if count is None else {"indices": count}).with_complements(front).indices


@dataclass(frozen=True)
class _SignalExport:
    """An export whose code starts from raw samples, and not from a table of features."""

    indices: list[Index]
    detector: Detector | None
    description: Description
    rename: Any = None

    @classmethod
    def prepare(
        cls,
        indices: list[Index],
        detector: Detector | None,
        ch_names: Any,
        calibrate_on: Any,
        settings: dict[str, Any],
    ) -> "_SignalExport":
        """Describe the chain for a device, with the level of `calibrate_on` built in."""
        live = for_live_use(indices, {name: settings[name] for name in settings.keys() & OF_A_STREAM})
        channel, *others = split_commas(settings.get("channels")) or [None]
        if others:
            raise InputError(
                f"Exported code runs a formula for any channel on one. Give {option('channels')} one."
            )
        rename = settings.get("rename") if ch_names else None
        description = describe(live, detector, settings.get("sfreq"), split_commas(ch_names), channel, rename)
        checked = guarded(detector) if detector else None
        description = description._replace(needs_gamma=bool(checked and checked.needs_gamma))
        if calibrate_on is not None:
            step = checked.model.level if checked else level_in(chain_in(live[0]))
            screen = checked.screened if checked else pd.DataFrame
            given = Calibration(step, live, calibrate_on, screen=screen, **settings)
            given.shared([channel or ""])
            if checked and given.channels:
                checked.check_channels(list(given.channels.values()), given.timeline, is_calibration=True)
            description = description._replace(levels=given.of()[0].tolist())
        return cls(live, detector, description, rename)

    @property
    def was_causal(self) -> bool:
        """Whether the formula was found with the same filter as exported code uses, or with none."""
        extraction = extraction_of(self.indices)
        return bool(extraction and extraction.causal) or not self.description.sections

    @cached_property
    def samples(self) -> pd.DataFrame:
        """Simulated input for the exported code."""
        device = self.description
        seconds = device.settings.epoch + 60 * device.settings.step
        return simulated.simulated_samples(device.inputs, device.sfreq, seconds)

    def features(self, causal: bool = True) -> pd.DataFrame:
        """Return the library's features of `samples`."""
        reading = simulated.as_array(self.samples, self.description.sfreq) | {"rename": self.rename}
        return simulated.features_from(
            self.indices, causal=causal, channels=self.description.settings.channels, **reading
        )

    def warn_of_the_filter(self, front: Front | None) -> None:
        """Warn how much the causal filter changes the index, in the study's first recording if possible."""
        where = "simulated EEG"
        both = [self.features(each) for each in (True, False)]
        data = front.study._data if front and front.study else None
        with contextlib.suppress(InputError, OSError), without_warnings():
            labs = copy(data.input).open(data.problem) if data and data.input else {}
            first = next((recording for lab in labs.values() for recording in lab.recordings), None)
            if first is not None:
                both = [simulated.features_from(self.indices, first, each) for each in (True, False)]
                where = first.name
        forwards, usual = (self.indices[0].compute(each) for each in both)
        middle, most = pd.Series(np.abs(forwards / usual - 1)).quantile([0.5, 0.95])
        warn("not_causal", where=where, median=middle, most=most)

    def files(self, format: str, path: Path | None) -> list[tuple[str, str]]:
        """Return the suffix and the text of each MATLAB or C file. Without a path, C includes its header."""
        name = identifier(path.stem, format, self.description) if path else "indexsearch"
        if format == "matlab":
            return [(".m", render_template("chain.m", self.description, name))]
        header = render_template("chain.h", self.description, name)
        include = f'#include "{path.stem}.h"' if path else header
        return [(".c", render_template("chain.c", self.description, name, header=include)), (".h", header)]


def _text(format: str, indices: list[Index], detector: Detector | None, signal: _SignalExport | None) -> str:
    """Return an export as JSON, LaTeX or Python."""
    if format == "json":
        return to_json(indices)
    if format == "latex":
        return " \\\\\n".join(map(Index.to_latex, indices)) + "\n"
    code = detector.to_python() if detector else to_python([index.formula for index in indices])
    if signal:
        code += render_template("chain.py", signal.description, "", was_causal=signal.was_causal)
    return code


def _vector_paths(path: Path) -> tuple[Path, Path]:
    """Return the files for an export's test input and its expected output, unless they are someone else's."""
    inputs, expected = (path.with_name(f"{path.stem}-{part}.csv") for part in ("input", "expected"))
    check_output(expected, "test vector")
    # Samples do not show who wrote them, so they are ours only beside the results that we expect of them.
    if not expected.is_file():
        check_output(inputs, "test vector")
    return inputs, expected


def _vectors(
    indices: list[Index], detector: Detector | None, signal: _SignalExport | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return simulated input for an export, and the library's result for it."""
    if signal is None:
        features = simulated.random_features(indices)
        return features, simulated.expected(indices, detector, features, None)
    return signal.samples, simulated.expected(indices, detector, signal.features(), signal.description.levels)


def export(  # type: ignore[misc]  # indices is also a setting
    run: Front | Run | Detector | Index | PathLike,
    *,
    row: int | None = None,
    format: str = "json",
    output: PathLike | None = None,
    indices: int | None = None,
    vectors: bool = False,
    ch_names: Sequence[str] | None = None,
    calibrate_on: Any = None,
    **settings: Unpack[Settings],
) -> str:
    """Return an index or a detector as text, and write it to any `output`.

    Parameters
    ----------
    run
        A front, a run or its folder; a detector, its file or ``"sleep"``; or an index, its file or a formula.
    row
        A row of the front; by default the chosen one.
    format
        ``json``, ``latex``, ``python``, ``c`` or ``matlab``. The last three start from raw samples.
    output
        A file to write. C is ``NAME.c`` and ``NAME.h``.
    indices
        How many indices to give: the row, and then others that add what it gets wrong.
    vectors
        Also write ``NAME-input.csv``, which is simulated, and ``NAME-expected.csv``, which is our result.
    ch_names
        The device's channels. By default they are those that the formula and its reference name.
        ``rename`` says which of them serve the formula.
    calibrate_on
        A recording of the person, or a number, for the level to build in.
    **settings
        What the formula leaves open, such as ``sfreq``. For a detector with variants, ``lowpass`` says where
        the device's own filter ends: ``lowpass=30`` chooses the formula of ``"sleep"`` without gamma.

    Returns
    -------
    str
        The exported text. For C with an `output`, it is that of ``NAME.c``.

    Examples
    --------
    >>> code = indexsearch.export("sleep", format="c", sfreq=128, output="asleep.c")
    >>> "asleep_push" in code
    True
    """
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    if vectors and output is None:
        raise InputError(f"Test vectors are written beside the export. Give {option('output')}.")
    used = OF_A_STREAM | {"channels"} if calibrate_on is None else OF_A_FORMULA
    if ch_names:
        used = used | {"rename"}
    source = _opened(run)
    given = given_to("export", settings, used)
    detector = None
    if isinstance(source, Detector):
        detector, given = _variant(source, given, calibrate_on)
    chosen = _chosen(detector or source, row, indices)

    signal = None
    needs_signal = format in _SUFFIXES or given or ch_names or calibrate_on is not None
    if needs_signal or (extraction_of(chosen) and (format == "python" or vectors)):
        classifier = None if format in ("json", "latex") else detector
        try:
            signal = _SignalExport.prepare(chosen, classifier, ch_names, calibrate_on, given)
        except InputError as error:
            if needs_signal:
                raise
            inform("export_from_features", reason=error)

    path = None if output is None else Path(output)
    if signal and format in _SUFFIXES:
        if path and path.suffix not in (_SUFFIXES[format], ".h"):
            path = path.with_name(path.name + _SUFFIXES[format])
        files = signal.files(format, path)
    else:
        if path and format == "python":
            check_module_name(path.stem)
        files = [("", _text(format, chosen, detector, signal))]
    if signal and not signal.was_causal and (needs_signal or vectors):
        signal.warn_of_the_filter(source if isinstance(source, Front) else None)

    if path:
        texts = {path.with_suffix(suffix) if suffix else path: text for suffix, text in files}
        kind = {"json": "index file", "latex": "formula in LaTeX"}.get(format, "export")
        for target in texts:
            check_output(target, kind, run)
        vector_paths = _vector_paths(path) if vectors else None
        for target, text in texts.items():
            write_text(target, text)
        if vector_paths:
            for target, table in zip(vector_paths, _vectors(chosen, detector, signal), strict=True):
                write_csv(target, table)
    return files[0][1]
