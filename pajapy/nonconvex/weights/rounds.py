"""The multiplicative weights heuristic of Mencarelli, Sahraoui and Liberti (2017), Algorithm 4."""

from __future__ import annotations

import math
import time
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from pajapy.nonconvex.weights.model import ConvexModel, Interrupted
from pajapy.nonconvex.weights.result import MwuResult, MwuRound, Point, Stop
from pajapy.nonconvex.weights.settings import check_count, check_functions, parse_settings
from pajapy.nonconvex.weights.update import Weights
from pajapy.problem import Floats

Values = Mapping[Any, ArrayLike]  # from CVXPY variables, or parameters, to their values
_SOLVER_SHARE = 0.8  # of the time left, so that a solve cut short can still be refined


def mwu(
    problem: Any,
    *,
    n_weights: int,
    draw: Callable[[Floats, Point | None, np.random.Generator], Values],
    costs: Callable[[Point, Values], ArrayLike],
    objective: Callable[[Point], float],
    violation: Callable[[Point], float] | None = None,
    refine: Callable[[Point], Values | None] | None = None,
    start: Values | None = None,
    **options: Any,
) -> MwuResult:
    """Look for a good point of a nonconvex problem, through convex models with parameters θ.

    A point is a dict from the model's variables to arrays. The best feasible one is returned and
    left in the variables' `.value`, even when one of the functions raises.

    Args:
        problem: the pointwise model, a DPP `cvxpy.Problem`. The true problem has the same sense.
        n_weights: the length of the weights ω and of the costs ψ.
        draw: `draw(weights, point, rng)` gives θ as `{parameter: value}`. The point is the latest
            refined one; before there is any it is `start`, or None.
        costs: `costs(point, theta)` gives ψ at the refined point. It is clipped to [−1, 1].
        objective: `objective(point)` is the true objective.
        violation: `violation(point)` is the most by which any constraint of the true problem is
            missed. The default checks the model's constraints, which must then be free of θ.
        refine: `refine(point)` descends on the true problem, and gives the values that it changed.
        start: a value for every variable; it also competes for the best point.
        **options: `rounds` (20), `eta` (0.5), `seed` (0), `time_limit` (seconds), `tolerance` (the
            largest feasible violation, 1e-6), `progress` (by default, on a terminal) and
            `solver_options` (for each round's solve).
    """
    began = time.perf_counter()
    settings = parse_settings(options)
    check_count("n_weights", n_weights)
    model = ConvexModel(problem, settings.for_solver)
    if not problem.is_dpp():
        raise ValueError(
            "the model is not DPP, so it cannot be compiled once: give each product or function "
            "of parameters a parameter of its own"
        )
    measure = model.violation if violation is None else violation
    descend = (lambda point: None) if refine is None else refine
    check_functions(draw=draw, costs=costs, objective=objective, violation=measure, refine=descend)
    point = None if start is None else _complete_start(model, start)
    best = _Best(objective, measure, model.sign, settings.tolerance)
    weights, rng = Weights(n_weights, settings.eta), np.random.default_rng(settings.seed)
    history: list[MwuRound] = []

    def time_left() -> float:
        return settings.seconds - (time.perf_counter() - began)

    def play_round() -> MwuRound:
        nonlocal point
        theta = draw(weights.values, None if point is None else _copy(point), rng)
        model.set_parameters(theta)
        if violation is None and not history:
            _check_constraints_are_true(problem, theta)
        outcome, solution = model.solve(point, _SOLVER_SHARE * time_left())
        value, miss, psi, repaired = None, None, np.zeros(n_weights), 0
        if solution is not None:
            point = solution
            value, miss = best.offer(point)
            if time_left() > 0 and (changes := descend(_copy(point))) is not None:
                refined = point | model.checked("refine", changes)
                if all(np.isfinite(entries).all() for entries in refined.values()):
                    point = refined
                    value, miss = best.offer(point)
            psi, repaired = _in_range(costs(_copy(point), theta), n_weights)
            weights.update(psi)
        return MwuRound(
            outcome=outcome,
            objective=value,
            violation=miss,
            best=best.objective,
            costs=psi,
            repaired_costs=repaired,
            time=time.perf_counter() - began,
        )

    stopped_by: Stop = "rounds"
    hidden = None if settings.progress is None else not settings.progress
    try:
        if point is not None:
            best.offer(point)
        with tqdm(total=settings.rounds, desc="mwu", unit="round", disable=hidden) as bar:
            while len(history) < settings.rounds and time_left() > 0:
                history.append(play_round())
                bar.set_postfix(best=best.objective, model=history[-1].outcome, refresh=False)
                bar.update()
        if time_left() <= 0:
            stopped_by = "time_limit"
    except KeyboardInterrupt as stop:
        stopped_by = "interrupted"
        if isinstance(stop, Interrupted) and stop.model is model and stop.point is not None:
            best.offer(stop.point)
    except Exception as error:
        error.add_note(f"in round {len(history) + 1} of mwu")
        raise
    finally:
        model.assign(best.point)
    _warn_of_trouble(history)
    return MwuResult(
        status="no_feasible_point" if best.point is None else "feasible",
        stopped_by=stopped_by,
        objective=best.objective,
        violation=best.violation,
        point=best.point,
        history=tuple(history),
        weights=weights.values,
        expected_cost=weights.expected_cost,
        cost_bound=weights.cost_bound,
        solve_time=time.perf_counter() - began,
    )


