"""The workbench without its page: the guard, the folder, the edits and the answers."""

import http.client
import json
import random
import socket
import threading
import time
from functools import partial

import pytest

import flowbal as fb
from benchmarks.random_surveys import spoilt_survey
from flowbal.app import folder as folder_module
from flowbal.app.bench import Bench, Overwriting
from flowbal.app.edits.decimals import DecimalQuestion
from flowbal.app.folder import Folder
from flowbal.app.jobs import Job, Jobs
from flowbal.app.opening import EXAMPLES as STARTERS
from flowbal.app.opening import open_at_start, open_example
from flowbal.app.page_state import state_of
from flowbal.app.questions.asking import answer
from flowbal.app.questions.shown import Asked
from flowbal.app.server import Workbench
from flowbal.reports.drawing.picture import Drawing
from flowbal.reports.drawing.shapes import Text
from tests.plants import EXAMPLES

PIPE = "stream,from,to,flow,flow_sd\na,,U,10,1\nb,U,,12,1\n"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    workbench = Workbench(tmp_path_factory.mktemp("served"))
    (thread := threading.Thread(target=workbench.serve)).start()
    yield workbench
    workbench.stop()
    thread.join()


def send(served, method, path, body=b"{}", *, token=True, **headers):
    origin, _, secret = served.address.partition("/?token=")
    connection = http.client.HTTPConnection(origin.removeprefix("http://"))
    headers |= {"X-Flowbal-Token": secret if token is True else token} if token else {}
    connection.request(method, path, body, headers)
    response = connection.getresponse()
    return response.status, response.read(), response.headers


@pytest.mark.parametrize("method", ["GET", "POST", "OPTIONS"])
def test_every_route_refuses_without_the_token_or_from_elsewhere(served, method):
    port = served.address.split(":")[2].partition("/")[0]
    assert len(served.routes) > 20
    for route in [*served.routes, "/static/main.js", "/nothing"]:
        for wrong in (
            {"token": None},
            {"token": "é" * 43},
            {"Host": f"plant.example:{port}"},
            {"Host": "127.0.0.1:1"},
            {"Origin": "http://plant.example"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
            {"Upgrade": "websocket"},
        ):
            assert send(served, method, route, **wrong)[0] == 403, (route, wrong)


def test_the_cookie_opens_the_scripts_and_no_data(served):
    status, _, headers = send(served, "GET", "/")
    cookie = headers["Set-Cookie"].partition(";")[0]
    assert (status, served.address.partition("=")[2] in cookie) == (200, False)
    assert send(served, "GET", "/static/main.js", token=None, Cookie=cookie)[0] == 200
    for path in ("/api/state", "//api/state", "/%61pi/state"):
        assert send(served, "POST", path, token=None, Cookie=cookie)[0] == 403
    assert send(served, "POST", "/api/state")[0] == 200


def test_it_listens_on_this_computer_alone_and_names_a_port_that_is_taken(served, tmp_path):
    host, port = served._server.socket.getsockname()
    assert (host, served._server.socket.family) == ("127.0.0.1", socket.AF_INET)
    with pytest.raises(fb.InputError, match=f"Port {port} can't be used"):
        Workbench(tmp_path, port)


def test_uploads_are_limited_and_stay_in_the_folder(served):
    status, reply, _ = send(served, "POST", "/api/upload?batch=a&name=../../../x.csv", PIPE)
    assert (status, json.loads(reply)) == (200, {"file": ".flowbal/uploads/a/x.csv"})
    for query in ("batch=..&name=x.csv", "batch=a&name=x.py"):
        assert send(served, "POST", f"/api/upload?{query}", PIPE)[0] == 400
    too_long = {"Content-Length": str(folder_module.MOST_UPLOADED + 1)}
    assert send(served, "POST", "/api/upload?batch=a&name=y.csv", b"", **too_long)[0] == 413


@pytest.mark.parametrize(
    "body",
    ["", "[]", '{"name": 3}', '{"name": "clear", "arguments": {"rows": "x", "columns": null}}'],
)
def test_a_malformed_or_outdated_edit_changes_nothing(served, body):
    before = served.bench.study
    current = body.replace('{"name', f'{{"revision": {served.bench.revision}, "name')
    assert send(served, "POST", "/api/edit", current)[0] == 400
    late = json.dumps({"revision": -5, "name": "add_unit", "arguments": {}})
    assert (send(served, "POST", "/api/edit", late)[0], served.bench.study) == (409, before)


def test_without_the_extra_the_command_says_how_to_install_it(run, monkeypatch):
    monkeypatch.setattr("flowbal.commands.app.find_spec", lambda name: None)
    status, _, errors = run("app")
    assert (status, '".[app]"' in errors) == (2, True)


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "inside").mkdir()
    return Bench(Folder(tmp_path / "inside"))


