"""The page of a night in headless Chromium."""

from datetime import UTC, datetime

import mne
import numpy as np

import indexsearch
from tests.model.test_sleep import STAGES, raw_of, simulated
from tests.report.test_browser import browser, data_of, visit  # noqa: F401


def test_the_onset_can_be_zoomed_and_read_and_disagreements_are_listed(visit, tmp_path):  # noqa: F811
    scored = np.where(np.isin(np.arange(len(STAGES)), range(80, 90)), "W", STAGES)
    raw = raw_of(C3=simulated()).set_meas_date(datetime(2020, 1, 1, 23, 50, tzinfo=UTC))
    raw.set_annotations(mne.Annotations(30 * np.arange(len(scored)), 30, scored))
    epochs = indexsearch.detect("sleep", {"a": raw, "b": raw.copy().crop(300)}, report=tmp_path / "n.html")
    page, asleep = visit(tmp_path / "n.html"), f"{epochs['alarm'][: len(STAGES)].sum() / 2:.0f}"
    assert page.locator("[data-choice]").first.locator("td").all_text_contents()[3:] == [
        "00:10",
        "20",
        asleep,
        "0",
    ]
    assert page.locator(".stretches tbody td").all_text_contents()[:4] == ["00:30:00", "asleep", "W", "5.0"]
    assert page.locator("[data-stage] .colour-bar").count() == 1

    def saved_name():
        with page.expect_download() as download:
            page.locator('[data-chart="night"] [data-save="svg"]').click()
        return download.value.suggested_filename

    names = {saved_name()}
    page.click('[data-view="onset"]')
    drawn = data_of(page, "night").query("Series == 'Index'")
    assert len(drawn) in (79, 80, 81)
    (plot := page.locator('[data-chart="night"] .plot')).scroll_into_view_if_needed()
    left = plot.evaluate("plot => plot.parentNode.frame.x(1215 / 3600)")
    plot.hover(position={"x": left, "y": 100})
    when, value, *states = page.locator("output").text_content().split(" · ")
    assert (when, states) == ("00:10:00", ["called asleep", "scored N1"])
    assert abs(float(value.split("= ")[1].replace("−", "-")) - np.log2(epochs["index"][40])) < 0.01
    names.add(saved_name())
    page.locator("[data-choice]").last.click()
    assert len(names | {saved_name()}) == 3
