"""Bounds for online answers, and the exact solver for those that are not good enough."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

from pajapy.driver.warm_start import WarmStart
from pajapy.options import parse_options
from pajapy.problem import Floats, Problem
from pajapy.result import Result
from pajapy.solver import root_bound, solve_judged


class Solvers:
    """Each solve starts from what an earlier one kept. Solves that overlap share nothing."""

    def __init__(self) -> None:
        self._idle: list[WarmStart] = []

    @contextlib.contextmanager
    def memory(self) -> Iterator[WarmStart]:
        try:
            memory = self._idle.pop()
        except IndexError:
            memory = WarmStart()
        yield memory
        self._idle.append(memory)

    def bound(self, problem: Problem, options: dict[str, Any]) -> float:
        with self.memory() as memory:
            return root_bound(problem, parse_options(options), memory)

    def solve(
        self, problem: Problem, starts: Floats, max_gap: float | None, options: dict[str, Any]
    ) -> Result:
        """The solver's gap is relative to its point; `max_gap` must hold against the optimum."""
        if max_gap is not None:
            options = {**options, "rel_gap": max_gap / (1 + max_gap)}
        with self.memory() as memory:
            guesses = list(starts[1:])
            return solve_judged(
                problem, None, memory, guesses, start=starts[:1], on_incumbent=None, **options
            )
