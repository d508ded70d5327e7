"""The principal blocks of a PSD cone that may be an atom's matrix, and their coefficients."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pajapy.cones.psd import triangle_index
from pajapy.model.model import Block
from pajapy.problem import Floats, Ints
from pajapy.sparse import take_rows

_MOST_ENTRIES = 2e6  # of a part's coefficient matrices


@dataclass(frozen=True, eq=False)
class PsdPart:
    """Holds the rows and columns `inside` of the cone whose entries are at `places` in its block.

    There it is a combination of the `matrices`, each times `root` from both sides.
    """

    places: Ints
    inside: Ints
    matrices: Floats  # each with a largest entry of 1
    root: Floats


def principal_parts(block: Block, cone: int, order: int) -> Iterator[PsdPart]:
    """Yields the whole cone, all but its border, and its halves."""
    i = np.arange(order)
    places = block.family.starts[cone] + triangle_index(i[:, None], i)
    for inside in (i, i[:-1], i[1:], i[: order // 2], i[order // 2 :]):
        entries, k = places[inside][:, inside].ravel(), len(inside)
        G = take_rows(block.G, entries)
        columns = np.unique(G.indices)
        if not k or len(columns) * k**2 > _MOST_ENTRIES:
            continue
        matrices = np.vstack([G[:, columns].toarray().T, block.h[entries]]).reshape(-1, k, k)
        root = np.sqrt(np.abs(np.einsum("kii->ki", matrices)).sum(axis=0))
        root[root == 0] = 1.0
        matrices = matrices / np.outer(root, root)
        matrices /= np.maximum(np.abs(matrices).max(axis=(1, 2), keepdims=True), 1e-300)
        yield PsdPart(places, inside, matrices, root)
