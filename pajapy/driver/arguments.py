"""Checks the arguments of a solve that are no options."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pajapy.options import OptionError
from pajapy.problem import Floats, Problem, ProblemError
from pajapy.result import Incumbent


def check_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise ProblemError(
            f"solve takes a pajapy.Problem, not {type(problem).__module__}."
            f"{type(problem).__name__}; for a CVXPY model, call its solve(solver='PAJAPY')"
        )


def callback(function: Any, name: str) -> Callable[[Incumbent], Any] | None:
    if function is not None and not callable(function):
        raise OptionError(f"{name} must be a function, not {function!r}")
    return function


def by_column(problem: Problem, given: Any, name: str, absent: float = 0.0) -> Floats:
    """Takes a dict from indices or names, or a vector over all variables or the named ones."""
    values, n = np.full(len(problem.c), absent), len(problem.c)
    try:
        if not isinstance(given, Mapping):
            count = len(problem.names) if np.shape(given) == (len(problem.names),) else n
            values[:count] = np.broadcast_to(np.asarray(given, dtype=float), count)
            return values
        places = {own: j for j, own in enumerate(problem.names)}
        for key, value in given.items():
            if not (key in places or (isinstance(key, Integral) and 0 <= int(key) < n)):
                raise ValueError(f"{key!r} is no variable")
            values[places.get(key, key)] = value
    except (TypeError, ValueError) as error:
        raise OptionError(
            f"{name} needs numbers for some or all of {n} variables: {error}"
        ) from None
    return values


def checked_starts(start: ArrayLike | None, n: int) -> Floats:
    try:
        starts = np.empty((0, n)) if start is None else np.array(start, dtype=float, ndmin=2)
    except (TypeError, ValueError) as error:
        raise OptionError(f"start must be an array of numbers: {error}") from None
    if starts.shape[1:] != (n,):
        raise OptionError(f"start has shape {np.shape(starts)}, but there are {n} variables")
    if np.isinf(starts).any():
        raise OptionError(f"start is infinite at variable {np.argwhere(np.isinf(starts))[0, 1]}")
    return starts
