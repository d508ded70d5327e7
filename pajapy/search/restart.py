"""Presolves again once the incumbent has let the core fix many integers."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np

from pajapy.model.propagation import Infeasible
from pajapy.presolve.chain import shrunk
from pajapy.presolve.step import Step
from pajapy.relaxations.protocol import Box
from pajapy.run.restart import Restart
from pajapy.run.state import State

_LEAST_INTEGERS = 30
_MANY = 0.4  # So large a share must be fixed, since the tree's cuts and conflicts are lost.
_LEAST_WORK = 0.1  # A tree that has done less may end sooner than a presolve would.


def restart_within(state: State, box: Box, cutoff: float, work: float) -> None:
    """Restarts if this box, which holds all solutions below the cutoff, has fixed many integers."""
    model = state.model
    if state.best is None or state.distinct is not None or len(box[0]) < _LEAST_INTEGERS:
        return
    if work < _LEAST_WORK or np.mean(box[0] >= box[1]) < _MANY or state.is_over():
        return
    best = np.clip(state.check.integers_of(state.best.original), *model.box)
    box = np.fmin(box[0], best), np.fmax(box[1], best)  # The incumbent stays inside.
    if np.mean((box[0] >= box[1]) & (model.box[0] < model.box[1])) >= _MANY:
        restart_in(state, box, cutoff)


def restart_in(state: State, box: Box, cutoff: float) -> None:
    lower, upper = state.model.within(*box)
    step = Step(replace(state.model, lower=lower, upper=upper), "restarts", 1)
    with contextlib.suppress(Infeasible), state.clock.charging("presolve"):
        rest = shrunk(state.check.presolved.after(step), state.options, state.clock.must_stop)
        state.restarts.pending = Restart(f"Restart with {rest.model.summary()}", rest, box)
        state.proof.ceiling = min(state.proof.ceiling, cutoff)
