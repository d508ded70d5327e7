"""Decides when a search has to start again with another scaling, and with which."""

from __future__ import annotations

from collections import Counter

import numpy as np

from pajapy.model.model import ConicModel
from pajapy.model.near_zeros import relax_near_zeros
from pajapy.model.rotation import rotated_block
from pajapy.model.scaling import is_huge, is_wide
from pajapy.model.standard_form import with_epigraph
from pajapy.presolve.cleanup.scaling import cancellation, scale
from pajapy.presolve.step import Presolved
from pajapy.problem import Bools
from pajapy.run.restart import Rescale, Restart
from pajapy.run.state import State
from pajapy.sparse import take_rows
from pajapy.structure.gates import gates

_MOST_RESCALINGS = 3
_RELAXED = "near-zeros relaxed"


def _is_idle(model: ConicModel) -> Bools:
    """Marks the costless variables of gates. An open gate lets them take any size."""
    found, idle = gates(model), np.zeros(model.n, dtype=bool)
    if len(found.cones) and (rotated := rotated_block(model)):
        idle[take_rows(rotated[0].G, np.append(found.free, found.held)).indices] = True
    return idle & (model.c == 0)


class Rescaling:
    """The first scaling is the data's, and a later one is that of a solution that it did not suit.

    The first search is on the model with its near-zeros relaxed, and any later one without that.
    """

    def __init__(self, state: State, model: ConicModel) -> None:
        self._state, self._model, self._left = state, model, _MOST_RESCALINGS
        wanted = state.options.presolve and state.options.presolve_cleanup
        relaxed, self._relaxed = relax_near_zeros(model) if wanted else (model, 0)
        # Presolve starts from this. Its reductions keep an optimum of the relaxed model only.
        self.first = Presolved(relaxed, relaxed, counts=+Counter({_RELAXED: self._relaxed}))
        state.restarts.may_rescale, state.gap.near_zeros_are_relaxed = True, self._relaxed > 0

    def after_search(self) -> Restart | None:
        """The incumbent carries over to a new scaling, and the bound does not."""
        state = self._state
        if self._relaxed and not (state.closed or state.unbounded or state.clock.must_stop()):
            self.first, self._relaxed = Presolved.of(self._model), 0
            if not isinstance(state.restarts.pending, Rescale):
                return Restart("Solving again, with the near-zeros as they were given", self.first)
        self._audit()
        if not isinstance(request := state.restarts.pending, Rescale):
            return None
        if state.clock.must_stop():
            state.proof.distrust_milp()
            return None
        step = scale(self._model, with_epigraph(state.check.standard, self._model, request.point))
        if is_wide(step.model) or (cancellation(step.model) > 1).any():
            # No scaling suits both this solution and the data; each subproblem finds its own.
            state.proof.distrust_milp()
            self._left = 0
        else:
            self.first, self._left = Presolved.of(self._model).after(step), self._left - 1
        state.restarts.may_rescale = self._left > 0
        state.proof.forget_bound()
        return Restart("Rescaling: the solution is far from the expected size", self.first)

    def _audit(self) -> None:
        """Asks for a new scaling if the search stalled, or if it proved a huge solution."""
        state, best = self._state, self._state.best
        if (
            best is None
            or state.unbounded
            or state.clock.reason
            or state.restarts.pending is not None
        ):
            return
        huge = best.x is not None and is_huge(state.model, best.x * ~_is_idle(state.model))
        if huge or not (state.closed or self.first.postsolves):
            state.restarts.request_rescaling(best.original)
