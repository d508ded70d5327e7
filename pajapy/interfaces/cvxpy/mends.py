"""Faults in CVXPY that no solver's interface can reach. Each mend acts on our solves alone."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from pajapy.result import Result

SOLVED = "pajapy_problem"  # the attribute of a solution that says which problem it is for
_compiling = ContextVar("compiling", default=False)


def install(chain_type: type) -> None:
    """`chain_type` is that of the chains that end in our solver."""
    _allow_mixed_power_cones()
    _unpack_our_objective()
    _copy_no_compilation(chain_type)


@contextmanager
def compiling(problem: Any) -> Iterator[None]:
    """Surrounds the compilation of a problem for our solver."""
    _refresh_ids(problem)
    token = _compiling.set(True)
    try:
        with values_hidden(problem):
            yield
    finally:
        _compiling.reset(token)


@contextmanager
def values_hidden(model: Any) -> Iterator[None]:
    """Hides the values of the variables in a problem or an expression, and then restores them.

    The canonicalisations of `sum_largest`, `abs`, `max` and others evaluate their atom to start
    nonlinear solvers. That fails for a fractional count, and outside an argument's domain.
    """
    from cvxpy import CallbackParam, Variable

    # An atom may hold variables beside its arguments, or hide some that are in them.
    leaves = {id(leaf): leaf for leaf in (*model.variables(), *_nodes(model))}.values()
    changes: list[tuple[Any, str, Any]] = [
        (leaf, "_value", None)
        for leaf in leaves
        if isinstance(leaf, Variable) and leaf._value is not None
    ]
    # A parameter's callback may read the variables, so it is asked first.
    for leaf in model.parameters() if changes else ():
        if isinstance(leaf, CallbackParam):
            changes.append((leaf, "_callback", lambda value=leaf.value: value))
    with ExitStack() as restore:
        for leaf, name, value in changes:
            restore.callback(setattr, leaf, name, getattr(leaf, name))
            setattr(leaf, name, value)
        yield


def beyond_dpp(problem: Any) -> list[int]:
    """The positions of constraints that CVXPY takes for DPP, but compiles for one value only."""
    from cvxpy.utilities.scopes import dpp_scope

    def is_frozen(constraint: Any) -> bool:
        if (kind := type(constraint).__name__) == "FiniteSet":
            with dpp_scope():
                return not constraint.vec.is_affine()
        return kind.startswith("PowCone") and bool(constraint.alpha.parameters())

    return [position for position, c in enumerate(problem.constraints) if is_frozen(c)]


def _refresh_ids(problem: Any) -> None:
    """Undo what copying does to the ids by which CVXPY tells variables and parameters apart.

    A deep copy has new ids, but cached forms that hold the old ones. A model from another process
    has ids that this one would hand out again.
    """
    from cvxpy.lin_ops.lin_utils import ID_COUNTER

    largest = 0
    for node in _nodes(problem):
        held = vars(node)
        for name in [name for name in held if name.endswith("_canonical_form")]:
            del held[name]
        largest = max(largest, getattr(node, "id", 0))
    if largest >= ID_COUNTER.count:
        ID_COUNTER.count = largest + 1


def _nodes(model: Any) -> Iterator[Any]:
    """Each node of a problem or an expression once, with those in its variables' bounds."""
    seen, pending = set(), [model]
    while pending:
        if id(node := pending.pop()) in seen or not hasattr(node, "args"):
            continue
        seen.add(id(node))
        yield node
        for arg in (*node.args, *(vars(node).get("bounds") or ())):
            pending += arg if isinstance(arg, list) else [arg]


def _allow_mixed_power_cones() -> None:
    """CVXPY stacks the weights of all n-d power cones in one array, so their sizes must agree."""
    from cvxpy.constraints import PowConeND
    from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ConeDims

    measure = ConeDims.__init__

    @functools.wraps(measure)
    def measure_each(dims: Any, constr_map: Any) -> None:
        if not _compiling.get() or not constr_map.get(PowConeND):
            return measure(dims, constr_map)
        measure(dims, constr_map | {PowConeND: []})
        weights = [np.atleast_2d(cone.alpha.value.T) for cone in constr_map[PowConeND]]
        dims.pnd = [row for rows in weights for row in rows.tolist()]

    ConeDims.__init__ = measure_each


def _unpack_our_objective() -> None:
    """CVXPY evaluates the objective itself, even after a limit with no point.

    A constant one then has a value, and others can fail at a right point; see `values.py`.
    """
    from cvxpy import Problem, settings

    unpack = Problem.unpack

    @functools.wraps(unpack)
    def unpack_ours(problem: Any, solution: Any) -> None:
        attributes = solution.attr or {}
        result = attributes.get(settings.EXTRA_STATS)
        if not isinstance(result, Result) or solution.status not in settings.SOLUTION_PRESENT:
            return unpack(problem, solution)
        if result.x is None:
            problem._clear_solution()
        elif attributes.get(SOLVED) != id(problem):  # a step of the bisection behind qcp=True
            return unpack(problem, solution)
        else:
            for variable in problem.variables():
                variable.save_value(solution.primal_vars[variable.id])
            for constraint in problem.constraints:
                if constraint.id in (solution.dual_vars or ()):
                    constraint.save_dual_value(solution.dual_vars[constraint.id])
            problem._value = solution.opt_val = np.float64(result.objective)
        problem._status, problem._solution = solution.status, solution

    Problem.unpack = unpack_ours


def _copy_no_compilation(chain_type: type) -> None:
    """A deep copy renumbers the variables, but not the compiled model that refers to them."""
    from cvxpy.problems.problem import Cache

    def state(cache: Any) -> dict[str, Any]:
        return vars(Cache() if isinstance(cache.solving_chain, chain_type) else cache)

    Cache.__getstate__ = state
