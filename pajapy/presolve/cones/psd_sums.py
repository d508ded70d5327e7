"""A PSD cone around an information or stiffness matrix becomes rotated cones (Sagnol, 2011).

With M = Σ λᵣ vᵣ vᵣᵀ and λ ≥ 0, the matrix [M b; bᵀ c] is PSD exactly if Σ wᵣ² / λᵣ ≤ c for some w
with Σ wᵣ vᵣ = b. The cone [M Z; Zᵀ diag Z] of log det M, with Z lower triangular and otherwise
free, says that diag Z is at most M's Cholesky pivots. So do the cones [M zⱼ; zⱼᵀ Zⱼⱼ] of its
columns (Sagnol and Harman, 2015).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pajapy.cones.psd import Semidefinite, triangle_index
from pajapy.model.model import Block, Model
from pajapy.model.sparse import (
    first_entries,
    lengths,
    product,
    row_numbers,
    single_entries,
    stacked,
    take_rows,
    widened,
)
from pajapy.presolve.cones.squares import square_cones
from pajapy.presolve.step import Step
from pajapy.problem import Bools, Floats, Ints

_LEAST_ORDER = 4  # of M
_MOST_ENTRIES = 5e6  # of all of M's coefficient matrices, and of the new rows
_ZERO_EIGENVALUE = 1e-13  # an eigenvalue of a matrix with a unit diagonal
_DEFINITE = 1e-6  # likewise


@dataclass(frozen=True, eq=False)
class _Sum:
    """Represents M = Σ λᵣ vᵣ vᵣᵀ, with vᵣ the rows of V and λ = L x + l0."""

    V: Floats
    L: sp.csr_array
    l0: Floats


@dataclass(frozen=True, eq=False)
class _Triangle:
    """Holds a log-determinant's Z, with diagonal D x + d0 and x[columns] × factors below that."""

    M: _Sum
    D: sp.csr_array
    d0: Floats
    columns: Ints
    factors: Floats

    def fill(self, x: Floats) -> None:
        """Sets Z to M's unit Cholesky factor, with its columns times the diagonal."""
        rest = (self.M.V.T * (self.M.L @ x + self.M.l0)) @ self.M.V
        floor, unit = _ZERO_EIGENVALUE * rest.diagonal(), np.zeros_like(rest)
        for j in range(len(rest)):
            if rest[j, j] > floor[j]:
                unit[j:, j] = rest[j:, j] / rest[j, j]
                rest -= rest[j, j] * np.outer(unit[:, j], unit[:, j])
        Z = unit * (self.D @ x + self.d0)
        x[self.columns] = Z[np.tril_indices(len(Z), -1)] / self.factors


@dataclass(frozen=True, eq=False)
class _Refill:
    n: int
    triangles: tuple[_Triangle, ...]

    def __call__(self, reduced: Floats) -> Floats:
        x = reduced[: self.n].copy()
        for triangle in self.triangles:
            triangle.fill(x)
        return x


def _with_definitions(model: Model, block: Block) -> tuple[sp.csr_array, Floats]:
    """Returns the block's entries, with each variable that only an equation defines written out."""
    A, rows = model.A, row_numbers(model.A)
    in_block = np.bincount(block.G.indices, minlength=model.n) > 0
    lone = in_block & (np.bincount(A.indices, minlength=model.n) == 1) & ~model.integer
    defines = (lone & (model.c == 0))[A.indices] & (model.row_lower == model.row_upper)[rows]
    defines &= (np.bincount(rows, defines, A.shape[0]) == 1)[rows]
    spread = sp.csr_array((1 / A.data[defines], (A.indices[defines], rows[defines])), A.shape[::-1])
    defined = np.zeros(model.n, dtype=bool)
    defined[A.indices[defines]] = True
    others = sp.csr_array((A.data * ~defines, A.indices.copy(), A.indptr.copy()), A.shape)
    T = single_entries(np.arange(model.n), ~defined * 1.0, model.n) - spread @ others
    return product(block.G, T), block.h + block.G @ (spread @ model.row_lower)


