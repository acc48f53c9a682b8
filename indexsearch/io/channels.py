"""What a channel's label says: its name in features, its kind and its reference."""

import functools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from indexsearch.io.electrodes import common_reference, is_ear, scalp_site, spell_reference, split_derivation
from indexsearch.io.recording import SignalKind
from indexsearch.io.signals.units import microvolts_in

# BioSemi's banks, EGI's nets, OpenBCI's inputs, and plain numbering.
_NUMBERED = re.compile(r"[a-h]\d{1,2}|e?\d{1,3}|(?:exg ?channel|ch|chan|channel) ?_?\d{1,3}")
_BANK = re.compile(r"[a-h]\d{1,2}|e\d{3}")
# The half rows of the 10-05 system, as the Berlin BCI group named them.
_BERLIN = re.compile(r"(?:faf|cfc|pcp|opo)(?:z|\d{1,2})")
_EEG_WORD = re.compile(r"^(?:eeg|raw)(?:[\s._:\-]+|(?=[a-z]+[\dz]))|[\s._]eeg$", re.IGNORECASE)
_ENCLOSED = re.compile(r"""[(\[{<'"]+ ?([^()\[\]{}<>]+?) ?[)\]}>'"]+""")
_ENDS_IN_BRACKETS = re.compile(r"(.+?) ?[(\[{] ?([^()\[\]{}]+?) ?[)\]}]")
_INPUT = re.compile(r"(?:eeg|exg|ch|chan|channel)[ _]?\d*|\d+", re.IGNORECASE)
# The first pattern that matches decides. "other" is first, so that "ECG impedance" is not taken for an ECG.
_KIND_PATTERNS: tuple[tuple[SignalKind, re.Pattern[str]], ...] = (
    ("other", re.compile(r"imped|ohm|ω|offset|qualit|(?<![a-z])(?:imp|off|sqi|[ce]q)(?![a-z])|[\dz]imp$")),
    ("eog", re.compile(r"eog|^(?:eeg )?(?:[lr]oc|e[12]|pg[12])(?![a-z\d])|^(?:left|right)[ _]?eye")),
    ("ecg", re.compile(r"e[ck]g|^(?:(?:ml)?i{1,3}|av[rlf]|v[1-6]?|mcl1)$")),
    ("ppg", re.compile(r"ppg|pleth|^bvp$")),
    (
        "other",
        re.compile(
            r"emg|chin|resp|flow|s[ap]o2|acc|gyro|mark|stat|trig|stim|event|counter|interpol|batt|resist"
            r"|aux|^pow\b|delta|theta|alpha|beta|gamma|photic|ibi|burst|suppr|rawcq|snor|tibial|masseter"
            r"|^(?:abd|chest|thor|puls|temp|pos)|(?<![a-z])(?:[lr]?(?:leg|arm)s?|[lr]at|plm|limb|abd[a-z]*"
            r"|chest|thora[a-z]*|pulse|temp|position|sat|saturation|press(?:ure)?|contact|gsr|eda)(?![a-z])"
        ),
    ),
)
_KIND_OF_TYPE: dict[str, SignalKind] = {
    "eeg": "eeg",
    **dict.fromkeys(("eog", "heog", "veog"), "eog"),
    **dict.fromkeys(("ecg", "ekg"), "ecg"),
    "ppg": "ppg",
}


class Identity(NamedTuple):
    """What a label says of its signal."""

    name: str
    kind: SignalKind
    reference: str | None = None


def _trim(label: str) -> str:
    """Remove extra spaces, brackets or quotes around the whole label, and a unit at its end."""
    text = " ".join(label.split()).rstrip(".")
    if (match := _ENDS_IN_BRACKETS.fullmatch(text)) and microvolts_in(match[2]):
        text = match[1]
    return match[1] if (match := _ENCLOSED.fullmatch(text)) else text


def derivation(label: str) -> str:
    """Return the part of a label that names electrodes: ``C4-A1`` for ``EEG (C4-A1)``."""
    text = _trim(label)
    if match := _ENDS_IN_BRACKETS.fullmatch(text):
        text = match[2] if _INPUT.fullmatch(match[1]) else f"{match[1]} {match[2]}"
    return _EEG_WORD.sub("", text)


def _identify_scalp(text: str) -> Identity | None:
    """Identify a derivation that starts with a scalp site or an ear; None for any other text."""
    active, rest = split_derivation(text)
    if is_ear(active):
        return Identity(text, "other", spell_reference(rest))
    site = scalp_site(active)
    if site is None:
        return None
    if not rest or common_reference(rest):
        return Identity(site, "eeg", common_reference(rest))
    return Identity(f"{site}-{scalp_site(rest) or rest}", "eeg", spell_reference(rest))


def _kind_by_word(label: str) -> SignalKind | None:
    return next((kind for kind, pattern in _KIND_PATTERNS if pattern.search(label.lower())), None)


