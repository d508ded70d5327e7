"""The polyhedral outer approximation: the model's extended formulation, and the cuts on it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from pajapy.cones.family import Family
from pajapy.cones.psd import Semidefinite
from pajapy.cones.rotated import Rotated
from pajapy.cones.rows import Rows
from pajapy.cones.secants import find_secants
from pajapy.engines.mip.protocol import FEASIBILITY, Milp
from pajapy.model.model import Block, Model
from pajapy.model.propagation import Infeasible, activity_range, implied_bounds
from pajapy.model.sparse import (
    lengths,
    single_entries,
    stacked,
    take_rows,
    widened,
)
from pajapy.options import Options
from pajapy.outer.cuts import Cuts, joined
from pajapy.problem import Floats, Ints

_LONG_ENTRY = 3  # terms, beyond which a cone entry gets a variable of its own
_MOST_EMPHASIS = 100.0  # beyond this, a cut asks the LP solver for digits that it does not have


@dataclass(frozen=True, eq=False)
class _Part:
    """A block of the model as the MILP sees it."""

    family: Family
    V: sp.csr_array
    v0: Floats
    duals: Ints | slice  # where the entries' multipliers are in the block's


class Outer:
    def __init__(self, model: Model, options: Options) -> None:
        self._options = options
        self._lifts: list[Callable[[Floats], Floats]] = []
        self._extended = replace(model, blocks=())
        parts = [self._extend(block) for block in model.blocks]
        self.width = self._extended.n
        self._parts = [replace(part, V=widened(part.V, self.width)) for part in parts]
        self._V = stacked([sp.csr_array((0, self.width)), *(part.V for part in self._parts)])
        self._v0 = np.concatenate([[], *(part.v0 for part in parts)])
        self._firsts = np.cumsum([0, *(part.family.size for part in parts)]).tolist()
        blocks = tuple(Block(part.family, part.V, part.v0) for part in self._parts)
        try:
            self._box = implied_bounds(replace(self._extended, blocks=blocks), rounds=4)
        except Infeasible:
            self._box = self._extended.lower, self._extended.upper
        self._ranges = [np.add(activity_range(p.V, *self._box), p.v0) for p in self._parts]
        self._secants = [
            secants
            for part in (self._parts if options.presolve and options.presolve_integer else ())
            for secants in find_secants(part.family, part.V, part.v0, self._extended.integer)
        ]
        self.in_cones = np.unique(np.concatenate([[], *(p.V.indices for p in parts)])).astype(int)
        self.emphasis = 1.0  # the largest coefficient of each new cut

    def _extend(self, block: Block) -> _Part:
        family, V, v0 = block.family, widened(block.G, self._extended.n), block.h
        long = np.flatnonzero(lengths(V) > _LONG_ENTRY)
        if family.sparse_cuts and len(long):
            first, G, h = self._extended.n, take_rows(V, long), v0[long]
            self._extended = model = self._extended.with_columns(len(long))
            own = single_entries(first + np.arange(len(long)), 1.0, model.n)
            self._extended = model.with_rows(own - widened(G, model.n), h, h)
            self._lifts.append(lambda x: G @ x + h)
            source = np.arange(family.size)
            source[long] = family.size + np.arange(len(long))
            V, v0 = take_rows(stacked([V, own]), source), np.append(v0, 0 * h)[source]
        split = family.split() if self._options.extended_formulation else None
        if split is None:
            return _Part(family, V, v0, slice(None))
        first, count = self._extended.n, split.rows.shape[1] - family.size
        self._extended = model = self._extended.with_columns(count, lower=0.0)
        W = stacked([V, single_entries(first + np.arange(count), 1.0, model.n)])
        w0 = np.append(v0, np.zeros(count))
        self._extended = model.with_rows(split.rows @ W, -(split.rows @ w0), np.inf)
        self._lifts.append(lambda x: split.lift(V @ x + v0))
        return _Part(split.atoms, take_rows(W, split.entries), w0[split.entries], split.duals)

    def lifted(self, x: Floats) -> Floats:
        """A point of the model in the MILP's columns."""
        for lift in self._lifts:
            x = np.concatenate([x, lift(x)])
        return x

    def milp(
        self, scale: float, floor: float = -math.inf, integers: tuple[Floats, Floats] | None = None
    ) -> Milp:
        """The rows without the cuts. The objective is times `scale`, and at least `floor`.

        `integers` is a box for them.
        """
        model = self._extended
        if floor > -math.inf and model.c.any():
            row = Cuts.of(sp.csr_array(model.c[None]), np.array([floor - model.offset]))
            row = row.normalised(1.0, *self._box)
            model = model.with_rows(row.A, row.lower, np.inf)
        rows = model.A, model.row_lower, model.row_upper
        box = model.within(*(integers or model.box))
        reach = partial(self._reach, scale)
        return Milp(scale * model.c, scale * model.offset, *box, model.integer, *rows, reach)

    def _reach(self, scale: float, value: float) -> tuple[Floats, Floats]:
        """A box around the points whose objective, times `scale`, is at most `value`."""
        if value == math.inf:
            return self._box
        blocks = tuple(Block(part.family, part.V, part.v0) for part in self._parts)
        model = replace(self._extended, blocks=blocks)
        cap = value / scale - model.offset
        try:
            return implied_bounds(model.with_rows(sp.csr_array(model.c[None]), -np.inf, cap))
        except Infeasible:  # any box holds an empty set
            return np.zeros(self.width), np.zeros(self.width)

    def _mapped(self, part: _Part, W: sp.csr_array) -> Cuts:
        return Cuts.mapped(Rows.of(W), part.V, part.v0)

    def _finished(self, batches: Sequence[Cuts]) -> Cuts:
        cuts = joined(batches, self.width)
        return cuts.normalised(self.emphasis, *self._box) if len(cuts) else cuts

    def first_cuts(self) -> Cuts:
        ranged = zip(self._parts, self._ranges)
        cuts = [self._mapped(part, part.family.first_cuts(*span)) for part, span in ranged]
        return self._finished(cuts)

    def sign_cuts(self) -> Cuts:
        """The entries that are nonnegative in their cone, which bounds alone may not show."""
        batches = []
        for part in self._parts:
            rows = part.family.nonnegative()
            batches.append(Cuts.of(take_rows(part.V, rows), -part.v0[rows]))
        cuts = self._finished(batches)
        least = activity_range(cuts.A, self._extended.lower, self._extended.upper)[0]
        return cuts.only(least < cuts.lower)

    def dual_cuts(self, duals: Sequence[Floats], gap: float | None, mirror: bool = False) -> Cuts:
        """Together the cuts prove the duals' bound, less the MILP's tolerance times their weights.

        `emphasis` grows until that loss is a tenth of `gap` (Coey, Lubin and Vielma, 2020).
        """
        batches = []
        for part, span, y in zip(self._parts, self._ranges, duals):
            family, y = part.family, np.nan_to_num(y[part.duals], nan=0, posinf=0, neginf=0)
            batches.append(self._mapped(part, family.dual_cuts(y)))
            if mirror and isinstance(family, Rotated):
                batches.append(self._mapped(part, family.dual_cuts(family.mirrored(y, *span))))
        cuts = joined(batches, self.width)
        weights = cuts.rows.largest()
        if gap:
            wanted = 10 * FEASIBILITY * float(weights.sum()) / gap
            self.emphasis = max(self.emphasis, min(wanted, _MOST_EMPHASIS))
        return self._finished([cuts.only(weights > 1e-7 * weights.max(initial=0.0))])

    def separate(self, x: Floats, depth: float = 0.0) -> Cuts:
        """Cuts that x violates visibly, from cones that it is more than `depth` outside of."""
        depth = max(depth, FEASIBILITY / _MOST_EMPHASIS)
        cuts = self._finished(list(self._separate(x, depth)))
        return cuts.only(cuts.violations(x) > 2 * FEASIBILITY) if len(cuts) else cuts

    def _separate(self, x: Floats, depth: float) -> Iterator[Cuts]:
        for secants in self._secants:
            W, lower = secants.separate(x, depth)
            if W.count:
                yield Cuts.composed(W, secants.terms, lower)
        # One product serves all the families: at a node, the cost is in the number of calls.
        entries, batches = self._V @ x + self._v0, []
        for part, first in zip(self._parts, self._firsts):
            W = self._cone_cuts(part, entries[first : first + part.family.size], depth)
            if W.count:
                batches.append(Rows(W.row, W.column + first, W.value, W.count))
        if batches:
            yield Cuts.mapped(Rows.stacked(batches), self._V, self._v0)

    def _cone_cuts(self, part: _Part, v: Floats, depth: float) -> Rows:
        family, style = part.family, self._options.psd_cuts
        if style == "dense" or not isinstance(family, Semidefinite):
            return family.separate(v, depth)
        W = family.separate_sparsely(v, depth, (lengths(part.V) > 0) | (part.v0 != 0))
        return W if style == "sparse" and W.count else Rows.stacked([W, family.separate(v, depth)])
