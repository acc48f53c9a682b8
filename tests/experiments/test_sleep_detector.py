import numpy as np
import pandas as pd
import pytest

import indexsearch

pytestmark = pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")


@pytest.mark.slow
def test_the_script_rebuilds_a_detector_with_the_shipped_scores_and_calls(real_data):
    from sleep_detector import labs_in, searched_detector

    # Another processor may find a formula that all but ties, so the formulas are not compared.
    labs = labs_in(real_data)
    built, shipped = searched_detector(labs, forbid="delta"), indexsearch.Detector.load("sleep")
    for lab, nights in labs.items():
        claimed = shipped.card.labs[lab].balanced_accuracy
        assert built.card.labs[lab].balanced_accuracy == pytest.approx(claimed, abs=0.015)
        ours, theirs = (indexsearch.detect(each, nights)["alarm"] for each in (built, shipped))
        assert (ours == theirs).mean() > 0.97


def test_the_powers_that_it_recovers_follow_those_of_the_other_table(real_data):
    from sleep_detector import powers_of

    two = pd.read_csv(real_data / "sleep-edf/two-channel.csv").query("recording == 'SC4061'")
    ours = powers_of(pd.read_parquet(real_data / "sleep-edf/nights.parquet").query("recording == 'SC4061'"))
    for name in ours.filter(like="@"):
        assert np.corrcoef(np.log([two[name], ours[name]]))[0, 1] > 0.95
