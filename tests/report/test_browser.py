"""The page in headless Chromium. Every test also fails on a console message or a request for another file."""

import io
import shutil
import xml.etree.ElementTree as ET
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import image
from PIL import Image
from playwright.sync_api import sync_playwright

import indexsearch
from indexsearch.search.objectives.dispatch import MAX_OSCILLATION
from tests.builders import groups_table, nights_table
from tests.report.builders import COLUMNS, PEOPLE, QUICK, run_of, table

QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
)
FORMULAS = ["theta@F3 / alpha@O1", "beta@C4", "theta@F3^2 * beta@C4 / alpha@C4"]
ROW = "#front-table tbody tr"
CUT = """all("SELECTOR")
    .filter(each => each.scrollHeight > each.clientHeight + 1 || each.scrollWidth > each.clientWidth + 1)
    .map(each => each.textContent.slice(0, 60))"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET.split())


@pytest.fixture
def visit(browser):
    context, faults = browser.new_context(offline=True, permissions=["clipboard-read", "clipboard-write"]), []

    def opened(report, width=1280, unfolded=True):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        for event in ("console", "pageerror"):
            page.on(event, lambda fault: faults.append(str(fault)))
        page.on(
            "request",
            lambda request: (
                request.url.startswith((report.as_uri(), "data:", "blob:")) or faults.append(request.url)
            ),
        )
        page.goto(report.as_uri())
        for heading in page.locator(".part:not([open]) > summary").element_handles() if unfolded else ():
            heading.click()
        page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        return page

    yield opened
    context.close()
    assert faults == []


@pytest.fixture(scope="module")
def three_rows(tmp_path_factory):
    return indexsearch.write_report(run_of(tmp_path_factory.mktemp("three"), FORMULAS))


def shown(page):
    stage = page.locator("#selected-row")
    charts = [plot.inner_html() for plot in stage.locator(".plot").all()]
    return [stage.locator("pre:visible").text_content(), stage.locator("math").text_content(), *charts]


def saved(page, chart, kind):
    with page.expect_download() as download:
        page.locator(f'[data-chart="{chart}"]').first.get_by_role("button", name=kind).click()
    assert download.value.suggested_filename.endswith(f"_{chart}.{kind.lower()}")
    return io.BytesIO(download.value.path().read_bytes())


def data_of(page, chart):
    return pd.read_csv(saved(page, chart, "CSV"))


def test_selecting_a_row_changes_the_formula_and_every_chart(visit, three_rows):
    page = visit(three_rows)
    before = shown(page)
    page.locator(ROW).nth(2).click()
    after = shown(page)
    assert (before[0], after[0]) == (FORMULAS[0], FORMULAS[2])
    assert [old != new for old, new in zip(before, after, strict=True)] == [True] * 6
    assert page.locator('[data-chart="traces"] [data-person]').count() == len(PEOPLE)
    assert page.locator('[data-chart="front"] .on').get_attribute("data-pick") == "2"


def test_a_dot_selects_its_row_in_either_view(visit, three_rows):
    page = visit(three_rows)
    for view, row in (("front", 1), ("front-close-up", 2)):
        page.get_by_label("Zoom in").set_checked(view != "front")
        page.locator(f'[data-chart="{view}"] [data-pick="{row}"]').click()
        assert (
            shown(page)[0]
            == page.locator(f'{ROW}[aria-selected="true"] code').text_content()
            == FORMULAS[row]
        )


def test_the_keyboard_reaches_the_rows_and_follows_their_sorted_order(visit, three_rows):
    page = visit(three_rows)
    page.get_by_role("button", name="Terms").press("Enter")
    assert page.locator(f"{ROW} code").all_text_contents() == [FORMULAS[row] for row in (1, 0, 2)]
    page.get_by_role("button", name="Formula", exact=True).press("Tab")
    for key, row in (("ArrowUp", 1), ("ArrowUp", 1), ("End", 2), ("Home", 1), ("ArrowDown", 0)):
        page.keyboard.press(key)
        assert shown(page)[0] == FORMULAS[row]
    page.get_by_role("button", name="Terms").click()
    assert page.locator(f"{ROW} code").all_text_contents() == [FORMULAS[row] for row in (2, 0, 1)]


def test_each_format_is_copied_exactly(visit, three_rows):
    page, index = visit(three_rows), indexsearch.Index(FORMULAS[2])
    page.locator(ROW).nth(2).click()
    for name, expected in (
        ("LaTeX", index.to_latex()),
        ("Python", index.to_python()),
        ("Text", index.formula),
    ):
        page.get_by_role("button", name=name).click()
        page.locator("#selected-row .exports [data-copy]").click()
        assert page.evaluate("navigator.clipboard.readText()") == expected


def test_a_highlighted_person_is_named_and_followed_from_row_to_row(visit, three_rows):
    page = visit(three_rows)
    page.select_option("#person", label=PEOPLE[5])
    page.locator(ROW).nth(1).click()
    assert [mark.get_attribute("data-person") for mark in page.locator("#selected-row .on").all()] == [
        "5",
        "5",
    ]
    dot = page.locator('[data-chart="auc"] .on')
    dot.hover()
    assert page.locator("#tip").text_content().startswith(f"{PEOPLE[5]}: 0.")


def test_a_point_is_drawn_where_the_axis_says(visit, three_rows):
    page = visit(three_rows)
    front = page.locator('[data-chart="front"]')
    dot = front.locator('[data-pick="1"]')
    assert dot.get_attribute("cx") == front.locator("text", has_text="0.890").get_attribute("x")
    assert dot.get_attribute("cy") == front.locator("text", has_text="0.790").get_attribute("y")


def test_selecting_a_method_and_classifier_shows_its_results(visit, evaluated):
    folder, evaluation = evaluated
    page = visit(indexsearch.write_report(folder))
    stage = page.locator("#procedure [data-stage]")
    before = stage.locator('[data-chart="roc"] .plot').inner_html()
    page.locator('.matrix [aria-selected="true"]').press("ArrowRight")
    page.keyboard.press("ArrowDown")
    assert stage.locator("h3").text_content() == "Best classic ratio · LDA"
    assert stage.locator("dd").first.text_content() == f"{evaluation.auc('best_classic', 'lda'):.3f}"
    assert stage.locator('[data-chart="roc"] .plot').inner_html() != before
    assert page.locator("figure:visible").count() == page.locator("figure .plot > svg").count() == 18


def test_nothing_spills_over_at_phone_width(visit, evaluated, tmp_path):
    sums = [
        " + ".join(f"{n}*{column}" for n in factors for column in COLUMNS) for factors in ((2, 3), (4, 5))
    ]
    long = run_of(tmp_path, [f"limit(({sums[0]}) / ({sums[1]}), 0.1)"])
    for run in (evaluated[0], long):
        page = visit(indexsearch.write_report(run), width=360)
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator(".chosen mfrac").bounding_box()["width"] < 300


def test_hostile_names_stay_text(visit, tmp_path):
    markup = "</script></template><img src=x onerror=alert(1)>\"'{{7*7}}"
    people, columns = [f"={markup}{n}" for n in range(4)], [f"{markup}@<i>O1", f"=1+1@{markup}"]
    states, folder = ("<i>rest", "<img src=y>"), tmp_path / "<i>&'"
    rows = table(people, {columns[0]: 2, columns[1]: -2}, columns, people[:1], states=states)
    indexsearch.discover(rows, output=folder, states=states, **QUICK)
    indexsearch.evaluate(
        folder, formulas={markup: indexsearch.Run.open(folder).front.best}, classifiers="none", folds=4
    )
    page = visit(folder / "report.html")
    for choice in page.locator("[data-choice]").all():
        choice.dispatch_event("click")
        assert page.locator("img, i").count() == 0
    page.locator('[data-chart="auc"] [data-person="1"]').hover()
    assert page.locator("#tip").text_content().startswith(people[1])
    assert page.locator("#person option").all_text_contents()[1:] == people
    assert page.locator("h1").text_content().endswith("from <i>rest to <img src=y>")
    assert markup in page.locator(".chosen math").text_content()
    assert markup in page.locator("#methods").text_content()
    assert f"{markup} (optimistic)" in page.locator(".matrix tbody th").all_text_contents()
    assert sorted(data_of(page, "auc")["Person"]) == [f"'{person}" for person in people]
    assert not ET.parse(saved(page, "auc", "SVG")).findall(".//{*}img")


def test_the_page_opens_on_the_front_and_the_menu_unfolds_the_rest(visit, evaluated):
    page = visit(indexsearch.write_report(evaluated[0]), unfolded=False)
    assert page.locator("#front-table").is_visible()
    assert not page.locator(".matrix").is_visible()
    assert page.locator(".checks").is_visible()
    page.get_by_role("button", name="Copy the formula").click()
    formula = indexsearch.Run.open(evaluated[0]).front.best.formula
    assert page.evaluate("navigator.clipboard.readText()") == formula
    page.get_by_role("link", name="Evaluation").click()
    page.locator('[data-chart="roc"] .plot svg').wait_for()


def test_a_chart_is_saved_light_and_whole_from_a_dark_phone(visit, evaluated):
    folder, evaluation = evaluated
    page = visit(indexsearch.write_report(folder), 390)
    page.emulate_media(color_scheme="dark")
    svg = ET.parse(saved(page, "roc", "SVG")).getroot()
    assert {"The search", "Best classic ratio", "Share of N1 found"} <= set(svg.itertext())
    assert "The search, Index alone · ROC (held out; simulated data)" in " ".join(svg.itertext())
    pixels = image.imread(saved(page, "roc", "PNG"))
    assert pixels.shape[1] / int(svg.get("width")) == pytest.approx(300 / 96, abs=0.01)
    assert pixels[0, 0].tolist() == [1, 1, 1, 1]
    assert (np.abs(pixels[..., :3] * 255 - (0x00, 0x72, 0xB2)).max(axis=2) < 2).sum() > 2000
    own = evaluation.subjects.query("method == 'discovered' and classifier == 'none'").set_index("subject")
    people = data_of(page, "people").set_index("Person")["The search"]
    assert people.to_dict() == pytest.approx(own["auc"].to_dict())
    row = evaluation.summary.iloc[0]
    assert data_of(page, "verdict").iloc[0, 1:].tolist() == pytest.approx(
        [row.auc, row.auc_low, row.auc_high]
    )
    has_data = """all("figure[data-chart]").map(each =>
        [each.querySelectorAll("[data-save]").length, savedCsv(chartOf(each), []).split("\\n").length > 2])"""
    assert page.evaluate(has_data) == [[3, True]] * 19  # One view of the front is hidden.


@pytest.mark.parametrize(("media", "is_dark"), [("screen", True), ("print", False)])
def test_the_page_follows_a_dark_system_but_prints_light(visit, three_rows, media, is_dark):
    page = visit(three_rows)
    page.emulate_media(media=media, color_scheme="dark")
    paper, words, axis = page.evaluate(
        """[["body", "backgroundColor"], ["h1", "color"], [".axes text:last-child", "fill"]]
            .map(([each, paint]) =>
            Number(getComputedStyle(document.querySelector(each))[paint].match(/\\d+/)[0]))"""
    )
    assert [paper < 60, words > 200, axis > 200] == [is_dark] * 3


def test_print_shows_every_row_and_chart_and_then_folds_them_again(visit, evaluated):
    page = visit(indexsearch.write_report(evaluated[0]), 720, unfolded=False)
    page.emulate_media(media="print")
    page.locator('[data-chart="roc"] .plot svg').wait_for()
    assert page.locator("tbody tr:visible").count() == page.locator("tbody tr").count() > 50
    assert page.evaluate(CUT.replace("SELECTOR", ".scroll, pre")) == []
    assert page.locator("figure:visible").count() == page.locator("figure .plot > svg").count()
    assert not page.locator(".save:visible").count()
    page.emulate_media(media="screen")
    page.locator(".matrix").wait_for(state="hidden")


def test_a_phone_shows_the_menu_the_formulas_and_the_results_whole(visit, evaluated):
    page = visit(indexsearch.write_report(evaluated[0]), 390)
    sideways = CUT.replace("each.scrollHeight > each.clientHeight + 1 || ", "")
    assert page.evaluate(sideways.replace("SELECTOR", "nav, .scroll, .formula")) == []
    widths = page.evaluate("all('.matrix tbody th').map(each => each.offsetWidth)")
    assert min(widths) > 80
    assert page.locator(f"{ROW} code").first.bounding_box()["x"] < 40


def test_any_persons_transition_is_drawn_for_any_row(visit, three_rows):
    page, rows = visit(three_rows), table().query("subject == @PEOPLE[5]")
    page.select_option("#person", label=PEOPLE[5])
    for row in (0, 2, 1):
        page.locator(ROW).nth(row).click()
        logs = np.log2(indexsearch.Index(FORMULAS[row]).compute(rows))
        assert data_of(page, "transition").iloc[:, 2].tolist() == pytest.approx(
            logs - logs[:20].mean(), abs=0.01
        )
    page.locator("#recordings tbody tr").nth(2).click()
    assert page.locator("#person").input_value() == "2"


@pytest.mark.filterwarnings("ignore:It flags only")
def test_the_night_follows_the_row_and_the_person(visit, tmp_path):
    nights = nights_table(3)
    run = run_of(tmp_path, ["theta@F3", "theta@F3^3 / alpha@O1"], nights, problem="detect")
    page = visit(indexsearch.write_report(run))
    page.select_option("#person", label="p2")
    page.locator(ROW).nth(1).click()
    assert page.locator("#recordings h4").text_content().startswith("p2")
    drawn = dict(list(data_of(page, "recording").groupby("Series")))
    # A detector of the same formula is fitted and run by other code.
    detector = indexsearch.fit_detector(nights, run.front[1], problem="detect", classifier="none")
    epochs = indexsearch.detect(detector, nights.query("subject == 'p2'"))
    above = np.log2(epochs["index"] / detector.cut[0]).to_numpy()
    line = drawn["Index"].iloc[:, 2].astype(float)
    assert line.tolist() == pytest.approx(above.clip(line.min(), line.max()), abs=0.05)
    assert np.ptp(line) > 0.8 * np.ptp(above)
    starts = epochs["time"][epochs["alarm"].astype(int).diff().fillna(epochs["alarm"].astype(int)) > 0] / 60
    assert drawn["Alarm"].iloc[::2, 1].tolist() == pytest.approx(starts.tolist())
    assert f"above {detector.cut[0]:.3g} " in page.locator("#selected-row").text_content()
    onsets = indexsearch.evaluate(detector, test=nights).onsets.set_index("subject")
    assert drawn["Flagged onset"].iloc[0, 1] == pytest.approx(onsets["detected_onset"]["p2"] / 60)
    assert drawn["Scored onset"].iloc[0, 1] == pytest.approx(onsets["scored_onset"]["p2"] / 60)
    listed = page.locator("#recordings tbody td:last-child").all_text_contents()
    assert listed == [f"{error:.1f}" for error in onsets["onset_error"]]


def test_equal_dots_can_each_be_clicked_and_a_capped_oscillation_is_no_value(visit, tmp_path):
    run = run_of(tmp_path, ["theta@F3", "theta@C4", "theta@O1", "beta@F3", "beta@C4"])
    rows = run.front.table.assign(
        separation=[0.8] * 3 + [0.7] * 2, oscillation=[1, 1, 1, 0.5, MAX_OSCILLATION]
    )
    page = visit(indexsearch.write_report(replace(run, front=replace(run.front, table=rows))))
    for row in (1, 2, 0):
        page.locator(f'[data-chart="front"] [data-pick="{row}"]').click(timeout=2000)
        assert shown(page)[0] == rows["formula"][row]
    assert "no step" in page.locator(ROW).nth(4).text_content()
    assert "1000" not in page.locator("#front").inner_text()
    assert "no oscillation to draw: row 4" in page.locator('[data-chart="front"]').text_content()


@pytest.mark.filterwarnings("ignore:It flags only")
def test_each_night_of_a_detector_is_drawn_with_its_spectrogram(visit, tmp_path):
    nights = nights_table(3).replace({"p1": "p1<b>!</b>"})
    detector = indexsearch.fit_detector(nights, "theta@F3", problem="detect", sleep_measures=True)
    indexsearch.detect(detector, nights, report=tmp_path / "nights.html")
    page = visit(tmp_path / "nights.html", 390)
    first = page.locator("[data-stage] image").get_attribute("href")
    page.get_by_text("p1<b>!</b>").first.click()
    assert page.locator("[data-stage] image").get_attribute("href") != first
    assert "Total sleep time" in page.locator("[data-stage]").text_content()
    assert not page.locator("b").count()
    assert data_of(page, "spectrogram")["Power as drawn (dB)"].std() > 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_front_is_filtered_and_the_command_searches_within_the_filter(visit, three_rows):
    page = visit(three_rows, unfolded=False)
    assert page.locator("#front-table").bounding_box()["y"] < page.locator("#verdict").bounding_box()["y"]
    page.click('[data-filter="channels"] summary')
    page.uncheck('[data-filter="channels"] [value="O1"]')
    page.select_option("#max-terms", "2")
    assert page.locator(f"{ROW}:visible .electrodes").all_inner_texts() == ["C4"]
    assert page.inner_text("#selected-row h3") == "Row 1"
    assert "--channels F3,C4 --max-terms 2 -o" in page.inner_text("#selected-row [data-search-again]")
    page.click('[data-filter="channels"] [data-tick="none"]')
    assert page.inner_text("#nothing-left").strip() == "No formula keeps to this filter."


def test_a_near_best_formula_is_selected_marked_and_saved_under_its_name(visit, tmp_path):
    other = {
        "formula": "theta@F3 / beta@O1",
        "form": "ratio",
        "terms": 2,
        "separation": 0.3,
        "oscillation": 9.0,
    }
    page = visit(
        indexsearch.write_report(run_of(tmp_path / "run", FORMULAS, alternatives=pd.DataFrame([other])))
    )
    page.locator(ROW).last.click()
    assert page.locator(".terms tbody td:first-child").all_inner_texts() == ["theta@F3", "beta@O1"]
    assert "--choose 'theta@F3 / beta@O1'" in page.inner_text(".commands")
    assert page.locator(".zoom .undrawn .on:visible").count() == 1
    for kind in ("svg", "png"):
        with page.expect_download() as saved:
            page.click(f'#selected-row [data-chart="trace"] [data-save="{kind}"]')
        assert saved.value.suggested_filename == f"run_formula-3-near-best_trace.{kind}"
    with Image.open(saved.value.path()) as picture:
        assert picture.info["dpi"] == pytest.approx((300, 300), abs=0.1)


def test_a_sorted_table_stays_in_order_when_its_numbers_change(visit, three_rows):
    page = visit(three_rows)
    page.locator("#recordings [data-sort]").last.click()
    page.locator(ROW).nth(1).click()
    steps = [float(text.replace("−", "-")) for text in page.locator("[data-fact]").all_inner_texts()]
    assert steps == sorted(steps)


def test_buttons_suit_a_finger(visit, three_rows):
    sizes = visit(three_rows, 390).evaluate(
        'all("button").filter(b => b.offsetParent).flatMap(b => [b.offsetWidth, b.offsetHeight])'
    )
    assert min(sizes) >= 44


def test_after_back_the_person_and_the_transition_agree(visit, three_rows):
    page = visit(three_rows)
    page.select_option("#person", label=PEOPLE[5])
    page.goto("about:blank")
    page.go_back()
    page.wait_for_function(
        """personMenu.value === "" ? selectedIn(recordings).sectionRowIndex === 0
            : selectedIn(recordings).cells[0].textContent === personMenu.selectedOptions[0].text"""
    )


@pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
def test_a_comparison_ranks_and_tests_only_like_runs_and_shows_failed_checks(visit, tmp_path):
    groups = groups_table(16)
    groups["day"] = np.where(groups["state"] == "patient", "Monday", "Friday")
    indexsearch.discover(
        groups, problem="groups", states="control,patient", output=tmp_path / "groups", **QUICK
    )
    for name in ("first", "twin", "new"):
        indexsearch.discover(table(), output=tmp_path / name, **QUICK)
    for name in ("first", "twin", "groups"):
        indexsearch.evaluate(tmp_path / name, classifiers="none", references=False, folds=2, jobs=1)
    indexsearch.compare(
        [tmp_path / name for name in ("first", "groups", "twin", "new")], output=tmp_path / "out"
    )
    page = visit(tmp_path / "out/report.html", 390)
    steps, patients = (page.locator("section").nth(number) for number in (0, 1))
    assert steps.locator("a").all_inner_texts() == ["first", "twin", "new"]
    assert "groups" not in steps.inner_text()
    for words in ("No difference shown", "0 of 8 people, and 8 tied", "indexsearch evaluate new", "± 1 SE"):
        assert words in steps.inner_text()
    assert "Paired tests" not in patients.inner_text()
    assert patients.locator(".failures").get_attribute("href") == "../groups/report.html#verdict"
    assert page.evaluate("document.documentElement.scrollWidth") == 390
