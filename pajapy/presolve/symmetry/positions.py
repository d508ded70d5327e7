"""Where items lie, as points do in clustering, read from their own rows and cones."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pajapy.model.model import ConicModel
from pajapy.problem import Floats, Ints
from pajapy.sparse import row_numbers, stacked, sums


def positions(model: ConicModel, items: Ints) -> sp.csr_array:
    """Returns for each item's column the values to which it pulls the variables all items share.

    A form g x + h pulls x to −h / g, and several forms to their least-squares compromise.
    """
    M, n = stacked([model.A, *(block.G for block in model.blocks)]), model.n
    side = np.where(np.isfinite(model.row_upper), model.row_upper, model.row_lower)
    h = np.concatenate([-np.where(np.isfinite(side), side, 0), *(b.h for b in model.blocks)])
    owners, count = [np.arange(len(side))], len(side)
    for block in model.blocks:
        owners.append(count + block.family.owner)
        count += block.family.count
    row, column = row_numbers(M), M.indices
    owner = np.concatenate(owners)[row]

    shared = ((np.bincount(column, minlength=n) >= len(items)) & ~model.integer)[column]
    # A constraint on a variable of each item, such as a budget, belongs to none of them.
    is_budget = sums(owner, ~shared, count) >= len(items)
    private = ((sums(owner, np.isin(column, items), count) <= 1) & ~is_budget)[owner]
    linked = private & ~shared & (~model.integer[column] | np.isin(column, items))
    ends = column[linked], n + owner[linked]
    links = sp.csr_array((np.ones(len(ends[0])), ends), shape=(n + count, n + count))
    parts, part = connected_components(links, directed=False)

    pulls = private & shared
    places, g = (part[n + owner[pulls]], column[pulls]), M.data[pulls]
    moments = sp.csr_array((-g * h[row[pulls]], places), shape=(parts, n))
    weights = sp.csr_array((g * g, places), shape=(parts, n))
    return sp.csr_array(moments.multiply(weights.power(-1.0)))[part[items]]


def distances(points: sp.csr_array, point: Floats) -> Floats:
    """Returns the squared distances of the points from the given one."""
    lengths = sums(row_numbers(points), points.data**2, points.shape[0])
    return lengths - 2 * (points @ point) + point @ point
