from pathlib import Path

import pandas as pd
import pytest

from indexsearch.errors import InputError
from indexsearch.evaluation.evaluation import Evaluation
from indexsearch.evaluation.schema import COLUMNS
from indexsearch.study.evaluate import evaluate
from tests.builders import FORMULA, feature_table


def test_a_saved_evaluation_comes_back_exactly_with_awkward_names_as_text(tmp_path):
    table = feature_table(people=3).replace({"subject": {"p0": "007", "p1": "NA", "p2": "=1+1"}})
    found = evaluate(table, formulas={"<b>": FORMULA}, classifiers="lda", references=False, permutations=1)
    found.save(tmp_path)
    loaded = Evaluation.load(tmp_path)
    for name in COLUMNS:
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(found, name), check_exact=True)
    assert (str(loaded), loaded.settings) == (str(found), found.settings)
    assert ",'=1+1," in (tmp_path / "subjects.csv").read_text()
    assert "<b>" not in loaded._repr_html_()

    (tmp_path / "roc.csv").write_text("method\n")
    with pytest.raises(InputError, match="damaged"):
        Evaluation.load(tmp_path)


def test_format_1_still_opens():
    loaded = Evaluation.load(Path(__file__).parents[1] / "samples/evaluation-1")
    assert (loaded.kind, loaded.studied) == ("formulas", (FORMULA,))
    assert loaded.auc() == pytest.approx(loaded.subjects["auc"].mean())
    assert "sham control" in str(loaded)
