"""Save a CVXPY model as CBF, and load a CBF file as a CVXPY problem.

CVXPY is imported inside the functions, so that `import pajapy` stays quick.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from cblib_reader.text import Limits, Source
from pajapy.interfaces.cbf.files import read_cbf, write_cbf
from pajapy.interfaces.cvxpy.finishing import finished
from pajapy.interfaces.cvxpy.model import CompiledModel
from pajapy.interfaces.cvxpy.run import checked_problem
from pajapy.problem import Cone, ConeKind, Ints, Problem, ProblemError

if TYPE_CHECKING:
    import cvxpy

__all__ = ["load_cvxpy", "save_cvxpy"]


def save_cvxpy(problem: cvxpy.Problem, path: str | PathLike[str], *, gp: bool = False) -> None:
    """Write the model, at its parameters' current values, as a CBF file with the same optimum.

    With `gp=True` the file holds the logarithms of the variables and of the objective.
    """
    # CBF has no quadratic objective.
    write_cbf(compiled(problem, "save_cvxpy", gp, quadratic=False)[0], path)


def compiled(
    problem: cvxpy.Problem, caller: str, gp: bool, quadratic: bool
) -> tuple[Problem, CompiledModel, Any]:
    import cvxpy as cp

    if not isinstance(problem, cp.Problem):
        raise TypeError(f"{caller} takes a cvxpy.Problem, not {type(problem).__name__}")
    if not problem.variables():
        raise ProblemError("the model has no variables")
    for parameter in problem.parameters():
        if parameter.value is None:
            raise ProblemError(f"the parameter {parameter.name()} has no value")
    # A copy leaves the model's own compilation in its cache.
    copy = cp.Problem(problem.objective, problem.constraints)
    data, chain, _ = copy.get_problem_data("PAJAPY", gp=gp, solver_opts={"use_quad_obj": quadratic})
    model, program = CompiledModel(copy, chain), data["param_prob"]
    own = finished(checked_problem(data, model), model, program, keeps_integers=True)
    return own, model, program


def load_cvxpy(path: Source, *, limits: Limits | None = None) -> cvxpy.Problem:
    """The CBF file as a CVXPY problem; `var_dict["x"]` holds the variables as `read_cbf` does."""
    import cvxpy as cp

    problem = read_cbf(path, limits=limits)
    if not len(problem.c):
        raise ProblemError("the file has no variables, and a CVXPY variable cannot be empty")
    integers = (problem.integers,) if len(problem.integers) else False
    x = cp.Variable(len(problem.c), name="x", integer=integers)

    def rows(indices: Ints) -> Any:
        flat = indices.ravel(order="F")
        values = problem.A[flat] @ x + problem.b[flat]
        return values if indices.ndim == 1 else cp.reshape(values, indices.shape, order="F")

    constraints = []
    for sign, bounds in ((1, problem.lower), (-1, problem.upper)):
        if len(finite := np.flatnonzero(np.isfinite(bounds))):
            constraints.append(sign * x[finite] >= sign * bounds[finite])
    for cones, indices in _alike(problem):
        constraints += _constraints(cones, indices, rows)
    sense = cp.Maximize if problem.maximize else cp.Minimize
    return cp.Problem(sense(problem.c @ x + problem.offset), constraints)


def _alike(problem: Problem) -> list[tuple[list[Cone], Ints]]:
    """Cones of one kind and shape, with their row numbers: one column a cone."""
    groups = defaultdict(list)
    first = 0
    for cone in problem.cones:
        if cone.size:
            groups[cone.kind, cone.size, len(cone.weights)].append((cone, first))
        first += cone.size
    return [
        ([cone for cone, _ in group], np.add.outer(np.arange(size), [f for _, f in group]))
        for (_, size, _), group in groups.items()
    ]


def _constraints(cones: list[Cone], at: Ints, rows: Callable[[Ints], Any]) -> list[Any]:
    """A few vectorised constraints, since CVXPY compiles thousands of small ones slowly."""
    import cvxpy as cp

    kind, size, k = cones[0].kind, cones[0].size, len(cones[0].weights)
    no_tail = {ConeKind.SECOND_ORDER: 1, ConeKind.ROTATED: 2, ConeKind.PSD: 1, ConeKind.POWER: k}
    if kind is ConeKind.ZERO:
        return [rows(at.ravel(order="F")) == 0]
    if kind is ConeKind.NONNEGATIVE or size == no_tail.get(kind):
        return [rows(at.ravel(order="F")) >= 0]
    if kind is ConeKind.SECOND_ORDER or k == 1:
        return [cp.SOC(rows(at[0]), rows(at[1:]))]
    if kind is ConeKind.ROTATED:
        # 2pq ≥ ‖w‖² is p + q ≥ ‖(p − q, √2 w)‖.
        tail = cp.vstack([rows(at[:1]) - rows(at[1:2]), math.sqrt(2) * rows(at[2:])])
        return [cp.SOC(rows(at[0]) + rows(at[1]), tail)]
    if kind is ConeKind.EXPONENTIAL:
        return [cp.ExpCone(*map(rows, at))]
    if kind is ConeKind.PSD:
        order = math.isqrt(2 * size)
        i, j = np.tril_indices(order)
        entry = np.empty((order, order), dtype=np.int64)
        entry[i, j] = entry[j, i] = np.arange(size)
        return [rows(triangle[entry]) >> 0 for triangle in at.T]
    weights = np.array([cone.weights for cone in cones]).T
    norm = rows(at[k]) if size == k + 1 else cp.Variable(len(cones))
    constraints = [] if size == k + 1 else [cp.SOC(norm, rows(at[k:]))]
    if k == 2:
        parts = [rows(at[0]), rows(at[1]), norm, weights[0]]
        # CVXPY 1.7 takes a single cone only as scalars.
        return [*constraints, cp.PowCone3D(*(p[0] if len(cones) == 1 else p for p in parts))]
    return [*constraints, cp.PowConeND(rows(at[:k]), norm, weights)]
