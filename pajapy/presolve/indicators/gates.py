"""A gate on a bounded s becomes the big-M rows l g ≤ s ≤ u g."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import Block, ConicModel
from pajapy.model.propagation import activity_range, implied_bounds
from pajapy.model.rotation import rotated_block
from pajapy.presolve.cleanup.last_digits import substituted
from pajapy.presolve.step import Step, Substitution
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import first_entries, lengths, row_numbers, single_entries, sums, take_rows
from pajapy.structure.gates import gates

_ROUNDS = 100  # A bound moves one row a round, and the rounds end once none moves.


@dataclass(frozen=True, eq=False)
class _RaiseFreeEntries:
    """Gives each t a value that its cone allows."""

    block: Block
    opening: Ints
    free: Ints
    held: Ints
    lower: Floats
    before: Substitution | None = None

    def __call__(self, x: Floats) -> Floats:
        x = x if self.before is None else self.before(x)
        v, x = self.block.at(x), x.copy()
        column, a = first_entries(take_rows(self.block.G, self.free))
        needed = np.where(v[self.opening] > 0, 2 * v[self.held] ** 2 / v[self.opening], 0.0)
        x[column] = np.maximum((needed - self.block.h[self.free]) / a, self.lower[column])
        return x


def bound_gates(model: ConicModel) -> Step | None:
    found = gates(model)
    if not len(found.cones) or (rotated := rotated_block(model)) is None:
        return None
    block = rotated[0]
    ends = activity_range(take_rows(block.G, found.held), *implied_bounds(model, _ROUNDS))
    least, most = (end + block.h[found.held] for end in ends)
    if not (bounded := np.isfinite(least) & np.isfinite(most)).any():
        return None
    opening, free, held = found.opening[bounded], found.free[bounded], found.held[bounded]
    g, g0 = take_rows(block.G, opening), block.h[opening]
    s, s0 = take_rows(block.G, held), block.h[held]
    new = model.with_rows(g, -g0, np.inf)
    for sign, end in (1.0, most), (-1.0, least):
        big_m = np.maximum(sign * end[bounded], 0.0) / found.step[bounded]
        rows = sp.csr_array(sign * s - sp.diags_array(big_m) @ g)
        rows.eliminate_zeros()
        rows.sort_indices()
        new = new.with_rows(rows, -np.inf, big_m * g0 - sign * s0)
    kept = ~np.isin(np.arange(block.family.count), found.cones[bounded])
    postsolve = _RaiseFreeEntries(block, opening, free, held, model.lower)
    new, what = new.with_blocks(block, block.subset(kept)), "indicators given a big-M"
    # A slack that can only help is as large as it may be, which leaves a modeller's own big-M rows.
    (column, a), step = first_entries(s), found.step[bounded]
    fills = (lengths(s) == 1) & (a > 0) & (s0 == 0) & _only_helps(model)[column]
    fills &= (least[bounded] == 0) & (activity_range(g, model.lower, model.upper)[1] + g0 <= step)
    if not fills.any():
        return Step(new, what, int(bounded.sum()), postsolve)
    keep, factors = ~np.isin(np.arange(model.n), column[fills]), (most[bounded] / step / a)[fills]
    moves = single_entries(column[fills], factors, model.n).T
    T = sp.csr_array(sp.diags_array(keep * 1.0) + moves @ take_rows(g, fills))[:, keep]
    t = moves @ g0[fills]
    postsolve = replace(postsolve, before=Substitution(T, t, model.lower, model.upper))
    return Step(substituted(new, T, t, keep), what, int(bounded.sum()), postsolve)


def _only_helps(model: ConicModel) -> Bools:
    """Marks the costless variables of one cone entry that no row keeps from rising."""
    A, rows = model.A, row_numbers(model.A)
    stops = np.isfinite(np.where(A.data > 0, model.row_upper[rows], model.row_lower[rows]))
    entries = np.bincount(np.concatenate([b.G.indices for b in model.blocks]), minlength=model.n)
    return ~model.integer & (model.c == 0) & (entries == 1) & (sums(A.indices, stops, model.n) == 0)
