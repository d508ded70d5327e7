"""A second opinion on one integer point: its continuous problem, in the user's own form.

A reformulation that serves the search can cost a subproblem its accuracy, and so can a scaling that
suits other solutions. With the integers fixed first, presolve also finds what they close exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from pajapy.model.propagation import Infeasible
from pajapy.presolve.chain import simplified_to_faces
from pajapy.presolve.cleanup.scaling import magnify, scale
from pajapy.presolve.step import Presolved
from pajapy.problem import Floats
from pajapy.relaxations.conic.solver import ALL_ATTEMPTS, ConicSolution, ConicSolver
from pajapy.run.solution_check import CheckedSolution, SolutionCheck

_ATTEMPTS = (3, 3, 3, ALL_ATTEMPTS)  # of the engines, in each of the scalings that are tried
_ACCURATE = 1e-7  # relative to the value


def solve_afresh(
    check: SolutionCheck, like: ConicSolver, start: Floats, must_stop: Callable[[], bool]
) -> Iterator[tuple[ConicSolution, CheckedSolution | None]]:
    """Yields solutions at the integers of the presolved point `start`, each scaled to the last."""
    model, values = check.presolved.first, check.presolved.postsolve(start).round()
    lower, upper = model.within(values[model.integers], values[model.integers])
    fixed = Presolved.of(replace(model, lower=lower, upper=upper))
    try:
        presolved = simplified_to_faces(fixed, must_stop)
    except Infeasible:
        yield ConicSolution(math.inf), None
        return
    for patience in _ATTEMPTS:
        model, solver = presolved.model, like.of(presolved.model)
        solution = solver.solve(model.lower, model.upper, _accurate, patience=patience)
        point = (
            None
            if solution.x is None
            else replace(check, presolved=presolved, on_refusal=None).admit(solution.x)
        )
        yield solution, point and replace(point, x=None)
        if not model.n or solution.bound == math.inf or must_stop():
            return
        x = solution.x
        presolved = presolved.after(scale(model, None) if x is None else magnify(model, x))


def _accurate(solution: ConicSolution) -> bool:
    doubt = abs(solution.value - solution.bound) + solution.error()
    return solution.x is not None and doubt <= _ACCURATE * abs(solution.value)
