"""The HTML report in headless Chromium. `.ci/run` requires these; elsewhere they may skip."""

import hashlib

import pytest

import flowbal as fb
from benchmarks.plants import simulated_plant
from tests.plants import EXAMPLES, hostile_plant

CIRCUIT = EXAMPLES / "circuit16.csv"


@pytest.fixture
def show(browser, tmp_path):
    """Open a result's report. It must raise no error, and ask for nothing but itself."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 900}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url),
    )

    def open_report(result):
        fb.write(result, tmp_path / "report.html")
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield open_report
    page.close()
    assert not faults


def section(page, title):
    return page.locator("section", has=page.get_by_role("heading", name=title, exact=True))


def view(page):
    return [float(n) for n in page.locator("#viewer > svg").get_attribute("viewBox").split()]


def test_the_verdict_comes_first_and_the_record_last(show):
    page = show(fb.reconcile(fb.read(CIRCUIT), "robust"))
    assert page.locator("h1 + .verdict p").first.inner_text().startswith("Go and check 16,")
    titles = page.locator("h2").all_text_contents()
    assert (titles[0], titles[-2:]) == (
        "Balance",
        ["Record of this run", "Excluded or reinterpreted"],
    )
    assert {"Measured against reconciled", "Tests", "Suspects", "Closure by unit"} < set(titles)
    record = section(page, "Record of this run").text_content()
    for item in (hashlib.sha256(CIRCUIT.read_bytes()).hexdigest(), fb.__version__, "contaminated"):
        assert item in record
    assert section(page, "Excluded or reinterpreted").locator("tbody tr").count() == 6
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


def test_the_flowsheet_pans_zooms_and_answers_a_click(show):
    page = show(result := fb.reconcile(fb.read(CIRCUIT)))
    whole = view(page)
    page.locator(".stream text").get_by_text("5", exact=True).click()
    assert f"{result['5'].estimate:.3f}" in page.locator("#detail").inner_text()
    page.get_by_label("zoom in").click()
    closer = view(page)
    box = page.locator("#viewer").bounding_box()
    page.mouse.move(x := box["x"] + 300, y := box["y"] + 20)
    page.mouse.down()
    page.mouse.move(x - 100, y, steps=3)
    page.mouse.up()
    assert closer[2] < whole[2]
    assert view(page)[0] > closer[0]
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.wait_for_timeout(200)
    assert view(page)[2] < closer[2]
    page.get_by_label("show all").click()
    assert view(page) == whole


def test_tables_sort_by_number_with_blanks_last(show):
    table = section(show(fb.reconcile(fb.read(CIRCUIT))), "Variables")
    for descending in (False, True):
        table.locator("th", has_text="measured").click()
        *numbers, gap, other = (
            cell.strip() for cell in table.locator("td:nth-child(4)").all_text_contents()
        )
        assert (list(map(float, numbers)), gap, other) == (
            sorted(map(float, numbers), reverse=descending),
            "-",
            "-",
        )


def test_it_prints_whole(show):
    page = show(fb.reconcile(fb.from_frame(simulated_plant(100))))
    page.emulate_media(media="print")
    assert not page.locator(".tools").is_visible()
    assert page.evaluate(
        "[...document.querySelectorAll('.table')].every(t => t.scrollHeight <= t.clientHeight + 1)"
    )
    assert page.pdf().startswith(b"%PDF")


@pytest.mark.parametrize("job", [fb.audit, fb.reconcile, fb.place_sensors])
def test_a_user_s_text_stays_text(show, job):
    page = show(job(sheet := hostile_plant()))
    page.locator(".stream").first.dispatch_event("click")
    assert page.locator("#detail h3").inner_text() == sheet.streams[0]
    assert page.title() != "run"
    assert (page.locator("script").count(), page.locator("img[src=x]").count()) == (2, 0)


def test_a_plant_of_10000_streams_opens(show):
    page = show(fb.reconcile(fb.from_frame(simulated_plant(10_000))))
    assert "of 10,000 streams, around" in section(page, "Flowsheet").text_content()
    assert section(page, "Variables").locator("tbody tr").count() == 10_000
