from pathlib import Path

import pytest


def pytest_collection_modifyitems(items):
    # wfdb 4 uses a keyword that pandas 3.1 deprecates.
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.filterwarnings("ignore:The inplace keyword:DeprecationWarning"))
