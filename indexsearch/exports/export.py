"""An index or a detector, for use elsewhere."""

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
from indexsearch.exports.writing import check_module_name, identifier, written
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
    if isinstance(given, Front | Run | Detector):
        return given.front if isinstance(given, Run) else given
    if isinstance(given, str | os.PathLike) and os.path.isfile(given):
        content = read_json(given, "detector or index file")
        return (
            as_indices(Path(given))
            if isinstance(content, dict) and "formula" in content
            else Detector.load(given)
        )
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
    """Do `variant_at`, and go by the recording to calibrate on if a filter has removed its gamma."""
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
class _Port:
    """Indices on their way to code that starts from raw samples."""

    indices: list[Index]
    detector: Detector | None
    description: Description
    rename: Any = None

    @classmethod
    def of(
        cls,
        indices: list[Index],
        detector: Detector | None,
        ch_names: Any,
        calibrate_on: Any,
        settings: dict[str, Any],
    ) -> "_Port":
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
                checked.sifted(list(given.channels.values()), given.timeline, calibrates=True)
            description = description._replace(levels=given.of()[0].tolist())
        return cls(live, detector, description, rename)

    @property
    def was_causal(self) -> bool:
        extraction = extraction_of(self.indices)
        return bool(extraction and extraction.causal) or not self.description.sections

    @cached_property
    def samples(self) -> pd.DataFrame:
        found = self.description
        return simulated.simulated_samples(
            found.inputs, found.sfreq, found.settings.epoch + 60 * found.settings.step
        )

    def features(self, causal: bool = True) -> pd.DataFrame:
        reading = simulated.as_array(self.samples, self.description.sfreq) | {"rename": self.rename}
        return simulated.features_from(
            self.indices, causal=causal, channels=self.description.settings.channels, **reading
        )

    def warn_of_the_filter(self, front: Front | None) -> None:
        """Measure what filtering forwards changes: in the study's first recording if that is at hand."""
        where, both = "simulated EEG", [self.features(each) for each in (True, False)]
        data = front.study._data if front and front.study else None
        with contextlib.suppress(InputError, OSError), without_warnings():
            labs = copy(data.input).open(data.problem) if data and data.input else {}
            for first in [recording for each in labs.values() for recording in each.recordings][:1]:
                both = [simulated.features_from(self.indices, first, each) for each in (True, False)]
                where = first.name
        forwards, usual = (self.indices[0].compute(each) for each in both)
        middle, most = pd.Series(np.abs(forwards / usual - 1)).quantile([0.5, 0.95])
        warn("not_causal", where=where, median=middle, most=most)

    def files(self, format: str, path: Path | None) -> list[tuple[str, str]]:
        """Give each file's suffix and text."""
        name = identifier(path.stem, format, self.description) if path else "indexsearch"
        if format == "matlab":
            return [(".m", written("chain.m", self.description, name))]
        header = written("chain.h", self.description, name)
        code = written(
            "chain.c", self.description, name, header=f'#include "{path.stem}.h"' if path else header
        )
        return [(".c", code), (".h", header)]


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
    """
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    if vectors and output is None:
        raise InputError(f"Test vectors are written beside the export. Give {option('output')}.")
    used = OF_A_STREAM | {"channels"} if calibrate_on is None else OF_A_FORMULA
    source, given = _opened(run), given_to("export", settings, used | {"rename"} if ch_names else used)
    if isinstance(source, Detector):
        source, given = _variant(source, given, calibrate_on)
    chosen, detector = _chosen(source, row, indices), source if isinstance(source, Detector) else None
    port, is_asked = None, format in _SUFFIXES or given or ch_names or calibrate_on is not None
    if is_asked or (extraction_of(chosen) and (format == "python" or vectors)):
        try:
            port = _Port.of(
                chosen, detector if format not in ("json", "latex") else None, ch_names, calibrate_on, given
            )
        except InputError as error:
            if is_asked:
                raise
            inform("export_from_features", reason=error)
    path = None if output is None else Path(output)
    if port and format in _SUFFIXES:
        if path and path.suffix not in (_SUFFIXES[format], ".h"):
            path = path.with_name(path.name + _SUFFIXES[format])
        files = port.files(format, path)
    elif format == "python":
        if path:
            check_module_name(path.stem)
        text = detector.to_python() if detector else to_python([index.formula for index in chosen])
        files = [
            (
                "",
                text
                + (written("chain.py", port.description, "", was_causal=port.was_causal) if port else ""),
            )
        ]
    else:
        files = [
            ("", to_json(chosen) if format == "json" else " \\\\\n".join(map(Index.to_latex, chosen)) + "\n")
        ]
    if port and not port.was_causal and (is_asked or vectors):
        port.warn_of_the_filter(source if isinstance(source, Front) else None)
    if path:
        targets = [path.with_suffix(suffix) if suffix else path for suffix, _ in files]
        given_in, expected = (path.with_name(f"{path.stem}-{part}.csv") for part in ("input", "expected"))
        for target in targets:
            check_output(
                target, {"json": "index file", "latex": "formula in LaTeX"}.get(format, "export"), run
            )
        # Samples do not show who wrote them, so they are ours only beside the results that we expect of them.
        for target in [expected, *[given_in] * (not expected.is_file())] if vectors else ():
            check_output(target, "test vector")
        for target, (_, text) in zip(targets, files, strict=True):
            write_text(target, text)
        if vectors:
            inputs = port.samples if port else simulated.random_features(chosen)
            levels, features = (port.description.levels, port.features()) if port else (None, inputs)
            write_csv(given_in, inputs)
            write_csv(expected, simulated.expected(chosen, detector, features, levels))
    return files[0][1]
