"""Questions are answered in other processes, so that the page never waits, and any can be stopped.

Each lane has one process and answers one question at a time. A question that a later one makes
pointless is dropped. If it has begun, it gets a moment to finish, since a new process starts cold.
"""

import multiprocessing
import os
import queue
import signal
import threading
import time
import traceback
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from multiprocessing.connection import Connection, wait
from typing import Any

_GRACE = 2.5  # seconds
_MOST_KEPT = 50
Work = Callable[[Callable[[str], None]], Any]  # it is given a function to tell its progress to


@dataclass(eq=False)
class Job:
    work: Work
    is_replaceable: bool
    name: str = field(default_factory=lambda: uuid.uuid4().hex)
    state: str = "running"  # or done, failed or cancelled
    progress: str = ""
    result: Any = None
    stop_at: float = float("inf")
    finished: threading.Event = field(default_factory=threading.Event)

    def finish(self, state: str, result: Any = None) -> None:
        if not self.finished.is_set():
            self.state, self.result = state, result
            self.finished.set()

    def cancel(self, grace: float = 0.0) -> None:
        self.stop_at = min(self.stop_at, time.monotonic() + grace)
        self.finish("cancelled")


class Lane:
    def __init__(self, warm_up: Callable[[], None]) -> None:
        self._warm_up, self._waiting = warm_up, queue.SimpleQueue[Job | None]()
        self._latest: Job | None = None
        self._start_process()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def add(self, job: Job) -> None:
        if self._latest and self._latest.is_replaceable and job.is_replaceable:
            self._latest.cancel(_GRACE)
        self._latest = job
        self._waiting.put(job)

    def close(self) -> None:
        self._waiting.put(None)
        self._process.kill()

    def _start_process(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_answer, args=(theirs, self._warm_up), daemon=True)
        self._process.start()
        theirs.close()

    def _serve(self) -> None:
        while job := self._waiting.get():
            if not job.finished.is_set() and not self._run(job):
                self._process.kill()
                self._process.join()
                self._pipe.close()
                self._start_process()

    def _run(self, job: Job) -> bool:
        """Tell whether the process is fit for another job."""
        try:
            self._pipe.send(job.work)
            while time.monotonic() < job.stop_at:
                if self._pipe.poll(0.05):
                    kind, content = self._pipe.recv()
                    if kind != "progress":
                        job.finish(kind, content)
                        return True
                    job.progress = content
        except (EOFError, OSError):
            job.finish("failed", "The calculation stopped, perhaps for lack of memory. Try again.")
        return False


class Jobs:
    """The lanes by name. Each starts when it is first needed."""

    def __init__(self, warm_up: Callable[[], None]) -> None:
        self._warm_up, self._lock = warm_up, threading.Lock()
        self._lanes: dict[str, Lane] = {}
        self._jobs: dict[str, Job] = {}

    def lane(self, name: str) -> Lane:
        if name not in self._lanes:
            self._lanes[name] = Lane(self._warm_up)
        return self._lanes[name]

    def start(self, lane: str, job: Job) -> Job:
        with self._lock:
            over = [name for name, own in self._jobs.items() if own.finished.is_set()]
            for name in over[:-_MOST_KEPT]:
                del self._jobs[name]
            self._jobs[job.name] = job
            self.lane(lane).add(job)
        return job

    def get(self, name: str) -> Job | None:
        return self._jobs.get(name)

    def close(self) -> None:
        for job in self._jobs.values():
            job.cancel(grace=float("inf"))
        for lane in self._lanes.values():
            lane.close()


def _answer(pipe: Connection, warm_up: Callable[[], None]) -> None:
    """The life of a lane's process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server decides when it ends
    threading.Thread(target=_end_with_parent, daemon=True).start()
    warm_up()
    while True:
        try:
            work = pipe.recv()
        except (EOFError, OSError):
            return
        try:
            pipe.send(("done", work(lambda text: pipe.send(("progress", text)))))
        except Exception as error:
            traceback.print_exc()
            pipe.send(("failed", f"flowbal met a fault of its own ({error!r}). Your work is safe."))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(0)
