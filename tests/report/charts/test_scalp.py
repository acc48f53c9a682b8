import mne
import numpy as np
import pytest

import indexsearch
from indexsearch import InputError, report
from indexsearch.report.chart import Points
from indexsearch.report.charts.explanation import moved_terms
from indexsearch.report.charts.front import electrode_use
from indexsearch.report.charts.head import Heads, Site, placer_for, position, site_of
from indexsearch.settings.extraction import ExtractionSettings
from tests.report.builders import QUICK, table

pytestmark = pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
# On BioSemi's large caps C3 is no 10-20 site, and lies to the right of the midline.
NUMBERED = ["A1", "A3", "A23", "B3", "C3", "C17"]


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


def drawn_at(chart):
    """Return the position of each dot that has a tip, by the tip's first word."""
    dots = [mark for mark in chart.marks if isinstance(mark, Points) and mark.tips]
    return {
        tip.split(":")[0]: (x, y)
        for mark in dots
        for tip, x, y in zip(mark.tips, mark.x, mark.y, strict=True)
    }


def test_a_numbered_cap_is_drawn_at_the_positions_of_its_montage():
    rng, rows = np.random.default_rng(0), []
    info = mne.create_info(NUMBERED, 100, "eeg").set_montage("biosemi128")
    for person in range(4):
        raw = mne.io.RawArray(rng.normal(0, 1e-5, (len(NUMBERED), 13_000)), info, verbose=False)
        raw.info["subject_info"] = {"his_id": f"p{person}"}
        rows.append(raw.set_annotations(mne.Annotations([0, 65], [65, 65], ["W", "N1"])))
    study = indexsearch.Study({f"p{number}": raw for number, raw in enumerate(rows)}, features="alpha")
    front, positions = study.search(**QUICK), study.cohort.extraction.positions
    assert positions["C3"][0] > 0 > position("C3")[0]
    for chart in (electrode_use(front), moved_terms(study.explain("alpha@C3"))):
        assert drawn_at(chart) == {name: pytest.approx(positions[name]) for name in NUMBERED}
    narrowed = study.search(channels="C3", **QUICK)
    assert drawn_at(electrode_use(narrowed))["C3"] == pytest.approx(positions["C3"])
    heads = Heads(study.cohort.features.columns, study.cohort.extraction)
    dots = drawn_at(heads.chart(indexsearch.Index("alpha@C3 * alpha@A1"), False))
    assert np.subtract(dots["alpha@C3"], dots["alpha@A1"]) == pytest.approx(
        np.subtract(positions["C3"], positions["A1"])
    )


def test_a_numbered_cap_without_positions_is_not_drawn_at_ten_twenty_sites():
    rows = table(steps={"alpha@C3": 1.0}, columns=[f"alpha@{name}" for name in NUMBERED])
    study = indexsearch.Study(rows)
    front = study.search(**QUICK)
    chart = Heads(study.cohort.features.columns, study.cohort.extraction).chart(
        indexsearch.Index("alpha@C3"), False
    )
    assert drawn_at(chart) == {}
    assert "No known place on the scalp: C3" in chart.caption
    for plot in (study.explain("alpha@C3").plot_electrodes, lambda: report.plot_electrode_use(front)):
        with pytest.raises(InputError, match="known place"):
            plot()


def test_given_positions_come_before_names_and_stay_beside_the_head():
    positions = {"C3": (0.4, 0.5), "E7": (), "cheek": (0.0, 2.0)}
    place = placer_for([*positions, "Cz"], ExtractionSettings(positions=positions))
    assert [place(name) for name in ("C3", "E7", "Cz")] == [(0.4, 0.5), None, pytest.approx((0, 0))]
    assert 1.25 < place("cheek")[1] < 1.5
