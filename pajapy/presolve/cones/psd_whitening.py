"""X ⪰ 0 is T X Tᵀ ⪰ 0, and T can make an ill-conditioned information matrix well-conditioned.

No scaling of rows and columns does that for the powers of a temperature from 20 to 80. T is
triangular, so a log-determinant's factor stays so.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from pajapy.cones.psd import Semidefinite
from pajapy.model.model import Block, ConicModel
from pajapy.presolve.cones.psd_parts import PsdPart, principal_parts
from pajapy.presolve.step import Step, Substitution
from pajapy.problem import Floats
from pajapy.sparse import (
    block_diagonal,
    first_entries,
    lengths,
    single_entries,
    stacked,
    take_rows,
)

# The least eigenvalue at a unit diagonal: from where an engine suffers to where it is noise.
_ILL, _SINGULAR = 1e-4, 1e-13
_MOST_CONES, _HIGHEST_ORDER = 20, 40
_TAME = 100.0  # the largest whitened coefficient, if all were small along the weak directions


def whiten_psd(model: ConicModel) -> Step | None:
    block = model.block_of(Semidefinite)
    if block is None or not isinstance(family := block.family, Semidefinite):
        return None
    if family.count > _MOST_CONES:
        return None
    found = [_congruence(block, cone, order) for cone, order in enumerate(family.orders.tolist())]
    if all(M is None for M in found):
        return None
    maps = [
        single_entries(np.arange(size), 1.0, size) if M is None else M
        for M, size in zip(found, family.sizes)
    ]
    M = block_diagonal(maps)
    new, postsolve = _with_own_variables(model, block, Block(family, M @ block.G, M @ block.h))
    count = sum(M is not None for M in found)
    return Step(
        model.with_blocks(block, new), "ill-conditioned PSD cones whitened", count, postsolve
    )


def _with_own_variables(
    model: ConicModel, old: Block, new: Block
) -> tuple[Block, Substitution | None]:
    """Makes an entry that was a free variable of its own one again, not a sum that cancels."""
    matrices = (model.A, *(block.G for block in model.blocks))
    private = np.bincount(np.concatenate([M.indices for M in matrices]), minlength=model.n) == 1
    private &= (model.c == 0) & ~model.integer & np.isinf(model.lower) & np.isinf(model.upper)
    column = first_entries(old.G)[0]
    own = (lengths(old.G) == 1) & private[column] & (lengths(new.G) > 1)
    columns, R = column[own], take_rows(new.G, own)
    if not own.any() or take_rows(new.G, ~own)[:, columns].nnz:
        return new, None
    # The new variables are y = R x + h, which is solved for the old ones.
    inverse = sp.csr_array(np.linalg.inv(R[:, columns].toarray()))
    chosen, identity = single_entries(columns, 1.0, model.n), sp.eye_array(model.n, format="csr")
    others = identity - chosen.T @ chosen
    T = sp.csr_array(others + chosen.T @ inverse @ (chosen - R @ others))
    postsolve = Substitution(T, -(inverse @ new.h[own]) @ chosen, model.lower, model.upper)
    source = np.where(own, len(own) + np.cumsum(own) - 1, np.arange(len(own)))
    return Block(new.family, take_rows(stacked([new.G, chosen]), source), new.h * ~own), postsolve


def _congruence(block: Block, cone: int, order: int) -> sp.csr_array | None:
    for part in principal_parts(block, cone, order) if 1 < order <= _HIGHEST_ORDER else ():
        if (whitener := _whitener(part)) is not None:
            T, (i, j) = np.eye(order), np.tril_indices(order)
            T[np.ix_(part.inside, part.inside)] = whitener
            both = T[i][:, i] * T[j][:, j] + T[i][:, j] * T[j][:, i]
            return sp.csr_array(both / (1 + (i == j)))
    return None


def _whitener(part: PsdPart) -> Floats | None:
    """Returns L⁻¹ for the Cholesky factor L of the sum of the part's terms."""
    total = np.einsum("k,kij->ij", np.sign(np.einsum("kii->k", part.matrices)), part.matrices)
    if not (total.diagonal() > 0).all():
        return None
    root = np.sqrt(total.diagonal())
    if not _SINGULAR < np.linalg.eigvalsh(total / np.outer(root, root))[0] < _ILL:
        return None
    T = la.solve_triangular(np.linalg.cholesky(total), np.eye(len(total)), lower=True)
    return T / part.root if np.abs(T @ part.matrices @ T.T).max() < _TAME else None
