import shutil

import pytest

import indexsearch
from tests.report.builders import PEOPLE, QUICK, table


@pytest.fixture(scope="session")
def searched(tmp_path_factory):
    """A real search of simulated people, of whom the last steps backwards."""
    folder = tmp_path_factory.mktemp("report") / "searched"
    indexsearch.discover(table(backwards=PEOPLE[-1:]), output=folder, **QUICK)
    return indexsearch.Run.open(folder)


@pytest.fixture(scope="session")
def evaluated(searched):
    folder = shutil.copytree(searched.folder, searched.folder.with_name("evaluated"))
    return folder, indexsearch.evaluate(folder, classifiers="lda", folds=2, permutations=2, jobs=1)
