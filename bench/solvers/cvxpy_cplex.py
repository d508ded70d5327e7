"""CPLEX through CVXPY's own interface. Its free edition refuses large models."""

from __future__ import annotations

from functools import partial
from typing import Any

import cplex
import cvxpy as cp

from bench.solvers import Answer, Settings, Unsupported
from bench.solvers.through_cvxpy import solve_model_with, solve_problem_with
from bench.verdict import THRESHOLDS

_FREE_SIZE = 1000  # variables, and constraints
_STATUSES = {
    **dict.fromkeys((1, 101, 102), "optimal"),
    **dict.fromkeys((3, 103), "infeasible"),
    **dict.fromkeys((2, 118), "unbounded"),
    **dict.fromkeys((11, 107, 108), "time_limit"),
    **dict.fromkeys((111, 112), "memory_limit"),
}


def _solve(model: Any) -> None:
    try:
        model.solve()
    except cplex.exceptions.CplexSolverError as error:
        if error.args[2] == cplex.exceptions.error_codes.CPXERR_RESTRICTED_VERSION:
            raise Unsupported("too large for CPLEX's free edition") from error
        raise


def _admit(data: dict[str, Any]) -> None:
    """Ask the edition first: CVXPY can take longer than the limit to hand a large model over."""
    matrices = [data[key] for key in ("A", "F") if key in data]
    if max(sum(A.shape[0] for A in matrices), matrices[0].shape[1]) > _FREE_SIZE:
        with cplex.Cplex() as probe:
            probe.variables.add(obj=[1.0] * (_FREE_SIZE + 1))
            _solve(probe)


def _interpret(raw: dict[str, Any]) -> Answer:
    model = raw["model"]
    solution = model.solution
    if not (code := solution.get_status()):
        _solve(model)  # CVXPY swallowed the error, so raise it again
        raise RuntimeError("CPLEX failed, and CVXPY did not say why")
    status, detail = _STATUSES.get(code, "stalled"), solution.get_status_string()
    if code < 100:  # no integers
        return Answer(status, bound=solution.get_objective_value() if code == 1 else None)
    bound = solution.MIP.get_best_objective() if status.endswith(("optimal", "limit")) else None
    return Answer(
        status,
        bound=bound if bound is not None and abs(bound) < cplex.infinity else None,
        nodes=solution.progress.get_num_nodes_processed(),
        times={"solve": raw.get("cputime", raw.get("solve_time", 0.0))},
        detail=detail if status == "stalled" else "",
    )


def solve_model(model: cp.Problem, settings: Settings) -> Answer:
    def options(seconds: float) -> dict[str, Any]:
        parameters = {
            "timelimit": seconds,
            "threads": settings.threads,
            "mip.tolerances.mipgap": settings.gap,
            "mip.tolerances.absmipgap": 0.0,  # the default would be most of a small variance's gap
            "mip.tolerances.integrality": THRESHOLDS["integer"],
        }
        return {"cplex_params": parameters}

    return solve_model_with(cp.CPLEX, model, settings.time_limit, options, _interpret, _admit)


solve_problem = partial(solve_problem_with, solve_model)