def names_another_signal(label: str) -> bool:
    """Say whether a label has a word, such as ECG or impedance, that rules out EEG."""
    return _kind_by_word(_trim(label)) is not None


def kind_of_type(stated: str) -> SignalKind | None:
    """Return the kind for a channel type that a file states, as BIDS and XDF do; None if it states none."""
    key = stated.strip().lower()
    return None if key in ("", "n/a") else _KIND_OF_TYPE.get(key, "other")


@functools.lru_cache(maxsize=4096)
def identify(label: str) -> Identity:
    """Return the name, kind and reference that a label such as ``EEG C3-M2`` states."""
    whole, electrodes = _trim(label), derivation(label)
    kind = _kind_by_word(whole)
    if not kind and (scalp := _identify_scalp(electrodes)):
        return scalp
    last_part = re.search(r"[-:]([^-:]+)$", electrodes)
    reference = spell_reference(last_part[1]) if last_part else None
    if kind:
        return Identity(re.sub(r"^(E[CKMO]G) (?=\1)", "", whole), kind, reference)
    is_eeg = whole.lower().startswith("eeg") or any(
        pattern.fullmatch(whole.lower()) for pattern in (_NUMBERED, _BERLIN)
    )
    return Identity(re.sub(r"(?i)^exg channel ", "EXG", whole), "eeg" if is_eeg else "other", reference)


def _has_unknown_words(identity: Identity) -> bool:
    """Say whether a site is followed by something that is no electrode and no number, as in ``C3 Env``."""
    site, _, rest = identity.name.partition("-")
    return bool(scalp_site(site) and rest and not spell_reference(re.sub(r"[-.]\d+$", "", rest)))


def is_bank_label(label: str) -> bool:
    """Say whether a label is a letter and a number, as on BioSemi's caps and EGI's nets. C3 is one too."""
    return bool(_BANK.fullmatch(derivation(label).lower()))


def count_named_sites(labels: Iterable[str]) -> int:
    """Count the labels that can only be 10-20 sites, such as Cz, O1 and C3-M2."""
    names = (identify(label).name for label in labels if not is_bank_label(label))
    return sum(scalp_site(name.partition("-")[0]) is not None for name in names)


def cap_numbers(labels: Sequence[str]) -> set[str]:
    """Return the labels that are only numbers of their cap, though some may look like sites, ears or EOG.

    A cap is numbered if it has A3, B3 or E3, or more labels that can only be numbers than named sites.
    EGI's nets use no letter but E, so a C3 among them is the site.
    """
    banked = {label: derivation(label).upper() for label in labels if is_bank_label(label)}
    plain = {text for text in banked.values() if not scalp_site(text)} - {"A1", "A2", "E1", "E2"}
    named = count_named_sites(labels)
    if plain.isdisjoint({"A3", "B3", "E3"}) and len(plain) <= max(named, 1):
        return set()
    has_letters = sum(text[0] != "E" for text in plain) > named
    return {label for label, text in banked.items() if has_letters or not scalp_site(text)}


def identify_all(labels: Sequence[str], presume_eeg: bool = False) -> list[Identity]:
    """Identify all the labels of one file, using the other labels as context.

    On a numbered cap, labels such as A1 and E1 are EEG. Beside named sites, other numbered inputs are not
    known to be EEG. Nor is a site with unknown words, beside that site's own signal. With `presume_eeg`,
    labels that say nothing are EEG if no other is.
    """
    labels = list(map(_trim, labels))
    identities = list(map(identify, labels))
    numbers = cap_numbers(labels)
    eeg = [identity for identity in identities if identity.kind == "eeg"]
    has_sites = any(scalp_site(identity.name.partition("-")[0]) for identity in eeg)
    understood = {identity.name.partition("-")[0] for identity in eeg if not _has_unknown_words(identity)}

    def in_context(label: str, identity: Identity) -> Identity:
        if label in numbers or (numbers and _NUMBERED.fullmatch(label.lower())):
            return Identity(identity.name, "eeg")
        is_spare = _NUMBERED.fullmatch(label.lower()) and has_sites and not scalp_site(label)
        is_about_a_site = _has_unknown_words(identity) and identity.name.partition("-")[0] in understood
        if identity.kind == "eeg" and (is_spare or is_about_a_site):
            return identity._replace(kind="other")
        says_nothing = not _identify_scalp(derivation(label)) and not _kind_by_word(label)
        return identity._replace(kind="eeg") if presume_eeg and not eeg and says_nothing else identity

    return list(map(in_context, labels, identities))


def canonical_channel(label: str) -> str:
    """Return the name used in features: ``C3`` for ``EEG C3-M2``, ``T7`` for ``T3``, but ``Fpz-Cz``."""
    return identify(label).name
