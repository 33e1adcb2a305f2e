"""What the page can ask of the server. Each route takes JSON and returns JSON."""

import io
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import orjson
from flask import Flask, Response, request, send_file
from werkzeug.exceptions import RequestEntityTooLarge

from flowbal.app.bench import Bench, Overwriting, Whence
from flowbal.app.edits.decimals import DecimalQuestion
from flowbal.app.folder import MOST_UPLOADED
from flowbal.app.guard import API
from flowbal.app.jobs import Job, Jobs
from flowbal.app.open_study import OpenStudy
from flowbal.app.opening import EXAMPLES, open_example
from flowbal.app.page_state import state_of
from flowbal.app.questions.asking import QUESTIONS, answer
from flowbal.app.questions.files import Download, Preview
from flowbal.app.questions.shown import Asked, in_page_words, offer_in
from flowsheet.errors import InputError, check_choice

_MOST_JSON = 20 << 20  # bytes
_WAIT = 0.4  # seconds for which a request waits for its job
Reply = dict[str, Any]


class Outdated(InputError):
    """The page that asks has not seen the latest edit."""


class Routes:
    def __init__(self, bench: Bench, jobs: Jobs) -> None:
        self._bench, self._jobs, self._lock = bench, jobs, threading.Lock()

    def add_to(self, server: Flask) -> None:
        changes = (self.edit, self.undo, self.redo, self.save)
        openings = (self.state, self.blank, self.example, self.restore, self.accept)
        views: dict[str, Callable[..., Any]] = {
            **{own.__name__: partial(self._change, own, checked=True) for own in changes},
            **{own.__name__: partial(self._change, own, checked=False) for own in openings},
            **{own.__name__: own for own in (self.files, self.discard, self.ask, self.job)},
        }
        for name, view in views.items():
            server.add_url_rule(API + name, name, partial(_as_json, view), methods=["POST"])
        server.add_url_rule(API + "upload", "upload", self.upload, methods=["POST"])
        server.add_url_rule(API + "download", "download", self.download, methods=["POST"])

    def _change(
        self, change: Callable[..., None], *, checked: bool, revision: int = -1, **arguments: Any
    ) -> Reply:
        with self._lock:
            if checked and revision != self._bench.revision:
                raise Outdated("The study was changed in another window, and is now shown.")
            change(**arguments)
            return state_of(self._bench)

    def state(self) -> None:
        """Change nothing."""

    def edit(self, name: str, arguments: dict[str, Any]) -> None:
        self._bench.edit(name, arguments)

    def undo(self) -> None:
        self._bench.undo()

    def redo(self) -> None:
        self._bench.redo()

    def save(self, name: str | None = None, overwrite: bool = False) -> None:
        self._bench.save(name, overwrite=overwrite is True)

    def blank(self) -> None:
        self._bench.open(OpenStudy(), Whence())

    def example(self, name: str) -> None:
        open_example(self._bench, name)

    def restore(self, key: str) -> None:
        self._bench.restore(key)

    def accept(self, job: str) -> None:
        """Take the file that a preview showed: as the study, or as data for the open one."""
        preview = self._result(job, Preview)
        if preview.added_to is None:
            self._bench.open(preview.opened, preview.whence)
        elif preview.added_to != self._bench.study:
            raise Outdated("The study has changed since. Add the data again.")
        self._bench.change_to(preview.study)

    def files(self) -> Reply:
        with self._lock:
            unsaved = self._bench.other_unsaved()
        return {
            "folder": str(self._bench.folder.root),
            "files": self._bench.folder.listing(),
            "examples": [(name, *texts) for name, texts in EXAMPLES.items()],
            "unsaved": [(key, work["name"], work["time"]) for key, work in unsaved.items()],
        }

    def discard(self, key: str) -> Reply:
        if key in self._bench.other_unsaved():
            self._bench.folder.forget_unsaved(key)
        return self.files()

    def ask(self, question: str, arguments: dict[str, Any]) -> Reply:
        check_choice("question", question, tuple(QUESTIONS))
        with self._lock:
            asked = Asked(self._bench.study, self._bench.whence.name, self._bench.folder)
        own = QUESTIONS[question]
        job = Job(partial(answer, question, asked, arguments), is_replaceable=own.is_replaceable)
        return self.job(self._jobs.start(own.lane, job).name) | {"key": asked.study.key}

    def job(self, name: str, cancel: bool = False) -> Reply:
        if (job := self._jobs.get(name)) is None:
            return {"name": name, "state": "cancelled"}
        if cancel:
            job.cancel()
        job.finished.wait(_WAIT)
        result = job.result.shown if isinstance(job.result, Preview | Download) else job.result
        return {"name": name, "state": job.state, "progress": job.progress, "result": result}

    def _result(self, name: str, kind: type) -> Any:
        job = self._jobs.get(name)
        if job is None or not isinstance(job.result, kind):
            raise InputError("That is no longer at hand. Ask for it again.")
        return job.result

    def upload(self) -> Response:
        batch, name = request.args.get("batch", ""), request.args.get("name", "")
        return _replying(lambda: {"file": self._bench.folder.receive(batch, name, request.stream)})

    def download(self) -> Response:
        def sent() -> Response:
            file: Download = self._result(request.args.get("job", ""), Download)
            kind = "application/octet-stream"
            return send_file(
                io.BytesIO(file.data), kind, as_attachment=True, download_name=file.name
            )

        return _replying(sent)


def _as_json(view: Callable[..., Reply]) -> Response:
    def called() -> Reply:
        if (request.content_length or _MOST_JSON + 1) > _MOST_JSON:
            raise InputError("That is too much at once. Open it as a file.")
        return view(**orjson.loads(request.get_data()))

    return _replying(called)


def _replying(work: Callable[[], Reply | Response]) -> Response:
    reply: Reply | Response
    try:
        reply, status = work(), 200
    except RequestEntityTooLarge:
        message = (
            f"An upload may have {MOST_UPLOADED >> 20} MB. Put the file in the folder instead."
        )
        reply, status = {"error": message}, 413
    except DecimalQuestion as error:
        reply, status = {"error": str(error), "meanings": error.meanings}, 409
    except (Overwriting, Outdated) as error:
        reply, status = {"error": str(error), "kind": type(error).__name__}, 409
    except InputError as error:
        reply, status = {"error": in_page_words(str(error)), "offer": offer_in(str(error))}, 400
    except (TypeError, ValueError, LookupError, AttributeError) as error:
        reply, status = {"error": f"The request was not understood ({error!r})."}, 400
    if isinstance(reply, Response):
        return reply
    data = orjson.dumps(reply, default=list, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(data, status, mimetype="application/json")
