import mne
import numpy as np
import pytest

from indexsearch.report.charts.head import Site, position, site_of


def test_electrodes_lie_where_mne_puts_them_on_a_sphere():
    montage = mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"]
    distances = {}
    for name, (x, y, z) in montage.items():
        radius = np.arctan2(np.hypot(x, y), z) / np.radians(92)  # This montage has Fpz 92° from Cz.
        expected = radius * np.array([x, y]) / (np.hypot(x, y) or 1)
        distances[name] = np.linalg.norm(position(name) - expected)
    assert len(distances) > 70
    # Neighbouring electrodes are 0.25 apart.
    assert {name: distance for name, distance in distances.items() if distance > 0.08} == {}


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ("alpha@O1", Site(("O1",))),
        ("alpha@t3", Site(("T7",))),
        ("alpha@EEG C3-M2", Site(("C3",))),
        ("alpha@Fpz-Cz", Site(("Fpz", "Cz"), linked=True)),
        ("coherence_alpha@F3~F4", Site(("F3", "F4"), linked=True)),
        ("theta@front", Site(("F3", "Fz"))),
        ("theta@temporal", Site(())),
        ("heart_rate@ECG", Site(())),
        ("alpha@EXG0", Site(())),
        ("pupil", Site(())),
    ],
)
def test_a_column_is_placed_at_its_electrodes_or_nowhere(column, expected):
    assert site_of(column, {"front": ["F3", "Fz"]}) == expected
