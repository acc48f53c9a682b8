"""The columns that have a meaning of their own, under the names that people give them."""

import re
from collections.abc import Mapping, Sequence

# The first name of each is ours. Where a table has several, the earliest counts.
ALIASES = {
    "subject": "subject subjectid participant participantid person patient patientid subj",
    "recording": "recording recordingid record",
    "time": "time timestamp timestamps times seconds timesec timeseconds",
    "state": "state stage sleepstage stagehum label condition trialtype description annotation event",
    "file": "file filename filepath path",
    "hypnogram": "hypnogram hypnogramfile",
    "onset": "onset start starttime onsetsec startsec begin recordingonset",
    "duration": "duration durationsec",
    "end": "end stop endtime stoptime endsec",
    "epoch": "epoch epochnumber epochno epochindex",
}
TABLE_ALIASES = {
    "lab": "lab",
    "channel": "channel chan ch electrode channelname chname sensor derivation lead roi region site",
    "frequency": "frequency freq freqs frequencyhz freqhz hz",
    "feature": "feature band freqband frequencyband bandname rhythm measure metric variable "
    "parameter name key",
    "value": "value values power psd abspower absolutepower bandpower pow density powerdb psddb logpower "
    "relpower relativepower",
}
"""These have their meaning only in a feature table."""
_MEANING = {alias: key for key, aliases in ALIASES.items() for alias in aliases.split()}
_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$|_(s|ms|min|[uµm]?V)$")
_UNITS = {
    1e-3: "ms msec millisecond milliseconds",
    60.0: "min mins minute minutes",
    3600.0: "h hr hour hours",
}
_SECONDS_IN = {unit: seconds for seconds, units in _UNITS.items() for unit in units.split()}


def split_unit(name: str) -> tuple[str, str]:
    """Split ``Time [s]`` or ``time_s`` into the name and the unit, which may be empty."""
    match = _BRACKETED.search(name)
    return (name[: match.start()], match[1] or match[2] or "") if match and match.start() else (name, "")


def seconds_in(name: str) -> float:
    """Return the seconds in the unit that a column's name states: 60 for ``time (min)``, and 1 by default."""
    return _SECONDS_IN.get(split_unit(name)[1].lower(), 1.0)


def folded(name: str) -> str:
    """Return a name in lower case, without separators and without a unit."""
    return re.sub(r"[\s_.\-#]", "", split_unit(name.strip())[0].lower())


def meaning(name: str) -> str | None:
    """Return our standard name for a column, such as ``subject`` for ``Patient ID``; None if it has none."""
    return _MEANING.get(folded(name))


def find_columns(names: Sequence[str], known: Mapping[str, str] = ALIASES) -> dict[str, str]:
    """Map our standard names to the names that a table has for those columns."""
    own = {folded(name): name for name in reversed(names)}
    return {
        key: own[present[0]]
        for key, aliases in known.items()
        if (present := [alias for alias in aliases.split() if alias in own])
    }
