"""Checks a solver's answer, sharing no code with the solver's own check."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from bench.records import Record
    from pajapy.problem import Cone, Floats, Problem

# The thresholds of Coey, Lubin and Vielma (2020), applied to scaled violations.
THRESHOLDS = {"integer": 1e-6, "linear": 1e-6, "cone": 1e-5, "psd": 1e-4}


def slack(objective: float) -> float:
    """How far two objective values may differ and still count as the same."""
    return 1e-4 * max(abs(objective), 1e-2)


def violations(problem: Problem, x: Floats) -> dict[str, float]:
    """The worst of each kind: a row relative to its largest term, a cone to its largest entry."""
    if x.shape != problem.c.shape or not np.isfinite(x).all():
        return dict.fromkeys(THRESHOLDS, math.inf)
    A = problem.A.tocoo()
    values, scales = A @ x + problem.b, np.maximum(np.abs(problem.b), 1.0)
    np.maximum.at(scales, A.row, np.abs(A.data * x[A.col]))
    outside = np.maximum(problem.lower - x, x - problem.upper) / np.maximum(np.abs(x), 1.0)
    whole = x[problem.integers]
    worst = {
        "integer": np.abs(whole - np.rint(whole)).max(initial=0.0),
        "linear": outside.max(initial=0.0),
        "cone": 0.0,
        "psd": 0.0,
    }
    end = 0
    for cone in problem.cones:
        rows = slice(end, end := end + cone.size)
        v = values[rows]
        if cone.kind in ("zero", "nonnegative"):
            shortfall = np.abs(v) if cone.kind == "zero" else -v
            kind, amount = "linear", (shortfall / scales[rows]).max(initial=0.0)
        else:
            kind = "psd" if cone.kind == "psd" else "cone"
            amount = _outside_cone(cone, v / np.abs(v).max(initial=1.0))
        worst[kind] = max(worst[kind], amount)
    return {kind: float(amount) for kind, amount in worst.items()}


def _outside_cone(cone: Cone, v: Floats) -> float:
    match cone.kind:
        case "second_order":
            return math.hypot(*v[1:]) - v[0]
        case "rotated":
            return math.hypot((v[0] - v[1]) / math.sqrt(2), *v[2:]) - (v[0] + v[1]) / math.sqrt(2)
        case "exponential":
            return _outside_exponential(*v)
        case "power":
            bases, rest = np.split(v, [len(cone.weights)])
            mean = math.prod(max(base, 0.0) ** w for base, w in zip(bases, cone.weights))
            return max(math.hypot(*rest) - mean, -bases.min())
        case _:
            order = math.isqrt(2 * cone.size)
            lower = np.zeros((order, order))
            lower[np.tril_indices(order)] = v
            return -np.linalg.eigvalsh(lower).min()


def _outside_exponential(r: float, s: float, t: float) -> float:
    """The shortest of three ways into s exp(r/s) ≤ t: to the face s = 0, raising t, lowering r."""
    ways = [max(r, abs(s), -t)]
    if s > 0 and r < 700 * s:
        ways.append(s * math.exp(r / s) - t)
    if s > 0 and t > 0:
        ways.append(r + s * (math.log(s) - math.log(t)))
    return min(ways)


def answer_faults(record: Record, value: float | None) -> list[str]:
    """What is wrong with an answer whose point has the objective `value` (None without a point)."""
    found = [
        f"{kind} violation {amount:.1e}"
        for kind, amount in record.violations.items()
        if not amount <= THRESHOLDS[kind]
    ]
    claimed, bound = record.objective, record.bound
    if value is None:
        if record.status == "optimal":
            found.append("optimal without a point")
    elif claimed is None or not abs(claimed - value) <= 1e-6 * max(abs(value), 1.0):
        found.append(f"objective {claimed} reported for a point worth {value}")
    elif record.status == "optimal" and (
        bound is None
        or abs(claimed - bound) > max(slack(claimed), 1.01 * record.gap * abs(claimed))
    ):
        found.append(f"optimal with the gap open: {claimed} against the bound {bound}")
    if record.status == "unbounded" and record.best_known is not None:
        found.append(f"unbounded, but the reference value is {record.best_known}")
    return found + contradictions(record, record.best_known)


def contradictions(record: Record, known: float | None) -> list[str]:
    """The claims that a feasible point with the objective `known` refutes."""
    if known is None:
        return []
    if record.status == "infeasible":
        return [f"infeasible, but a point worth {known} exists"]
    sense = -1 if record.maximize else 1
    if record.bound is not None and sense * (record.bound - known) > slack(known):
        return [f"the bound {record.bound} cuts off a point worth {known}"]
    return []
