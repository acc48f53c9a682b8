"""The XML of the National Sleep Research Resource, and of Compumedics Profusion."""

import io
import math
import re
from collections import defaultdict
from pathlib import Path
from xml.etree.ElementTree import Element

from indexsearch.io.damage import reading_as
from indexsearch.io.labels.scoring import Mark, Scoring
from indexsearch.io.labels.states import canonical_state, decode_state, is_stage
from indexsearch.io.recording import UNSCORED
from indexsearch.io.sheets.markup import Allowance, read_nodes
from indexsearch.io.sheets.text import find_encoding

MAX_ELEMENTS = 500_000
"""A night has some thousands, and a day scored second by second has 86,400."""


def _parse(path: Path) -> Element:
    """Parse a file into elements with their text, without attributes."""
    content = path.read_bytes().lstrip(b" \t\r\n")
    # Stages are ASCII, and the names around them are often not in the encoding that the file declares.
    encoding = "latin-1" if content.startswith(b"<") and b"\0" not in content[:4] else find_encoding(path)
    content = re.sub(r"^\s*<\?xml[^>]*>", "", content.decode(encoding)).encode()
    refusal = f"{path} has over {MAX_ELEMENTS:,} XML elements. Check that it is the right file."
    allowance = Allowance(MAX_ELEMENTS, len(content), refusal)
    at_depth: defaultdict[int, list[Element]] = defaultdict(list)
    for depth, _, tag, _, text in read_nodes(io.BytesIO(content), path, allowance):
        element = Element(tag)
        element.text = text
        element.extend(at_depth.pop(depth + 1, ()))
        at_depth[depth].append(element)
    return at_depth[1][0]


def _seconds(parent: Element, tag: str) -> float:
    text = parent.findtext(tag)
    if text is None or not math.isfinite(seconds := float(text.replace(",", "."))) or seconds < 0:
        raise ValueError(f"a {parent.tag} has no valid {tag}")
    return seconds


def _nsrr_marks(root: Element) -> list[Mark]:
    marks = []
    for event in root.iter("ScoredEvent"):
        if event.findtext("EventType", "").strip().lower().startswith("stages"):
            state = canonical_state(event.findtext("EventConcept", "").partition("|")[0])
            marks.append(
                Mark(
                    _seconds(event, "Start"),
                    _seconds(event, "Duration"),
                    state if is_stage(state) else UNSCORED,
                )
            )
    return marks


def _profusion_marks(root: Element, coding: str | None, path: Path) -> list[Mark]:
    """Read one integer for each epoch. The format fixes their meaning, unless the user gives a coding."""
    labels = [(stage.text or "").strip() or UNSCORED for stage in root.iterfind(".//SleepStages/SleepStage")]
    epoch = _seconds(root, "EpochLength") if labels else 0.0
    return [
        Mark(place * epoch, epoch, decode_state(label, coding or "nsrr", path))
        for place, label in enumerate(labels)
    ]


def read_xml(path: Path, coding: str | None) -> Scoring:
    """Read the stages of an NSRR or a Profusion file."""
    with reading_as("an NSRR or Profusion hypnogram", path):
        root = _parse(path)
        return Scoring(_nsrr_marks(root) or _profusion_marks(root, coding, path))
