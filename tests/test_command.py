"""The command, as a user or a script meets it."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import flowbal as fb
from tests.plants import EXAMPLES

CIRCUIT = EXAMPLES / "circuit16.csv"


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True)


def test_the_json_has_the_documented_keys(run):
    status, out, err = run(
        "reconcile", EXAMPLES / "seven_flows.toml", "--json", "--covariance", "m1,m6"
    )
    result = json.loads(out, parse_constant=pytest.fail)
    assert (status, err, result["converged"], result["format"]) == (0, "", True, 1)
    assert {"objective", "degrees_of_redundancy", "warnings"} < set(result)
    assert {"limit", "p_value", "passed"} < set(result["global_test"])
    keys = {
        "stream",
        "quantity",
        "status",
        "measured",
        "estimate",
        "estimate_sd",
        "test",
        "suspect",
    }
    assert keys < set(result["variables"][0])
    variance = pytest.approx(result["variables"][0]["estimate_sd"] ** 2)
    assert result["covariance"]["matrix"] == [[variance, None], [None, None]]

    audit = json.loads(run("audit", CIRCUIT, "--json")[1])
    assert audit == fb.audit(fb.read(CIRCUIT)).to_dict()
    assert {"units", "terms"} < set(audit["redundancy_equations"][0])
    assert (audit["degrees_of_redundancy"], audit["findings"]) == (16, [])


def test_a_failed_test_is_an_error_only_under_strict(run):
    status, out, _ = run("reconcile", CIRCUIT)
    assert (status, "Global test FAILED: chi-square 799.986" in out) == (0, True)
    assert run("reconcile", CIRCUIT, "--strict")[0] == 1
    assert run("reconcile", EXAMPLES / "bounded.csv", "--strict")[0] == 0
    Path("slip.csv").write_text("stream,from,to\na,,U\n")
    assert (run("audit", "slip.csv")[0], run("audit", "slip.csv", "--strict")[0]) == (0, 1)


@pytest.mark.parametrize(
    "arguments",
    [
        ["missing.csv"],
        ["."],
        [CIRCUIT, "--rsd", "-1"],
        [CIRCUIT, "--rsd", "nan"],
        [CIRCUIT, "--confidence", "95"],
        [CIRCUIT, "--method", "magic"],
        [CIRCUIT, "--covariance", "99"],
        [CIRCUIT, "--encoding", "hex"],
        [CIRCUIT, "--out", "result.pdf", "--plot", "partition"],
        [CIRCUIT, "--out", "result.doc"],
        [CIRCUIT, "--out", "nowhere/result.csv"],
    ],
)
def test_bad_input_gives_one_message_and_keeps_the_old_output(arguments, run):
    Path("old.csv").write_text("kept")
    status, out, err = run("reconcile", "--json", "--out", "old.csv", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert Path("old.csv").read_text() == "kept"


def test_no_solution_gives_status_3_and_the_equations(run):
    Path("plant.csv").write_text("stream,from,to,flow,flow_sd\na,,U,1,0\nb,U,,2,0\n")
    Path("old.json").write_text("kept")
    status, out, err = run("reconcile", "plant.csv", "--json", "--out", "old.json")
    assert (status, json.loads(out)["equations"]) == (3, ["total balance of U"])
    assert ("exact reading a = 1" in err, Path("old.json").read_text()) == (True, "kept")


def test_a_write_that_fails_leaves_the_old_file_and_no_litter(run, monkeypatch):
    def full_disk(path, data):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    Path("old.csv").write_text("kept")
    monkeypatch.setattr(Path, "write_bytes", full_disk)
    assert run("reconcile", CIRCUIT, "--out", "old.csv")[0] == 2
    assert [path.read_text() for path in Path().iterdir()] == ["kept"]


def test_the_input_is_never_overwritten(run):
    for name in ("seven_flows.csv", "seven_flows.toml"):
        shutil.copy(EXAMPLES / name, name)
    status, _, err = run("audit", "seven_flows.toml", "--out", "./seven_flows.csv")
    assert (status, "this is the input" in err) == (2, True)


@pytest.mark.parametrize("command", ["audit", "reconcile"])
def test_every_kind_of_output_holds_the_variables(command, run):
    outputs = [f"--out=result.{kind}" for kind in ("csv", "json", "xlsx", "html")]
    assert run(command, CIRCUIT, *outputs)[0] == 0
    result = getattr(fb, command)(fb.read(CIRCUIT))
    assert json.loads(Path("result.json").read_text()) == result.to_dict()
    column = "estimate" if command == "reconcile" else "instruments"
    for written in (pd.read_csv("result.csv"), pd.read_excel("result.xlsx")):
        assert list(written) == list(result.to_frame())
        assert list(written[column]) == pytest.approx(list(result.to_frame()[column]), rel=1e-14)
    assert Path("result.html").read_text().count("<td>deducible") == 2


def test_users_text_stays_text(run):
    Path("plant.csv").write_text("stream,from,to,flow\n=1+1,,<b>,1\n\x1b[2J,<b>,,1\n")
    outputs = [f"--out=result.{kind}" for kind in ("csv", "xlsx", "html")]
    assert "\x1b" not in run("reconcile", "plant.csv", "--rsd", 1, *outputs)[1]
    assert pd.read_csv("result.csv").stream[0] == "'=1+1"
    assert openpyxl.load_workbook("result.xlsx")["Variables"]["A2"].data_type == "s"
    assert "<td>&lt;b&gt;" in Path("result.html").read_text()


def test_the_starter_files_run_and_overwrite_nothing(run):
    commands = [line.split()[1:] for line in run("example", "start")[1].splitlines()[2:]]
    assert [run(*command, "--strict")[0] for command in commands] == [0, 0]
    Path("start/plant.csv").write_text("mine")
    assert (run("example", "start")[0], Path("start/plant.csv").read_text()) == (2, "mine")


def test_a_small_job_loads_nothing_heavy():
    heavy = {"sympy", "matplotlib", "pandas", "scipy.stats", "scipy.optimize", "numba", "networkx"}
    code = f"import sys, flowbal.cli as c; c.main(sys.argv[1:]); print({heavy} & set(sys.modules))"
    assert python("-c", code, "reconcile", CIRCUIT).stdout.endswith("set()\n")


USE = """
import pickle
import flowbal as fb
result = pickle.loads(pickle.dumps(fb.reconcile(fb.read({table!r}), "robust", figures=True)))
fb.summary(result), [getattr(fb, name) for name in fb.__all__]
print(sum(result.variables.column("suspect")))
"""


@pytest.mark.parametrize("name", ["analysis", "flowsheet", "reconciliation"])
def test_a_script_with_a_package_s_name_runs_once(name, tmp_path):
    (tmp_path / f"{name}.py").write_text(USE.format(table=str(CIRCUIT)))
    done = python(tmp_path / f"{name}.py")
    assert (done.stdout, done.stderr) == ("6\n", "")


@pytest.mark.parametrize("imports", ["import analysis, flowbal", "import flowbal, analysis"])
def test_a_module_with_a_package_s_name_stays_the_user_s(imports, tmp_path):
    (tmp_path / "analysis.py").write_text("import flowbal\nresiduals = 'mine'")
    script = imports + USE.format(table=str(CIRCUIT)) + "print(analysis.residuals)"
    (tmp_path / "main.py").write_text(script)
    done = python(tmp_path / "main.py")
    assert (done.stdout, done.stderr) == ("6\nmine\n", "")


def test_every_public_name_loads():
    assert all(getattr(fb, name) is not None for name in fb.__all__)
