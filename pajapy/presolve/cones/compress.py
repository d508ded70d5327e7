"""‖G x + h‖ = ‖R (x, 1)‖ with [G h] = Q R: a tall term shrinks to its column count."""

from __future__ import annotations

import numpy as np

from pajapy.model.model import ConicModel
from pajapy.model.rotation import rotated_block
from pajapy.presolve.cones.dense import tail, with_tails
from pajapy.presolve.step import Step
from pajapy.sparse import lengths

_MOST_COLUMNS = 1500
_ROWS_AT_ONCE = 20_000


def compress(model: ConicModel) -> Step | None:
    if (found := rotated_block(model)) is None:
        return None
    block, family = found
    counts = lengths(block.G)[family.x]
    widest = np.zeros(family.count)
    np.maximum.at(widest, family.x_owner, counts)
    tails = {}
    for cone in np.flatnonzero((family.sizes > 8) & (family.sizes > 1.25 * widest + 4)).tolist():
        G, h, columns = tail(block, cone)
        k = len(columns)
        # A sparse term, or a few dense factors beside a diagonal, would only fill in.
        if len(h) <= k + 1 or k > _MOST_COLUMNS or G.nnz < 0.75 * k * (k + 1):
            continue
        R = np.empty((0, k + 1))
        for first in range(0, len(h), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            part = np.column_stack([G[rows][:, columns].toarray(), h[rows]])
            R = np.asarray(np.linalg.qr(np.vstack([R, part]), mode="r"))
        R[np.abs(R) < 1e-15 * np.linalg.norm(R, axis=0)] = 0.0
        tails[cone] = R, columns
    return (
        Step(with_tails(model, block, tails), "tall cones compressed", len(tails))
        if tails
        else None
    )
