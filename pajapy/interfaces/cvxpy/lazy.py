"""A CVXPY model's lazy constraints, compiled onto the columns of the model."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from pajapy.driver.rounds import NOT_VIOLATED
from pajapy.interfaces.cvxpy.data import to_problem
from pajapy.interfaces.cvxpy.model import CompiledModel
from pajapy.options import OptionError
from pajapy.problem import Ints, Problem, ProblemError
from pajapy.result import Incumbent


class LazyCompiler:
    """`ask` sets the variables to a candidate and calls the user's function."""

    def __init__(self, ask: Callable[[Incumbent], Any], model: CompiledModel, program: Any) -> None:
        self._ask, self._geometric, self._width = ask, model.geometric, program.x.size
        self._columns = model.columns_of_parts(program)
        self._own, self._anchor = {v.id for v in model.problem.variables()}, None

    def __call__(self, candidate: Incumbent) -> list[Problem]:
        constraints = flattened(self._ask(candidate), "lazy must return", "empty if it accepts")
        if constraints and not any(map(self._may_be_violated, constraints)):
            raise ProblemError(NOT_VIOLATED)
        return [self._compiled(constraints)] if constraints else []

    def _may_be_violated(self, constraint: Any) -> bool:
        if all(variable.id in self._own for variable in constraint.variables()):
            with contextlib.suppress(ValueError, NotImplementedError):
                return not np.all(constraint.violation() <= 0)
        return True

    def _compiled(self, constraints: list[Any]) -> Problem:
        import cvxpy as cp

        # CVXPY compiles nothing without a variable.
        self._anchor = cp.Variable(pos=True) if self._anchor is None else self._anchor
        problem = cp.Problem(cp.Minimize(self._anchor), constraints)
        for k, constraint in enumerate(constraints):
            if not (constraint.is_dgp() if self._geometric else constraint.is_dcp()):
                raise cp.DCPError(
                    f"lazy's constraint {k} is not convex by CVXPY's rules: {constraint}"
                )
        data, chain, _ = problem.get_problem_data("PAJAPY", gp=self._geometric, ignore_dpp=True)
        try:
            own, model = to_problem(data), CompiledModel(problem, chain)
        except ProblemError as error:
            raise ProblemError(f"lazy's constraints have NaN or infinite data: {error}") from None
        places = np.full(len(own.c), -1)
        found = model.columns_of_parts(data["param_prob"])
        for key, columns in found.items():
            if key in self._columns:
                places[columns] = self._columns[key]
        new = places < 0
        places[new] = self._width + np.arange(new.sum())
        self._width += int(new.sum())
        self._columns |= {key: places[columns] for key, columns in found.items()}
        return _moved(own, places, self._width)


def _moved(problem: Problem, places: Ints, width: int) -> Problem:
    lower, upper = np.full(width, -np.inf), np.full(width, np.inf)
    lower[places], upper[places] = problem.lower, problem.upper
    A = sp.csr_array(
        (problem.A.data, places[problem.A.indices], problem.A.indptr), (len(problem.b), width)
    )
    integers = places[problem.integers]
    return Problem(
        np.zeros(width), A, problem.b, problem.cones, integers=integers, lower=lower, upper=upper
    )


def flattened(given: Any, must: str, hint: str = "") -> list[Any]:
    """Returns the constraints in a list, which may hold the lists that helpers return."""
    import cvxpy as cp

    def leaves(item: Any) -> list[Any]:
        if isinstance(item, list | tuple):
            return [leaf for inner in item for leaf in leaves(inner)]
        if not isinstance(item, cp.Constraint):
            wanted = ", ".join(filter(None, ["a list of CVXPY constraints", hint]))
            raise OptionError(f"{must} {wanted}, not {item!r}")
        return [item]

    return leaves(given)
