"""A check that needs no units: every row must hold to the rounding error of its own terms."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lstsq

from pajapy.model.check import TOLERANCE
from pajapy.problem import Bools, Floats, Problem
from pajapy.result import Violations
from pajapy.run.gate import Judge, Point
from pajapy.small.form import Form

_ROUNDING = 2e-15
_TIGHT = 1e-8  # a row this near its side stays on it through a correction
_CORRECTIONS = 3
_NOISE = 1e-11  # of a scaled variable


def exact_point(form: Form, problem: Problem, y: Floats, judge: Judge | None) -> Point | None:
    """From the form's point y, whose continuous variables are corrected by relative steps."""
    A, b = form.A[form.linear], problem.b[form.linear]
    zero, magnitudes = form.zero[form.linear], np.abs(A)
    lower, upper = _simple_bounds(problem, form, A, b, zero)
    x = form.lift(problem, y * (np.abs(y) > _NOISE))
    for left in reversed(range(_CORRECTIONS + 1)):
        x = np.minimum(np.maximum(x, lower), upper) + 0.0
        size = magnitudes @ np.abs(x) + np.abs(b)
        slack = (A @ x + b) / np.maximum(size, 1e-300)
        if (worst := np.where(zero, np.abs(slack), -slack).max(initial=0.0)) <= _ROUNDING:
            break
        if not (left and np.isfinite(worst)):
            return None
        rows, moving = (slack < _TIGHT) & (size > 0) | zero & (size > 0), ~form.integer
        moving &= (lower < x) & (x < upper)
        if not moving.any():
            return None
        relative = A[rows][:, moving] * x[moving] / size[rows, None]
        scale = np.maximum(np.abs(relative).max(axis=0), 1e-300)
        factors = 1 - lstsq(relative / scale, slack[rows], 1e-10, lapack_driver="gelsy")[0] / scale
        x[moving] *= factors * (np.abs(factors) > _TIGHT)
    if (x[form.integer] % 1).any():  # a bound has cut an integer's value
        return None
    if len(form.norm):
        v = form.A[form.norm] @ x + problem.b[form.norm]
        x[form.top] = (np.linalg.norm(v[1:]) - v[0]) / form.A[form.norm[0], form.top]
    tolerances = np.zeros(len(problem.b))
    tolerances[form.linear] = TOLERANCE * size
    value = problem.objective(x) if judge is None else judge(x, tolerances)
    value, terms = -value if problem.maximize else value, float(np.abs(problem.c) @ np.abs(x))
    found = Violations(linear=float(worst))
    return Point(None, x, value, terms, terms, found) if np.isfinite(value) else None


def _simple_bounds(
    problem: Problem, form: Form, A: Floats, b: Floats, zero: Bools
) -> tuple[Floats, Floats]:
    """With those of the rows that hold one continuous variable, which are met exactly."""
    lower, upper = problem.lower.copy(), problem.upper.copy()
    row, column = ((A != 0) & ((A != 0).sum(axis=1) == 1)[:, None] & ~form.integer).nonzero()
    a = A[row, column]
    np.maximum.at(lower, column, np.where((a > 0) | zero[row], -b[row] / a, -np.inf))
    np.minimum.at(upper, column, np.where((a < 0) | zero[row], -b[row] / a, np.inf))
    return np.minimum(lower, problem.upper), np.maximum(upper, problem.lower)
