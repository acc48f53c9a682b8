"""The public sets that can be fetched, and how their files are laid out."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Night(NamedTuple):
    """One recording of a set, as paths within it."""

    subject: str
    recording: str
    hypnogram: str
    small_files: tuple[str, ...]
    """The files that are needed to read the stages."""
    signal_file: str


@dataclass(frozen=True)
class Dataset:
    """A set on PhysioNet."""

    url: str
    nights: Callable[[Collection[str]], Iterator[Night]]
    """Finds the recordings in the server's list of files. No other name from that list is ever used."""
    min_window: float
    """The seconds of each state that a night needs to be worth its download."""
    credit: str
    studies: Mapping[str, Mapping[str, tuple[str, ...]]] = field(default_factory=dict)
    """The people of published studies, in the parts of each one's split."""


def _challenge_nights(names: Collection[str]) -> Iterator[Night]:
    for name in names:
        if match := re.fullmatch(r"(training/(tr\d\d-\d{4})/\2)\.arousal", name):
            header, signal = f"{match[1]}.hea", f"{match[1]}.mat"
            if header in names and signal in names:
                yield Night(match[2], header, name, (header, name), signal)


def _sleep_edf_nights(names: Collection[str]) -> Iterator[Night]:
    pattern = re.compile(r"(sleep-(?:cassette|telemetry)/(S[CT]\d{3})\d[A-Z])\w-(PSG|Hypnogram)\.edf")
    matches = [match for name in names if (match := pattern.fullmatch(name))]
    hypnograms = {match[1]: match[0] for match in matches if match[3] == "Hypnogram"}
    for match in matches:
        if match[3] == "PSG" and (hypnogram := hypnograms.get(match[1])):
            yield Night(match[2], match[0], hypnogram, (hypnogram,), match[0])


# Table 1 of Stancin et al. (2021), row by row.
_STANCIN_2021 = {
    "train": (
        *("tr03-0092", "tr03-0256", "tr03-0876", "tr03-1389"),
        *("tr04-0649", "tr04-0726", "tr05-1434", "tr05-1675"),
        *("tr07-0168", "tr07-0458", "tr07-0861", "tr08-0021"),
        *("tr08-0111", "tr09-0175", "tr10-0872", "tr13-0204"),
    ),
    "test": (
        *("tr04-0653", "tr07-0127", "tr09-0453", "tr13-0170"),
        *("tr05-0028", "tr08-0157", "tr12-0255", "tr13-0508"),
        *("tr05-0332", "tr09-0328", "tr12-0441", "tr13-0653"),
    ),
}

DATASETS = {
    "physionet2018": Dataset(
        "https://physionet.org/files/challenge-2018/1.0.0",
        _challenge_nights,
        min_window=300.0,
        credit="Ghassemi et al. 2018; PhysioNet, Goldberger et al. 2000",
        studies={"stancin2021": _STANCIN_2021},
    ),
    "sleep-edf": Dataset(
        "https://physionet.org/files/sleep-edfx/1.0.0",
        _sleep_edf_nights,
        min_window=60.0,
        credit="Kemp et al. 2000; PhysioNet, Goldberger et al. 2000",
    ),
}
