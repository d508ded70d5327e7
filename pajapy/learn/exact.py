"""The exact solve of one sample, as a worker runs it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from pajapy.engines.raw_options import check_raw_options
from pajapy.learn.conic import conic_strategy
from pajapy.learn.parametric import ParametricProblem
from pajapy.learn.strategy import LearnedStrategy
from pajapy.learn.tight import TightRows
from pajapy.options import parse_options
from pajapy.problem import Floats
from pajapy.result import Status
from pajapy.solver import solve


@dataclass(frozen=True)
class Solved:
    status: str
    seconds: float = 0.0
    objective: float = math.nan  # of the minimisation
    strategy: LearnedStrategy | None = None
    inexact: bool = False  # the strategy does not give the optimum back
    error: str | None = None


@dataclass(eq=False)
class ExactSolver:
    family: ParametricProblem
    options: dict[str, Any]
    with_strategy: bool = True
    _tight: TightRows = field(default_factory=TightRows)

    def __post_init__(self) -> None:
        self.options = {"threads": 1, **self.options}
        check_raw_options(parse_options(self.options))

    def __call__(self, theta: Floats) -> Solved:
        instance = self.family.at(theta)
        result = solve(instance.problem(), **self.options)
        if result.status is not Status.OPTIMAL or result.x is None or result.objective is None:
            return Solved(str(result.status), result.solve_time)
        strategy, exact = None, True
        if self.with_strategy and self.family.linear:
            strategy, exact = self._tight.strategy(instance, result.x)
        elif self.with_strategy:
            strategy = conic_strategy(instance, result.x)
        return Solved(str(result.status), result.solve_time, result.objective, strategy, not exact)
