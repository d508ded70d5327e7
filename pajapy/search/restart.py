"""Presolves again with the objective capped at the incumbent's, and restarts if much is fixed."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pajapy.model.propagation import Infeasible
from pajapy.presolve.chain import probed, shrunk, tightened
from pajapy.presolve.step import Step
from pajapy.relaxations.conic.relaxation import ConicRelaxation
from pajapy.relaxations.conic.solver import ConicSolver
from pajapy.relaxations.protocol import Box, NodeResult
from pajapy.run.state import State

_FROM_WORK = 0.3  # a search that ends sooner needs none
_LEAST_INTEGERS = 30
_NARROWER = 0.6  # of the root's gap at the last attempt, at which another is worth making
_STILL_OPEN = 0.3  # of that gap; a tree that has closed more is worth keeping
_MUCH = 0.25  # of the integers
_MUCH_BY_THE_CORE, _CORE_WORK = 0.4, 0.1  # Its cuts and conflicts are lost, so it needs more.
_MARGIN = 10  # times the precision, so that the incumbent stays inside
_WORK = 0.02, 1e-5  # fixed, and for each nonzero


class Restart:
    """It takes its turns among the heuristics, and leaves its result in `State.restart`."""

    name = "restart"

    def __init__(self, state: State, solver: ConicSolver, conic: ConicRelaxation) -> None:
        self._state, self._solver, self._conic = state, solver, conic
        self._gap = math.inf

    def is_ready(self) -> bool:
        state = self._state
        if state.best is None or state.clock.work < _FROM_WORK:
            return False
        gap, many = (
            state.value - self._conic.root.bound,
            len(state.model.integers) >= _LEAST_INTEGERS,
        )
        return (
            many and gap < _NARROWER * self._gap and state.value - state.bound > _STILL_OPEN * gap
        )

    def run(self, at: NodeResult) -> None:
        state, model, clock = self._state, self._state.model, self._state.clock
        self._gap, cap = (
            state.value - self._conic.root.bound,
            state.value + _MARGIN * state.precision(state.value),
        )
        lower, upper = model.within(
            *_fixed_by_reduced_costs(self._conic.solve(model.box, None, math.inf), cap)
        )
        size = np.abs(model.c).max(initial=1e-300)
        capped = replace(model, lower=lower, upper=upper).with_rows(
            sp.csr_array(model.c[None] / size), -np.inf, (cap - model.offset) / size
        )
        clock.work += _WORK[0] + _WORK[1] * model.nonzeros
        try:
            with clock.charging("presolve"):
                new = tightened(capped, state.options, clock.must_stop, self._solver.relax)
                new = new.only_rows(np.arange(new.A.shape[0]) < model.A.shape[0])
                presolved = state.check.presolved.after(Step(new, "restarts", 1))
                presolved = shrunk(presolved, state.options, clock.must_stop)
                if len(presolved.model.integers) <= (1 - _MUCH) * len(model.integers):
                    state.restart = probed(presolved, state.options, clock.must_stop)
        except Infeasible:  # by rounding, since the incumbent is inside
            return


def restart_within(state: State, box: Box, cutoff: float, work: float) -> None:
    """Restarts if this box, which holds all solutions below the cutoff, has fixed many integers.

    A tree that has done little `work` may end sooner than a presolve would.
    """
    model, clock = state.model, state.clock
    if state.best is None or state.distinct is not None or len(box[0]) < _LEAST_INTEGERS:
        return
    if work < _CORE_WORK or np.mean(box[0] >= box[1]) < _MUCH_BY_THE_CORE or state.is_over():
        return
    best = np.clip(state.check.integers_of(state.best.original), *model.box)
    box = np.fmin(box[0], best), np.fmax(box[1], best)  # The incumbent stays inside.
    if np.mean((box[0] >= box[1]) & (model.box[0] < model.box[1])) < _MUCH_BY_THE_CORE:
        return
    lower, upper = model.within(*box)
    step = Step(replace(model, lower=lower, upper=upper), "restarts", 1)
    with contextlib.suppress(Infeasible), clock.charging("presolve"):
        state.restart = shrunk(state.check.presolved.after(step), state.options, clock.must_stop)
        state.ceiling = min(state.ceiling, cutoff)


def _fixed_by_reduced_costs(at: NodeResult, cutoff: float) -> Box:
    """The box, less the values at which the bound would exceed the cutoff."""
    (lower, upper), room = at.box, cutoff - at.bound
    if at.reduced_costs is None or not math.isfinite(room):
        return at.box
    steps = np.floor(room / np.abs(at.reduced_costs) + 1e-6)
    return (
        np.where(at.reduced_costs < 0, np.fmax(lower, upper - steps), lower),
        np.where(at.reduced_costs > 0, np.fmin(upper, lower + steps), upper),
    )
