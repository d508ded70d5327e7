"""Follow each binary from the entries of an expression down to those of its arguments and cones."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.axis_atom import AxisAtom
from cvxpy.atoms.elementwise.elementwise import Elementwise
from scipy.sparse.csgraph import connected_components

from pajapy.interfaces.logic.affine import affine_form, flat, generic_value, is_fixed, numbered
from pajapy.interfaces.logic.switch import NEVER
from pajapy.problem import Ints


class SharedEntry(Exception):
    """Two binaries need the same entry of an atom."""


def _handed_down(owners: Ints, sources: Ints, targets: Ints, shape: tuple[int, ...]) -> Ints:
    """The owners of an array whose entries `targets` serve the entries `sources`."""
    claims = flat(owners)[sources]
    targets, claims = targets[claims != NEVER], claims[claims != NEVER]
    result = np.full(numbered(shape).size, NEVER)
    result[targets] = claims
    if (result[targets] != claims).any():
        raise SharedEntry
    return result.reshape(shape, order="F")


def of_term(owners: Ints, matrix: sp.csc_array, term: cp.Expression) -> Ints:
    rows, columns = matrix.tocoo().coords
    return _handed_down(owners, rows, columns, term.shape)


def of_argument(owners: Ints, atom: cp.Expression, arg: cp.Expression) -> Ints:
    results, entries = numbered(atom.shape), numbered(arg.shape)
    axis = atom.axis if isinstance(atom, AxisAtom) and arg is atom.args[0] else None
    if isinstance(atom, (cp.cumsum, cp.cummax)):
        along = 0 if axis is None else axis
        later, earlier = np.tril_indices(atom.shape[along])
        results = results.take(later, along)
        entries = (entries.ravel() if axis is None else entries).take(earlier, along)
    elif axis is not None:
        results = results if atom.keepdims else np.expand_dims(results, axis)
    elif not isinstance(atom, Elementwise):
        results, entries = flat(results)[:, None], flat(entries)
    sources, targets = map(flat, np.broadcast_arrays(results, entries))
    return _handed_down(owners, sources, targets, arg.shape)


def cone_numbers(constraint: cp.Constraint) -> tuple[tuple[int, ...], list[Ints]]:
    """The shape of a constraint as an array of cones, and the cone of each argument's entries."""
    args = constraint.args
    if isinstance(constraint, (cp.SOC, cp.PowConeND)):
        single, many = args if isinstance(constraint, cp.SOC) else args[::-1]
        cones = numbered(single.shape)
        stacked = np.expand_dims(flat(cones), constraint.axis) if many.ndim == 2 else np.array(0)
        numbers = [cones, np.broadcast_to(stacked, many.shape)]
        return single.shape, numbers if isinstance(constraint, cp.SOC) else numbers[::-1]
    if isinstance(constraint, (cp.PSD, cp.constraints.OpRelEntrConeQuad)):
        shape = args[0].shape[:-2]
        return shape, [np.broadcast_to(numbered(shape)[..., None, None], a.shape) for a in args]
    shape = np.broadcast_shapes(*(arg.shape for arg in args))
    return shape, [numbered(arg.shape) for arg in args]


def of_conic_form(
    result: cp.Expression, owners: Ints, constraints: list[cp.Constraint]
) -> list[list[Ints]]:
    """The owners of each constraint's arguments: those of the results that variables link it to."""
    first: dict[int, int] = {}
    count, links, nodes = result.size, [], []

    def link(expression: cp.Expression, own: Ints) -> None:
        nonlocal count
        if not is_fixed(expression):
            for variable, matrix in affine_form(expression, generic_value).terms:
                if id(variable) not in first:
                    first[id(variable)], count = count, count + variable.size
                rows, columns = matrix.tocoo().coords
                links.append((flat(own)[rows], first[id(variable)] + columns))

    link(result, numbered(result.shape))
    for constraint in constraints:
        shape, numbers = cone_numbers(constraint)
        nodes.append([count + cones for cones in numbers])
        count += numbered(shape).size
        for arg, own in zip(constraint.args, nodes[-1]):
            link(arg, own)
    ends = tuple(np.concatenate(links, axis=1))
    graph = sp.coo_array((np.ones(len(ends[0])), ends), shape=(count, count))
    parts, part = connected_components(graph, directed=False)
    by_part = _handed_down(owners, np.arange(result.size), part[: result.size], (parts,))
    return [[by_part[part[own]] for own in numbers] for numbers in nodes]
