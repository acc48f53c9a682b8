"""How exported code finds its channels among some labels.

Exported Python carries a copy of the functions here, and C and MATLAB have the same rules. Their tables
come from the library's own reading of labels.
"""

import re
from collections.abc import Sequence
from itertools import product

from indexsearch.io.electrodes import common_reference, scalp_site

_ROWS = "n nfp fp afp af aff f ffc fft fc ft fcc ftt c t ccp ttp cp tp cpp tpp p ppo po poo o oi i cb"
_WORDS = "av avg ave averef ar car le cle ler a12 m12 a1 a2 m1 m2 cms cms/drl ref gnd nose lpa rpa lm rm"
_REFERENCES = [
    *_WORDS.split(),
    *(f"ref{number}" for number in range(10)),
    *(f"{first}1+{second}2" for first, second in product("am", "am")),
    *(f"{word}average{end}" for word, end in product(("", "common "), ("", " ref", " reference"))),
    *map(" ".join, product(("left", "right"), ("ear", "earlobe", "mastoid"))),
    *map(" ".join, product(("linked", "average", "averaged"), ("ears", "earlobes", "mastoids"))),
]
SEPARATORS = " \t-:/_.,+&()[]{}<>'\""
ROWS = [row for row in _ROWS.split() if scalp_site(f"{row}z")]
OLD_SITES = {name: str(scalp_site(name)).lower() for name in ("t3", "t4", "t5", "t6")}
REFERENCES = {re.sub(r"\W", "", name): str(common_reference(name)).lower() for name in _REFERENCES}
NUMBERED = ["", "ch", "chan", "channel", "exgchannel"]
OTHER_SIGNALS = ["eog", "ecg", "ekg", "emg", "imp"]


def is_site(text: str) -> bool:
    """Return whether some text names a site of the 10-05 system."""
    match = re.fullmatch(r"([a-z]+?)(?:z|(?:10|[1-9])h?)", text)
    return bool(match and match[1] in ROWS)


def read_label(label: str) -> tuple[str, str, str, int]:
    """Return a label's plain spelling, its electrode, its reference, and the kind of that reference.

    The kind is 0 if none is stated, 1 off the scalp, 2 on it, and 3 for words that name no reference.
    """
    key = "-".join(re.findall(f"[^{re.escape(SEPARATORS)}]+", label.lower()))
    key = re.sub(r"^(eeg|raw)-|^eeg(?=[a-z])|(-eeg)?(-[uµ]v)?$", "", key)
    match = re.fullmatch(r"([a-z]+?(?:z|\d+))([am][12]|[fcpo]p?[z\d])", key)
    electrode, _, rest = (match[1], "", match[2]) if match else key.partition("-")
    rest = rest.replace("-", "")
    if not rest:
        kind = 0
    elif rest in REFERENCES:
        kind = 1
    else:
        kind = 2 if is_site(rest) else 3
    spellings = REFERENCES | OLD_SITES
    return key, spellings.get(electrode, electrode), spellings.get(rest, rest), kind


def label_fit(label: str, wanted: str | None, is_linked: bool) -> int:
    """Return 2 or more if a label is the wanted channel, and 1 if it may be. None wants any EEG.

    An electrode that `is_linked` to others may have any reference that they share, since it cancels.
    """
    key, electrode, reference, kind = read_label(label)
    if wanted is None:
        if is_site(electrode) and kind < 3:
            return 2
        is_numbered = key[-1:].isdigit() and key.replace("-", "").rstrip("0123456789") in NUMBERED
        is_called_eeg = label.strip().lower().startswith("eeg")
        return int((is_numbered or is_called_eeg) and not any(word in key for word in OTHER_SIGNALS))
    wanted_key, wanted_electrode, wanted_reference, wanted_kind = read_label(wanted)
    if key == wanted_key:
        return 3
    if electrode != wanted_electrode:
        return 0
    if reference == wanted_reference:
        return 2
    # One of the two states no reference, and the other one that is off the scalp.
    may_be_same = {kind, wanted_kind} == {0, 1}
    return int(may_be_same or (is_linked and kind == 2 and wanted_kind == 0))


def find_columns(labels: Sequence[str], wanted: str | None, is_linked: bool) -> tuple[int | None, int | None]:
    """Return the column that holds a channel; or two, of which the second is to be subtracted."""
    fits = [label_fit(label, wanted, is_linked) for label in labels]
    _, electrode, reference, _ = read_label(wanted or "")
    if reference and max(fits, default=0) < 2:
        parts = [read_label(label)[1:] for label in labels]
        for second, (second_electrode, shared, _) in enumerate(parts):
            if second_electrode != reference:
                continue
            if shared == electrode:
                return None, second
            for first, (first_electrode, first_reference, kind) in enumerate(parts):
                if (first_electrode, first_reference) == (electrode, shared) and kind < 3:
                    return first, second
    if not any(fits) or fits.count(max(fits)) > 1:
        raise ValueError(f"The samples must have one channel that is {wanted or 'EEG'}; got {list(labels)}.")
    return fits.index(max(fits)), None