def ask(bench, question, **arguments):
    return answer(question, Asked(bench.study, bench.whence.name, bench.folder), arguments, print)


def paste(bench, text, row=0, column=0, **more):
    bench.edit("paste", {"row": row, "column": column, "text": text.replace("|", "\t"), **more})
    return [list(own) for own in bench.study.rows]


def opened(bench, text, name="plant.csv"):
    (bench.folder.root / name).write_text(text, "utf-8")
    open_at_start(bench, name)
    return bench


def test_nothing_outside_the_folder_is_read_or_written(bench, tmp_path):
    (tmp_path / "secret.csv").write_text(PIPE)
    (bench.folder.root / "link.csv").symlink_to(tmp_path / "secret.csv")
    (bench.folder.root / "out").symlink_to(tmp_path)
    (bench.folder.root / "own.csv").write_text(PIPE)
    (bench.folder.root / "a.toml").write_text('table = "../secret.csv"')
    (bench.folder.root / "b.toml").write_text('table = "own.csv"\ndata = ["../secret.csv"]')
    for name in ("../secret.csv", str(tmp_path / "secret.csv"), "link.csv", "a.toml", "b.toml"):
        assert "outside the folder" in ask(bench, "preview", files=[name])["error"]
    for name in ("../x", "out/x.toml"):
        with pytest.raises(fb.InputError, match="outside the folder"):
            bench.save(name, overwrite=True)
    with pytest.raises(fb.InputError, match="Add data"):
        bench.edit("set_text", {"text": 'data = ["../secret.csv"]'})
    assert bench.folder.listing() == ["a.toml", "b.toml", "own.csv"]


@pytest.mark.parametrize(
    "name",
    [
        *("flotation.csv", "grinding.toml", "lead_zinc.toml", "vdi2048.toml", "seven_flows.toml"),
        *("carbon_in_leach.toml", "solvent_extraction.toml", "coal_washery.csv"),
    ],
)
def test_a_saved_study_gives_the_numbers_of_the_file_that_was_opened(bench, name):
    for path in EXAMPLES.glob(name.partition(".")[0] + ".*"):
        (bench.folder.root / path.name).write_bytes(path.read_bytes())
    open_at_start(bench, name)
    bench.save("copy", overwrite=False)
    ours, theirs = (fb.reconcile(fb.read(bench.folder.root / own)) for own in ("copy.toml", name))
    assert ours.to_frame().equals(theirs.to_frame())
    assert ask(bench, "balance")["state"] in (
        ("failed", "suspect") if theirs.has_failed() else ("passed",)
    )
    for tab in ("balance", "audit", "details"):
        found = ask(bench, "balance", tab=tab)
        assert (found.get("tables") or found["audit"]["tables"])[0]["rows"]


@pytest.mark.parametrize("name", STARTERS)
@pytest.mark.parametrize("tab", ["balance", "recoveries", "audit", "details"])
def test_every_example_fills_every_tab(bench, name, tab):
    open_example(bench, name)
    found = ask(bench, "balance", tab=tab)
    assert (found.get("tables") or found["audit"]["tables"])[0]["rows"]


def test_a_faulty_file_opens_with_its_problems_on_their_cells(bench):
    opened(bench, "to;from;stream;flow;flow_sd\nU;;a;1,5;0,1\n;U;b;1x;-1\n")
    assert bench.study.rows == (("a", "", "U", "1.5", "0.1"), ("b", "U", "", "1x", "-1"))
    problems = ask(bench, "balance")["problems"]
    assert [(own["row"], own["column"]) for own in problems] == [(1, 3), (1, 4)]
    bench.save("faulty", overwrite=False)
    open_at_start(again := Bench(bench.folder), "faulty.toml")
    assert again.study == bench.study
    with pytest.raises(fb.InputError, match=r"could be 1.5 or 1500|could be 1500 or 1.5"):
        opened(bench, "stream\tfrom\tto\tflow\na\t\tU\t1,500\n", "doubt.tsv")


