"""Local worker processes that fail one at a time.

loky starts them without importing `__main__`, so a notebook or a script needs no guard.
"""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from functools import partial
from multiprocessing.util import Finalize
from typing import Any

import psutil

from pajapy.engines.interpreter import ONE_THREAD
from pajapy.parallel.loky_library import ProcessPoolExecutor, WorkerContext, cpu_count

_IDLE_SECONDS = 60  # after which a worker leaves
_WATCH_SECONDS = 0.2  # between a worker's looks at whether its parent lives
_FIRST_AT_EXIT = 100  # a priority above those of the queues that a pool needs for its shutdown


class Process(Executor):
    """One worker, started when it is needed and again after a crash."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        try:
            return self._started().submit(function, *args, **kwargs)
        except BrokenExecutor:
            self.shutdown()
            return self._started().submit(function, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """Ends the worker, whatever it is doing."""
        pool, self._pool = self._pool, None
        if pool is not None:
            self._end()

    def _started(self) -> ProcessPoolExecutor:
        if self._pool is None:
            settings = {"timeout": _IDLE_SECONDS, "initargs": (os.getpid(),), "env": ONE_THREAD}
            pool = ProcessPoolExecutor(1, context=WorkerContext(), initializer=_serve, **settings)
            # A child of multiprocessing skips `atexit`, and waits for its own children as it ends.
            self._end = Finalize(None, partial(_kill, pool), exitpriority=_FIRST_AT_EXIT)
            self._pool = pool
        return self._pool


class Processes(Executor):
    """A crash breaks a whole process pool, so each worker here is a pool of its own."""

    def __init__(self, workers: int | None) -> None:
        self._threads = ThreadPoolExecutor(workers or cpu_count())
        self._of_thread: dict[int, Process] = {}
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._run, function, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """Ends the workers, whatever they are doing."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
        for process in self._of_thread.values():
            process.shutdown()
        self._threads.shutdown(wait=wait)

    def _run(self, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        with self._lock:
            if self._closed:
                raise RuntimeError("the workers were shut down")
            process = self._of_thread.setdefault(threading.get_ident(), Process())
            future = process.submit(function, *args, **kwargs)
        return future.result()


def _kill(pool: ProcessPoolExecutor) -> None:
    """The queue's thread frees semaphores as it ends, and loky warns if an exit cuts that short."""
    feeder = getattr(getattr(pool, "_call_queue", None), "_thread", None)
    pool.shutdown(kill_workers=True)
    if feeder is not None:
        feeder.join(_WATCH_SECONDS)


def _serve(parent: int) -> None:
    """A terminal sends Ctrl-C to every process; the parent decides what becomes of the workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    finally:
        os._exit(0)
