"""From a CVXPY model to a `ParametricProblem`, by way of CVXPY's DPP tensors."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from pajapy.batch.names import by_name
from pajapy.interfaces.cvxpy.data import layout
from pajapy.interfaces.cvxpy.mends import beyond_dpp
from pajapy.interfaces.cvxpy.symmetry import symmetries
from pajapy.learn.leaves import Leaves, parameter_of, places_of
from pajapy.learn.parametric import ParametricProblem, Pattern
from pajapy.learn.report import LearnError
from pajapy.problem import Cone, ConeKind, Floats, Ints

# A matrix that is affine in θ, as its terms: row, column, place in (θ, 1) and coefficient.
_Terms = tuple[Ints, Ints, Ints, Floats]


@dataclass(frozen=True, eq=False)
class Compiled:
    family: ParametricProblem  # always a minimisation
    leaves: Leaves
    maximize: bool


def compile_model(problem: Any) -> Compiled:
    import cvxpy as cp

    _check(problem)
    parameters = by_name(problem.parameters(), "parameter")
    variables = by_name(problem.variables(), "variable")
    # CVXPY wants values to compile, though its tensors do not depend on them.
    with _restoring(problem.parameters()):
        for parameter in problem.parameters():
            zeros = np.zeros(parameter.shape)
            # CVXPY cannot project onto some combinations of attributes.
            parameter.save_value(
                zeros if parameter.num_attributes > 1 else parameter.project(zeros)
            )
        try:
            copy = cp.Problem(problem.objective, problem.constraints)
            data, chain, _ = copy.get_problem_data("PAJAPY", enforce_dpp=True)
        except cp.error.DPPError:
            raise LearnError(_not_dpp(problem)) from None
    program = data["param_prob"]

    def places(leaf: Any, kind: str) -> Ints:
        # Before 1.9, a leaf that replaces another takes over its id.
        key = getattr(chain, f"compose_{kind}_id_map", dict)().get(leaf.id, [leaf.id])[0]
        first, compiled = getattr(program, f"{kind}_id_to_col"), getattr(program, f"id_to_{kind}")
        if key not in compiled:  # it dropped out of the model
            return np.full(leaf.shape, -1)
        return places_of(leaf, first[key], compiled[key].size)

    leaves = Leaves(
        {name: parameter_of(leaf, places(leaf, "param")) for name, leaf in parameters.items()},
        {name: places(leaf, "var") for name, leaf in variables.items()},
        program.total_param_size,
    )
    return Compiled(parametric_problem(program), leaves, isinstance(problem.objective, cp.Maximize))


def parametric_problem(program: Any) -> ParametricProblem:
    """`program` is CVXPY's `ParamConeProg`; the columns stay its own."""
    shape, n, one = layout(program), program.x.size, program.total_param_size
    lower, upper, moving = _bounds(program, shape.booleans)
    cones = shape.cones
    blocks = [_constraint_terms(program, shape.rows)]
    m = shape.rows.shape[0]
    for columns, sign, bounds in moving:
        blocks.append(_bound_terms(m, columns, sign, bounds, n))
        cones += (Cone(ConeKind.NONNEGATIVE, len(columns)),)
        m += len(columns)
    for sign, side in ((1, lower), (-1, upper)):
        columns = np.flatnonzero(np.isfinite(side))
        at = (np.arange(len(columns)), np.full(len(columns), one))
        constant = sp.coo_array((side[columns], at), shape=(len(columns), one + 1))
        blocks.append(_bound_terms(m, columns, sign, constant, n))
        m += len(columns)
    row, column, place, value = (np.concatenate(part) for part in zip(*blocks))
    in_h = column == n
    h = sp.csr_array((value[in_h], (row[in_h], place[in_h])), shape=(m, one + 1))
    terms = (row[~in_h], column[~in_h], place[~in_h], value[~in_h])
    G, of_G = _pattern(terms, (m, n), n + 1 + m, one)
    i, j, place, value = _terms(sp.coo_array((0, 1)) if program.P is None else program.P, n)
    symmetric = (np.r_[i, j], np.r_[j, i], np.r_[place, place], np.r_[value, value] / 2)
    P, of_P = _pattern(symmetric, (n, n), G.span.stop, one)
    objective = program.q if hasattr(program, "q") else program.c  # renamed in CVXPY 1.7
    tensor = sp.csr_array(sp.vstack([sp.csr_array(objective), h, of_G, of_P]))
    tensor.eliminate_zeros()
    if not np.isfinite(tensor.data).all():
        raise LearnError("the model has NaN or infinite data")
    return ParametricProblem(tensor, G, P, cones, shape.integers, lower, upper, symmetries(program))


def _check(problem: Any) -> None:
    import cvxpy as cp

    if not isinstance(problem, cp.Problem):
        raise TypeError(f"the problem must be a cvxpy.Problem, not {type(problem).__name__}")
    if not problem.parameters() or not problem.variables():
        raise LearnError("learned strategies need a model with variables and cvxpy.Parameters")
    if not problem.is_dcp():
        raise LearnError("the model does not follow CVXPY's DCP rules")
    if beyond_dpp(problem):
        raise LearnError(_not_dpp(problem))
    for leaf in problem.parameters() + problem.variables():
        if leaf.is_complex():
            raise LearnError(f"{leaf.name()!r} is complex; model its two real parts instead")
        if isinstance(leaf, cp.CallbackParam):
            raise LearnError(f"{leaf.name()!r} is a CallbackParam, which a sample cannot set")