def test_a_block_goes_by_its_headings_or_else_from_its_cell(bench):
    paste(bench, "stream|from|to\nfeed||U\nout|U|\n")
    assert paste(bench, "|Cu|Zn\n|%|ppm\nOUT|<0,01|1.200,5\nfeed|2|3\nfeed|4|\n") == [
        ["feed", "", "U", "", "", "2", "3"],
        ["out", "U", "", "", "", "<0.01", "1200.5"],
        ["feed", "", "", "", "", "4", ""],
    ]
    assert bench.study.header[5:] == ("Cu (%)", "Zn (ppm)")
    assert paste(bench, "1,500|2\r\n", row=1, column=3)[1][3:5] == ["1.500", "2"]
    with pytest.raises(DecimalQuestion):
        paste(bench, "1.500", column=3)
    assert paste(bench, "1.500", column=3, mark=",")[0][3] == "1500"
    for text, message in (("1|2|3", "1 more column"), ("stream|Cu (ppm)\nout|3", "in ppm")):
        with pytest.raises(fb.InputError, match=message):
            paste(bench, text, column=5)


def test_renaming_and_deleting_keep_the_study_in_step(bench):
    opened(bench, PIPE)
    bench.edit("set_text", {"text": '# mine\nequations = ["a = 2 * x"]\n[variables]\nx = {}\n'})
    bench.edit("mark", {"unit": "U", "kind": "stock", "on": True})
    bench.edit("mark", {"unit": "U", "kind": "splitter", "on": True})
    bench.edit("set_default_error", {"percent": 2})
    bench.edit("rename_unit", {"name": "U", "new_name": 'the "tank"'})
    bench.edit("type_cell", {"row": 0, "column": 0, "text": "new feed"})
    bench.edit("rename_stream", {"name": "U opening", "new_name": "start"})
    sheet = bench.study.flowsheet("plant")
    assert (sheet.units, sheet.study.splitters, sheet.study.stocks) == (
        ('the "tank"',),
        (0,),
        ((2, 3),),
    )
    assert ("# mine" in bench.study.text, "`new feed` = 2 * x" in bench.study.text) == (True, True)
    bench.edit("mark", {"unit": 'the "tank"', "kind": "stock", "on": False})
    assert bench.study.flowsheet("plant").streams == ("new feed", "b")


@pytest.mark.parametrize("end", ["", "\r\n"])
def test_a_study_of_dotted_keys_survives_edits_however_its_last_line_ends(bench, end):
    (bench.folder.root / "plant.csv").write_text(PIPE)
    opened(bench, f'table = "plant.csv"\n# mine\nunits.U.splitter = true{end}', "study.toml")
    bench.edit("mark", {"unit": "U", "kind": "stock", "on": True})
    bench.edit("rename_unit", {"name": "U", "new_name": "tank"})
    bench.edit("set_default_error", {"percent": 2})
    bench.save("copy", overwrite=False)
    sheet = fb.read(bench.folder.root / "copy.toml")
    assert (sheet.units, sheet.study.splitters, len(sheet.study.stocks)) == (("tank",), (0,), 1)
    assert "# mine" in bench.study.text


def test_any_run_of_edits_can_be_undone_redone_restored_and_saved(bench):
    open_example(bench, "flotation.toml")
    chance, states = random.Random(0), [bench.study]
    while len(states) < 120:
        study, pick = bench.study, chance.choice
        unit = pick([*study.positions.units, "none"])
        stream = pick([*(row[0] for row in study.rows), "none"])
        row, column = chance.randrange(len(study.rows) + 1), chance.randrange(len(study.header))
        word = pick(["1,5", "x", "", "a.b", 'q"\\', "é\ud800", unit, stream])
        name, arguments = pick(
            [
                ("add_unit", {}),
                (
                    "add_stream",
                    {"source": pick([unit, ""]), "target": pick([*study.positions.units, ""])},
                ),
                ("add_stream", {"source": unit, "target": ""}),
                ("type_cell", {"row": row, "column": column, "text": word}),
                ("rename_unit", {"name": unit, "new_name": word}),
                ("rename_stream", {"name": stream, "new_name": word}),
                ("reverse", {"stream": stream}),
                ("delete", pick([{"units": [unit]}, {"streams": [stream]}])),
                (
                    "mark",
                    {"unit": unit, "kind": pick(["mill", "stock"]), "on": pick([True, False])},
                ),
                ("move", {"units": {unit: [row * 50, column * 30]}, "ends": {}}),
                ("change_column", {"column": column, "heading": word, "kind": pick(["", "assay"])}),
            ]
        )
        try:
            bench.edit(name, arguments)
        except fb.InputError:
            assert bench.study is study
        if bench.study is not study:
            states.append(bench.study)
            assert state_of(bench)["canUndo"]
            assert "state" in ask(bench, "balance", tab="audit")
    open_at_start(restarted := Bench(bench.folder), None)
    assert restarted.study == states[-1]
    for state in reversed(states[:-1]):
        bench.undo()
        assert bench.study is state
    for _ in states:
        bench.redo()
    assert bench.study is states[-1]
    bench.save("last", overwrite=False)
    assert "[table]" in (bench.folder.root / "last.toml").read_text("utf-8")


