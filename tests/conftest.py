import os
from pathlib import Path

import pytest

from indexsearch.features.catalogue import load_families
from indexsearch.features.registry import FEATURES


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, which are not part of the project."""
    folder = os.environ.get("INDEXSEARCH_TEST_DATA")
    if not folder:
        pytest.skip("needs real recordings: set INDEXSEARCH_TEST_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def _private_feature_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("INDEXSEARCH_CACHE", str(tmp_path_factory.mktemp("feature-cache")))
        yield


@pytest.fixture
def _own_features_forgotten():
    load_families()
    before = set(FEATURES)
    yield
    for name in set(FEATURES) - before:
        del FEATURES[name]
