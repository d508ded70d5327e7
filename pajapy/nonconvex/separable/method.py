"""Multiplicative weights for a convex model plus a separable nonconvex cost.

The pointwise term for cᵢ(xᵢ) is its convex envelope plus θᵢxᵢ, where the line stands in for the gap
gᵢ = cᵢ − envelope. θᵢ is normal, on the scale of gᵢ's slope from the last point to a random one
(with that slope's own sign, a concave cost would only confirm the last point). The cost ψᵢ is the
gap at the refined point, and θᵢ grows as the weight falls, so the search shakes most the entries on
which the envelope has misled it most.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pajapy.nonconvex.separable.cost import Cost
from pajapy.nonconvex.separable.descent import Descent
from pajapy.nonconvex.separable.envelope import Envelope
from pajapy.nonconvex.separable.relaxation import finite_range, given_range
from pajapy.nonconvex.weights.model import ConvexModel
from pajapy.nonconvex.weights.result import MwuResult, Point
from pajapy.nonconvex.weights.rounds import Values, mwu
from pajapy.nonconvex.weights.settings import check_functions, parse_settings
from pajapy.problem import Floats


def mwu_separable(
    problem: Any,
    x: Any,
    cost: Callable[[Any], Any],
    *,
    bounds: tuple[Any, Any] | None = None,
    refine: Callable[[Point], Values | None] | None = None,
    **options: Any,
) -> MwuResult:
    """Look for a good point of `problem` when the entries of x also carry a nonconvex cost.

    The cost is added to an objective that is minimised, and taken from one that is maximised.

    Args:
        problem: a convex or mixed-integer convex `cvxpy.Problem`, without the cost.
        x: one of its variables.
        cost: from an array like x to the array of each entry's cost, or from a number to a number.
        bounds: `(lower, upper)` for x. An end that neither this nor the variable's own attributes
            give is computed from the constraints, at one convex solve an entry.
        refine: as for `mwu`, in place of the built-in descent.
        **options: as for `mwu`.
    """
    import cvxpy as cp

    began = time.perf_counter()
    settings = parse_settings(options)
    deadline = began + settings.seconds
    check_functions(cost=cost)
    true = ConvexModel(problem, settings.for_solver)
    if not any(x is variable for variable in true.variables) or x.is_complex():
        raise ValueError(f"x must be a real variable of the model, not {x!r}")
    ends = finite_range(problem, x, given_range(x, bounds), settings.for_solver, deadline)
    # Without a range there is no point, or no time; the driver finds out which and says so.
    terms = Cost(cost, *ends) if ends else Cost(np.zeros_like, *[np.zeros(x.shape)] * 2)
    envelope, theta, flat = Envelope(terms), cp.Parameter(x.size), cp.vec(x, order="C")
    convex, link = envelope.model(flat)
    goal = type(problem.objective)(problem.objective.expr + true.sign * (convex + theta @ flat))

    def gap(values: Floats) -> Floats:
        return terms(values) - envelope(values)

    def draw(weights: Floats, point: Point | None, rng: np.random.Generator) -> Values:
        if point is None:
            return {theta: np.zeros(x.size)}
        here, there = point[x].ravel(), rng.uniform(terms.lower, terms.upper)
        slope = (gap(there) - gap(here)) / np.where(there == here, np.inf, there - here)
        distrust = 1 - rng.uniform(0, weights / weights.max())
        return {theta: distrust * slope * rng.normal(size=x.size)}

    def costs(point: Point, _: Values) -> Floats:
        gaps = np.abs(gap(point[x].ravel()))
        return gaps / (gaps.max() or 1.0)

    def objective(point: Point) -> float:
        true.assign(point)
        return float(problem.objective.value + true.sign * terms(point[x].ravel()).sum())

    def violation(point: Point) -> float:
        values = point[x].ravel()
        outside = np.abs(values - np.clip(values, terms.lower, terms.upper))
        return float(np.max([true.violation(point), *(outside / np.maximum(1, np.abs(values)))]))

    def loss(point: Point) -> float:
        return true.sign * objective(point)

    if refine is None:
        refine = Descent(true, x, terms, loss, settings.for_solver, deadline)
    pointwise = cp.Problem(goal, [*problem.constraints, link])
    set_up = time.perf_counter() - began
    result = mwu(
        pointwise,
        n_weights=x.size,
        draw=draw,
        costs=costs,
        objective=objective,
        violation=violation if ends else lambda point: np.inf,
        refine=refine,
        **{**options, "time_limit": max(0.0, settings.seconds - set_up)},
    )
    return replace(
        result,
        point=result.point and {variable: result.point[variable] for variable in true.variables},
        history=tuple(replace(entry, time=entry.time + set_up) for entry in result.history),
        solve_time=result.solve_time + set_up,
    )
