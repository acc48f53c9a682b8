"""Each channel of each recording as one more example, for formulas that name no channel."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from indexsearch.cohort.cohort import Cohort
from indexsearch.errors import InputError, listing, option
from indexsearch.features.columns import PAIR, describe_column, split_column
from indexsearch.features.gain import scaling_of
from indexsearch.formula.channels import RELATIVE, at_channel, single_channels
from indexsearch.notes import Note


def _stack_channels(
    part: Cohort, channels: Sequence[str], names: Sequence[str], apart: bool, whole_rows: int
) -> Cohort:
    """Repeat the rows for each channel in turn, with that channel's features under the plain `names`.

    `whole_rows` is the length of `Cohort.whole`, by which each channel's ``row`` is shifted, or else 0.
    """
    epochs, features = [], []
    for number, channel in enumerate(channels):
        rows = part.epochs.assign(
            recording=part.epochs["recording"] + f"@{channel}",
            fragment=part.epochs["fragment"] * len(channels) + number if apart else part.epochs["fragment"],
        )
        epochs.append(rows.assign(row=rows["row"] + number * whole_rows) if whole_rows else rows)
        columns = [name if name in part.features else at_channel(name, channel) for name in names]
        features.append(part.features[columns].set_axis(list(names), axis=1))
    return replace(
        part, epochs=pd.concat(epochs, ignore_index=True), features=pd.concat(features, ignore_index=True)
    )


def _sorted_by_fragment(part: Cohort) -> Cohort:
    order = np.argsort(part.epochs["fragment"].to_numpy(), kind="stable")
    epochs, features = (each.iloc[order].reset_index(drop=True) for each in (part.epochs, part.features))
    return replace(part, epochs=epochs, features=features)


def channel_by_channel(cohort: Cohort, apart: bool) -> Cohort:
    """Make a recording of each channel, named ``recording@channel``, and with `apart` a fragment too.

    People stay as they are, so each still counts once and lies in one fold.
    """
    columns = list(cohort.features)
    channels = single_channels(columns)
    names = dict.fromkeys(split_column(name)[0] for name in columns)
    shared = [name for name in names if all(at_channel(name, each) in columns for each in channels)]
    if not shared:
        raise InputError(
            f"{option('any_channel')} needs features that all of {listing(channels)} have. Choose with "
            f"{option('channels')}."
        )
    # Blinks, the heart and columns of no channel go with every channel.
    for_all_channels = [
        name for name in columns if PAIR not in name and split_column(name)[1] not in channels
    ]
    kept = list(dict.fromkeys([*shared, *for_all_channels]))
    rows = len(cohort.whole.epochs) if cohort.whole else 0
    left_out = [name for name in names if name not in {split_column(each)[0] for each in kept}]
    stacked = replace(
        _sorted_by_fragment(_stack_channels(cohort, channels, kept, apart, rows)),
        lead_in=cohort.lead_in
        and _sorted_by_fragment(_stack_channels(cohort.lead_in, channels, kept, apart, 0)),
        whole=cohort.whole and _stack_channels(cohort.whole, channels, kept, apart, 0),
        notes=(Note("not_in_every_channel", features=left_out),) if left_out else (),
    )
    # A table of several montages has empty columns for the channels that a recording lacks.
    has_value = stacked.features[shared].notna().any(axis=1)
    return stacked.where(has_value.groupby(stacked.epochs["fragment"]).transform("any"))


def with_relative_powers(labs: Mapping[str, Cohort]) -> dict[str, Cohort] | None:
    """Use relative powers in the labs that lack absolute ones; return None if that is not called for.

    Only scale-free formulas are valid afterwards.
    """
    columns_by_lab = [set(each.features) for each in labs.values()]
    powers = [name for name in set.union(*columns_by_lab) if describe_column(name).is_power]
    if any(all(name in each for each in columns_by_lab) for name in powers):
        return None
    bands = [name for name in powers if all({name, RELATIVE + name} & each for each in columns_by_lab)]

    def renamed(part: Cohort) -> Cohort:
        features = part.features
        if not set(bands) <= set(features):
            # Nothing else that follows the gain could cancel against them.
            features = features[[name for name in features if scaling_of(name).kind == "none"]]
            features = features.rename(columns={RELATIVE + name: name for name in bands})
        lead_in, whole = (each and renamed(each) for each in (part.lead_in, part.whole))
        return replace(part, features=features, lead_in=lead_in, whole=whole)

    return {lab: renamed(each) for lab, each in labs.items()} if bands else None
