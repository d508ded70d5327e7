"""`solutions`: the best few answers of a CVXPY model."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from pajapy.interfaces.cvxpy.finishing import finished
from pajapy.interfaces.cvxpy.judge import ModelJudge
from pajapy.interfaces.cvxpy.model import CompiledModel
from pajapy.interfaces.cvxpy.run import checked_problem
from pajapy.options import OptionError, check_names, keywords_of, parse_options
from pajapy.problem import Ints, Problem, ProblemError
from pajapy.result import Status
from pajapy.run.pool import Wanted
from pajapy.solver import solve_for_several

if TYPE_CHECKING:
    import cvxpy

_USUAL_COUNT = 10


@dataclass(frozen=True, eq=False)
class Solution:
    objective: float
    values: dict[str, Any]  # by variable name; they outlast the next solution


def solutions(
    problem: cvxpy.Problem,
    count: int | None = None,
    *,
    within: float | None = None,
    over: Any = None,
    **options: Any,
) -> Iterator[Solution]:
    """Yield solutions that differ in their integers, best first, each proved to be the next best.

    The variables hold a solution's values while it is current. `count` limits their number (to 10,
    unless `within` is given), and `within` their relative gap to the best. `over` names the integer
    variables in which they must differ; by default any will do. The options are the solver's.
    """
    import cvxpy as cp

    if not isinstance(problem, cp.Problem):
        raise TypeError(f"solutions takes a cvxpy.Problem, not {type(problem).__name__}")
    check_names(options, keywords_of(solutions, "count"))
    parsed = parse_options(options)
    if parsed.algorithm == "iterative" or parsed.mip_solver == "highs":
        raise OptionError(
            "solutions needs a tree: algorithm='iterative' and HiGHS find only the best"
        )
    if unused := {"cutoff", "solution_limit", "relax_integrality"} & options.keys():
        raise OptionError(f"solutions does not take {min(unused)}; it has count and within")
    if count is not None and (
        isinstance(count, bool) or not isinstance(count, Integral) or count < 1
    ):
        raise OptionError(f"count must be a whole number of at least 1, not {count!r}")
    if within is not None and not (isinstance(within, Real) and 0 <= within < math.inf):
        raise OptionError(f"within must be a relative gap of at least 0, not {within!r}")
    for parameter in problem.parameters():
        if parameter.value is None:
            raise ProblemError(f"the parameter {parameter.name()} has no value")
    copy = cp.Problem(problem.objective, problem.constraints)  # the model keeps its own compilation
    data, chain, _ = copy.get_problem_data("PAJAPY")
    if "param_prob" not in data or not problem.variables():
        raise ProblemError("the model has no integer variables for solutions to differ in")
    model, program = CompiledModel(copy, chain), data["param_prob"]
    compiled = finished(checked_problem(data, model), model, program)
    most = count or (_USUAL_COUNT if within is None else math.inf)
    wanted = Wanted(most, within, _columns(over, model, program, compiled))

    def found() -> Iterator[Solution]:
        points, result = solve_for_several(
            compiled, parsed, ModelJudge(model, program, compiled), wanted
        )
        if result.status is Status.UNBOUNDED:
            raise ProblemError("the model is unbounded, so it has no best solution")
        if result.status not in (Status.OPTIMAL, Status.INFEASIBLE):
            ended = f"the search ended ({result.status}) with {len(points)} solutions proved"
            warnings.warn(f"{ended}; there may be more", stacklevel=2)
        for point in points:
            chain.assign(copy, program, point.original)
            values = {variable.name(): variable._value for variable in problem.variables()}
            yield Solution(-point.value if compiled.maximize else point.value, values)

    return found()


def _columns(over: Any, model: CompiledModel, program: Any, compiled: Problem) -> Ints:
    import cvxpy as cp

    if not len(compiled.integers):
        raise ProblemError("the model has no integer variables for solutions to differ in")
    if over is None:
        return compiled.integers
    known, columns = {variable.id for variable in model.problem.variables()}, []
    for variable in over if isinstance(over, list | tuple | set) else [over]:
        if not isinstance(variable, cp.Variable):
            raise OptionError(f"over takes whole variables, not {variable}")
        if variable.id not in known:
            raise OptionError(f"over names {variable.name()}, which is not in the model")
        if not len(own := np.intersect1d(model.columns(variable, program), compiled.integers)):
            raise OptionError(f"over names {variable.name()}, which is not integer")
        columns.append(own)
    if not columns:
        raise OptionError("over names no variable")
    return np.concatenate(columns)
