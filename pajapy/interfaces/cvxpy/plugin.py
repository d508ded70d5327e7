"""The CVXPY plugin. Importing this module registers the solver under the name "PAJAPY"."""

from __future__ import annotations

import functools
import sys
import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy.settings as s
import numpy as np
from cvxpy.constraints import PSD, SOC, ExpCone, FiniteSet, NonNeg, PowCone3D, PowConeND, Zero
from cvxpy.error import SolverError
from cvxpy.reductions.discrete2mixedint.valinvec2mixedint import Valinvec2mixedint
from cvxpy.reductions.eval_params import EvalParams
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines, utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.solving_chain import SolvingChain

from pajapy.driver.warm_start import WarmStart
from pajapy.interfaces.cvxpy import integers, internals, mends
from pajapy.interfaces.cvxpy.data import layout
from pajapy.interfaces.cvxpy.finishing import finished
from pajapy.interfaces.cvxpy.model import CompiledModel
from pajapy.interfaces.cvxpy.run import checked_problem, limit_status, run
from pajapy.problem import Floats, Ints, Problem
from pajapy.result import Result, Status

NAME = "PAJAPY"
_MODEL = "pajapy_model"
_PROVED = {
    Status.OPTIMAL: s.OPTIMAL,
    Status.INFEASIBLE: s.INFEASIBLE,
    Status.UNBOUNDED: s.UNBOUNDED,
}
_CITATION = """
@article{coey2020outer,
  title={Outer approximation with conic certificates for mixed-integer convex problems},
  author={Coey, Chris and Lubin, Miles and Vielma, Juan Pablo},
  journal={Mathematical Programming Computation},
  year={2020}
}
"""


@dataclass(frozen=True, eq=False)
class _Answer:
    result: Result  # in the user's terms
    value: float | None  # of the objective that CVXPY compiled
    duals: Floats | None  # of CVXPY's rows
    limit_status: str  # what CVXPY is told of a point that is not proved optimal


