"""The page in headless Chromium. Every test also fails on a console message or a request for another file."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

import indexsearch
from tests.builders import nights_table
from tests.report.builders import COLUMNS, PEOPLE, QUICK, run_of, table

QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
)
FORMULAS = ["theta@F3 / alpha@O1", "beta@C4", "theta@F3^2 * beta@C4 / alpha@C4"]
ROW = "#front-table tbody tr"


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

    def opened(report, width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        for event in ("console", "pageerror"):
            page.on(event, lambda fault: faults.append(str(fault)))
        page.on("request", lambda request: request.url == report.as_uri() or faults.append(request.url))
        page.goto(report.as_uri())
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
    page.get_by_role("button", name="Formula").press("Tab")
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
        page.locator("#selected-row [data-copy]").click()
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
    assert page.locator("figure:visible").count() == page.locator("figure .plot > svg").count() == 16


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
        choice.click()
        assert page.locator("img, i").count() == 0
    page.locator('[data-chart="auc"] [data-person="1"]').hover()
    assert page.locator("#tip").text_content().startswith(people[1])
    assert page.locator("#person option").all_text_contents()[1:] == people
    assert page.locator("h1").text_content().endswith("from <i>rest to <img src=y>")
    assert markup in page.locator(".chosen math").text_content()
    assert markup in page.locator("#methods").text_content()
    assert markup in page.locator(".matrix tbody th").all_text_contents()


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
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
