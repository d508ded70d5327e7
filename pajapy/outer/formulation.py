"""The polyhedral outer approximation: the model's extended formulation, and the cuts on it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from pajapy.cones.psd import Semidefinite
from pajapy.cones.secants import find_secants
from pajapy.engines.mip.protocol import FEASIBILITY, Milp
from pajapy.model.model import Block, ConicModel
from pajapy.model.propagation import Infeasible, activity_range, implied_bounds
from pajapy.options import Options
from pajapy.outer.cuts import Cuts, joined, normalised
from pajapy.problem import Floats
from pajapy.relaxations.polyhedral.extended import Extended, SplitBlock
from pajapy.sparse import lengths, product, stacked, take_rows

_MOST_EMPHASIS = 100.0  # beyond this, a cut asks the LP solver for digits that it does not have


class Outer:
    def __init__(self, model: ConicModel, options: Options) -> None:
        self._options = options
        extended = Extended(model, options.extended_formulation)
        self._extended, self.lifted = extended.linear, extended.lifted
        self._parts = parts = extended.parts
        self.width = self._extended.n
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

    def milp(self, scale: float, floor: float = -math.inf) -> Milp:
        """Gives the rows without the cuts. The objective is times `scale`, and at least `floor`."""
        model = self._extended
        if floor > -math.inf and model.c.any():
            row = Cuts(sp.csr_array(model.c[None]), np.array([floor - model.offset]))
            row = normalised(row, 1.0, *self._box)
            model = model.with_rows(row.A, row.lower, np.inf)
        rows = model.A, model.row_lower, model.row_upper
        box = model.lower, model.upper
        box_below = partial(self._box_below, scale)
        return Milp(scale * model.c, scale * model.offset, *box, model.integer, *rows, box_below)

    def _box_below(self, scale: float, value: float) -> tuple[Floats, Floats]:
        """Returns a box around the solutions whose objective, times `scale`, is at most `value`."""
        if value == math.inf:
            return self._box
        blocks = tuple(Block(part.family, part.V, part.v0) for part in self._parts)
        model = replace(self._extended, blocks=blocks)
        cap = value / scale - model.offset
        try:
            return implied_bounds(model.with_rows(sp.csr_array(model.c[None]), -np.inf, cap))
        except Infeasible:  # any box holds an empty set
            return np.zeros(self.width), np.zeros(self.width)

    def _mapped(self, part: SplitBlock, W: sp.csr_array) -> Cuts:
        return Cuts(product(W, part.V), -(W @ part.v0))

    def _finished(self, batches: Sequence[Cuts]) -> Cuts:
        cuts = joined(batches, self.width)
        return normalised(cuts, self.emphasis, *self._box) if len(cuts) else cuts

    def first_cuts(self) -> Cuts:
        ranged = zip(self._parts, self._ranges)
        cuts = [self._mapped(part, part.family.first_cuts(*span)) for part, span in ranged]
        return self._finished(cuts)

    def sign_cuts(self) -> Cuts:
        """Returns cuts for the entries that are nonnegative in their cone, unless bounds say so."""
        batches = []
        for part in self._parts:
            rows = part.family.nonnegative()
            batches.append(Cuts(take_rows(part.V, rows), -part.v0[rows]))
        cuts = self._finished(batches)
        least = activity_range(cuts.A, self._extended.lower, self._extended.upper)[0]
        return cuts.only(least < cuts.lower)

    def dual_cuts(self, duals: Sequence[Floats], gap: float | None) -> Cuts:
        """Returns cuts proving the duals' bound, less the MILP's tolerance times their weights.

        `emphasis` grows until that loss is a tenth of `gap` (Coey, Lubin and Vielma, 2020).
        """
        parts = zip(self._parts, duals)
        batches = [self._mapped(p, p.family.dual_cuts(p.multipliers(y))) for p, y in parts]
        cuts = joined(batches, self.width)
        weights = cuts.largest()
        if gap:
            wanted = 10 * FEASIBILITY * float(weights.sum()) / gap
            self.emphasis = max(self.emphasis, min(wanted, _MOST_EMPHASIS))
        return self._finished([cuts.only(weights > 1e-7 * weights.max(initial=0.0))])

    def separate(self, x: Floats, depth: float = 0.0) -> Cuts:
        """Returns cuts that x violates visibly, from cones that it is more than `depth` outside."""
        depth = max(depth, FEASIBILITY / _MOST_EMPHASIS)
        cuts = self._finished(list(self._separate(x, depth)))
        return cuts.only(cuts.violations(x) > 2 * FEASIBILITY) if len(cuts) else cuts

    def _separate(self, x: Floats, depth: float) -> Iterator[Cuts]:
        for secants in self._secants:
            W, lower = secants.separate(x, depth)
            if len(lower):
                yield Cuts(product(W, secants.terms), lower)
        for part in self._parts:
            if (W := self._cone_cuts(part, part.V @ x + part.v0, depth)).nnz:
                yield self._mapped(part, W)

    def _cone_cuts(self, part: SplitBlock, v: Floats, depth: float) -> sp.csr_array:
        family, style = part.family, self._options.psd_cuts
        if style == "dense" or not isinstance(family, Semidefinite):
            return family.separate(v, depth)
        W = family.separate_sparsely(v, depth, (lengths(part.V) > 0) | (part.v0 != 0))
        return W if style == "sparse" and W.nnz else stacked([W, family.separate(v, depth)])
