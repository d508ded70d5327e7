"""The user's starting points, which have NaN where a value is not given."""

from __future__ import annotations

import math
from dataclasses import asdict

import numpy as np

from pajapy.heuristics.protocol import Heuristic
from pajapy.problem import Floats
from pajapy.relaxations.protocol import Box, Relaxation
from pajapy.run.state import State
from pajapy.subproblems.solver import Subproblems

_EXACT = 1e-12  # a violation that cannot undercut the optimum


def take_if_exact(state: State, start: Floats) -> None:
    """Takes a start, unless it is badly scaled or leans on tolerances and so needs a subproblem."""
    point = None if np.isnan(start).any() else state.check.admit_original(start.copy())
    if point and state.is_badly_scaled(point) and not state.clock.must_stop():
        return
    if point and max(asdict(point.violations).values()) < _EXACT:
        state.take(point)


def fall_back_on(state: State, starts: Floats) -> None:
    """A solve that was stopped before it had any solution still returns a feasible start."""
    for start in starts[~np.isnan(starts).any(axis=1)] if state.best is None else ():
        if point := state.check.admit_original(start.copy()):
            state.take(point)


def complete(
    values: Floats,
    root_box: Box,
    relaxation: Relaxation,
    diving: Heuristic,
    subproblems: Subproblems,
) -> None:
    """Completes a start from its integers; a dive finds those that are missing."""
    given, (lower, upper) = ~np.isnan(values), root_box
    if given.all():
        subproblems.solve(values)
    elif given.any():
        values = np.clip(values, lower, upper)
        box = np.where(given, values, lower), np.where(given, values, upper)
        diving.run(relaxation.solve(box, None, math.inf))
