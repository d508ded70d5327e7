"""Maps a function over items on any executor, so that one item's failure loses no other."""

from __future__ import annotations

import hashlib
import itertools
import pickle
import queue
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import cloudpickle

from pajapy.options import OptionError
from pajapy.parallel.executors import is_dask, shared_by_task

_IN_FLIGHT = 2048  # enough to keep a large cluster busy, few enough for its scheduler
_POLL_SECONDS = 0.1
_worker = threading.local()


@dataclass(frozen=True)
class Failure:
    """Stands for the value of a call that raised or whose worker died."""

    message: str

    @classmethod
    def of(cls, error: BaseException) -> Failure:
        return cls(" ".join(f"{type(error).__name__}: {error}".split()))


@dataclass(frozen=True)
class Pool:
    executor: Executor
    share: Callable[[bytes], Any] = bytes  # what tasks are given in place of the pickled function

    def map(
        self, function: Callable[[Any], Any], items: Iterable[Any]
    ) -> Generator[tuple[int, Any], None, None]:
        """Each item's position and its value or `Failure`, as they finish.

        A worker unpickles the function once and has that copy to itself. Closing the generator
        cancels what has not begun.
        """
        pickled = cloudpickle.dumps(function)
        task = (hashlib.sha256(pickled).hexdigest(), self.share(pickled))
        finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        running: dict[Future[Any], tuple[int, Any]] = {}
        waiting, lost = enumerate(items), []
        try:
            while True:
                for position, item in itertools.islice(waiting, _IN_FLIGHT - len(running)):
                    future = self._submit(task, item)
                    running[future] = position, item
                    future.add_done_callback(finished.put)
                if not running:
                    break
                future = _next_of(finished)
                position, item = running.pop(future)
                if future.cancelled() or future.exception() is not None:
                    lost.append((position, item))
                else:
                    yield position, future.result()
            # A worker may have died of another item or of an outside cause: try each again, alone.
            for position, item in lost:
                running = {(future := self._submit(task, item)): (position, item)}
                future.add_done_callback(finished.put)
                try:
                    value = _next_of(finished).result()
                except Exception as error:
                    value = Failure.of(error)
                yield position, value
        finally:
            for future in running:
                future.cancel()

    def _submit(self, task: tuple[str, Any], item: Any) -> Future[Any]:
        try:
            # As bytes, because Dask looks for tasks inside tuples and dicts.
            return self.executor.submit(_call, *task, cloudpickle.dumps(item))
        except Exception as error:
            refused: Future[Any] = Future()
            refused.set_exception(error)
            return refused


@contextmanager
def open_pool(executor: Any = None, workers: int | None = None) -> Iterator[Pool]:
    """Local processes, or the user's Dask client or `concurrent.futures` executor, left open."""
    if workers is not None and executor is not None:
        raise OptionError("workers is a number of local processes: give it or executor, not both")
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        raise OptionError(f"workers must be a whole number of at least 1, not {workers!r}")
    if executor is None:
        from pajapy.parallel.processes import Processes

        with Processes(workers) as processes:
            yield Pool(processes)
    elif is_dask(executor):
        yield Pool(executor.get_executor(pure=False), partial(shared_by_task, executor))
    else:
        yield Pool(executor)


def progress_bar(progress: bool | None, total: int | None, label: str) -> Any:
    """By default it is shown in a terminal or a notebook, and kept out of logs."""
    from tqdm.auto import tqdm

    if progress is None:
        progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(total=total, desc=label, unit="sample", disable=not progress)


def _next_of(finished: queue.SimpleQueue[Future[Any]]) -> Future[Any]:
    """Waits a little at a time: on Windows, Ctrl-C does not break into a wait."""
    while True:
        with suppress(queue.Empty):
            return finished.get(timeout=_POLL_SECONDS)


def installed(token: str, pickled: bytes | None) -> Any:
    """This worker's own copy of a function, unpickled once. None if it was never sent."""
    if getattr(_worker, "token", None) != token:
        if pickled is None:
            return None
        _worker.function, _worker.token = pickle.loads(pickled), token
    return _worker.function


def _call(token: str, pickled: bytes, item: bytes) -> Any:
    try:
        return installed(token, pickled)(pickle.loads(item))
    except Exception as error:
        return Failure.of(error)
