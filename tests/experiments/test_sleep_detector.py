import numpy as np
import pandas as pd
import pytest

from indexsearch import Detector, detect

pytestmark = pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")


@pytest.mark.slow
def test_the_shipped_file_is_what_its_script_gives(real_data):
    from sleep_detector import SHIPPED, sleep_detector

    # Another kind of processor may find a formula that all but ties, so their calls are compared.
    built, shipped = sleep_detector(real_data), Detector.load(SHIPPED)
    nights = pd.read_csv(real_data / "sleep-edf/two-channel.csv")
    assert list(built.fallbacks) == list(shipped.fallbacks)
    for ours, theirs in zip(*([each, *each.fallbacks.values()] for each in (built, shipped)), strict=True):
        assert (ours.notes, ours.index.extraction) == (theirs.notes, theirs.index.extraction)
        assert ours.card.model_dump(exclude={"labs"}) == theirs.card.model_dump(exclude={"labs"})
        for lab, figures in theirs.card.labs.items():
            found = ours.card.labs[lab]
            assert found.balanced_accuracy == pytest.approx(figures.balanced_accuracy, abs=0.02)
            assert found.beside == pytest.approx(figures.beside, abs=0.02)
        calls = [detect(each, nights)["probability"] > 0.5 for each in (ours, theirs)]
        assert np.mean(calls[0] == calls[1]) > 0.97


def test_the_powers_that_it_recovers_follow_those_of_the_other_table(real_data):
    from sleep_detector import powers_of

    two = pd.read_csv(real_data / "sleep-edf/two-channel.csv").query("recording == 'SC4061'")
    ours = powers_of(pd.read_parquet(real_data / "sleep-edf/nights.parquet").query("recording == 'SC4061'"))
    for name in ours.filter(like="@"):
        assert np.corrcoef(np.log([two[name], ours[name]]))[0, 1] > 0.95
