"""A block-diagonal PSD cone splits. Blocks of order 1 and 2 are rows and rotated cones."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pajapy.cones.psd import Semidefinite, triangle_index
from pajapy.cones.rotated import Rotated
from pajapy.model.model import Block, ConicModel
from pajapy.presolve.step import Step
from pajapy.sparse import take_rows


def split_psd(model: ConicModel) -> Step | None:
    block = model.block_of(Semidefinite)
    if block is None or not isinstance(family := block.family, Semidefinite):
        return None
    # The rows of all the matrices are the vertices of one graph.
    first = np.cumsum(family.orders) - family.orders
    i, j = first[family.owner] + family.row, first[family.owner] + family.column
    zero = block.constant & (block.h == 0)
    dead = zero[family.diagonal]
    forced = ~zero & (dead[i] | dead[j])  # a zero on the diagonal empties its row
    linked = ~zero & ~forced
    graph = sp.csr_array((np.ones(linked.sum()), (i[linked], j[linked])), shape=(len(dead),) * 2)
    count, labels = connected_components(graph, directed=False)
    if count == family.count and family.orders.min() > 2:
        return None

    cone_of = np.repeat(np.arange(family.count), family.orders)
    members, orders = np.argsort(labels, kind="stable"), np.bincount(labels)
    starts = np.cumsum(orders) - orders
    model = model.with_blocks(block)
    model = model.with_rows(take_rows(block.G, forced), -block.h[forced], -block.h[forced])
    for order in np.unique(orders):
        vertices = members[starts[orders == order, None] + np.arange(order)]
        cones = cone_of[vertices[:, :1]]
        local = vertices - first[cones]
        a, b = ([0, 1, 1], [0, 1, 0]) if order == 2 else np.tril_indices(order)
        entries = (family.starts[cones] + triangle_index(local[:, a], local[:, b])).ravel()
        G, h, sizes = take_rows(block.G, entries), block.h[entries], np.full(len(cones), len(a))
        if order == 1:
            model = model.with_rows(G, -h, np.inf)
        else:
            kind = Rotated if order == 2 else Semidefinite
            model = model.with_blocks(None, Block(kind(sizes), G, h))
    return Step(model, "blocks from PSD cones", count)
