"""The time limit, Ctrl-C, the work done and where the time went."""

from __future__ import annotations

import contextlib
import math
import signal
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator

from pajapy.result import Status, Times


class Clock:
    # It ends a round of lazy constraints. The reason stands for that until the limit is lifted.
    work_limit, _is_at_work_limit = math.inf, False

    def __init__(self, time_limit: float | None) -> None:
        self._began = self._switched = time.perf_counter()
        self._deadline = math.inf if time_limit is None else self._began + time_limit
        self._spent: dict[str, float] = defaultdict(float)
        self._part = "other"
        self.reason: Status | None = None
        self.work = 0.0  # a deterministic estimate of the seconds spent, for decisions to repeat

    def restart(self, seconds: float) -> None:
        """For a worker's next task."""
        self._deadline, self.reason = time.perf_counter() + seconds, None

    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    def seconds_left(self) -> float:
        return max(self._deadline - time.perf_counter(), 0.0)

    def lift_work_limit(self) -> None:
        if self._is_at_work_limit:
            self.reason = None
        self.work_limit, self._is_at_work_limit = math.inf, False

    def stop(self, reason: Status) -> None:
        if self._is_at_work_limit:
            self.reason, self._is_at_work_limit = reason, False
        self.reason = self.reason or reason

    def interrupt(self) -> None:
        self.stop(Status.INTERRUPTED)

    def must_stop(self) -> bool:
        if time.perf_counter() >= self._deadline:
            self.stop(Status.TIME_LIMIT)
        if self.work >= self.work_limit and self.reason is None:
            self.reason, self._is_at_work_limit = Status.STALLED, True
        return self.reason is not None

    def _switch(self, part: str) -> str:
        now, before = time.perf_counter(), self._part
        self._spent[before] += now - self._switched
        self._part, self._switched = part, now
        return before

    @contextlib.contextmanager
    def charging(self, part: str) -> Iterator[None]:
        """Time inside goes to this field of `Times`, except what an inner use claims."""
        outer = self._switch(part)
        try:
            yield
        finally:
            self._switch(outer)

    def times(self) -> Times:
        self._switch(self._part)
        return Times(**self._spent)

    @contextlib.contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """Turns into a request to stop each signal that would raise `KeyboardInterrupt`."""
        in_main = threading.current_thread() is threading.main_thread()
        kinds = (signal.SIGINT, signal.SIGTERM) if in_main else ()
        caught = [kind for kind in kinds if signal.getsignal(kind) is signal.default_int_handler]
        for kind in caught:
            signal.signal(kind, lambda *_: self.interrupt())
        try:
            yield
        finally:
            for kind in caught:
                signal.signal(kind, signal.default_int_handler)


class SubMipClock(Clock):
    """The clock of a search within a search. It also stops after so much of their common work."""

    def __init__(self, parent: Clock, work: float, is_over: Callable[[], bool]) -> None:
        self._parent, self._end, self.reason = parent, parent.work + work, None
        self._is_over = is_over

    @property
    def work(self) -> float:
        return self._parent.work

    @work.setter
    def work(self, value: float) -> None:
        self._parent.work = value

    def elapsed(self) -> float:
        return self._parent.elapsed()

    def seconds_left(self) -> float:
        return self._parent.seconds_left()

    def must_stop(self) -> bool:
        return self._is_over() or self.reason is not None or self.work >= self._end

    def _switch(self, part: str) -> str:
        return self._parent._switch(part)


def remaining(limit: int | None, used: int) -> int | None:
    """Returns what is left of a limit on nodes or iterations, for a further solve."""
    return None if limit is None else max(limit - used, 0)
