"""Reads the strategy off a solution of a problem with nonlinear cones."""

from __future__ import annotations

import math

import numpy as np

from pajapy.learn.parametric import Instance
from pajapy.learn.strategy import LearnedStrategy
from pajapy.problem import Cone, ConeKind, Floats

_TIGHT = 1e-4  # generous: a loose constraint kept in the reduced problem does no harm


def conic_strategy(instance: Instance, x: Floats) -> LearnedStrategy:
    family, v = instance.family, instance.G @ x + instance.h
    size = np.maximum(1, instance.magnitudes @ np.abs(x))
    tight = family.equalities | (v <= _TIGHT * size)
    for cone, rows in family.spans:
        tight[rows] = margin(cone, v[rows]) <= _TIGHT * size[rows].max()
    return LearnedStrategy.of(x[family.integers], tight & (instance.movable | ~family.inequalities))


def margin(cone: Cone, v: Floats) -> float:
    """Positive inside the cone, zero on its boundary and negative outside."""
    if cone.kind is ConeKind.SECOND_ORDER:
        return float(v[0] - np.linalg.norm(v[1:]))
    if cone.kind is ConeKind.EXPONENTIAL:
        r, s, t = v
        # The cone is r ≤ s log(t / s), whose right side tends to 0 with s.
        if s <= 0 or t <= 0:
            return float(min(s, t, -r))
        return float(min(s, t, s * (math.log(t) - math.log(s)) - r))
    if cone.kind is ConeKind.PSD:
        matrix = np.zeros((math.isqrt(2 * cone.size),) * 2)
        matrix[np.tril_indices_from(matrix)] = v
        return float(np.linalg.eigvalsh(matrix)[0])
    head, tail = np.split(v, [len(cone.weights)])  # a power cone: CVXPY makes no rotated ones
    mean = np.prod(np.maximum(head, 0) ** np.array(cone.weights))
    return float(min(head.min(), mean - np.linalg.norm(tail)))


def largest_violation(instance: Instance, x: Floats) -> float:
    """In absolute terms, which is how the paper's infeasibility begins."""
    family, v = instance.family, instance.G @ x + instance.h
    cones = [margin(cone, v[rows]) for cone, rows in family.spans]
    return -float(np.r_[0, -np.abs(v[family.equalities]), v[family.inequalities], cones].min())
