"""What the modelling helpers leave until the model is compiled, when all of it is known.

A helper's rows are right as they stand. Its variable may carry a function that uses the rest of
the model, to bound a slack or to drop binaries that nothing needs.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from pajapy.interfaces.cvxpy.model import CompiledModel
from pajapy.model.propagation import Infeasible, implied_bounds
from pajapy.model.standard_form import standard_form
from pajapy.problem import Bools, ConeKind, Floats, Ints, Problem, Source, attach_source, changed

_FINISH = "_pajapy_finish"
_ROUNDS = 100  # Of propagation; they end once no bound moves.
_MOST_PASSES = 3  # One helper's bounds can give another's.


class Draft:
    """It is the compiled problem, and the changes that the helpers ask for."""

    def __init__(self, problem: Problem, model: CompiledModel, program: Any) -> None:
        self.problem, self._model, self._program = problem, model, program
        self.upper = problem.upper.copy()
        self.continuous = np.zeros(len(problem.c), dtype=bool)
        self.dropped = np.zeros(len(problem.b), dtype=bool)  # These inequalities go.
        self.completions: list[Callable[[Floats], None]] = []
        self.lacks_bounds = False

    def without(self, variable: Any) -> Draft:
        """Returns a draft that lacks the equations in which this variable occurs."""
        kept, rows = np.ones(len(self.problem.b)), self.by_column[:, self.columns(variable)].indices
        kept[rows[self.is_equation[rows]]] = 0.0
        A, b = sp.diags_array(kept) @ self.problem.A, kept * self.problem.b
        return Draft(changed(self.problem, A=A, b=b), self._model, self._program)

    def columns(self, variable: Any) -> Ints:
        """They are none if the compiled problem does not hold the variable entry for entry."""
        columns = self._model.columns(variable, self._program)
        return columns if len(columns) == variable.size else columns[:0]

    @cached_property
    def box(self) -> tuple[Floats, Floats] | None:
        """It holds the bounds that all constraints imply, unless they contradict each other."""
        form = standard_form(self.problem)
        try:
            with np.errstate(all="ignore"):
                lower, upper = implied_bounds(form.model, _ROUNDS)
        except Infeasible:
            return None
        return form.user_point(lower), form.user_point(upper)

    @cached_property
    def by_column(self) -> sp.csc_array:
        return sp.csc_array(self.problem.A)

    @cached_property
    def is_inequality(self) -> Bools:
        return self._rows_of(ConeKind.NONNEGATIVE)

    @cached_property
    def is_equation(self) -> Bools:
        return self._rows_of(ConeKind.ZERO)

    def _rows_of(self, kind: ConeKind) -> Bools:
        cones = self.problem.cones
        kinds = np.array([cone.kind is kind for cone in cones], dtype=bool)
        return np.repeat(kinds, [cone.size for cone in cones])

    def finished(self) -> Problem:
        problem = self.problem
        return changed(
            problem,
            A=sp.diags_array(1.0 - self.dropped) @ problem.A,
            b=np.where(self.dropped, 1.0, problem.b),
            upper=self.upper,
            integers=problem.integers[~self.continuous[problem.integers]],
        )


def _completed(functions: list[Callable[[Floats], None]], x: Floats) -> Floats:
    x = x.copy()
    for function in functions:
        function(x)
    return x


def finish_with(variable: Any, function: Callable[[Draft], None]) -> None:
    setattr(variable, _FINISH, function)


def finished(
    problem: Problem, model: CompiledModel | None, program: Any, keeps_integers: bool = False
) -> Problem:
    """`keeps_integers` is for a caller that will change the problem further."""
    variables = [] if model is None else model.problem.variables()
    functions = [vars(variable)[_FINISH] for variable in variables if _FINISH in vars(variable)]
    if model is None or not functions or model.geometric:
        return problem
    completions = []
    for _ in range(_MOST_PASSES):
        draft = Draft(problem, model, program)
        for function in functions:
            function(draft)
        if keeps_integers:
            draft.continuous[:] = draft.dropped[:] = False
        else:
            completions += draft.completions
        has_news = (np.isinf(draft.upper) != np.isinf(problem.upper)).any()
        problem = draft.finished()
        if not (has_news and draft.lacks_bounds):
            break
    source = Source(complete=partial(_completed, completions))
    return attach_source(problem, source) if completions else problem