def _not_dpp(problem: Any) -> str:
    parts = {f"constraints[{i}]": part for i, part in enumerate(problem.constraints)}
    parts["the objective"] = problem.objective
    places = [name for name, part in parts.items() if not part.is_dcp(dpp=True)]
    place = [*places, *(f"constraints[{i}]" for i in beyond_dpp(problem)), "a bound"][0]
    return (
        f"the model is not DPP: {place} is not affine in the parameters. Give each product, "
        "quotient or function of parameters a parameter of its own"
    )


@contextmanager
def _restoring(parameters: list[Any]) -> Iterator[None]:
    values = [parameter._value for parameter in parameters]
    try:
        yield
    finally:
        for parameter, value in zip(parameters, values):
            parameter._value = value


def _terms(tensor: Any, height: int) -> _Terms:
    """The tensor's rows are a matrix's entries, column by column."""
    entries = sp.coo_array(tensor)
    kept = entries.data != 0
    column, row = np.divmod(entries.row[kept].astype(np.int64), max(height, 1))
    return row, column, entries.col[kept].astype(np.int64), entries.data[kept]


def _constraint_terms(program: Any, row_map: sp.csr_array) -> _Terms:
    """The terms of (G h) in Pajapy's order of rows."""
    n, one, dims = program.x.size, program.total_param_size, program.cone_dims
    tensor = sp.coo_array((0, 1)) if program.A is None else program.A
    row, column, place, value = _terms(tensor, row_map.shape[1])
    # A row such as x ≤ ∞ becomes 0 ≤ 1.
    inequality = (dims.zero <= row) & (row < dims.zero + dims.nonneg)
    absent = inequality & (value == np.inf) & (column == n) & (place == one)
    value = np.where(absent, 1.0, np.where(np.isin(row, row[absent]), 0.0, value))
    each = np.arange(len(row))
    mapped = sp.coo_array(
        row_map @ sp.csr_array((value, (row, each)), (row_map.shape[1], len(row)))
    )
    return mapped.row.astype(np.int64), column[mapped.col], place[mapped.col], mapped.data


def _bound_terms(first: int, columns: Ints, sign: int, bounds: sp.coo_array, n: int) -> _Terms:
    """The rows ±(x − bound) ≥ 0, numbered from `first`; the bounds are `bounds` @ (θ, 1)."""
    count, one = len(columns), bounds.shape[1] - 1
    return (
        first + np.r_[np.arange(count), bounds.row],
        np.r_[columns, np.full(bounds.nnz, n)],
        np.r_[np.full(count, one), bounds.col],
        sign * np.r_[np.ones(count), -bounds.data],
    )


def _pattern(
    terms: _Terms, shape: tuple[int, int], start: int, one: int
) -> tuple[Pattern, sp.csr_array]:
    row, column, place, value = terms
    entries, entry = np.unique(row * shape[1] + column, return_inverse=True)
    rows, columns = np.divmod(entries, shape[1])
    tensor = sp.csr_array((value, (entry, place)), shape=(len(entries), one + 1))
    return Pattern(rows, columns, shape, slice(start, start + len(entries))), tensor


def _bounds(
    program: Any, booleans: Ints
) -> tuple[Floats, Floats, list[tuple[Ints, int, sp.coo_array]]]:
    """The fixed bounds, and the columns, sign and tensor of each that depends on θ."""
    sides = {1: np.full(program.x.size, -np.inf), -1: np.full(program.x.size, np.inf)}
    moving = []
    for variable in program.variables:
        columns = program.var_id_to_col[variable.id] + np.arange(variable.size)
        attributes = variable.attributes
        for sign, bound in zip(sides, variable.bounds if attributes["bounds"] is not None else ()):
            if hasattr(bound, "parameters") and bound.parameters():
                moving.append((columns, sign, _probe(bound, variable.shape, program)))
            elif (values := getattr(bound, "value", bound)) is not None:
                sides[sign][columns] = np.broadcast_to(values, variable.shape).ravel(order="F")
        if attributes["nonneg"] or attributes["pos"]:
            sides[1][columns] = np.maximum(sides[1][columns], 0)
        if attributes["nonpos"] or attributes["neg"]:
            sides[-1][columns] = np.minimum(sides[-1][columns], 0)
    sides[1][booleans] = np.maximum(sides[1][booleans], 0)
    sides[-1][booleans] = np.minimum(sides[-1][booleans], 1)
    return sides[1], sides[-1], moving


def _probe(bound: Any, shape: tuple[int, ...], program: Any) -> sp.coo_array:
    """An affine bound's tensor, from its values at 0 and at the unit vectors.

    CVXPY's own tensor of bounds loses a parametric one that comes with a sign.
    """

    def value() -> Floats:
        return np.broadcast_to(bound.value, shape).ravel(order="F")

    tensor = sp.lil_array((program.total_param_size + 1, int(np.prod(shape))))
    with _restoring(bound.parameters()):
        for parameter in bound.parameters():
            if parameter.id not in program.param_id_to_col:
                raise LearnError(f"write the bound with {parameter.name()!r} as a constraint")
            parameter.save_value(np.zeros(parameter.shape))
        tensor[-1] = constant = value()
        for parameter in bound.parameters():
            for entry in range(parameter.size):
                unit = np.arange(parameter.size) == entry
                parameter.save_value(unit.reshape(parameter.shape, order="F").astype(float))
                tensor[program.param_id_to_col[parameter.id] + entry] = value() - constant
            parameter.save_value(np.zeros(parameter.shape))
    return sp.coo_array(tensor.T)
