import numpy as np
import pandas as pd
import pytest

from tests.builders import cohort_of, feature_table


@pytest.fixture(scope="session")
def ragged():
    """Simulated: more fragments than one block holds, of unequal length and number, with screened epochs."""
    nights = [(12, 9), (6, 14), (3, 31)]
    table = pd.concat(
        feature_table(people, epochs, seed=epochs).assign(recording=f"night {epochs}").iloc[:-2]
        for people, epochs in nights
    ).reset_index(drop=True)
    table.loc[5::23, table.columns.str.contains("@")] = np.nan
    return cohort_of(table)
