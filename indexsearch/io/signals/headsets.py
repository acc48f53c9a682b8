"""What the text exports of headsets say of themselves, above and in their header."""

import dataclasses
import re
from collections.abc import Sequence

from indexsearch.io.sheets.delimited import Layout

_RATE = re.compile(
    r"sampl(?:e|ing)[ _]?(?:rate|frequency)?[^\w\n]{1,8}(?:eeg_)?(\d+(?:\.\d+)?)", re.IGNORECASE
)
_MUSE = {"timestamps", "TP9", "AF7", "AF8", "TP10"}


def stated_rate(preamble: Sequence[str]) -> float | None:
    """Find a rate such as OpenBCI's ``%Sample Rate = 250 Hz`` or Emotiv's ``sampling rate:eeg_128``."""
    rates = (
        match for match in _RATE.finditer("".join(preamble)) if re.match("(?i)sampling|.*rate", match[0])
    )
    return next((float(match[1]) for match in rates), None)


def known_unit(preamble: Sequence[str], header: Sequence[str]) -> str:
    """Give ``uV`` for the exports of OpenBCI, muse-lsl, Mind Monitor and Emotiv, and otherwise nothing."""
    signed = re.search(r"OpenBCI|units:emotiv|rate:eeg_", "".join(preamble))
    return "uV" if signed or set(header) >= _MUSE or {"RAW_TP9", "EEG.AF3"} & set(header) else ""


def with_header(layout: Layout) -> Layout:
    """Name the columns of the older exports of Emotiv and OpenBCI, which have no header row."""
    preamble = "".join(layout.preamble)
    if labels := re.search(r"labels:([^,\n]+)", preamble):
        names = labels[1].split()
    elif "OpenBCI" in preamble and (count := re.search(r"channels = (\d{1,2})\b", preamble)):
        if any("EXG Channel" in name for name in layout.header):
            return layout
        names = ["Sample Index", *(f"EXG Channel {number}" for number in range(int(count[1])))]
    else:
        return layout
    return dataclasses.replace(layout, header=(*names, *[""] * (layout.width - len(names))))
