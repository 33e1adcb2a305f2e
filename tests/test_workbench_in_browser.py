"""Whole studies in the workbench, by mouse and keyboard in headless Chromium."""

import hashlib
import re
import shutil

import openpyxl
import pytest
from playwright.sync_api import expect

import flowbal as fb
from benchmarks.plants import simulated_plant
from benchmarks.workbench_user import Server, User
from tests.plants import EXAMPLES

expect.set_options(timeout=60_000)
AGREE, DISAGREE = "✓ The readings agree", "▲ The readings disagree"
SURVEY = """Stream\tflow (t/h)\tflow_rsd\tCu (%)\tCu_rsd
tails\t\t\t0,14\t8
Feed\t201,5\t1,5\t1,23\t4
rougher conc\t\t\t11,2\t3
rougher tails\t\t\t0,312\t6
recycle\t\t\t2,21\t4
concentrate\t8,6\t3\t25,3\t2
scavenged\t\t\t3,14\t4
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    for path in EXAMPLES.glob("stockpile*"):
        shutil.copy(path, folder)
    yield (running := Server(folder))
    running.kill()


@pytest.fixture
def user(browser, server):
    """The page must raise no error, and ask nothing of any other address."""
    yield (own := User(browser, server))
    own.page.context.close()
    assert own.faults == []


def verdict(user):
    return user.page.locator("#verdict-text:not(.stale)")


def shown(user):
    return user.page.locator("#tab:not(.stale)")


def state(user):
    return user.page.locator("#state")


def test_a_circuit_is_drawn_balanced_and_saved_for_the_command(user, server, answer):
    user.start("Blank page")
    for name, x, y in (("rougher", 240, 180), ("cleaner", 500, 80), ("scavenger", 500, 280)):
        user.draw_unit(name, x, y)
    user.draw_stream("feed", "rougher", (50, 180), port="in")
    user.draw_stream("rougher conc", "rougher", "cleaner")
    user.draw_stream("rougher tails", "rougher", "scavenger")
    user.draw_stream("recycle", "cleaner", "rougher")
    user.draw_stream("scavenged", "scavenger", "rougher")
    user.draw_stream("concentrate", "cleaner", (720, 80))
    user.draw_stream("tails", "scavenger", (720, 280))
    expect(verdict(user)).to_contain_text("7 unobservable")

    user.cell(0, 3).click()
    user.paste(SURVEY)
    expect(state(user)).to_have_text(AGREE)
    recovery = re.search(r"Cu to concentrate: ([\d.]+) %", verdict(user).inner_text())[1]
    row = shown(user).locator('tr[data-stream="recycle"] td').all_inner_texts()
    user.page.keyboard.press("Control+s")
    user.page.get_by_label("File name").fill("my circuit")
    user.page.keyboard.press("Enter")
    expect(user.page.locator("#saved")).to_have_text("saved")

    found = answer("reconcile", saved := server.folder / "my circuit.toml")
    estimate = {own["tag"]: own["estimate"] for own in found["variables"]}
    metal = [estimate[name] * estimate[f"{name}.Cu"] for name in ("concentrate", "feed")]
    assert float(recovery) == pytest.approx(100 * metal[0] / metal[1], abs=0.051)
    assert row[1] == f"{estimate['recycle']:.1f}"
    assert found["variables"][0]["measured"] == 201.5
    assert fb.read(saved).study.positions.units["cleaner"] == pytest.approx((500, 80), abs=2)


def test_a_swap_is_named_accepted_and_undone(user):
    assert user.start("A survey that fails") == DISAGREE
    typed = user.study()["rows"]
    expect(verdict(user)).to_contain_text("Zn scavenger conc and final tail samples look swapped")
    user.press("Accept the swap")
    expect(state(user)).to_have_text(AGREE)
    assert [row[5] for row in user.study()["rows"][9:11]] == [typed[10][5], typed[9][5]]
    user.page.keyboard.press("Control+z")
    expect(state(user)).to_have_text(DISAGREE)
    assert user.study()["rows"] == typed
    user.press("Redo")
    expect(state(user)).to_have_text(AGREE)


def test_two_meters_make_the_15_stream_network_observable(user):
    user.start("15-stream network")
    expect(verdict(user)).to_contain_text("6 unobservable")
    user.click("stream 9")
    user.press("Try a meter")
    user.press("Try it")
    expect(shown(user)).to_contain_text("Becomes observable: 9 and 11.")
    user.press("Find")
    expect(shown(user)).to_contain_text("Add 2 sensors")
    assert sum("◆" in user.label(stream) for stream in range(1, 16)) == 2
    user.press("Add to the plant")
    expect(verdict(user)).to_contain_text("7 deducible.")
    assert sum("○" in user.label(stream) for stream in range(1, 16)) == 8


def test_a_survey_is_planned_on_the_drawing_and_a_stream_shows_its_gain(user):
    user.start("Copper flotation")
    user.page.get_by_role("tab", name="Sensors").click()
    user.press("Plan a survey")
    for label, text in {"Recovery of": "Cu", "Price of a sample": "10", "of an assay": "5"}.items():
        user.page.get_by_label(label).fill(text)
    user.page.get_by_label("Wanted sd").fill("0.7")
    user.page.get_by_label("To the stream").select_option("concentrate")
    user.page.get_by_role("button", name="Plan", exact=True).click()
    expect(shown(user)).to_contain_text("No plan is cheaper.")
    assert "◆" in user.label("concentrate")
    user.click("stream rougher conc")
    expect(shown(user)).to_contain_text("What more at rougher conc would gain")
    with user.page.expect_download() as download:
        user.press("Field workbook")
    assert download.value.suggested_filename.endswith("plan.xlsx")


def test_a_problem_is_marked_on_its_cell_and_no_old_result_is_shown(user):
    user.start("Copper flotation")
    user.type_cell(0, 5, "1.24")  # so this user writes points, and 11,200 is a question
    user.type_cell(1, 5, "1l.2")
    expect(user.cell(1, 5)).to_have_class(re.compile("problem"))
    expect(shown(user).locator("table")).to_have_count(0)
    assert user.label("rougher conc") == "⚠ rougher conc"

    user.type_cell(1, 5, "11,200")
    user.page.get_by_role("button", name="11.2", exact=True).click()
    expect(state(user)).to_have_text(AGREE)
    user.click("stream concentrate")
    expect(user.page.locator("#grid .ag-row.chosen [col-id='0']")).to_have_text("concentrate")
    user.press("Set sample aside")
    expect(user.cell(6, 5)).to_have_class(re.compile("aside"))

    held = []
    user.page.route("**/api/ask", lambda route: held.append(route))
    user.type_cell(0, 3, "300")
    expect(user.page.locator("#tab.stale table")).to_have_count(1)
    expect(state(user)).to_have_text("Working…")
    user.page.unroute_all(behavior="ignoreErrors")


def test_a_plant_is_drawn_by_keyboard_and_names_stay_text(user):
    user.start("Blank page")
    user.page.focus("#canvas")
    name = "<img src=x onerror=alert(1)>"
    user.page.keyboard.press("u")
    user.name_it(name)
    user.page.keyboard.press("s")
    user.page.wait_for_selector("dialog input:focus")
    user.page.keyboard.type("=1+1\n")
    expect(verdict(user)).to_contain_text(f"Unit '{name}' has only outputs")
    user.page.keyboard.press("r")
    expect(verdict(user)).to_contain_text("has only inputs")
    user.page.keyboard.press("ArrowRight")
    user.page.keyboard.press("Shift+ArrowDown")
    user.page.get_by_label("mill").press("Space")
    user.tab("Study")
    expect(user.page.locator("textarea")).to_have_value(re.compile("mill = true"))
    assert (user.study()["rows"], user.study()["units"][0]["at"]) == (
        [["=1+1", "", name, "", ""]],
        [0, 20],
    )
    assert user.page.locator("img").count() == 0


def test_a_workbook_is_previewed_reported_on_and_never_rewritten(user, server):
    book = openpyxl.Workbook()
    for row in (
        ["stream", "from", "to", "flow", "Lot"],
        ["a", "", "U", 10, 7],
        ["b", "U", "", 12, 9],
    ):
        book.active.append(row)
    book.save(path := server.folder / "mine.xlsx")
    before = hashlib.sha256(path.read_bytes()).digest()
    user.open_file("mine.xlsx")
    expect(user.page.get_by_label("Lot is taken as")).to_contain_text("property (automatic)")
    with user.page.expect_response("**/api/ask"):
        user.page.get_by_label("Lot is taken as").select_option("ignored")
    expect(user.page.get_by_label("Heading of Lot")).to_have_value("Lot (ignored)")
    user.accept_file()
    expect(verdict(user)).to_contain_text("'Default error'")
    user.page.get_by_label("Default error").fill("10")
    user.page.keyboard.press("Enter")
    expect(state(user)).to_have_text(AGREE)
    files = {}
    for kind in ("Report", "Workbook"):
        user.press("Download")
        with user.page.expect_download() as arriving:
            user.press(kind)
        files[kind] = shutil.copy(
            arriving.value.path(), server.folder / arriving.value.suggested_filename
        )
    assert "Reconciliation of mine.xlsx" in files["Report"].read_text("utf-8")
    assert "Balance" in openpyxl.load_workbook(files["Workbook"]).sheetnames

    user.press("Save")
    user.press("Save")
    expect(user.page.locator("#name")).to_have_text("mine.toml")
    (server.folder / "mine.toml").write_text("# theirs")
    user.press("Save")
    expect(user.page.locator("dialog")).to_contain_text("has changed on disk")
    user.press("Cancel")
    assert (server.folder / "mine.toml").read_text() == "# theirs"
    assert hashlib.sha256(path.read_bytes()).digest() == before


def test_periods_are_stepped_through(user, server):
    user.open_file("stockpile.toml")
    user.accept_file()
    user.tab("Periods")
    user.press("Load readings")
    user.page.set_input_files("dialog input[type=file]", server.folder / "stockpile_shifts.csv")
    expect(shown(user)).to_contain_text("Global test")
    user.press("Next period")
    expect(user.page.locator("#tab-tools")).to_contain_text("(2 of 90)")
    result = fb.reconcile_periods(
        fb.read(server.folder / "stockpile.toml"), server.folder / "stockpile_shifts.csv"
    )
    first = shown(user).locator("tbody tr").first.locator("td").all_inner_texts()
    assert float(first[4]) == pytest.approx(result.periods[1].variables[0].estimate, rel=1e-3)
    user.page.get_by_label("What to show").select_option("trend")
    expect(shown(user).get_by_alt_text("Trend of")).to_be_visible()
    user.page.get_by_label("What to show").select_option("health")
    expect(shown(user)).to_contain_text(f"Go and check {result.health[0].tag}")


def test_a_long_job_can_be_cancelled_while_the_page_goes_on(user, server):
    plant = simulated_plant(300, metered=0.1).rename(columns={"true_flow": "design"})
    plant.to_csv(server.folder / "hard.csv", index=False)
    user.open_file("hard.csv")
    user.accept_file()
    user.tab("Sensors")
    user.page.get_by_label("Cheapest sensors to").select_option("precision")
    user.press("Find")
    expect(job := user.page.locator(".job", has_text="Placing sensors")).to_be_visible()
    user.type_cell(0, 0, "renamed")
    expect(user.page.locator("#saved")).to_have_text("● not saved")
    job.get_by_role("button", name="Cancel").click()
    expect(job).to_have_count(0)


def test_unsaved_edits_survive_a_reload_and_a_killed_server(browser, tmp_path):
    typed = (shutil.copy(EXAMPLES / "flotation.csv", tmp_path / "plant.csv")).read_bytes()
    servers = [Server(tmp_path, "plant.csv")]
    try:
        user = User(browser, servers[0])
        user.type_cell(0, 3, "199,5")
        expect(user.page.locator("#saved")).to_have_text("● not saved")
        user.visit(servers[0])
        expect(user.cell(0, 3)).to_have_text("199.5")
        servers[0].kill()
        user.type_cell(0, 3, "5")
        expect(user.page.locator("#notice")).to_contain_text("The workbench has stopped")
        servers.append(Server(tmp_path, "plant.csv"))
        user.visit(servers[1])
        expect(user.cell(0, 3)).to_have_text("199.5")
        expect(user.page.locator("#notice")).to_contain_text("are restored")
    finally:
        servers[-1].kill()
    assert ((tmp_path / "plant.csv").read_bytes(), user.faults) == (typed, [])


IN_GERMAN = """Strom;Von;Nach;Durchsatz (t/h);flow_sd;Cu (%);Cu ±;Anteil
Aufgabe;;Zelle;100;2;2,0;0,1;100
Konzentrat;Zelle;;;;16,4;0,3;82
Berge;Zelle;;;;0,4;0,02;18
Summe;;;;;;;100
"""


def test_a_sheet_in_another_language_opens_once_its_mapping_is_confirmed(user, server):
    (server.folder / "zelle.csv").write_text(IN_GERMAN, "utf-8")
    user.start("Blank page")
    user.press("New or open")
    user.press("zelle.csv")
    expect(user.page.get_by_label("Meaning of Von")).to_have_value("from")
    user.press("Read it so")
    preview = user.page.locator("dialog[open]").last
    expect(preview).to_contain_text("it goes as flow × Cu")
    expect(preview).to_contain_text("row 5: skipped")
    user.accept_file()
    expect(verdict(user)).to_contain_text("Cu to Konzentrat: 82")

    user.press("Columns…")
    user.page.get_by_label(re.compile("Anteil.* is taken as")).select_option("property")
    expect(user.page.get_by_label("Heading of Anteil", exact=True)).to_be_visible()
    assert 'Anteil = "property"' in user.study()["text"]


def test_a_pasted_block_asks_about_headings_that_are_not_known(user):
    user.start("Blank page")
    user.cell(0, 0).click()
    user.paste(IN_GERMAN.replace(";", "\t"))
    expect(user.page.get_by_label("Meaning of Nach")).to_have_value("to")
    user.press("Paste")
    expect(verdict(user)).to_contain_text("Cu to Konzentrat: 82")
    user.press("Check how they are read")
    expect(user.page.get_by_label("Anteil (derived) is taken as")).to_have_value("derived")


def test_raw_exports_give_the_month_end_account(browser, tmp_path):
    shutil.copytree(EXAMPLES / "exports", tmp_path, dirs_exist_ok=True)
    server = Server(tmp_path, "study.toml")
    try:
        user = User(browser, server)
        user.tab("Periods")
        user.page.get_by_label("What to show").select_option("account")
        user.press("Load readings")
        names = ("historian", "laboratory", "shipments", "surveys")
        user.page.set_input_files("dialog input[type=file]", [tmp_path / f"{n}.csv" for n in names])
        expect(shown(user)).to_contain_text("Recovery of Cu: 87.7 %")
        expect(shown(user).locator("img").first).to_be_visible()
        assert user.faults == []
    finally:
        server.kill()
