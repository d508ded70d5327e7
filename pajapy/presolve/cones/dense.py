"""One second-order cone at a time as a dense matrix, for the reductions that refactor it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp

from pajapy.cones.rotated import Rotated
from pajapy.model.model import Block, ConicModel
from pajapy.problem import Floats, Ints
from pajapy.sparse import stacked


def tail(block: Block, cone: int) -> tuple[sp.csr_array, Floats, Ints]:
    """Returns the cone's x entries as G and h, and the columns that G uses."""
    first = block.family.starts[cone]
    entries = slice(first + 2, first + block.family.sizes[cone])
    G = block.G[entries]
    return G, block.h[entries], np.unique(G.indices)


def with_tails(
    model: ConicModel, block: Block, tails: Mapping[int, tuple[Floats, Ints]]
) -> ConicModel:
    """Replaces each cone's x entries by a matrix over its columns, with the constants last."""
    blocks = [block.subset(~np.isin(np.arange(block.family.count), list(tails)))]
    for cone, (matrix, columns) in tails.items():
        head = slice(block.family.starts[cone], block.family.starts[cone] + 2)
        local = sp.csr_array(matrix[:, :-1])
        G = sp.csr_array((local.data, columns[local.indices], local.indptr), (len(matrix), model.n))
        h = np.concatenate([block.h[head], matrix[:, -1]])
        blocks.append(Block(Rotated(np.array([len(h)])), stacked([block.G[head], G]), h))
    return model.with_blocks(block, *blocks)
