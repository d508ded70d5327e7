"""Keeps an engine from overrunning the time limit or the memory while it cannot be stopped.

How far a sparse factor fills in shows only inside the engine. So a solve that could be too much
runs in a process of its own, which can be ended, and which Rust may abort without harm.
"""

from __future__ import annotations

import math
import os
import pickle
import sys
import time
from collections.abc import Mapping
from typing import Any, Protocol

from pajapy.engines.base import Deadline, Limit, supervised
from pajapy.engines.conic import costs
from pajapy.engines.conic.memory import free_bytes
from pajapy.engines.conic.protocol import Claim, ConicAnswer, ConicProblem, Effort
from pajapy.engines.interpreter import start_python

_SURELY_FREE = 100e6  # bytes, below which the system is not asked
_MEMORY_SHARE = 0.7  # of what is free; the search needs some too
_START_SECONDS = 0.5  # of a process, which saves nothing on a shorter solve
_ALIKE = 1.2  # how much larger a problem may be and still count as the same
_CHILD = "from pajapy.engines.conic.guard import serve; serve()"
_NOTHING = ConicAnswer(Claim.NOTHING)


def fits_memory(needed: float) -> bool:
    return needed < _SURELY_FREE or needed < _MEMORY_SHARE * free_bytes()


class GuardedEngine(Protocol):
    def solve_here(self, problem: ConicProblem, effort: Effort, limit: Limit) -> ConicAnswer: ...


class Guard:
    """Guards an engine made from `raw`, which cannot be stopped during set-up and `steps` steps.

    An `optional` engine leaves to the next one what there is no time to start a process for.
    """

    def __init__(self, raw: Mapping[str, Any], steps: int, optional: bool = False) -> None:
        self._raw, self._steps, self._optional = dict(raw), steps, optional
        # The nodes of a search are alike, so what is known of one holds for the next.
        self._known_size, self._known_seconds = 0.0, math.inf

    def solve(
        self,
        engine: GuardedEngine,
        problem: ConicProblem,
        effort: Effort,
        limit: Limit,
        flops: float = costs.PLAIN_FLOPS,
        cones: costs.EngineCost | None = None,
    ) -> ConicAnswer:
        """Solves here if safe. `flops` is the factorisation's speed, and `cones` a cost on top."""
        if self._is_safe(problem, limit, flops, cones or costs.EngineCost()):
            return engine.solve_here(problem, effort, limit)
        if limit.must_stop() or (self._optional and limit.seconds_left() < _START_SECONDS):
            return _NOTHING
        task = pickle.dumps((type(engine), self._raw, problem, effort, limit.seconds_left()))
        if (child := start_python(_CHILD)) is None:
            return engine.solve_here(problem, effort, limit)
        with child:
            reply, _ = supervised(lambda: child.communicate(task), child.kill, limit)
        if child.returncode:
            return _NOTHING
        answer, seconds = pickle.loads(reply)
        if answer.claim is not Claim.NOTHING:
            self._remember(problem, seconds)
        return answer

    def _is_safe(
        self, problem: ConicProblem, limit: Limit, flops: float, cones: costs.EngineCost
    ) -> bool:
        allowed = max(limit.seconds_left(), _START_SECONDS)
        if _size(problem) <= self._known_size:
            known = self._known_seconds + cones.seconds(self._steps)
            if known < allowed:
                return True
        for factorisation in costs.factorisations(problem, flops):
            worst = factorisation + cones
            if worst.seconds(self._steps) < allowed and fits_memory(worst.memory):
                self._remember(problem, factorisation.seconds(self._steps))
                return True
        return False

    def _remember(self, problem: ConicProblem, seconds: float) -> None:
        self._known_size, self._known_seconds = _ALIKE * _size(problem), seconds


def _size(problem: ConicProblem) -> int:
    return problem.nonzeros + len(problem.b)


def serve() -> None:
    """Serves one task in the child, from standard input to standard output."""
    with os.fdopen(os.dup(1), "wb") as channel:
        os.dup2(2, 1)  # what an engine prints must not get into the answer
        engine, raw, problem, effort, seconds = pickle.load(sys.stdin.buffer)
        solve, began = engine(raw).solve_here, time.monotonic()
        answer = solve(problem, effort, Deadline(began + seconds))
        pickle.dump((answer, time.monotonic() - began), channel)
