"""Choosing among several hypnograms or event files whose names fit one recording."""

import warnings
from pathlib import Path

from indexsearch.errors import InputError
from indexsearch.io.finding.assembly import scored_only
from indexsearch.io.hypnograms.formats import read_scorings
from indexsearch.io.labels.scoring import INSTANT
from indexsearch.io.labels.states import STAGES, canonical_state, integer_code
from indexsearch.settings.reading import ReadingSettings


def _has_stages(path: Path, reading: ReadingSettings) -> bool:
    """Say whether a file has sleep stages, or integer codes that last, unlike experimental triggers."""
    is_bids = path.name.endswith("_events.tsv")
    return any(
        canonical_state(label) in STAGES
        or (integer_code(label) is not None and (length > INSTANT or (scoring.all_held and not is_bids)))
        for scoring in read_scorings(path, reading).values()
        for _, length, label in scoring.marks
    )


def _agree(hypnograms: list[Path], reading: ReadingSettings) -> bool:
    """Say whether files hold one scoring, as when a data set publishes it in two formats."""
    try:
        alone = [scored_only(read_scorings(path, reading), path, reading) for path in hypnograms]
    except InputError:
        return False
    return len({tuple(one.intervals for one in recordings) for recordings in alone}) == 1


def best_hypnograms(files: list[Path], reading: ReadingSettings) -> tuple[list[Path], dict[Path, str]]:
    """Return the file to use, or all that are equally good, and the reason for leaving out each other one."""
    if len(files) < 2:
        return files, {}
    reasons: dict[Path, str] = {}
    unread = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the chosen file is read again
        for file in files:
            try:
                if not _has_stages(file, reading):
                    reasons[file] = "it holds no sleep stages, and another file for its recording does"
            except InputError as error:
                reasons[file] = str(error)
                unread.append(file)
        best = [file for file in files if file not in reasons]
        if not best and unread:
            return unread[:1], {}  # opening this file later reports its fault
        if not best:
            return files[:1] if _agree(files, reading) else files, {}
        # DREAMS scores each night twice, and our stages are the AASM's.
        if any(file.name.startswith("HypnogramAASM") for file in best):
            older = [file for file in best if file.name.startswith("HypnogramR&K")]
            reasons |= dict.fromkeys(
                older, "the AASM scoring is used; to use this one, list it in a manifest"
            )
            best = [file for file in best if file not in older]
        return best[:1] if len(best) > 1 and _agree(best, reading) else best, reasons
