import json
import os

import pytest

from flowbal.cli import main

# The dense oracles work on small matrices, where a pool of threads only gets in the way.
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder. Returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (main(list(map(str, arguments))), *capsys.readouterr())


@pytest.fixture
def answer(run):
    """Run the command, which must succeed, and return its JSON object."""

    def parsed(*arguments):
        status, out, err = run(*arguments, "--json")
        assert status == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    return parsed


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium. `.ci/run` requires it; elsewhere its tests may skip."""
    from playwright.sync_api import sync_playwright

    from benchmarks.workbench_user import launched

    with sync_playwright() as playwright:
        if not (found := launched(playwright)):
            give_up = pytest.fail if os.environ.get("FLOWBAL_BROWSER") else pytest.skip
            give_up("Chromium is not installed")
        yield found
