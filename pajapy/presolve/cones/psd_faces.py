"""A PSD cone with a principal block that is singular at every point has no interior.

If X_SS u = 0 for all x, then X ⪰ 0 forces X u = 0 on the other rows too, and the cone loses a row
for each such u (facial reduction). So the log-determinant of a singular matrix is found infeasible,
where an interior-point method would stop at the logarithm of its tolerance.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from pajapy.cones.psd import Semidefinite
from pajapy.model.model import Block, ConicModel
from pajapy.presolve.cones.psd_parts import PsdPart, principal_parts
from pajapy.presolve.step import Step
from pajapy.problem import Floats, Ints
from pajapy.sparse import product, shifted, take_rows

_SINGULAR = 2e-14  # of the largest singular value, at a unit diagonal
_NEGLIGIBLE = 1e-9  # of a null vector's largest entry


def reduce_psd_faces(model: ConicModel) -> Step | None:
    block = model.block_of(Semidefinite)
    if block is None or not isinstance(family := block.family, Semidefinite):
        return None
    reduced, smaller = np.zeros(family.count, dtype=bool), []
    for cone, order in enumerate(family.orders.tolist()):
        for part in principal_parts(block, cone, order):
            if (found := _null_space(part)) is not None:
                break
        else:
            continue
        (U, pivots), i, places, inside = found, np.arange(order), part.places, part.inside
        across = places[np.setdiff1d(i, inside)][:, inside]
        if len(across):
            W = sp.kron(sp.eye_array(len(across)), sp.csr_array(U), format="csr")
            side = -shifted(np.zeros(W.shape[0]), W, block.h[across.ravel()])
            model = model.with_rows(product(W, take_rows(block.G, across.ravel())), side, side)
        left = np.delete(i, inside[pivots])
        entries, reduced[cone] = places[left][:, left][np.tril_indices(len(left))], True
        if len(left):
            rest = Semidefinite(np.array([len(entries)]))
            smaller.append(Block(rest, take_rows(block.G, entries), block.h[entries]))
    if not reduced.any():
        return None
    model = model.with_blocks(block, block.subset(~reduced), *smaller)
    return Step(model, "singular PSD cones reduced", int(reduced.sum()))


def _null_space(part: PsdPart) -> tuple[Floats, Ints] | None:
    """Returns rows u that the part always maps to 0, and the columns where they are an identity."""
    root = part.root
    _, values, vectors = np.linalg.svd(part.matrices.reshape(-1, len(root)), full_matrices=False)
    if not len(U := vectors[values <= _SINGULAR * values[0]]):
        return None
    pivots = la.qr(U, pivoting=True, mode="r")[1][: len(U)]
    U = np.linalg.solve(U[:, pivots], U)
    return U * (np.abs(U) > _NEGLIGIBLE) / root * root[pivots, None], pivots
