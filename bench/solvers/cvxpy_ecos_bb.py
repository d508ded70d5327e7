"""ECOS_BB through CVXPY. It has no time limit, so a long run ends as an overrun."""

from __future__ import annotations

from functools import partial
from typing import Any

import cvxpy as cp
import ecos  # noqa: F401  (loaded before the clock starts)

from bench.solvers import Answer, Settings
from bench.solvers.through_cvxpy import solve_model_with, solve_problem_with
from bench.verdict import THRESHOLDS

_STATUSES = {0: "optimal", 1: "infeasible", 2: "unbounded"} | dict.fromkeys(
    (10, 11, 12), "node_limit"
)


def _interpret(raw: dict[str, Any]) -> Answer:
    """ECOS_BB reports no bound; `optimal` claims that its objective is one."""
    info = raw["info"]
    status = _STATUSES.get(info["exitFlag"], "stalled")
    bound = info["pcost"] if status == "optimal" else None
    return Answer(status, bound=bound, nodes=info.get("mi_iter"))


def solve_model(model: cp.Problem, settings: Settings) -> Answer:
    discrete = [v for v in model.variables() if v.attributes["boolean"] or v.attributes["integer"]]
    # It reserves up to 16 bytes for each integer of each node allowed: keep that to 4 GB.
    nodes = min(10**6, 2**28 // max(sum(v.size for v in discrete), 1))
    options = {
        "mi_rel_eps": settings.gap,
        "mi_int_tol": THRESHOLDS["integer"],
        "mi_max_iters": nodes,
    }
    return solve_model_with(cp.ECOS_BB, model, settings.time_limit, lambda _: options, _interpret)


solve_problem = partial(solve_problem_with, solve_model)
