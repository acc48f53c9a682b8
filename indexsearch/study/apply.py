"""An index over every epoch of any input."""

from collections.abc import Sequence
from typing import Any, Unpack

import pandas as pd

from indexsearch.errors import blaming
from indexsearch.formula.calibration import by_channel, warn_of_empty
from indexsearch.formula.export_python import index_names
from indexsearch.formula.index import Index
from indexsearch.formula.inputs import features_for
from indexsearch.formula.steps import Timeline
from indexsearch.io.tables.feature_table import KEY_COLUMNS, write_table
from indexsearch.model.model import Model
from indexsearch.search.front import Front
from indexsearch.search.given import as_indices
from indexsearch.settings.keywords import Settings
from indexsearch.settings.problem import Problem
from indexsearch.settings.scope import OF_A_FORMULA, given_to
from indexsearch.study.outputs import check_output
from indexsearch.support.files import PathLike, source_name


def apply(
    index: Index | Front | PathLike,
    source: Any,
    *,
    output: PathLike | None = None,
    problem: Problem | PathLike | None = None,
    ch_names: Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **settings: Unpack[Settings],
) -> pd.DataFrame:
    """Compute an index for every epoch of an input. Labels are optional.

    Parameters
    ----------
    index
        An `Index`, an index file, a published name or a formula; or a front or run folder, for its choice;
        or a list of those. Further indices give the columns ``index2``, ``index3`` and so on.
    source, output, problem, ch_names, jobs, scheduler, **settings
        As for `extract`. An index that knows how its features were computed takes only reading settings,
        ``reject``, ``reject_outliers`` and ``average_channels``; and ``reference`` if it has none.

    Returns
    -------
    pandas.DataFrame
        ``subject, recording, time, state, index``, with a row for each epoch.

    Examples
    --------
    >>> values = apply("theta@O1 / alpha@O1", table)
    >>> list(values)
    ['subject', 'recording', 'time', 'state', 'index']
    """
    indices = as_indices(index)
    given = given_to("apply", settings, OF_A_FORMULA)
    check_output(output, "table of results", source, index, settings.get("hypnogram"))
    features = features_for(
        indices, source, problem=problem, ch_names=ch_names, jobs=jobs, scheduler=scheduler, **given
    )
    with blaming(source_name(source)):
        values = Model(tuple(indices)).transform(features).T
        timeline = Timeline(features, len(features))
        for index, own in zip(indices, values, strict=True):
            warn_of_empty(
                own, [each.terms for each in by_channel([index], features, timeline).values()], timeline
            )
    epochs = features[list(KEY_COLUMNS)].assign(**dict(zip(index_names(len(indices)), values, strict=True)))
    epochs.attrs = {}
    if output is not None:
        write_table(epochs, output)
    return epochs
