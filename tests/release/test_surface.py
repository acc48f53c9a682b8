import inspect
import re

import indexsearch
from tests.release.surface import UNRELEASED, names_in, released, surface
from tests.settings import keywords


def test_nothing_released_is_gone():
    assert "indexsearch.fit_detector(false_alarms)" in released()
    assert sorted(released() - surface()) == []


def test_everything_new_is_listed():
    assert surface() - released() == names_in(UNRELEASED), "If meant, run python -m tests.release.surface"


def test_the_typed_keywords_are_the_settings():
    assert keywords.FILE.read_text(encoding="utf-8") == keywords.generated(), (
        "Run python -m tests.settings.keywords"
    )


def test_the_source_of_every_public_function_and_class_can_be_shown():
    for name in indexsearch.__all__:
        if callable(each := getattr(indexsearch, name)):
            assert re.search(rf"^(def|class) {name}\b", inspect.getsource(each), re.MULTILINE)
