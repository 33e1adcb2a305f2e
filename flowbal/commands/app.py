"""Open the workbench in the browser: draw the plant, paste the data, see the balance."""

import contextlib
import threading
import webbrowser
from importlib.util import find_spec
from pathlib import Path

import flowbal as fb
from flowbal.commands.common import DONE, Options, Parser, show


def add(parser: Parser) -> None:
    parser.add_argument(
        "file", nargs="?", default=".", metavar="FILE", help="a plant, or a folder (default: here)"
    )
    parser.add_argument("--port", type=int, default=0, metavar="N", help="default: any free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.set_defaults(json=False)


def run(options: Options) -> int:
    if not all(map(find_spec, ("dash", "dash_ag_grid", "dash_cytoscape"))):
        raise fb.InputError(
            "The workbench needs the extra 'app'. In a clone of flowbal, run: "
            'python -m pip install ".[app]"'
        )
    from flowbal.app.server import Workbench

    workbench = Workbench(Path(options.file), options.port)
    show(workbench.address)
    show(f"The workbench works in {workbench.bench.folder.root}. Ctrl+C stops it.")
    if not options.no_browser:
        threading.Thread(target=webbrowser.open, args=[workbench.address], daemon=True).start()
    with contextlib.suppress(KeyboardInterrupt):
        workbench.serve()
    return DONE
