"""The rules of the house that no linter checks."""

import ast
import inspect
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import grimp
import networkx as nx

import flowbal as fb
from flowbal.api.reconcile import ReconcileOptions

PACKAGES = ("flowbal", "reconciliation", "analysis", "flowsheet")
ROOT = Path(__file__).parent.parent


def nodes_of(*packages):
    for path in (path for package in packages for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path, node


def test_no_module_imports_itself_through_others():
    """Imports inside functions, and those for type checking, count too."""
    found = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = nx.DiGraph(
        {name: found.find_modules_directly_imported_by(name) for name in found.modules}
    )
    assert imports.number_of_edges() > 500
    assert [group for group in nx.strongly_connected_components(imports) if len(group) > 1] == []


def test_no_class_name_has_two_meanings():
    names = Counter(node.name for _, node in nodes_of(*PACKAGES) if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_lower_layers_name_no_option_of_the_command():
    texts = [
        (path, node.value)
        for path, node in nodes_of(*PACKAGES[1:])
        if isinstance(node, ast.Constant)
    ]
    assert [path for path, text in texts if re.search(r"(?<![\w-])--[a-z]", str(text))] == []


def test_an_editor_is_offered_every_keyword_of_reconcile():
    keywords = set(inspect.signature(fb.reconcile).parameters) - {"sheet", "method"}
    assert keywords == set(ReconcileOptions.__annotations__)


def test_a_type_checker_rejects_a_misspelt_function_or_keyword(tmp_path):
    lines = [
        "import flowbal as fb",
        "sheet = fb.read('plant.csv')",
        "fb.reconcile(sheet, 'robust', confidence=0.9)['feed'].estimate_sd",
        "fb.reconsile(sheet)",
        "fb.reconcile(sheet, confidense=0.9)",
        "fb.reconcile_periods(sheet, 'shifts.csv', confidense=0.9)",
    ]
    (tmp_path / "use.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", tmp_path / "use.py"]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert set(re.findall(r"(\w+.py:\d+): error", printed)) == {f"use.py:{n}" for n in (4, 5, 6)}


def test_the_table_of_papers_names_functions_and_tests_that_exist():
    named = re.findall(r"`([\w/]+\.py)::(\w+)`", (ROOT / "docs/methods.md").read_text("utf-8"))
    assert len(named) > 25
    for path, name in named:
        assert re.search(rf"(def|class) {name}\b", (ROOT / path).read_text("utf-8")), name


def test_every_public_function_documents_its_parameters_and_its_result():
    for name in fb.__all__:
        if inspect.isfunction(function := getattr(fb, name)):
            text, signature = inspect.getdoc(function), inspect.signature(function)
            described = text.partition("Parameters\n---")[2]
            missing = [p for p in signature.parameters if not re.search(rf"\b{p}\b", described)]
            assert missing == [], name
            assert "Returns\n---" in text or signature.return_annotation in (None, "None"), name
