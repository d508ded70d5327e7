"""The model as a labelled graph, whose automorphisms are symmetries of the model.

The nodes are the columns, then the affine forms, then the cones. A row gives one form ≥ 0 for each
side, and an x entry of a second-order cone one for each sign, so that either may be negated.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pajapy.cones.rotated import Rotated
from pajapy.model.model import ConicModel
from pajapy.problem import Floats, Ints
from pajapy.sparse import lengths, row_numbers, stacked, take_rows

_SCALING_ROUNDS = 4  # few columns are farther from an integer, a constant, a bound or a cost
_WIDEST = 200  # log₂ of a factor, so that no product underflows
_FORM, _CONE = 2, 3  # kinds of node; a column's is 0, or 1 for an integer


@dataclass(frozen=True, eq=False)
class Graph:
    edges: sp.csr_array  # symmetric, with sorted indices
    labels: Floats  # a row for each node
    integers: Ints

    @property
    def size(self) -> int:
        return len(self.labels)

    def is_automorphism(self, image: Ints) -> bool:
        """Checks the permutation exactly: no hash and no tolerance has a part in this."""
        if (np.bincount(image, minlength=self.size) != 1).any():
            return False
        moved = np.flatnonzero(image != np.arange(self.size))
        if not np.array_equal(self.labels[moved], self.labels[image[moved]]):
            return False
        old, new = take_rows(self.edges, moved), take_rows(self.edges, image[moved])
        old = sp.csr_array((old.data, image[old.indices], old.indptr), shape=old.shape)
        old.sort_indices()
        pairs = (old.indptr, new.indptr), (old.indices, new.indices), (old.data, new.data)
        return all(np.array_equal(*pair) for pair in pairs)


def graph_of(model: ConicModel) -> Graph:
    n, m = model.n, model.A.shape[0]
    M = stacked([model.A, *(block.G for block in model.blocks)])
    # The constants of each row of M as it stands, and negated; infinite if there is no such form.
    plus, minus = [-model.row_lower], [model.row_upper]
    cone, place = [np.full(m, -1)], [np.full(m, -1)]
    group = [np.arange(m)]  # the rows that must share a factor all name one of them
    firsts, cones, start = [], 0, m
    for block in model.blocks:
        family = block.family
        within = np.arange(family.size) - family.starts[family.owner]
        free, lead = np.zeros(family.size, dtype=bool), 0 * within
        if isinstance(family, Rotated):
            free = family.is_x
            within = lead = np.minimum(within, 2)
        plus.append(block.h)
        minus.append(np.where(free, -block.h, np.inf))
        cone.append(cones + family.owner)
        place.append(within)
        group.append(start + family.starts[family.owner] + lead)
        firsts.append(start + family.starts)
        cones, start = cones + family.count, start + family.size
    constants, groups = (
        np.array([np.concatenate(plus), np.concatenate(minus)]),
        np.concatenate(group),
    )
    columns, rows = _exponents(model, M, constants, groups)

    side, source = np.nonzero(np.isfinite(constants))
    F, owner = take_rows(M, source), np.concatenate(cone)[source]
    form, held = row_numbers(F), np.flatnonzero(owner >= 0)
    data = np.ldexp(F.data * (1 - 2 * side)[form], rows[source][form] + columns[F.indices])
    first_cone = n + len(source)
    labels = np.zeros((first_cone + cones, 4))
    labels[:n, 0], labels[:n, 1] = model.integer, np.ldexp(model.c, columns)
    labels[:n, 2], labels[:n, 3] = np.ldexp(model.lower, -columns), np.ldexp(model.upper, -columns)
    of_forms = labels[n:first_cone]
    of_forms[:, 0], of_forms[:, 1] = _FORM, np.concatenate(place)[source]
    of_forms[:, 2] = np.ldexp(constants[side, source], rows[source])
    at = first_cone
    for kind, (block, p) in enumerate(zip(model.blocks, firsts), _CONE):
        of_cones, at = labels[at : at + len(p)], at + len(p)
        of_cones[:, 0], of_cones[:, 1] = kind, block.family.engine_shapes()
        if isinstance(block.family, Rotated):  # in the new scaling it is p q ≥ 2^label ‖x‖²
            of_cones[:, 2] = rows[p] + rows[p + 1] - 2 * rows[p + block.family.sizes - 1]

    ends = np.append(n + form, n + held), np.append(F.indices, first_cone + owner[held])
    data = np.append(data, np.ones(len(held)))
    both = np.concatenate(ends), np.concatenate(ends[::-1])
    edges = sp.csr_array((np.tile(data, 2), both), shape=(len(labels), len(labels)))
    edges.sum_duplicates()
    edges.eliminate_zeros()
    return Graph(edges, labels + 0.0, model.integers)  # −0 must hash like 0


def _exponents(
    model: ConicModel, M: sp.csr_array, constants: Floats, groups: Ints
) -> tuple[Ints, Ints]:
    """Returns log₂ of factors for the columns and rows that cancel any scaling by powers of two.

    They spread from what has a scale of its own: integers, costs, bounds and constants.
    """
    bounds = np.maximum(_log(model.lower), _log(model.upper))
    columns = np.where(model.integer, 0.0, np.where(model.c != 0, -_log(model.c), bounds))
    rows = np.full(len(groups), -np.inf)
    np.maximum.at(rows, groups, _log(constants).max(axis=0))
    rows = np.where(np.isfinite(rows), -rows, rows)
    row, column, logs = np.repeat(groups, lengths(M)), M.indices, _log(M.data)
    for _ in range(_SCALING_ROUNDS):
        _spread(rows, row, logs + columns[column])
        if np.isfinite(columns).all():
            break
        _spread(columns, column, logs + rows[row])
    return _as_integers(columns), _as_integers(rows)[groups]


def _spread(exponents: Floats, places: Ints, terms: Floats) -> None:
    """Sets each unknown exponent so that it brings its largest known term to 1."""
    largest = np.full(len(exponents), -np.inf)
    np.maximum.at(largest, places, terms)
    new = np.isinf(exponents) & np.isfinite(largest)
    exponents[new] = -largest[new]


def _log(values: Floats) -> Floats:
    """Returns the binary exponent, or −∞ for a value that shows no size."""
    return np.where(np.isfinite(values) & (values != 0), np.frexp(values)[1], -np.inf)


def _as_integers(exponents: Floats) -> Ints:
    return np.where(np.abs(exponents) <= _WIDEST, exponents, 0).astype(np.int32)
