"""A problem without integers goes to the conic engine as it is, which keeps the user's duals."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pajapy.engines.conic.protocol import Claim, Effort
from pajapy.model.standard_form import StandardForm
from pajapy.problem import Floats
from pajapy.relaxations.conic.certificates import Certifier
from pajapy.relaxations.conic.form import ConicForm
from pajapy.relaxations.conic.solver import Engines
from pajapy.run.state import State

_ZERO = 1e-8


@dataclass(frozen=True, eq=False)
class Duals:
    y: Floats
    bound: float  # what they show; infinite for a Farkas proof

    def fit(self, state: State) -> bool:
        """Returns whether the duals fit the answer, which a search may have found without them."""
        close = math.isclose(
            self.bound, state.value, rel_tol=1e-4, abs_tol=100 * state.gap_tolerance()
        )
        return state.closed and close


def solve_directly(state: State, standard: StandardForm, engines: Engines) -> Duals | None:
    """Solves with the engines. If they fall short, presolve and the search must close the gap."""
    model, P = standard.model, standard.quadratic()
    form = ConicForm(model)
    largest = max(np.abs(model.c).max(initial=0.0), np.abs(P.data).max(initial=0.0)) or 1.0
    scale = np.clip(largest / model.objective_unit, 1.0, 1e3) / largest
    if not model.n or (model.lower > model.upper).any():
        return None
    restriction = form.restrict(model.lower, model.upper, None, model.c * scale)
    Q = scale * P
    conic = replace(restriction.problem, P=sp.triu(Q, format="csc") if Q.nnz else None)
    certifier, duals = Certifier(form, restriction, model.lower, model.upper), None

    def user_duals(y: Floats) -> Floats:
        multipliers = form.multipliers(restriction, y)
        cones = form.duals_for_cuts(restriction, multipliers)
        return standard.user_duals([multipliers[: model.A.shape[0]], *cones])

    attempts = [(name, effort) for name, effort, _ in engines.attempts()][:-1]
    attempts[0] = attempts[0][0], Effort.PRECISE
    for name, effort in dict.fromkeys([*attempts, ("clarabel", Effort.USUAL)]):
        if state.clock.must_stop():
            break
        with state.clock.charging("conic"):
            answer = engines[name].solve(conic, effort, state.clock)
        x, y = answer.x, answer.y
        if answer.claim is Claim.UNBOUNDED:
            break
        if x is None or y is None:
            continue
        if answer.claim is Claim.INFEASIBLE:
            duals = Duals(user_duals(y), math.inf)
            if state.best is None and certifier.proves_infeasible(y):
                state.raise_bound(math.inf)
                break
            continue
        point = state.check.admit_original(standard.user_point(form.point(restriction, x)))
        # A convex objective lies above its tangent at x. Where x is zero but for the engine's
        # error, so is the gradient, which then cannot be the measure of its own residual.
        terms = np.abs(conic.c) + abs(Q) @ np.maximum(np.abs(x), _ZERO)
        bound = certifier.bound(x, y, conic.c + Q @ x, terms)[0] - x @ (Q @ x) / 2
        bound = bound / scale + model.offset
        if bound > -math.inf:
            duals = Duals(user_duals(y / scale), bound)
        if point is None or state.is_badly_scaled(point):
            continue
        margin = max(state.gap.at(point.value, point), state.gap.precision(point.value, point))
        error = form.priced_violations(restriction, x, y) / scale
        if abs(point.value - bound) <= margin and state.gap.hides(point, error):
            state.take(point)
            state.raise_bound(point.value if point.value - bound > state.gap_tolerance() else bound)
            break
    return duals
