"""Workers run one task at a time, on local processes, a Dask cluster or any executor."""

from __future__ import annotations

import contextlib
import os
import sys
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import Executor, wait
from dataclasses import dataclass
from typing import Any

from pajapy.options import OptionError

_GRACE_SECONDS = 0.05  # for a local worker's task to end before the worker is killed
_PATIENCE_SECONDS = 2.0  # for a task on a user's executor to start, or to end with the solve
_HALT_SECONDS = 0.5  # for a Dask task to see that it should stop
_spare: list[tuple[int, Any]] = []  # idle local workers, with the process that owns them
_spare_lock = threading.Lock()


class Workers:
    """On a plain executor, a task may land on any worker, and cannot be stopped."""

    keep_state = False  # whether a slot's tasks all reach the same worker
    halt: Callable[[], Any] | None = None  # gives a task a function that says whether to stop

    def __init__(self, executor: Any, count: int) -> None:
        self._executor, self.count = executor, count

    def threads(self, slot: int) -> int:
        """Returns how many threads the core may use there."""
        return 1

    def share(self, pickled: bytes) -> Any:
        """Returns what stands for these bytes among a task's arguments."""
        return pickled

    def submit(self, slot: int, function: Callable[..., Any], *args: Any) -> Any:
        """Returns a future."""
        return self._executor.submit(function, *args)

    def is_overdue(self, future: Any, waited: float, allowed: float) -> bool:
        """`allowed` is for its run. A process pool also calls some of its queued tasks running."""
        return waited > _PATIENCE_SECONDS + (allowed if future.running() else 0.0)

    def close(self, running: dict[int, Any]) -> None:
        wait([f for f in running.values() if not f.cancel()], _PATIENCE_SECONDS)


class LocalWorkers(Workers):
    """Their processes stay for the next solve."""

    keep_state = True

    def __init__(self, count: int) -> None:
        from pajapy.parallel.processes import Process

        with _spare_lock:
            _spare[:] = [entry for entry in _spare if entry[0] == os.getpid()]  # not after a fork
            self._processes = [_spare.pop()[1] if _spare else Process() for _ in range(count)]
        self.count = count

    def submit(self, slot: int, function: Callable[..., Any], *args: Any) -> Any:
        return self._processes[slot].submit(function, *args)

    def is_overdue(self, future: Any, waited: float, allowed: float) -> bool:
        """Never, since a slot's process runs nothing else, and its death fails the future."""
        return False

    def close(self, running: dict[int, Any]) -> None:
        wait(running.values(), _GRACE_SECONDS)
        for slot, future in running.items():
            if not future.done():
                self._processes[slot].shutdown()
        with _spare_lock:
            _spare.extend((os.getpid(), process) for process in reversed(self._processes))


@dataclass(frozen=True)
class _DaskHalt:
    """The event is set while the solve lasts, so a task that outlives it needs nothing kept."""

    name: str

    def __call__(self) -> Callable[[], bool]:
        """Only a task's own thread can find its worker's client."""
        import distributed

        wanted = distributed.Event(self.name, distributed.get_client())
        return lambda: not wanted.is_set()


class DaskWorkers(Workers):
    """Each worker has one task at a time, in which the core uses all of its threads."""

    keep_state = True

    def __init__(self, client: Any, most: int | None) -> None:
        self._client, self._threads = client, client.nthreads()
        self._addresses = sorted(self._threads)[:most]
        self.count = len(self._addresses)
        self._shared: list[Any] = []
        name = f"pajapy-{uuid.uuid4().hex}"
        self._event, self.halt = sys.modules["distributed"].Event(name, client), _DaskHalt(name)
        self._event.set()

    def threads(self, slot: int) -> int:
        return int(self._threads[self._addresses[slot]])

    def share(self, pickled: bytes) -> Any:
        self._shared.append(shared_by_task(self._client, pickled))
        return self._shared[-1]

    def submit(self, slot: int, function: Callable[..., Any], *args: Any) -> Any:
        where = {"workers": [self._addresses[slot]], "allow_other_workers": True}
        return self._client.submit(function, *args, pure=False, **where)

    def is_overdue(self, future: Any, waited: float, allowed: float) -> bool:
        """A Dask future is pending alike whether it runs, is queued or has no worker."""
        return waited > _PATIENCE_SECONDS + allowed

    def close(self, running: dict[int, Any]) -> None:
        with contextlib.suppress(Exception):  # a cluster that is gone runs nothing
            self._event.clear()
            sys.modules["distributed"].wait(list(running.values()), _HALT_SECONDS)
        with contextlib.suppress(Exception):  # Dask would run a task again if its result were lost
            self._client.cancel([*running.values(), *self._shared])


def shared_by_task(client: Any, pickled: bytes) -> Any:
    """The result of a task, unlike scattered data, is made again when its worker dies."""
    return client.submit(bytes, pickled, pure=False)


def is_dask(executor: Any) -> bool:
    """Raises `OptionError` unless it is a running Dask client or an executor."""
    distributed = sys.modules.get("distributed")
    if distributed is not None and isinstance(executor, distributed.Client):
        if executor.status != "running":
            raise OptionError(f"the Dask client is {executor.status}")
        return True
    if not isinstance(executor, Executor):
        raise OptionError(
            f"executor must be a Dask client or a concurrent.futures executor, not {executor!r}; "
            "for a number of local processes, use workers in a batch, and threads in one solve"
        )
    return False


def open_workers(executor: Any, threads: int | None, cores: int) -> Workers:
    """With an executor, `threads` limits its workers; without, the caller is one of the `cores`."""
    if executor is None:
        return LocalWorkers(cores - 1)
    if isinstance(executor, Workers):
        return executor
    if is_dask(executor):
        return DaskWorkers(executor, threads)
    return Workers(executor, threads or getattr(executor, "_max_workers", cores))
