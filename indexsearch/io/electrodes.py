"""One spelling for each electrode and each reference."""

import re

# The 10-05 system: a row, then z for the midline or a number, with h for half positions.
_ROWS = "N NFp Fp AFp AF AFF F FFC FFT FC FT FCC FTT C T CCP TTP CP TP CPP TPP P PPO PO POO O OI I Cb"
_ROW_OF = {row.lower(): row for row in _ROWS.split()}
_SITE = re.compile(rf"({'|'.join(_ROW_OF)})(z|(?:10|[1-9])h?)")
_RENAMED = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_EAR = re.compile(r"[am][12]|[lr]pa|[lr]m")

AVERAGE = "AVG"
UNNAMED_REFERENCE = "REF"
# Ears and mastoids count as the same place.
_REFERENCES = {
    AVERAGE: r"avg?|ave|averef|c?ar|(?:common[ _])?average(?: ref(?:erence)?)?",
    "M1+M2": r"c?le|ler|[am]12|[am]1 ?[+,&_ ]? ?[am]2|(?:linked|averaged?)[ _](?:ear(?:lobe)?|mastoid)s?",
    "M1": r"[am]1|left (?:ear(?:lobe)?|mastoid)",
    "M2": r"[am]2|right (?:ear(?:lobe)?|mastoid)",
    "CMS": r"cms(?:[/ -]drl)?",
}
_SPELLED_AS_IT_IS = re.compile(r"ref\d?|gnd|nose|[lr]pa|[lr]m")


def scalp_site(text: str) -> str | None:
    """Return the standard spelling of a 10-05 site; None if the text is no such site."""
    match = _SITE.fullmatch(text.lower())
    if not match:
        return None
    site = _ROW_OF[match[1]] + match[2]
    return _RENAMED.get(site, site)


def is_ear(text: str) -> bool:
    """Say whether an electrode is on an ear or a mastoid."""
    return bool(_EAR.fullmatch(text.lower()))


def common_reference(text: str) -> str | None:
    """Return the standard spelling of a reference that is not on the scalp; None for any other text."""
    key = text.lower()
    if _SPELLED_AS_IT_IS.fullmatch(key):
        return key.upper()
    return next((name for name, spellings in _REFERENCES.items() if re.fullmatch(spellings, key)), None)


def spell_reference(text: str) -> str | None:
    """Return the standard spelling of the reference that a file states; None if it names no known one."""
    text = " ".join(text.split())
    if known := common_reference(text) or scalp_site(text):
        return known
    sites = [scalp_site(part) for part in re.split(r"[+,& ]+(?:and )?", text)]
    return "+".join(sorted(filter(None, sites))) if all(sites) else None


def split_derivation(text: str) -> tuple[str, str]:
    """Split a derivation into its first electrode and the rest, which may be empty."""
    if joined := re.fullmatch(r"([a-z]+(?:\d+|z))([am][12]|(?:fp|[fcpo])(?:\d|z))", text, re.IGNORECASE):
        return joined[1], joined[2]
    active, *rest = re.split(r"\s*[-:/_–]\s*|\s+", text, maxsplit=1)
    return active.rstrip("."), rest[0].strip(". ") if rest else ""