def test_saving_asks_before_it_replaces_and_leaves_a_named_table_alone(bench):
    (bench.folder.root / "plant.csv").write_text(PIPE)
    opened(bench, 'table = "plant.csv"', "study.toml")
    assert bench.whence.file is None
    with pytest.raises(Overwriting, match="exists already"):
        bench.save("study.toml", overwrite=False)
    with pytest.raises(fb.InputError, match=r"saved as \.toml"):
        bench.save("plant.csv", overwrite=True)
    bench.edit("add_unit", {})
    assert len(bench.folder.unsaved()) == 1
    bench.save("study.toml", overwrite=True)
    assert (bench.folder.unsaved(), fb.read(bench.folder.root / "study.toml").units) == ({}, ("U",))


def test_a_tried_meter_lowers_each_sd_as_a_third_reading_does(bench):
    found = ask(opened(bench, PIPE), "meter", stream="a", percent=10, flow=10)
    rows = [row.cells for row in found["tables"][0]["rows"]]
    assert [row[2:] for row in rows] == [[f"{2**-0.5:.3g}", f"{3**-0.5:.3g}", "18"]] * 2


@pytest.mark.parametrize(
    ("flows", "label"), [("100,60,4,60,40,100", "Correct it to 40"), ("100,60,51,60,40,100", "Set")]
)
def test_the_remedy_for_a_cause_makes_the_readings_agree(bench, flows, label):
    ends = zip("abcdef", ["", *"AABCD"], [*"ABCDD", ""], flows.split(","), strict=True)
    opened(bench, "stream,from,to,flow,flow_sd\n" + "".join(f"{','.join(e)},1\n" for e in ends))
    remedy = ask(bench, "diagnosis")["explanations"][0]["causes"][0]["remedy"]
    bench.edit(remedy["edit"], remedy["arguments"])
    assert (remedy["label"].startswith(label), ask(bench, "balance")["state"]) == (True, "passed")


@pytest.mark.parametrize(
    ("kind", "cause", "label"),
    [
        ("iron", "dead end", "Redraw it"),
        ("iron", "assay swap", "Accept the swap"),
        ("platinum", "missing stream", "Draw it"),
    ],
)
def test_the_remedy_for_a_survey_makes_it_agree(bench, kind, cause, label):
    table = spoilt_survey(kind, 0, cause)[0].table.filter(regex="^(?!true_|note)")
    opened(bench, table.to_csv(index=False))
    remedy = ask(bench, "diagnosis")["explanations"][0]["causes"][0]["remedy"]
    bench.edit(remedy["edit"], remedy["arguments"])
    assert (remedy["label"], ask(bench, "balance")["state"]) == (label, "passed")
    assert "tank" not in bench.study.positions.units


def test_reports_are_drawn_at_the_study_s_positions(bench):
    open_example(bench, "flotation.toml")
    bench.edit(
        "move",
        {"units": {"rougher": [900, 0], "cleaner": [0, 0], "scavenger": [900, 600]}, "ends": {}},
    )
    bench.save("moved", overwrite=False)
    drawing = Drawing(fb.reconcile(fb.read(bench.folder.root / "moved.toml")))
    at = {own.text: own for shapes in drawing._units for own in shapes if isinstance(own, Text)}
    across, down = at["rougher"].x - at["cleaner"].x, at["scavenger"].y - at["rougher"].y
    assert (across / down, at["rougher"].y) == (pytest.approx(1.5), at["cleaner"].y)


def slowly(seconds, progress):
    progress("begun")
    time.sleep(seconds)
    return seconds


def test_a_cancelled_job_is_stopped_and_its_lane_goes_on():
    jobs = Jobs(warm_up=time.time)
    try:
        endless = jobs.start("lane", Job(partial(slowly, 3600), is_replaceable=False))
        while not endless.progress:
            time.sleep(0.02)
        endless.cancel()
        assert (quick := jobs.start("lane", Job(partial(slowly, 0), False))).finished.wait(120)
        assert (endless.state, quick.state, quick.result) == ("cancelled", "done", 0)
    finally:
        jobs.close()
