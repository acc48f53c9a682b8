"""One vocabulary for states, and what integer stage codes mean."""

import functools
import re
import unicodedata
from collections.abc import Mapping

from indexsearch.errors import InputError, option
from indexsearch.io.recording import UNSCORED

STAGES = ("W", "N1", "N2", "N3", "R")

# Spellings after "sleep stage" and the like are taken off. Stage 4 of the older rules is part of N3.
_SPELLINGS = {
    "W": "w wake awake wakefulness wk s0 stage0 wach éveil eveil",
    "N1": "n1 s1 nrem1 nonrem1 stage1",
    "N2": "n2 s2 nrem2 nonrem2 stage2",
    "N3": "n3 s3 nrem3 nonrem3 stage3 n4 s4 nrem4 nonrem4 stage4 sws stage3/4 stage3+4 n3/4 n3/n4 s3/4 s3/s4",
    "R": "r rem",
    UNSCORED: "? unscored unknown undefined uns nostage notscored movement movementtime mt mvt stagem",
}
_STAGE_OF = {spelling: stage for stage, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_INTEGER = re.compile(r"([+-]?\d{1,9})(?:[.,]0*(?:e\+00)?)?")  # numpy.savetxt writes 2 as 2.000e+00
# BrainVision numbers its triggers "S  1" and "R  1".
_TRIGGER = re.compile(r"[SR] +\d+")

CODINGS: dict[str, dict[int, str]] = {
    "nsrr": {0: "W", 1: "N1", 2: "N2", 3: "N3", 4: "N3", 5: "R", 6: UNSCORED, 9: UNSCORED},
    "yasa": {0: "W", 1: "N1", 2: "N2", 3: "N3", 4: "R"},
    "ucddb": {0: "W", 2: "N1", 3: "N2", 4: "N3", 5: "N3", 1: "R", 6: UNSCORED, 7: UNSCORED, 8: UNSCORED},
    "dreams": {5: "W", 3: "N1", 2: "N2", 1: "N3", 0: "N3", 4: "R"},
}
# These call every other code unscored. In the rest, another code means that the coding is the wrong one.
_OPEN_CODINGS = ("yasa", "dreams")


@functools.lru_cache(maxsize=4096)
def canonical_state(text: str) -> str:
    """Spell a sleep stage as W, N1, N2, N3, R or ``?``. Other labels, integers too, are only trimmed."""
    label = " ".join(text.split())
    if _TRIGGER.fullmatch(label):
        return label
    key = re.sub(r"sleep|[\s_\-:.]", "", unicodedata.normalize("NFKC", label).lower())
    key = key.replace("stadium", "stage")
    return _STAGE_OF.get(key) or _STAGE_OF.get(key.removeprefix("stage"), label)


def is_stage(state: str) -> bool:
    """Say whether a canonical state belongs to sleep scoring."""
    return state in STAGES or state == UNSCORED


def tags_of(state: str) -> frozenset[str]:
    """Split a state into tags at ``/``, as MNE does. ``N1/N2`` is one uncertain stage, and stays whole."""
    tags = [canonical_state(tag) for tag in state.split("/")]
    return frozenset(map(str.casefold, [state] if all(map(is_stage, tags)) else tags))


def integer_code(label: str) -> int | None:
    """Return the integer that a label spells, if it does."""
    match = _INTEGER.fullmatch(label.strip())
    return int(match[1]) if match else None


def is_stage_word(label: str) -> bool:
    """Say whether a label spells out a sleep stage."""
    return is_stage(canonical_state(label))


def is_stage_code(label: str, coding: str | None) -> bool:
    """Say whether a label is an integer of one digit, or one that the user's coding defines."""
    code = integer_code(label)
    return code in range(-9, 10) or (coding is not None and code in parse_coding(coding))


def is_stage_label(label: str) -> bool:
    """Say whether a label is a sleep stage in any spelling, or could be the code of one."""
    return is_stage_word(label) or integer_code(label) in range(-9, 100)


def coding_choices() -> str:
    """Describe the values of `stage_coding`, for a message."""
    named = (
        f"{name} ({', '.join(f'{code}={state}' for code, state in sorted(codes.items()))})"
        for name, codes in CODINGS.items()
    )
    return f"{'; '.join(named)}; or your own pairs, as in 1=W,2=N1,3=N2"


@functools.lru_cache(maxsize=32)
def parse_coding(coding: str) -> Mapping[int, str]:
    """Read a named coding, or pairs such as ``1=W,2=N1``."""
    if named := CODINGS.get(coding.strip().lower()):
        return named
    codes: dict[int, str] = {}
    for pair in coding.strip(", ").split(","):
        number, _, state = pair.partition("=")
        code = integer_code(number)
        if code is None or code in codes or not state.strip():
            raise InputError(
                f"Cannot read {option('stage_coding', coding)}. Choose from: {coding_choices()}."
            )
        codes[code] = canonical_state(state)
    return codes


def decode_state(label: str, coding: str | None, where: object) -> str:
    """Return a label's canonical state, with integers read through the coding if there is one."""
    code = integer_code(label)
    if code is None:
        return canonical_state(label)
    if coding is None:
        return str(code)
    codes = parse_coding(coding)
    if code not in codes and coding.strip().lower() not in _OPEN_CODINGS:
        raise InputError(
            f"{where} has the stage code {code}, which {option('stage_coding', coding)} does not define. "
            f"Choose from: {coding_choices()} (write {code}=? for unscored)."
        )
    return codes.get(code, UNSCORED)


_EVENT = re.compile(
    r"lights?[ _-]?(?:on|off|out)|arousal|apno?ea|hypopno?ea|desat|snor|spindle|k[ _-]?complex|blink|limb"
    r"|position|supine|prone|upright|calib|impedance|comment|marker|boundary"
    r"|(?<![a-z])(?:p?lms?|leg|rera|spo2|left|right|start|note|event)(?![a-z])",
    re.IGNORECASE,
)
# Luna writes L, M and U for lights on, movement and unscored; Domino writes A and YASA ART for an artefact.
_NO_STAGE = re.compile(r"[almu]|ns|art|art[ei]fa[ck]t|movement|bewegung|unsure|end|stop", re.IGNORECASE)
_COARSE_SLEEP = re.compile(
    r"(?:(?:sleep|stage)[ _:-]*)*(?:a?sleep(?:ing)?|n(?:on)?[ _-]?rem|(?:a?sleep)?(?:light|deep|core))"
    r"(?:[ _-]?sleep)?",
    re.IGNORECASE,
)
_BETWEEN = re.compile(r"drows\w+|transitional", re.IGNORECASE)


def is_known_event(label: str) -> bool:
    """Say whether a label names something that happens during a stage, such as an arousal."""
    return bool(_EVENT.search(label))


def means_no_stage(label: str) -> bool:
    """Say whether a label, in a file of sleep stages, stands for time that got no stage."""
    return bool(_NO_STAGE.fullmatch(unicodedata.normalize("NFKC", label).rstrip(".")))


def is_coarse_stage(label: str) -> bool:
    """Say whether a label is a level of sleep or wakefulness outside the five stages, such as NREM."""
    return bool(_COARSE_SLEEP.fullmatch(label) or _BETWEEN.fullmatch(label))


def is_sleep(label: str) -> bool:
    """Say whether a label certainly means sleep: a stage, a coarse one such as LIGHT, or ``N1/N2``."""

    def is_one(part: str) -> bool:
        return canonical_state(part) in STAGES[1:] or bool(_COARSE_SLEEP.fullmatch(part.strip()))

    return is_one(label) or all(map(is_one, re.split(r"[/+]", label)))
