"""Independent tasks on a standard executor, with their results in order."""

from __future__ import annotations

import contextlib
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from flowsheet.errors import InputError, check_count

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

Answer = TypeVar("Answer")
_MOST_JOBS = 61  # what Windows allows in one pool


def in_order(
    work: Callable[..., Answer], tasks: Iterable[tuple[Any, ...]], executor: Executor | None
) -> Iterator[Answer]:
    """Yield each task's answer. Only a few tasks are ever waiting, so memory stays level."""
    if executor is None:
        yield from (work(*task) for task in tasks)
        return
    waiting: deque[Future[Answer]] = deque()
    ahead = 3 * getattr(executor, "_max_workers", 16)
    try:
        for task in tasks:
            waiting.append(executor.submit(work, *task))
            while waiting and (len(waiting) > ahead or waiting[0].done()):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


@contextlib.contextmanager
def executor_for(jobs: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """Start local processes, or connect to a Dask scheduler."""
    if jobs is not None and scheduler is not None:
        raise InputError("Give a number of jobs or a scheduler, not both.")
    if scheduler is not None:
        with _client(scheduler) as client:
            yield client.get_executor(pure=False)
        return
    check_count("jobs", 1 if jobs is None else jobs, 1)
    if jobs is None or jobs == 1:
        yield None
        return
    import multiprocessing
    import signal
    from concurrent.futures import ProcessPoolExecutor

    workers = min(jobs, _MOST_JOBS, 4 * (os.cpu_count() or 1))
    calm = signal.SIGINT, signal.SIG_IGN  # an interrupt is the main process's to handle
    with ProcessPoolExecutor(
        workers, multiprocessing.get_context("spawn"), signal.signal, calm
    ) as pool:
        yield pool


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install flowbal's extra 'cluster'.") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{address}: no Dask scheduler answers ({error}). Check the address."
        ) from None
