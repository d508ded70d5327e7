"""Prices: the duals of the problem with its integers fixed at a solution."""

from __future__ import annotations

from typing import Any

import numpy as np

from pajapy.problem import Floats, Problem


def with_integers_fixed(problem: Problem, x: Floats) -> Problem:
    lower, upper = problem.lower.copy(), problem.upper.copy()
    known = problem.integers[problem.integers < len(x)]  # Lazy constraints may have added others.
    lower[known] = upper[known] = np.round(x[known])
    objective: dict[str, Any] = {
        "P": problem.P,
        "offset": problem.offset,
        "maximize": problem.maximize,
    }
    return Problem(
        problem.c, problem.A, problem.b, problem.cones, lower=lower, upper=upper, **objective
    )
