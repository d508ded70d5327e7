"""A small model is first searched as it stands, for about as long as presolve would take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pajapy.heuristics.budget import Heuristics
from pajapy.options import Options
from pajapy.presolve.cleanup.last_digits import widen_rounded_sides
from pajapy.presolve.cones.rotation import orient_cones
from pajapy.presolve.step import Presolved
from pajapy.problem import ConeKind, Floats, Problem
from pajapy.relaxations.conic.relaxation import ConicRelaxation
from pajapy.relaxations.conic.solver import ConicSolver, Engines
from pajapy.run.method import BRANCH_AND_CUT, Ending, Method
from pajapy.run.state import State
from pajapy.search.history import SearchHistory
from pajapy.search.tree import Tree
from pajapy.subproblems.solver import Subproblems

_MOST_COLUMNS, _MOST_NONZEROS = 500, 10_000
_WORK, _MOST_TURNS = 0.015, 6
_PROMISING = 0.6  # of the gap, left after a turn, at which another is worth taking


def is_small(problem: Problem, options: Options | None = None) -> bool:
    if options is not None:
        wanted = options.small_models and options.algorithm == options.mip_solver == "auto"
        if not wanted or 0 in (options.iteration_limit, options.node_limit):
            return False
    size = len(problem.c) <= _MOST_COLUMNS and problem.A.nnz <= _MOST_NONZEROS
    return (
        size and len(problem.integers) > 0 and ConeKind.PSD not in {c.kind for c in problem.cones}
    )


def search_as_it_stands(
    state: State, first: Presolved, engines: Engines, starts: Sequence[Floats], known: SearchHistory
) -> None:
    """The `starts` are points of the user's, whose integers are tried first."""
    first = first.after(widen_rounded_sides(first.model))
    state.use(replace(state.check, presolved=first.after(orient_cones(first.model))))
    solver = ConicSolver(state.model, engines, state.clock)
    parts = ConicRelaxation(solver), Subproblems(state, solver, None), Heuristics(state, ())
    tree = Tree(BRANCH_AND_CUT, state, *parts, plain=True)
    tree.host.defers = not state.is_watched
    tree.learn(known.pseudocosts(state.model))
    state.stats.method, gap = Method("branch_and_cut", "small_model"), np.inf
    points = [z for z in map(state.check.integers_of, starts) if not np.isnan(z).any()]
    if points and state.options.node_limit is None:
        tree.start_with(points)
    for _ in range(_MOST_TURNS):
        ending = tree.run(_WORK, patient=False)
        before, gap = gap, state.value - state.bound
        if ending is not Ending.PAUSED or not gap < _PROMISING * before:
            break
    known.keep_pseudocosts(state.model, tree.pseudocosts())
    end = "closed the gap" if state.closed else "left a gap"
    state.log.say(f"Small model: {tree.nodes} nodes of branch_and_cut before presolve {end}")
