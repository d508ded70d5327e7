"""One run of HiGHS, in this process or as the script of a child.

It imports nothing of Pajapy or SciPy, which would take most of a child's time to start.
"""

from __future__ import annotations

import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import IO, Any

import highspy
import numpy as np

Call = tuple[str, tuple[Any, ...]]  # a method of `highspy.Highs`, and its arguments

IDLE_SECONDS = 60  # after which a child leaves
_LOOK_SECONDS = 0.05  # between a child's questions when it has no news
_FEASIBLE = 2  # kSolutionStatusFeasible


def run(
    highs: Any,
    note_point: Callable[[Any], None],
    look: Callable[[int, float], bool],
    must_stop: Callable[[], bool],
) -> dict[str, Any]:
    """Runs HiGHS. `look` is told the nodes and the dual bound, and says whether to stop."""

    def at_look(call: Any) -> None:
        call.interrupt(look(call.data_out.mip_node_count, call.data_out.mip_dual_bound))

    listeners = [
        (highs.cbMipInterrupt, at_look),
        (
            highs.cbMipImprovingSolution,
            lambda call: note_point(np.array(call.data_out.mip_solution)),
        ),
        (highs.cbSimplexInterrupt, lambda call: call.interrupt(must_stop())),
        (highs.cbIpmInterrupt, lambda call: call.interrupt(must_stop())),
    ]
    for event, listener in listeners:
        event.subscribe(listener)
    try:
        highs.run()
    finally:
        for event, _ in listeners:
            event.clear()
    info, points = highs.getInfo(), []
    if info.primal_solution_status == _FEASIBLE:
        earlier = [saved.col_value for saved in highs.getSavedMipSolutions()][::-1]
        points = [np.array(x) for x in (highs.getSolution().col_value, *earlier)]
    return {
        "status": int(highs.getModelStatus()),
        "points": points,
        "value": info.objective_function_value,
        "bound": info.mip_dual_bound,
        "nodes": info.mip_node_count,
        "iterations": info.simplex_iteration_count,
    }


def send(channel: IO[bytes], message: Any) -> None:
    pickle.dump(message, channel, pickle.HIGHEST_PROTOCOL)
    channel.flush()


class _Parent:
    """Holds the child's end of the pipes. The child ends with them, even in the midst of an LP."""

    def __init__(self) -> None:
        self._channel = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)  # what HiGHS prints must not get into the answer
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._told, self._next_look = (-1, 0.0), 0.0
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        try:
            while True:
                self._messages.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    def note_point(self, x: Any) -> None:
        send(self._channel, ("point", x))
        self._next_look = 0.0

    def look(self, nodes: int, bound: float) -> bool:
        if (nodes, bound) == self._told and time.monotonic() < self._next_look:
            return False
        send(self._channel, ("look", (nodes, bound)))
        stop = self._messages.get()
        self._told, self._next_look = (nodes, bound), time.monotonic() + _LOOK_SECONDS * (not stop)
        return stop

    def serve(self) -> None:
        while True:
            calls, highs = self._messages.get(timeout=IDLE_SECONDS), highspy.Highs()
            for method, arguments in calls:
                getattr(highs, method)(*arguments)
            self._next_look = 0.0
            send(self._channel, ("end", run(highs, self.note_point, self.look, lambda: False)))
            del calls, highs


if __name__ == "__main__":
    # A terminal sends Ctrl-C to every process; the parent decides what becomes of this one.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        _Parent().serve()
    finally:
        os._exit(0)
