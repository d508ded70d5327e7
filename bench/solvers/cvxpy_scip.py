"""SCIP through CVXPY's own interface."""

from __future__ import annotations

from functools import partial
from typing import Any

import cvxpy as cp

from bench.solvers import Answer, Settings
from bench.solvers.scip import STATUSES, incumbents_of
from bench.solvers.through_cvxpy import solve_model_with, solve_problem_with


def _interpret(raw: dict[str, Any]) -> Answer:
    scip, status = raw["model"], raw["scip_status"]
    bound = scip.getDualbound()
    return Answer(
        STATUSES.get(status, status),
        bound=None if scip.isInfinity(abs(bound)) else bound,
        nodes=scip.getNTotalNodes(),
        times={"solve": scip.getSolvingTime()},
        incumbents=incumbents_of(scip),
    )


def solve_model(model: cp.Problem, settings: Settings) -> Answer:
    def options(seconds: float) -> dict[str, Any]:
        return {"scip_params": {"limits/gap": settings.gap, "limits/time": seconds}}

    return solve_model_with(cp.SCIP, model, settings.time_limit, options, _interpret)


solve_problem = partial(solve_problem_with, solve_model)
