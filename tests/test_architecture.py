"""The rules of the house that no linter checks."""

import ast
from collections import Counter
from pathlib import Path

import grimp
import networkx as nx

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
