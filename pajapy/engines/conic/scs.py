"""SCS, a first-order solver for every cone."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp
import scs

from pajapy.engines.base import Limit
from pajapy.engines.conic import costs
from pajapy.engines.conic.guard import Guard
from pajapy.engines.conic.protocol import Claim, ConicAnswer, ConicProblem, Effort, Shape
from pajapy.engines.process_wide import lending_ctrl_c, muted, pass_on_ctrl_c
from pajapy.options import OptionError
from pajapy.problem import Ints

_CLAIMS = {1: Claim.POINT, 2: Claim.POINT, -2: Claim.INFEASIBLE, -7: Claim.INFEASIBLE}
_CLAIMS |= {-1: Claim.UNBOUNDED, -6: Claim.UNBOUNDED}
_INTERRUPTED = -5
_PRECISION = {Effort.ROUGH: 1e-6, Effort.USUAL: 1e-8}
_BLIND_STEPS = 25  # between two looks at its clock


class Scs:
    def __init__(self, raw: Mapping[str, Any]) -> None:
        # Its clock leaves out the factorisation, and it may run over at the end as well.
        self._raw, self._guard = raw, Guard(raw, steps=2)
        if raw:
            data = {"A": sp.csc_matrix([[1.0]]), "b": np.ones(1), "c": np.ones(1)}
            try:
                with lending_ctrl_c():
                    scs.SCS(data, {"l": 1}, **{"verbose": False, **raw})
            except (TypeError, ValueError, OverflowError) as error:
                raise OptionError(f"scs_options: {error}") from None

    def solve(self, problem: ConicProblem, effort: Effort, limit: Limit) -> ConicAnswer:
        cones = costs.projections(problem.shape.psd, _BLIND_STEPS)
        return self._guard.solve(self, problem, effort, limit, cones=cones)

    def solve_here(self, problem: ConicProblem, effort: Effort, limit: Limit) -> ConicAnswer:
        shape, order = problem.shape, _row_order(problem.shape, len(problem.b))
        data = {"A": sp.csc_matrix(problem.A[order]), "b": problem.b[order], "c": problem.c}
        if problem.P is not None:
            data["P"] = sp.csc_matrix(problem.P)
        cones = {"z": shape.zero, "l": shape.nonnegative, "q": list(shape.second_order)}
        cones |= {"s": list(shape.psd), "ep": shape.exponential, "p": list(shape.power)}
        precision = _PRECISION.get(effort, 1e-10)
        settings = {"verbose": False, "eps_abs": precision, "eps_rel": precision}
        settings |= {"max_iters": 5000, **self._raw}
        seconds = min(limit.seconds_left(), self._raw.get("time_limit_secs") or 1e9)
        settings["time_limit_secs"] = max(seconds, 1e-3)
        try:
            # SCS prints its warnings even when it is not verbose.
            with lending_ctrl_c(), contextlib.nullcontext() if settings["verbose"] else muted():
                answer = scs.SCS(data, cones, **settings).solve()
        except ValueError:
            return ConicAnswer(Claim.NOTHING)
        status = answer["info"]["status_val"]
        if status == _INTERRUPTED:
            pass_on_ctrl_c(limit)
        y = answer["y"][np.argsort(order)]
        claim = _CLAIMS.get(status, Claim.NOTHING)
        return ConicAnswer(claim, answer["x"], y, 1 + answer["info"]["iter"] // 20)


def _row_order(shape: Shape, rows: int) -> Ints:
    """Returns the order of the rows for SCS, which reads a lower triangle column by column."""
    order, first = np.arange(rows), shape.zero + shape.nonnegative + sum(shape.second_order)
    for k in shape.psd:
        j, i = np.triu_indices(k)
        order[first : first + len(i)] = first + i * (i + 1) // 2 + j
        first += len(i)
    return order
