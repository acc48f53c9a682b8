"""From recordings to the feature table."""

from collections.abc import Sequence
from typing import Any, Unpack

import pandas as pd

from indexsearch.errors import blaming
from indexsearch.features.columns import select_columns
from indexsearch.features.pipeline.extraction import extract_table
from indexsearch.features.pipeline.plan import plan_for
from indexsearch.features.pipeline.provenance import TableProvenance, warn_of_unmet_settings
from indexsearch.io.recording import warn_of_exclusions
from indexsearch.io.source import open_with_signal
from indexsearch.io.tables.feature_table import KEY_COLUMNS, feature_names, write_table
from indexsearch.settings.keywords import Settings
from indexsearch.settings.problem import Problem, load_problem
from indexsearch.settings.scope import OF_FEATURES, given_to, warn_of_idle
from indexsearch.study.outputs import check_output
from indexsearch.support.files import PathLike, source_name
from indexsearch.support.parallel import Workers


def extract(
    source: Any,
    *,
    output: PathLike | None = None,
    problem: Problem | PathLike | None = None,
    ch_names: Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **settings: Unpack[Settings],
) -> pd.DataFrame:
    """Compute the features of every epoch, labelled or not.

    Parameters
    ----------
    source
        A manifest, folder or recording; an MNE Raw or Epochs; an array; or a list, or a dict by subject, of
        those. A feature table is only cut down to the chosen features and channels.
    output
        A CSV, TSV, xlsx or Parquet file to write.
    problem, **settings
        See `load_problem`; for example ``features=["bands", "chaos"]``.
    ch_names
        The channels of an array, which also needs ``sfreq`` and ``unit``.
    jobs, scheduler
        How many cores to use, or the address of a Dask scheduler.

    Returns
    -------
    pandas.DataFrame
        ``subject, recording, time, state`` and a column for each ``feature@channel``; last, any ``lab``.

    Examples
    --------
    >>> features = extract(manifest, features="theta,alpha", channels="O1")
    >>> list(features)
    ['subject', 'recording', 'time', 'state', 'theta@O1', 'alpha@O1']
    """
    given = given_to("extract", settings, OF_FEATURES)
    asked = load_problem(problem, **given)
    workers = Workers(jobs, scheduler)
    check_output(output, "feature table", source, settings.get("hypnogram"))
    opened = open_with_signal(source, asked, ch_names)
    warn_of_idle(given, OF_FEATURES, asked, [opened.kind])
    if opened.table is None:
        plan = plan_for(opened.recordings, asked)
        warn_of_exclusions([*opened.excluded, *plan.excluded])
        table = extract_table(plan, workers)
        TableProvenance.stamp(table, plan.settings, plan.recordings)
    else:
        warn_of_exclusions(opened.excluded)
        warn_of_unmet_settings(opened.table, asked.extraction)
        with blaming(source_name(source)):
            columns = select_columns(
                feature_names(opened.table), asked.extraction.features, asked.extraction.channels
            )
        table = opened.table[[*KEY_COLUMNS, *columns]]
    if opened.labs:
        table = table.assign(lab=table["subject"].map(opened.labs))
    if output is not None:
        write_table(table, output)
    return table
