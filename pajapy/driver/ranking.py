"""The best few solutions that differ in their integers, from one search."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pajapy.driver.driver import Driver
from pajapy.options import Options
from pajapy.problem import Problem
from pajapy.result import Result
from pajapy.run.clock import Clock
from pajapy.run.pool import PoolState, Wanted
from pajapy.run.solution_check import CheckedSolution, Judge


def best_points(
    problem: Problem, options: Options, clock: Clock, judge: Judge | None, wanted: Wanted
) -> tuple[list[CheckedSolution], Result]:
    """Returns the proved solutions, and how the search ended. Nothing may hide a solution that is
    no better than another: not symmetry, a restart, or SCIP's reasoning on costs."""
    scip = {**options.scip_options, "misc/allowweakdualreds": False}
    options = replace(
        options, presolve_symmetry=False, presolve_restart=False, threads=1, scip_options=scip
    )
    driver = Driver(problem, options, clock, None, judge, wanted=wanted)
    result = driver.solve(np.empty((0, len(problem.c))))
    assert isinstance(driver.state, PoolState)
    return driver.state.proved(), result