def _as_sum(model: Model, G: sp.csr_array, h: Floats, places: Ints) -> _Sum | None:
    """Writes the matrix at `places` as a sum, if each variable is ≥ 0 with a PSD coefficient."""
    order, entries = len(places), take_rows(G, places.ravel())
    columns, most = np.unique(entries.indices), len(places) ** 2 // 2 + len(places)
    if len(columns) > most or len(columns) * order**2 > _MOST_ENTRIES:
        return None
    if (model.lower[columns] < 0).any():
        return None
    matrices = np.vstack([entries[:, columns].toarray().T, h[places.ravel()]])
    matrices = matrices.reshape(-1, order, order)
    roots = np.sqrt(np.maximum(np.einsum("kii->ki", matrices), 0))
    scaled = np.where(matrices == 0, 0, matrices / (roots[:, :, None] * roots[:, None, :]))
    if not np.isfinite(scaled).all():
        return None
    values, vectors = np.linalg.eigh(scaled)
    term, k = np.nonzero(values > _ZERO_EIGENVALUE)
    if values.min() < -_ZERO_EIGENVALUE or not 0 < len(term) <= most:
        return None
    V = vectors[term, :, k] * np.sqrt(values[term, k, None])
    if values[-1].min() < _DEFINITE:
        # Where M is singular, Vᵀw = b has dependent rows, which any noise in V would make
        # independent. Only terms of rank one, here all ±1 and 0, can be factored without it.
        V = np.round(V)
        if np.bincount(term).max() > 1 or np.linalg.matrix_rank(V * roots[term]) < order:
            return None
    V *= roots[term]
    constant = term == len(columns)
    L = single_entries(np.append(columns, 0)[term], ~constant * 1.0, model.n)
    return _Sum(V, L, constant * 1.0)


def _borders(order: int) -> Iterator[Bools]:
    """Yields the rows that might lie outside M: none, or one or half at either end."""
    for count in [0, 1] + [order // 2] * (order % 2 == 0):
        if order - count >= _LEAST_ORDER:
            border = np.arange(order) < count
            yield from (border[::-1], border) if count else (border,)


def _is_triangle(block: Block, private: Bools, side: Ints, corner: Ints) -> bool:
    """Returns whether `side` is a log-determinant's Z, and `corner` its diagonal."""
    G, h, n = block.G, block.h, len(side)
    zeros = np.concatenate([side[np.triu_indices(n, 1)], corner[np.triu_indices(n, 1)]])
    below, left, right = side[np.tril_indices(n, -1)], side.diagonal(), corner.diagonal()
    return bool(
        (block.constant & (h == 0))[zeros].all()
        and ((lengths(G) == 1) & (h == 0) & private[first_entries(G)[0]])[below].all()
        and (h[left] == h[right]).all()
        and not (take_rows(G, left) - take_rows(G, right)).count_nonzero()
    )


def _bordered(model: Model, M: _Sum, block: Block, side: Ints, corner: Ints) -> Model:
    """Adds the cones of [M b; bᵀ c], for each column b of `side` and its c in `corner`."""
    first, (rank, count) = model.n, (len(M.V), len(corner))
    size = rank * count
    model = model.with_columns(size).with_columns(size, lower=0.0)
    w, t = (single_entries(first + k * size + np.arange(size), 1.0, model.n) for k in (0, 1))
    G, each, side = widened(block.G, model.n), sp.eye_array(count), side.T.ravel()
    spans = sp.kron(each, sp.csr_array(M.V.T), format="csr") @ w - take_rows(G, side)
    totals = take_rows(G, corner) - sp.kron(each, np.ones((1, rank)), format="csr") @ t
    model = model.with_rows(spans, block.h[side], block.h[side])
    model = model.with_rows(totals, -block.h[corner], np.inf)
    weights = widened(stacked([M.L] * count), model.n), np.tile(M.l0, count)
    return model.with_blocks(None, square_cones(w, np.zeros(size), first + size, *weights))


def open_psd_sums(model: Model) -> Step | None:
    block = model.block_of(Semidefinite)
    if block is None or not isinstance(family := block.family, Semidefinite):
        return None
    G, h = _with_definitions(model, block)
    uses = sum(
        np.bincount(M.indices, minlength=model.n) for M in (model.A, *(b.G for b in model.blocks))
    )
    private = (uses == 1) & (model.c == 0) & ~model.integer
    private &= np.isinf(model.lower) & np.isinf(model.upper)
    opened, parts, triangles = np.zeros(family.count, dtype=bool), [], []
    for cone in np.flatnonzero(family.orders >= _LEAST_ORDER):
        i = np.arange(family.orders[cone])
        places = family.starts[cone] + triangle_index(i[:, None], i)
        for border in _borders(len(i)):
            side, corner = places[~border][:, border], places[border][:, border]
            if len(corner) > 1 and not _is_triangle(block, private, side, corner):
                continue
            if (M := _as_sum(model, G, h, places[~border][:, ~border])) is None:
                continue
            if np.count_nonzero(M.V) * len(corner) > _MOST_ENTRIES:
                continue
            opened[cone], diagonal = True, corner.diagonal()
            parts += [(M, side, diagonal)] * (len(corner) > 0)
            if len(corner) > 1:
                below = take_rows(block.G, side[np.tril_indices(len(side), -1)])
                D = take_rows(block.G, diagonal), block.h[diagonal]
                triangles.append(_Triangle(M, *D, below.indices, below.data))
            break
    if not opened.any():
        return None
    postsolve = _Refill(model.n, tuple(triangles))
    model = model.with_blocks(block, block.subset(~opened))
    for M, side, diagonal in parts:
        model = _bordered(model, M, block, side, diagonal)
    return Step(model, "PSD cones opened into rotated ones", int(opened.sum()), postsolve)
