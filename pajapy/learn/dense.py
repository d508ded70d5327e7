"""Keeps a strategy's integers and solves for the rest under all the rows, on one warm dense QP."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pajapy.learn.kkt import checked
from pajapy.learn.parametric import Instance
from pajapy.learn.strategy import Candidates, Strategy
from pajapy.model.propagation import Infeasible
from pajapy.problem import Ints
from pajapy.small.attempts import Attempts
from pajapy.small.form import Unsuitable


@np.errstate(all="ignore")
def decode_densely(
    instance: Instance, strategies: Sequence[Strategy], chosen: Ints, attempts: Attempts
) -> Candidates | None:
    """None if the problem is too large for that, or the engine fails."""
    problem, X = instance.problem(), np.full((len(instance.c), len(chosen)), np.nan)
    try:
        prepared = attempts.prepared(problem)
        solver = prepared.load(problem)
    except Unsuitable:
        return None
    except Infeasible:
        return checked(instance, X)
    for column, index in enumerate(chosen):
        values = strategies[index].integers.astype(float)
        at, found = solver.solve((values, values), None, math.inf)
        if found is not None:
            X[:, column] = prepared.form.lift(problem, found[1])
        elif at.bound < math.inf:
            return None
    return checked(instance, X)
