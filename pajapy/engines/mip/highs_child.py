"""A process for HiGHS, which can be ended in a MILP's LP, and which may crash without harm."""

from __future__ import annotations

import atexit
import contextlib
import math
import os
import pickle
import subprocess
import time
from collections.abc import Callable
from typing import Any

from pajapy.engines.interpreter import start_python
from pajapy.engines.mip import highs_run
from pajapy.problem import Floats

_GRACE_SECONDS = 0.3  # for HiGHS to stop by itself, with its final bound
_SCRIPT = f"import runpy; runpy.run_path({highs_run.__file__!r}, run_name='__main__')"
_spare: list[Child] = []  # idle, since starting one takes longer than many a MILP


class Child:
    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self._process = process
        self._idle_since, self._end_at = time.monotonic(), math.inf

    @staticmethod
    def take() -> Child | None:
        """Returns an idle or a new child, or None if no process can be started."""
        with contextlib.suppress(IndexError):
            while not (child := _spare.pop())._will_stay():
                child.close()
            return child
        process = start_python(_SCRIPT)
        return None if process is None else Child(process)

    def _will_stay(self) -> bool:
        recent = time.monotonic() - self._idle_since < highs_run.IDLE_SECONDS / 2
        return recent and self._process.poll() is None

    def run(
        self,
        calls: list[highs_run.Call],
        note_point: Callable[[Floats], None],
        look: Callable[[int, float], bool],
    ) -> dict[str, Any] | None:
        """Does `highs_run.run` on the model the calls build. Returns None if the process ended."""
        to_child, from_child = self._process.stdin, self._process.stdout
        assert to_child is not None and from_child is not None
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            highs_run.send(to_child, calls)
            while True:
                kind, content = pickle.load(from_child)
                if kind == "end":
                    return content
                if kind == "point":
                    note_point(content)
                else:
                    highs_run.send(to_child, look(*content))
        return None

    def halt(self) -> None:
        """Kills the process after a grace period. It must be called until `run` returns."""
        self._end_at = min(self._end_at, time.monotonic() + _GRACE_SECONDS)
        if time.monotonic() >= self._end_at:
            self._process.kill()

    def release(self) -> None:
        """Keeps the child as a spare after a run that reached its end, unless it was halted."""
        if self._end_at < math.inf:
            return self.close()
        self._idle_since = time.monotonic()
        return _spare.append(self)

    def close(self) -> None:
        self._process.kill()
        self.forget()

    def forget(self) -> None:
        with contextlib.suppress(OSError), self._process:
            pass


@atexit.register
def _end_spares() -> None:
    while _spare:
        _spare.pop().close()


def _forget_spares() -> None:
    """Drops the spares: a forked process must neither talk to them nor hold their pipes open."""
    while _spare:
        _spare.pop().forget()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_spares)