@dataclass(eq=False)
class _Best:
    """The best of the points offered that are feasible for the true problem."""

    true_objective: Callable[[Point], float]
    true_violation: Callable[[Point], float]
    sign: float
    tolerance: float
    point: Point | None = None
    objective: float | None = None
    violation: float | None = None

    def offer(self, point: Point) -> tuple[float, float]:
        value = _number("objective", self.true_objective(_copy(point)))
        miss = _number("violation", self.true_violation(_copy(point)))
        better = self.objective is None or self.sign * (value - self.objective) < 0
        if better and miss <= self.tolerance and math.isfinite(value):
            self.point, self.objective, self.violation = point, value, miss
        return value, miss


def _copy(point: Point) -> Point:
    return {variable: value.copy() for variable, value in point.items()}


def _number(name: str, value: Any) -> float:
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must return one number, not {value!r}")
    return float(array.item())


def _in_range(given: ArrayLike, count: int) -> tuple[Floats, int]:
    """The costs within [−1, 1], and how many were not."""
    raw = np.asarray(given)
    if raw.size != count or raw.dtype.kind not in "fiub":
        raise ValueError(f"costs must return n_weights = {count} numbers, not {given!r}")
    raw = raw.astype(float).ravel()
    return np.nan_to_num(np.clip(raw, -1, 1)), int(np.count_nonzero(~(np.abs(raw) <= 1 + 1e-9)))


def _complete_start(model: ConvexModel, start: Values) -> Point:
    point = model.checked("start", start)
    for variable in model.variables:
        if variable not in point or not np.isfinite(point[variable]).all():
            raise ValueError(f"start needs a finite value for the variable {variable.name()}")
    return point


def _check_constraints_are_true(problem: Any, theta: Values) -> None:
    places = {f"constraints[{i}]": c for i, c in enumerate(problem.constraints)}
    places |= {f"the bounds of {v.name()}": v for v in problem.variables()}
    for place, part in places.items():
        for parameter in part.parameters():
            if parameter in theta:
                raise ValueError(
                    f"the drawn parameter {parameter.name()} is in {place}, so the model cannot "
                    "tell which points are truly feasible: pass a violation function"
                )


def _warn_of_trouble(history: list[MwuRound]) -> None:
    notes = []
    if repaired := sum(entry.repaired_costs for entry in history):
        notes.append(f"{repaired} costs were outside [-1, 1] and were clipped (NaN counts as 0)")
    counts = Counter(entry.outcome for entry in history)
    for outcome in ("infeasible", "unbounded", "failed"):
        if counts[outcome]:
            what = "could not be solved" if outcome == "failed" else f"was {outcome}"
            notes.append(f"the model {what} in {counts[outcome]} of {len(history)} rounds")
    if notes:
        warnings.warn(f"mwu: {'; '.join(notes)}; see result.history", RuntimeWarning, stacklevel=3)
