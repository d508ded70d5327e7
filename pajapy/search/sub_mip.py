"""Searches a neighbourhood as a model of its own, for a limited amount of work."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np

from pajapy.engines.base import EngineFailure
from pajapy.heuristics.budget import Heuristics
from pajapy.model.propagation import Infeasible
from pajapy.presolve.chain import shrunk
from pajapy.presolve.step import Presolved, Step
from pajapy.relaxations.protocol import Box
from pajapy.run.clock import SubMipClock
from pajapy.run.log import Log
from pajapy.run.method import CONIC_TREE
from pajapy.run.state import Contradiction, State
from pajapy.search.tree import Tree
from pajapy.search.trial_runs import TrialRuns
from pajapy.search.workspace import Workspace
from pajapy.subproblems.solver import Subproblems

_ROUGH_GAP = 0.02, 1e-3  # it stops at this share of the open gap, or else at this relative one
_PRESOLVE_WORK = 8e-3, 2e-6  # fixed, and for each nonzero


def solve_sub_mip(space: Workspace, neighbourhood: Box, work: float) -> bool:
    """Returns whether the search was exhaustive. Its best solution gets a subproblem in `space`."""
    state = space.state
    in_place = not space.has_plain_nodes
    try:
        presolved = _restricted(state, neighbourhood, simplify=not in_place)
    except Infeasible:
        return True
    inner = _inner_state(state, presolved, work)
    with contextlib.suppress(EngineFailure, Contradiction):
        if in_place:
            subproblems = Subproblems(inner, space.solver, space.special)
            Tree(CONIC_TREE, inner, space.relaxation, subproblems, Heuristics(inner, ())).run()
        else:
            _search(Workspace(inner, space.engines))
    if inner.best is not None:
        space.subproblems.solve(state.check.integers_of(inner.best.original))
    return inner.closed


def _restricted(state: State, neighbourhood: Box, simplify: bool) -> Presolved:
    model, presolved = state.model, state.check.presolved
    lower, upper = model.within(*neighbourhood)
    model = replace(model, lower=lower, upper=upper)
    presolved = presolved.after(Step(model, "neighbourhoods", 0))
    if not simplify:
        return presolved
    state.clock.work += _PRESOLVE_WORK[0] + _PRESOLVE_WORK[1] * model.nonzeros
    return shrunk(presolved, state.options, state.clock.must_stop)


def _inner_state(state: State, presolved: Presolved, work: float) -> State:
    """Returns a state with the incumbent's value to beat, but not its x, which may lie outside."""
    options, gap = state.options, state.open_gap
    rough = max(options.rel_gap, float(np.fmin(_ROUGH_GAP[0] * gap, _ROUGH_GAP[1])))
    options = replace(options, rel_gap=rough, node_limit=None, iteration_limit=None)
    options = replace(options, algorithm="auto", mip_solver="auto")
    clock = SubMipClock(state.clock, work, state.is_over)
    inner = State(replace(state.check, presolved=presolved, judge=None), options, clock, Log(False))
    inner.value, inner.proof.milp_called_infeasible = state.value, True
    return inner


def _search(space: Workspace) -> None:
    state = space.state
    if not len(state.model.integers):
        return state.raise_bound(space.subproblems.solve(np.empty(0)).bound)
    entries = [entry for entry in space.methods() if entry.method.is_certified]
    runs = TrialRuns(state, entries, lambda method: (space, space.start(method)))
    with contextlib.closing(runs):
        return runs.run()
