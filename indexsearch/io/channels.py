"""What a channel's label says: its name in features, its kind and its reference."""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

from indexsearch.io.recording import SignalKind

# The 10-05 system: a row, then z for the midline or a number, with h for half positions.
_ROWS = "N NFp Fp AFp AF AFF F FFC FFT FC FT FCC FTT C T CCP TTP CP TP CPP TPP P PPO PO POO O OI I Cb"
_ROW_OF = {row.lower(): row for row in _ROWS.split()}
_SITE = re.compile(rf"({'|'.join(_ROW_OF)})(z|(?:10|[1-9])h?)")
_RENAMED = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_EAR = re.compile(r"[am][12]|[lr]pa|[lr]m")
_COMMON_REFERENCE = re.compile(r"ref\d?|avg?|ar|car|le|cle|cms|gnd|[am]12|[am]1[+ ]?[am]2")
# BioSemi's banks, EGI's nets, OpenBCI's inputs, and plain numbering.
_NUMBERED = re.compile(r"[a-h]\d{1,2}|e?\d{1,3}|(?:exg ?channel|ch|chan|channel) ?_?\d{1,3}")
_EEG_WORD = re.compile(r"^(?:eeg|raw)(?:[\s._:\-]+|(?=[a-z]+[\dz]))|[\s._]eeg$", re.IGNORECASE)
_KIND_PATTERNS: dict[SignalKind, re.Pattern[str]] = {
    "eog": re.compile(r"eog|^(?:eeg )?(?:[lr]oc|e[12]|pg[12])(?![a-z\d])|^(?:left|right)[ _]?eye"),
    "ecg": re.compile(r"e[ck]g|^(?:(?:ml)?i{1,3}|av[rlf]|v[1-6]?|mcl1)$"),
    "ppg": re.compile(r"ppg|pleth|^bvp$"),
    "other": re.compile(
        r"emg|chin|resp|flow|s[ap]o2|acc|gyro|mark|stat|trig|stim|event|counter|interpol|batt|quality"
        r"|aux|(?<![a-z])[ce]q(?![a-z])|^pow\b|delta|theta|alpha|beta|gamma|^(?:abd|chest|thor|snor|puls|temp|pos)"
        r"|photic|ibi|burst|suppr|rawcq"
    ),
}


class Identity(NamedTuple):
    """What a label says of its signal."""

    name: str
    kind: SignalKind
    reference: str | None = None


def _site(text: str) -> str | None:
    match = _SITE.fullmatch(text.lower())
    if not match:
        return None
    site = _ROW_OF[match[1]] + match[2]
    return _RENAMED.get(site, site)


def _reference(text: str) -> str | None:
    """Spell a reference that is not on the scalp. Ears and mastoids count as the same place."""
    key = text.lower()
    if _EAR.fullmatch(key) or _COMMON_REFERENCE.fullmatch(key):
        return re.sub(r"a(?=[12])", "m", key).upper()
    return None


def _electrodes(text: str) -> tuple[str, str]:
    """Split a derivation into its two electrodes; the second may be empty."""
    if joined := re.fullmatch(r"([a-z]+(?:\d+|z))([am][12]|(?:fp|[fcpo])(?:\d|z))", text, re.IGNORECASE):
        return joined[1], joined[2]
    active, reference, *_ = *re.split(r"\s*[-:/_–]\s*|\s+", text, maxsplit=1), ""
    return active.rstrip("."), reference.strip("(). ")


def _scalp(text: str) -> Identity | None:
    active, second = _electrodes(text)
    if _EAR.fullmatch(active.lower()):
        return Identity(text, "other")
    site = _site(active)
    if site is None:
        return None
    if not second or _reference(second):
        return Identity(site, "eeg", _reference(second))
    return Identity(f"{site}-{_site(second) or second}", "eeg")


def _kind_by_word(label: str) -> SignalKind | None:
    return next((kind for kind, pattern in _KIND_PATTERNS.items() if pattern.search(label.lower())), None)


@functools.lru_cache(maxsize=4096)
def identify(label: str) -> Identity:
    """Read a label such as ``EEG C3-M2``."""
    whole = " ".join(label.split()).rstrip(".")
    if kind := _kind_by_word(whole):
        return Identity(re.sub(r"^(E[CKMO]G) (?=\1)", "", whole), kind)
    bare = _EEG_WORD.sub("", whole)
    if scalp := _scalp(bare):
        return scalp
    is_eeg = whole.lower().startswith("eeg") or _NUMBERED.fullmatch(whole.lower())
    return Identity(re.sub(r"(?i)^exg channel ", "EXG", whole), "eeg" if is_eeg else "other")


def identify_all(labels: Sequence[str], presume_eeg: bool = False) -> list[Identity]:
    """Read the labels of one file, each in the light of the others.

    Beside A3, B3 or E3, labels such as A1 and E1 are only numbers. Beside named sites, numbered inputs are
    not known to be EEG. With `presume_eeg`, labels that say nothing are EEG if no other is.
    """
    labels = [label.strip() for label in labels]
    identities = list(map(identify, labels))
    has_banks = bool({label.upper() for label in labels} & {"A3", "B3", "E3"})
    has_sites = any(_site(identity.name.partition("-")[0]) for identity in identities)
    nothing_known = presume_eeg and not any(identity.kind == "eeg" for identity in identities)

    def in_context(label: str, identity: Identity) -> Identity:
        if _NUMBERED.fullmatch(label.lower()) and has_banks:
            return Identity(identity.name, "eeg")
        if _NUMBERED.fullmatch(label.lower()) and has_sites and identity.kind == "eeg" and not _site(label):
            return identity._replace(kind="other")
        says_nothing = not _scalp(_EEG_WORD.sub("", label)) and not _kind_by_word(label)
        return identity._replace(kind="eeg") if nothing_known and says_nothing else identity

    return list(map(in_context, labels, identities))


def canonical_channel(label: str) -> str:
    """Give the name used in features: ``C3`` for ``EEG C3-M2``, ``T7`` for ``T3``, but ``Fpz-Cz``."""
    return identify(label).name
