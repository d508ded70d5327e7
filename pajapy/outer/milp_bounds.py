"""When a MILP engine's dual bound counts. It comes with no certificate that could be checked."""

from __future__ import annotations

import math

from pajapy.engines.base import EngineFailure
from pajapy.run.state import State


def take_milp_bound(state: State, bound: float, nodes: int) -> bool:
    """Takes the bound. Returns False if it needs confirming; raises `EngineFailure` if wrong."""
    if state.refutes(bound):
        state.proof.distrust_milp()
        raise EngineFailure("the MILP's bound cuts off the incumbent")
    # An engine's presolve is where rounding most often empties a feasible set.
    if (
        bound == math.inf
        and nodes <= 1
        and not state.proof.milp_called_infeasible
        and state.best is None
    ):
        state.proof.milp_called_infeasible = True
        return False
    state.raise_bound(bound, certified=False)
    return True
