"""ECOS, an interior-point solver for second-order and exponential cones. It is optional (GPL)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import ecos
import numpy as np
import scipy.sparse as sp

from pajapy.engines.base import Limit, bad_value, unknown_option
from pajapy.engines.conic.guard import Guard
from pajapy.engines.conic.protocol import Claim, ConicAnswer, ConicProblem, Effort
from pajapy.engines.process_wide import lending_ctrl_c, pass_on_ctrl_c

_TOLERANCES = ("feastol", "abstol", "reltol")
_OPTIONS = (*_TOLERANCES, *(f"{t}_inacc" for t in _TOLERANCES), "max_iters", "nitref", "verbose")
_CLAIMS = {1: Claim.INFEASIBLE, 11: Claim.INFEASIBLE, 2: Claim.UNBOUNDED, 12: Claim.UNBOUNDED}
_INTERRUPTED = -4
_STEPS = 30  # of a long solve; ECOS has no time limit, so it takes them all


class Ecos:
    def __init__(self, raw: Mapping[str, Any]) -> None:
        for name, value in raw.items():
            _check_option(name, value)
        self._raw, self._guard = raw, Guard(raw, _STEPS, optional=True)

    def solve(self, problem: ConicProblem, effort: Effort, limit: Limit) -> ConicAnswer:
        shape = problem.shape
        if shape.psd or shape.power or problem.P is not None or shape.zero == len(problem.b):
            return ConicAnswer(Claim.NOTHING)
        return self._guard.solve(self, problem, effort, limit)

    def solve_here(self, problem: ConicProblem, effort: Effort, limit: Limit) -> ConicAnswer:
        shape, zero = problem.shape, problem.shape.zero
        # ECOS has the last two entries of an exponential cone the other way round.
        order = np.arange(len(problem.b))
        tail = order[len(order) - 3 * shape.exponential :].reshape(-1, 3)
        tail[:] = tail[:, [0, 2, 1]]
        A, b = problem.A.tocsr()[order], problem.b[order]
        if not A[zero:].nnz or (zero and not A[:zero].nnz):
            return ConicAnswer(Claim.NOTHING)
        cones = {"l": shape.nonnegative, "q": list(shape.second_order), "e": shape.exponential}
        equations = (sp.csc_matrix(A[:zero]), b[:zero]) if zero else ()
        precision = 1e-8 if effort is Effort.USUAL else 1e-10
        settings = {"verbose": False, **dict.fromkeys(_TOLERANCES, precision), **self._raw}
        try:
            with lending_ctrl_c():
                answer = ecos.solve(
                    problem.c.copy(),
                    sp.csc_matrix(A[zero:]),
                    b[zero:],
                    cones,
                    *equations,
                    **settings,
                )
        except (ValueError, RuntimeError):
            return ConicAnswer(Claim.NOTHING)
        status = answer["info"]["exitFlag"]
        if status == _INTERRUPTED:
            pass_on_ctrl_c(limit)
        y = np.concatenate([answer["y"], answer["z"]])[order]
        return ConicAnswer(_CLAIMS.get(status, Claim.POINT), answer["x"], y, answer["info"]["iter"])


def _check_option(name: str, value: Any) -> None:
    """Checks an option by a tiny solve, as ECOS checks its options only in one."""
    if name not in _OPTIONS:
        raise unknown_option("ecos_options", name, _OPTIONS)
    if name == "verbose" and value is True:
        return
    try:
        with lending_ctrl_c():
            G, settings = sp.csc_matrix([[-1.0]]), {"verbose": False, name: value}
            ecos.solve(np.ones(1), G, np.ones(1), {"l": 1}, **settings)
        taken = value >= 0  # it lets NaN pass
    except (TypeError, ValueError, OverflowError):
        taken = False
    if not taken:
        raise bad_value("ecos_options", name, value)
