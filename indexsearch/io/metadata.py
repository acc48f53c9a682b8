"""The people, sessions and runs that the metadata of MNE's Epochs name."""

from collections.abc import Mapping

import pandas as pd

from indexsearch.errors import InputError, listing, option
from indexsearch.io.sheets.cells import cell_text
from indexsearch.io.sheets.columns import folded, meaning

_OF_RECORDING = ("recording", "session", "run")


def keys_in(metadata: pd.DataFrame, roles: Mapping[str, str], where: object) -> pd.DataFrame:
    """Return each epoch's ``subject`` and ``recording`` as text. Either is absent if the metadata lack it."""
    kinds = {name: meaning(str(name)) or folded(str(name)) for name in metadata}
    people = [name for name, kind in kinds.items() if kind == "subject"]
    parts = [name for wanted in _OF_RECORDING for name, kind in kinds.items() if kind == wanted]
    if roles.get("subject") in kinds:
        people = [roles["subject"]]
    if roles.get("recording") in kinds:
        parts = [roles["recording"]]
    if len(people) > 1:
        raise InputError(
            f"{where}: the metadata {listing(people)} may each name the person. Choose one, as in "
            f"{option('columns', f'subject={people[0]}')}."
        )
    texts = {
        name: metadata[name].astype(object).where(metadata[name].notna(), None).map(cell_text)
        for name in [*people, *parts]
    }
    keys = pd.DataFrame(index=range(len(metadata)))
    if people:
        if blank := int((texts[people[0]] == "").sum()):
            raise InputError(
                f"{where}: {blank} epochs have no {people[0]} in their metadata. Fill that in, or drop them."
            )
        keys["subject"] = texts[people[0]].to_numpy()
    if parts:
        labelled = zip(*(f"{name}-" + texts[name] for name in parts), strict=True)
        keys["recording"] = ["_".join(each) for each in labelled]
    return keys
