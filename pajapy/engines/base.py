"""What all engines share: their failure, their raw options, and a way to be stopped."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from queue import Empty, Queue
from typing import Protocol, TypeVar

from pajapy.options import OptionError, suggestion

T = TypeVar("T")
_POLL_SECONDS = 0.05


class EngineFailure(Exception):
    """An engine gave up, or said something that cannot be true."""


class Limit(Protocol):
    def seconds_left(self) -> float: ...

    def must_stop(self) -> bool: ...

    def interrupt(self) -> None: ...


class Deadline:
    """Sets a limit outside a search: a moment on the clock of `time.monotonic`."""

    def __init__(self, moment: float) -> None:
        self._moment = moment

    def seconds_left(self) -> float:
        return max(self._moment - time.monotonic(), 0.0)

    def must_stop(self) -> bool:
        return not self.seconds_left()

    def interrupt(self) -> None:
        self._moment = 0.0


def unknown_option(group: str, name: str, known: Iterable[str]) -> OptionError:
    return OptionError(f"{group} has no option {name!r}; {suggestion(name, known)}")


def bad_value(group: str, name: str, value: object) -> OptionError:
    return OptionError(f"{group}: {name} cannot be {value!r}")


class Relay:
    """Passes calls from an engine's thread to the one that supervises it, which is the user's."""

    def __init__(self) -> None:
        # A SimpleQueue's timed wait never ends if a signal's handler runs past its deadline.
        self._calls: Queue[Callable[[], None]] = Queue()
        self._closed = False

    def call(self, function: Callable[[], None]) -> None:
        """Returns once it has run, or nobody is left to run it."""
        done = threading.Event()

        def run() -> None:
            function()
            done.set()

        self._calls.put(run)
        while not (done.wait(_POLL_SECONDS) or self._closed):
            pass

    def serve(self, seconds: float) -> None:
        """Waits for one call, or for a `wake`."""
        try:
            function = self._calls.get(timeout=seconds)
        except Empty:
            return
        function()

    def wake(self) -> None:
        self._calls.put(lambda: None)

    def close(self) -> None:
        self._closed = True


def supervised(
    work: Callable[[], T], halt: Callable[[], None], limit: Limit, relay: Relay | None = None
) -> T:
    """Runs `work`, which releases the GIL, in a thread, so that this one still sees Ctrl-C."""
    future: Future[T] = Future()
    calls = relay or Relay()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)
        calls.wake()

    thread = threading.Thread(target=run, name="pajapy-engine")
    thread.start()
    try:
        while not future.done():
            calls.serve(_POLL_SECONDS)
            if not future.done() and limit.must_stop():
                halt()
    finally:
        calls.close()
        while not future.done():  # an exception from a signal handler must not orphan the engine
            limit.interrupt()
            halt()
            threading.Event().wait(_POLL_SECONDS)
    thread.join()
    return future.result()