class PajapySolver(ConicSolver):
    MIP_CAPABLE = True
    BOUNDED_VARIABLES = True
    SUPPORTED_CONSTRAINTS = (Zero, NonNeg, SOC, PSD, ExpCone, PowCone3D, PowConeND)
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS
    EXP_CONE_ORDER = (0, 1, 2)

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        """Nothing to import: the solver is this package."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return _CITATION

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse_data = super().apply(problem)
        data[s.OFFSET] = inverse_data[s.OFFSET]
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any] | None,
        solver_cache: dict[str, Any] | None = None,
    ) -> _Answer:
        program, model = data[s.PARAM_PROB], data.get(_MODEL)
        cache = {} if solver_cache is None else solver_cache
        if not warm_start:
            cache.pop(NAME, None)
        kept = cache.setdefault(NAME, WarmStart()) if warm_start else None
        shape = layout(program)
        problem = checked_problem(data, model, shape)
        given = {"verbose": verbose, **(solver_opts or {})}
        problem = finished(problem, model, program, keeps_integers=given.get("lazy") is not None)
        warm = [] if kept is None else _warm_starts(problem, program, model, kept)
        unproved = limit_status(given)
        result = run(program, problem, model, warm, kept, given)
        value = None
        if result.x is not None:
            value = problem.objective(result.x) * (-1 if problem.maximize else 1)
        elif result.status is Status.INTERRUPTED and problem.P is None and not problem.c.any():
            # The bisection behind qcp=True would take a stopped solve for a feasible one.
            if model is not None:
                model.problem._clear_solution()
            raise KeyboardInterrupt
        duals = None if result.duals is None else shape.rows.T @ result.duals
        return _Answer(result, value, duals, unproved)

    def invert(self, solution: _Answer, inverse_data: Any) -> Solution:
        result, duals = solution.result, None  # older CVXPY takes {} to hold every dual
        status = _PROVED.get(result.status, solution.limit_status)
        if solution.duals is not None:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = utilities.get_dual_values(solution.duals, _extract_dual, constraints)
        if status in s.INF_OR_UNB:
            failure = failure_solution(status, _statistics(result))
            failure.dual_vars = duals or {}
            return failure
        if result.x is None:
            raise SolverError(_no_point(result))
        point = {inverse_data[self.VAR_ID]: result.x.copy()}
        return Solution(status, solution.value, point, duals, _statistics(result))


class _PajapyChain(SolvingChain):
    """A chain that ends in our solver and, unlike CVXPY's own, shows it the user's model."""

    _solved = 0  # the id of the problem whose objective the last answer gives

    def apply(self, problem: Any, verbose: bool = False) -> tuple[Any, list[Any]]:
        geometric = CompiledModel(problem, self).geometric
        discrete = integers.discrete_variables(problem)
        self._logarithmic = discrete if geometric else []
        self._shapes_of_integers = {} if geometric else {v.id: v.shape for v in discrete}
        self._prepare_sets(problem)
        self._evaluate_parameters_beyond_dpp(problem)
        with mends.compiling(problem):
            kept = integers.keep_integers(problem, geometric)
            data, inverse_data = super().apply(kept, verbose)
        self._inverse_data = inverse_data[:-1]
        self._variable_ids = [variable.id for variable in problem.variables()]
        return data, inverse_data

    def _prepare_sets(self, problem: Any) -> None:
        """Add the steps for sets that follow parameters, and for integers that become sets."""
        kinds = [type(step).__name__ for step in self.reductions]
        if self._logarithmic and "Valinvec2mixedint" not in kinds:
            self.reductions.insert(kinds.index("Dgp2Dcp") + 1, Valinvec2mixedint())
        for step in self.reductions:
            if isinstance(step, Valinvec2mixedint):
                step.canon_methods = {FiniteSet: integers.lower_finite_set}

    def _evaluate_parameters_beyond_dpp(self, problem: Any) -> None:
        """With `EvalParams` in its chain, CVXPY compiles the model again for each solve.

        From 1.10 it would keep the parameters of a model that is not DPP, but the plugin compiles
        some expressions itself, which is right only for those that are.
        """
        kinds = [type(step).__name__ for step in self.reductions]
        listed = self._logarithmic and problem.parameters()
        needed = "CallbackParamFold" in kinds or listed or mends.beyond_dpp(problem)
        if needed and "EvalParams" not in kinds:
            self.reductions.insert(0, EvalParams())

    def solve_via_data(
        self,
        problem: Any,
        data: dict[str, Any],
        warm_start: bool = False,
        verbose: bool = False,
        solver_opts: dict[str, Any] | None = None,
    ) -> _Answer:
        data, self._solved = {**data, _MODEL: CompiledModel(problem, self)}, id(problem)
        return self.solver.solve_via_data(
            data, warm_start, verbose, solver_opts, problem._solver_cache
        )

    def invert(self, solution: _Answer, inverse_data: list[Any]) -> Solution:
        result = solution.result
        if result.x is not None or result.status in (*_PROVED, Status.STALLED):
            inverted = self._whole(self._undone(solution, inverse_data))
            inverted.attr[mends.SOLVED] = self._solved
            return inverted
        # A limit with no point: the reductions cannot pass this on, as they expect values.
        warnings.warn(_no_point(result), stacklevel=2)
        unset = dict.fromkeys(self._variable_ids)
        return Solution(s.USER_LIMIT, None, unset, {}, _statistics(result))

    def assign(self, problem: Any, program: Any, x: Floats) -> None:
        """Give the model's variables their values at the solver's point x."""
        values = self._whole(self._inverted(program, x, None)).primal_vars
        for variable in problem.variables():
            variable.save_value(values[variable.id])

    def rows_of(self, constraints: list[Any], program: Any) -> dict[int, Ints]:
        """The compiled rows of each inequality, by id: their numbers come back as its duals."""
        numbers = np.arange(sum(constraint.size for constraint in program.constraints), dtype=float)
        duals = utilities.get_dual_values(numbers, _extract_dual, program.constraints)
        found = self._inverted(program, np.zeros(program.x.size), duals).dual_vars
        return {
            c.id: np.abs(np.ravel(found[c.id], order="F")).astype(np.int64)
            for c in constraints
            if found.get(c.id) is not None
        }

    def _inverted(self, program: Any, x: Floats, duals: dict[int, Any] | None) -> Solution:
        solution = Solution(s.USER_LIMIT, 0.0, {program.x.id: x.copy()}, duals, {})
        return self._undone(solution, self._inverse_data)

    def _undone(self, solution: Any, inverse_data: list[Any]) -> Solution:
        """The integers keep the solver's values, where CVXPY would round those of a relaxation."""
        own: dict[int, Any] = {}
        for step, data in reversed(list(zip(self.reductions, inverse_data))):
            values = (solution := step.invert(solution, data)).primal_vars or {}
            for key in values.keys() & self._shapes_of_integers.keys():
                if np.shape(values[key]) == self._shapes_of_integers[key]:
                    values[key] = own.setdefault(key, values[key])
        return solution

    def _whole(self, solution: Solution) -> Solution:
        values = solution.primal_vars
        for variable in self._logarithmic if values else ():
            values[variable.id] = integers.rounded(variable, values[variable.id])
        return solution


