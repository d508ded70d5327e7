"""Second-order cones over binaries, where (a z + b)² is linear in z."""

from __future__ import annotations

import numpy as np

from pajapy.cones.binary_norm import BinaryNorm
from pajapy.model.model import Block, ConicModel
from pajapy.model.rotation import norms, rotated_block
from pajapy.presolve.cones.squares import without_entries
from pajapy.presolve.step import Step
from pajapy.problem import Bools
from pajapy.sparse import first_entries, lengths, single_entries, stacked, take_rows


def _binary_entries(model: ConicModel, block: Block) -> Bools:
    return (lengths(block.G) == 1) & model.binary[first_entries(block.G)[0]]


def linearise_binary_squares(model: ConicModel) -> Step | None:
    """Moves each term (a z + b)² = (a² + 2ab) z + b² into p, where q is constant."""
    if (found := rotated_block(model)) is None or not model.binary.any():
        return None
    block, family = found
    q = np.where(block.constant[family.q], block.h[family.q], 0)[family.owner]
    entries = np.flatnonzero(family.is_x & (q > 0) & _binary_entries(model, block))
    if not len(entries):
        return None
    z, a = first_entries(take_rows(block.G, entries))
    b, q = block.h[entries], q[entries]
    terms = single_entries(z, a * (a + 2 * b) / q, model.n)
    model = model.with_blocks(block, without_entries(block, entries, terms, b**2 / q))
    return Step(model, "squares of binaries made linear", len(entries))


def mark_binary_norms(model: ConicModel) -> Step | None:
    """Moves norms of binaries and constants alone to a family with polymatroid cuts."""
    if (found := rotated_block(model)) is None or not model.binary.any():
        return None
    block, family = found
    binary = _binary_entries(model, block) & family.is_x
    chosen = family.x_total((~binary & ~block.constant)[family.x]) == 0
    if not (chosen := chosen & (family.total(binary) >= 2)).any():
        return None
    if not (chosen := chosen & norms(block)).any():
        return None
    # An entry's square is the lesser of its two values, plus their difference times z or 1 − z.
    z, a = first_entries(block.G)
    off, on = block.h**2, (a + block.h) ** 2
    sigma = np.sqrt(family.total(np.minimum(off, on) * family.is_x))[chosen]
    terms = np.flatnonzero(binary & chosen[family.owner] & (on != off))
    peak, falls = np.sqrt(np.abs(on - off))[terms], (on < off)[terms]
    top, cones = family.p[chosen], np.flatnonzero(chosen)
    T, nothing = take_rows(block.G, top), single_entries(0 * top, 0.0, model.n)
    G = stacked([T, T, nothing, single_entries(z[terms], np.where(falls, -peak, peak), model.n)])
    h = np.concatenate([block.h[top], block.h[top], sigma, peak * falls])
    peaks = np.concatenate([0 * sigma, 0 * sigma, sigma, peak])
    owner = np.concatenate([cones, cones, cones, family.owner[terms]])
    order = np.argsort(owner, kind="stable")
    norm = BinaryNorm(np.bincount(owner)[cones], peaks[order])
    model = model.with_blocks(
        block, block.subset(~chosen), Block(norm, take_rows(G, order), h[order])
    )
    return Step(model, "norms of binaries given polymatroid cuts", len(cones))
