import pytest

from indexsearch.features.catalogue import load_families
from indexsearch.features.registry import FEATURES


@pytest.fixture
def _own_features_forgotten():
    load_families()
    before = set(FEATURES)
    yield
    for name in set(FEATURES) - before:
        del FEATURES[name]