def _warm_starts(
    problem: Problem, program: Any, model: CompiledModel | None, kept: WarmStart
) -> list[Floats]:
    """The variables' values, unless they only repeat the last solve's point, and that point."""
    if not len(problem.integers):
        return []
    # Compiled afresh, a model may have other sets.
    kept.recent = [x for x in kept.recent if len(x) == len(problem.c)]
    last = kept.recent[0] if kept.recent else None
    starts = [] if last is None else [last]
    if model is not None:
        values = model.values(program)
        given = ~np.isnan(values)
        if given.any() and (last is None or not np.allclose(values[given], last[given])):
            starts.insert(0, values)
    return starts


def _extract_dual(duals: Floats, offset: int, constraint: Any) -> tuple[Any, int]:
    value, offset = utilities.extract_dual_value(duals, offset, constraint)
    if isinstance(constraint, PSD):  # CVXPY would leave a stack of matrices flat
        value = np.reshape(value, constraint.args[0].shape, order="F")
    return value, offset


def _statistics(result: Result) -> dict[str, Any]:
    return {s.SOLVE_TIME: result.solve_time, s.NUM_ITERS: result.iterations, s.EXTRA_STATS: result}


def _no_point(result: Result) -> str:
    if result.status is Status.CUTOFF:
        return f"{NAME} has proved that no solution reaches the cutoff."
    why = {Status.STALLED: "stalled on numerical trouble", Status.INTERRUPTED: "was interrupted"}
    return (
        f"{NAME} {why.get(result.status, f'reached its {result.status}')} before it found a "
        f"feasible point. The model may still be feasible; the bound is {result.bound:.6g}."
    )


def _forbid_inferred_bounds(chain: Any) -> None:
    """CVXPY's interval arithmetic can give auxiliary variables false bounds; presolve has its own.

    With a free x, CVXPY 1.9 confines exp((A @ x) / 2) to [1, 1]. The user's bounds are unaffected.
    """
    for holder in (chain, *chain.reductions):
        if (context := getattr(holder, "solver_context", None)) is not None:
            context.solver_supports_bounds = False


def _join_copied_lists() -> None:
    """skfolio keeps the installed solvers from its own import, which in a worker comes first."""
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] == "skfolio":
            names = vars(module).get("INSTALLED_SOLVERS")
            if isinstance(names, list) and NAME not in names:
                names.append(NAME)


def _adopt_chains() -> None:
    build = SolvingChain.__init__

    @functools.wraps(build)
    def build_and_adopt(chain: Any, *args: Any, **kwargs: Any) -> None:
        build(chain, *args, **kwargs)
        if isinstance(chain.solver, PajapySolver):
            chain.__class__ = _PajapyChain
            _forbid_inferred_bounds(chain)

    SolvingChain.__init__ = build_and_adopt


def _register() -> None:
    """CVXPY has no entry point for solvers. In its lists, ours is preferred only to ECOS_BB,
    which returns wrong optima."""
    # The solver is listed last, so that no failure leaves it available without its mends.
    internals.check()
    mends.install(_PajapyChain)
    _adopt_chains()
    defines.SOLVER_MAP_CONIC[NAME] = PajapySolver()
    for kind in ("CONIC", "MI", "MI_SOCP", "INSTALLED", "INSTALLED_CONIC", "INSTALLED_MI"):
        names = getattr(defines, f"{kind}_SOLVERS", [])
        if NAME not in names:
            names.insert(names.index(s.ECOS_BB) if s.ECOS_BB in names else len(names), NAME)
    _join_copied_lists()


_register()
