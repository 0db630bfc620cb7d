"""Runs jobs on an executor, with a progress bar and a prompt stop on Ctrl-C."""

import os
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    ThreadPoolExecutor,
)
from functools import cache
from importlib.util import find_spec
from typing import Any, TypeVar

from tqdm import tqdm

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_ATTEMPTS = 3
_POLL_SECONDS = 0.1
_GRACE_SECONDS = 0.5
_QUIET_SECONDS = 2.0


class Monitor:
    """A job's line to the caller. In another process it is a copy that nobody reads or stops."""

    def __init__(self) -> None:
        self.done = 0.0
        """The fraction of the job that is done."""
        self.stopped = False
        """Set when the job should return what it has."""


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _with_thread_lock(bar_type: Any) -> Any:
    """Subclass a bar. Making tqdm's default lock would fix multiprocessing's start method."""
    subclass: Any = type("Bar", (bar_type,), {"monitor_interval": 0})
    subclass.set_lock(threading.RLock())
    return subclass


def _open_bar(total: float, progress: bool | None, title: str) -> tqdm:
    notebook = "ipykernel" in sys.modules
    watched = notebook or (sys.stderr is not None and sys.stderr.isatty())
    bar_type: Any = tqdm
    if notebook and find_spec("ipywidgets"):
        from tqdm.auto import tqdm as notebook_bar

        bar_type = notebook_bar
    return _with_thread_lock(bar_type)(
        total=total,
        desc=title,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}{postfix}",
        disable=not (watched if progress is None else progress),
        delay=0 if progress else _QUIET_SECONDS,
        miniters=0,
        leave=bool(progress),
    )


def _is_from_dask(thing: object) -> bool:
    return type(thing).__module__.startswith("distributed.")


def _is_lost_worker(error: BaseException) -> bool:
    lost = (BrokenExecutor, CancelledError, ConnectionError)
    return _is_from_dask(error) or isinstance(error, lost)


class Runner:
    """Runs rounds of jobs that share one large argument. Use it in a ``with`` block.

    Args:
        shared: The first argument of every job. A Dask worker receives it once.
        total: The work of all rounds together, in any unit.
        executor: Where the jobs run; None means a thread for each core.
        progress: Whether to show a bar; None shows one on long runs that someone can watch.
        title: The bar's.
    """

    def __init__(
        self,
        shared: Any,
        total: float,
        executor: Executor | None,
        progress: bool | None,
        title: str = "RSD search",
    ) -> None:
        self._shared = shared
        self._dask: Any = None
        if _is_from_dask(executor):
            from qiskit_rsd.runtime.dask_workers import DaskWorkers

            self._dask = DaskWorkers(executor, shared)
        self._owns_executor = executor is None
        self._executor = ThreadPoolExecutor(_usable_cores()) if executor is None else executor
        self._bar = _open_bar(total, progress, title)
        self._total, self._finished = total, 0.0
        self.salvaged: list[Any] = []
        """After Ctrl-C, what the jobs of the interrupted round returned."""

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, error_type: Any, *_: Any) -> None:
        if error_type is None:
            self._show(self._total)
        self._bar.close()
        if self._dask is not None:
            self._dask.release()
        if self._owns_executor:
            self._executor.shutdown(wait=False, cancel_futures=True)

    def advance(self, work: float) -> None:
        """Count work that is done."""
        self._finished += work
        self._show(self._finished)

    def run(
        self, function: Callable[[Any, Job, Monitor], Outcome], jobs: Sequence[Job], work: float
    ) -> list[Outcome]:
        """Give ``function(shared, job, monitor)`` for each job, in order.

        A job that is lost with its worker runs again, so it must depend on its arguments alone.
        """
        monitors = [Monitor() for _ in jobs]
        futures: dict[int, Any] = {}
        outcomes: dict[int, Outcome] = {}
        try:
            for _ in range(_ATTEMPTS):
                futures = {}
                try:
                    for k, job in enumerate(jobs):
                        if k not in outcomes:
                            futures[k] = self._submit(function, job, monitors[k])
                    for _tick in _until_done(futures.values()):
                        done = sum(1 if f.done() else monitors[k].done for k, f in futures.items())
                        self._show(self._finished + work * (len(outcomes) + done) / len(jobs))
                    # Successes come first, so that a loss repeats only the jobs that it hit.
                    for k in sorted(futures, key=lambda k: _failed(futures[k])):
                        outcomes[k] = futures[k].result()
                except Exception as error:
                    if not _is_lost_worker(error):
                        raise
                    loss = error
                else:
                    self.advance(work)
                    return [outcomes[k] for k in range(len(jobs))]
            raise RuntimeError(
                f"a worker was lost, and {_ATTEMPTS} attempts did not finish the search "
                f"({loss!r}); check the executor, or leave it out to run on local threads"
            ) from loss
        except BaseException as error:
            for monitor in monitors:
                monitor.stopped = True
            for future in reversed(futures.values()):
                if not future.done():
                    future.cancel()
            if isinstance(error, KeyboardInterrupt):
                deadline = time.monotonic() + _GRACE_SECONDS
                for _tick in _until_done(futures.values()):
                    if time.monotonic() > deadline:
                        break
                self.salvaged = [f.result() for f in futures.values() if not _failed(f)]
            raise

    def _submit(self, function: Callable[..., Any], job: Any, monitor: Monitor) -> Any:
        if self._dask is not None:
            return self._dask.submit(function, job, monitor)
        return self._executor.submit(function, self._shared, job, monitor)

    def _show(self, done: float) -> None:
        self._bar.update(max(0.0, min(done, self._total) - self._bar.n))


def _failed(future: Any) -> bool:
    if not future.done() or future.cancelled():
        return True
    return future.exception() is not None


def _until_done(futures: Collection[Any]) -> Iterator[None]:
    """Tick now and then until the futures, Dask's or the standard library's, are all done."""
    changed = threading.Event()
    for future in futures:
        future.add_done_callback(lambda _: changed.set())
    while not all(future.done() for future in futures):
        changed.wait(_POLL_SECONDS)
        changed.clear()
        yield
