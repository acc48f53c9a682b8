"""A label for each epoch in JSON: Dreem's plain list, and the object that YASA's `to_json` writes."""

import dataclasses
import datetime
import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from indexsearch.errors import InputError
from indexsearch.io.damage import reading_as
from indexsearch.io.hypnograms.lists import list_scoring
from indexsearch.io.labels.scoring import Scoring, time_of_day
from indexsearch.io.labels.states import decode_state, integer_code, is_stage_label
from indexsearch.io.sheets.cells import cell_text
from indexsearch.io.sheets.text import find_encoding
from indexsearch.notes import warn
from indexsearch.settings.reading import ReadingSettings

_OPENING = re.compile(r'(?:^|"values"\s*:)\s*\[\s*"?([^",\[\]{]{1,30})"?\s*,')
_DREEM_CODES = set(range(-1, 5))


def is_json_list(path: Path) -> bool:
    """Say whether a JSON file begins with a list of stages. Most, such as those of BIDS, do not."""
    with reading_as("JSON", path), path.open("rb") as file:
        opening = _OPENING.search(file.read(4096).decode("ascii", "ignore").replace("\0", ""))
    return opening is not None and is_stage_label(opening[1])


def _labels(values: Any, path: Path) -> list[str]:
    if not isinstance(values, list) or any(isinstance(value, list | dict | bool) for value in values):
        raise InputError(f"{path} is not a list of stages such as [0, 0, 1]. Check that it is the hypnogram.")
    return list(map(cell_text, values))


def _yasa(content: dict[str, Any], path: Path) -> Scoring:
    epoch = pd.tseries.frequencies.to_offset(content["freq"]).nanos / 1e9
    if epoch <= 0:
        raise ValueError("its epochs have no length")
    marks = list_scoring(_labels(content["values"], path), epoch).marks
    clock = time_of_day(datetime.datetime.fromisoformat(content["start"])) if content.get("start") else None
    return Scoring(marks, clock, needs_clock=clock is not None, layout="YASA JSON")


def read_json_list(path: Path, reading: ReadingSettings) -> Scoring:
    """Read a plain list or YASA's object. Integers that fit Dreem's coding use it, unless another is set."""
    content = json.loads(path.read_text(find_encoding(path)))
    if isinstance(content, dict) and content.keys() >= {"values", "freq"}:
        return _yasa(content, path)
    labels, layout = _labels(content, path), "JSON list"
    if reading.stage_coding is None and labels and set(map(integer_code, labels)) <= _DREEM_CODES:
        warn("dreem_coding_assumed")
        labels, layout = [decode_state(label, "yasa", path) for label in labels], "Dreem JSON"
    scoring = list_scoring(labels, reading.stage_epoch)
    return dataclasses.replace(scoring, layout=f"{layout}: {scoring.layout}")
