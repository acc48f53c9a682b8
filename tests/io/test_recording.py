import pytest

from indexsearch.io.recording import Exclusion, warn_of_exclusions
from tests.builders import warns


@pytest.mark.parametrize(
    ("names", "ending"), [("abcde", "."), ("abcdefg", "; and 2 more, which `inspect` lists.")]
)
def test_the_warning_of_exclusions_shows_five_and_holds_them_all(names, ending):
    with warns("left_out") as warned:
        warn_of_exclusions([Exclusion(name, "flat") for name in names])
    assert str(warned["left_out"]) == f"Left out: a (flat); b (flat); c (flat); d (flat); e (flat){ending}"
    assert warned["left_out"].values["names"] == list(names)
