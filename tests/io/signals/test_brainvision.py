import numpy as np
import pytest

from tests.builders import warns
from tests.io.builders import only, whole
from tests.io.signals.writers import DATA, write_brainvision


@pytest.mark.parametrize("unit", ["µV", "μV", "uV", "uv", ""])
def test_every_spelling_of_microvolts_is_eeg(tmp_path, unit):
    recording = only(write_brainvision(tmp_path, channels=[f"C3,,0.5,{unit}", "O1,,1,kOhm"]))
    assert [channel.kind for channel in recording.channels] == ["eeg", "other"]
    np.testing.assert_allclose(whole(recording), DATA[0] / 2, rtol=1e-6)


def test_the_reference_is_a_channels_own_or_else_the_amplifiers(tmp_path):
    path = write_brainvision(
        tmp_path, channels=["C3,A2,1,uV", "O1,,1,uV"], comment="Reference Channel Name = Cz"
    )
    assert [channel.reference for channel in only(path).channels] == ["M2", "Cz"]


def test_a_missing_marker_file_is_not_passed_over_in_silence(tmp_path):
    path = write_brainvision(tmp_path, "Comment,W,1,4000,0", marker_file="old.vmrk")
    (tmp_path / "old.vmrk").rename(tmp_path / "a.vmrk")
    assert only(path).intervals == ((0, 40, "W"),)
    (tmp_path / "a.vmrk").unlink()
    with warns("marker_file_missing") as warned:
        assert only(path).intervals == ()
    assert warned["marker_file_missing"].values["name"] == "old.vmrk"
