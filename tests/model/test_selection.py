import numpy as np
import pandas as pd
import pytest

from indexsearch.errors import InputError
from indexsearch.evaluation import cross_classify, electrode_ranking, fisher_ranking
from indexsearch.model.selection import stepwise
from tests.builders import feature_table


def test_fisher_distance_is_the_squared_step_over_the_summed_variances():
    features = pd.DataFrame({"a@Fz": [1, 1, 1, 1], "a@Oz": [0, 2, 4, 8], "b@Oz": [0, 2, 2, 4]})
    assert fisher_ranking(features, [0, 0, 1, 1]).to_dict() == {"a@Oz": 2.5, "b@Oz": 1.0, "a@Fz": 0.0}
    assert list(electrode_ranking(features, [0, 0, 1, 1]).items()) == [("Oz", 1.75), ("Fz", 0.0)]
    with pytest.raises(InputError, match="no electrodes"):
        electrode_ranking(features.set_axis(list("abc"), axis=1), [0, 0, 1, 1])


@pytest.mark.parametrize("forward", [True, False])
@pytest.mark.parametrize(("keep", "expected"), [(None, [1, 3]), (1, [3]), (3, [1, 2, 3]), (9, [0, 1, 2, 3])])
def test_stepwise_selection_stops_at_the_size_asked_or_at_the_best_score(forward, keep, expected):
    worth = np.array([-2, 1, -1, 2])
    assert stepwise(lambda columns: worth[columns].sum(), 4, forward, keep) == expected


@pytest.mark.parametrize("selection", ["fisher", "electrodes", "forest", "forward", "backward"])
def test_every_selection_finds_the_planted_columns_in_every_fold(selection):
    table = feature_table(people=4, steps={"theta@O1": 1.0, "alpha@O1": -1.0}, levels=0)
    keep = 1 if selection == "electrodes" else 2
    found = cross_classify(
        table.iloc[:, 3:],
        table["state"],
        table["subject"],
        "lda",
        folds=2,
        tuning_folds=2,
        selection=selection,
        keep=keep,
    )
    assert found.folds["selected"].tolist() == [["theta@O1", "alpha@O1"]] * 2
