"""The web server. Dash hosts the canvas (Cytoscape.js) and the grid (AG Grid)."""

import logging
import mimetypes
import os
import socket
from importlib import resources
from pathlib import Path

import dash
import dash_ag_grid
import dash_cytoscape
from flask import Flask
from werkzeug.serving import make_server

from flowbal.app.bench import Bench
from flowbal.app.folder import MOST_UPLOADED, Folder
from flowbal.app.guard import Guard
from flowbal.app.jobs import Jobs
from flowbal.app.opening import open_at_start
from flowbal.app.questions.asking import LIVE, warm_up
from flowbal.app.routes import Routes
from flowsheet.errors import InputError

_HERE = "127.0.0.1"


class Workbench:
    """A workbench for the folder of this file, or for this folder. `address` opens it."""

    def __init__(self, path: Path, port: int = 0) -> None:
        self.bench = Bench(Folder(path if path.is_dir() else path.parent))
        if not self.bench.folder.root.is_dir():
            raise InputError("there is no such folder. Check the path.", path.parent)
        open_at_start(self.bench, None if path.is_dir() else path.name)
        try:
            listening = socket.create_server((_HERE, port))
        except (OSError, OverflowError) as error:
            raise InputError(f"Port {port} can't be used ({error}). Try `port=0`.") from None
        os.environ.setdefault("OMP_NUM_THREADS", "1")  # the lanes' matrices are small
        self._jobs = Jobs(warm_up)
        self._jobs.lane(LIVE)
        self.routes, guard = _application(Routes(self.bench, self._jobs))
        logging.getLogger("werkzeug").setLevel(logging.ERROR)  # or it would log the token
        with listening:
            port = listening.getsockname()[1]
            self._server = make_server(_HERE, port, guard, threaded=True, fd=listening.fileno())
        self.address = f"http://{_HERE}:{port}/?token={guard.token}"

    def serve(self) -> None:
        """Answer until `stop`, or Ctrl+C."""
        try:
            self._server.serve_forever(poll_interval=0.1)
        finally:
            self._jobs.close()

    def stop(self) -> None:
        self._server.shutdown()


def _application(routes: Routes) -> tuple[list[str], Guard]:
    """Return every route, and the application behind its guard."""
    mimetypes.add_type("text/javascript", ".js")  # Windows may have it as plain text
    server = Flask("flowbal.app")
    server.config["MAX_CONTENT_LENGTH"] = MOST_UPLOADED
    routes.add_to(server)
    page = dash.Dash(
        "flowbal.app",
        server=server,
        index_string=(resources.files("flowbal.app") / "page.html").read_text("utf-8"),
        include_assets_files=False,
        serve_locally=True,
        update_title="",
        title="flowbal",
    )
    whole = {"width": "100%", "height": "100%"}
    canvas = dash_cytoscape.Cytoscape(id="cytoscape", layout={"name": "preset"}, style=whole)
    page.layout = dash.html.Div(
        [
            dash.html.Div(canvas, id="canvas"),
            dash.html.Div(dash_ag_grid.AgGrid(id="cells", style=whole), id="grid"),
        ]
    )
    return [rule.rule for rule in server.url_map.iter_rules()], Guard(server, page.csp_hashes())
