"""Second-order cones that only bound a cost become squares in the objective, for the core.

With a constant q, the cone p q ≥ ‖x‖² holds as an equation if p has a costly variable of its own.
If the whole objective is one norm, its square is minimised instead.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pajapy.cones.rotated import Rotated
from pajapy.model.model import Block, ConicModel
from pajapy.model.rotation import norms, rotated_block
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import (
    first_entries,
    lengths,
    row_numbers,
    single_entries,
    sums,
    take_rows,
    widened,
)
from pajapy.structure.objective.composite import Link


@dataclass(frozen=True, eq=False)
class Squares:
    """Holds a `model` that begins with the original's columns and adds a cost ½ Σ curvature x²."""

    model: ConicModel
    curvature: Floats
    link: Link | None  # from that objective to the original's, if that is its root
    block: Block  # the original's, of which the `kept` cones remain
    kept: Bools
    epigraphs: Ints  # for each of the others, the stored entry of its own variable

    def completed(self, x: Floats) -> Floats:
        """Returns x, in the original's columns, with the variables that bound the squares set."""
        family, G = self.block.family, self.block.G
        assert isinstance(family, Rotated)
        v, x = self.block.at(x), x.copy()
        squares = family.x_total(v[family.x] ** 2)
        least = squares / v[family.q] if self.link is None else np.sqrt(squares)
        x[G.indices[self.epigraphs]] += (least - v[family.p])[~self.kept] / G.data[self.epigraphs]
        return x


def keep_squares(model: ConicModel, most: int) -> Squares | None:
    """Moves such cones to the objective. Returns None if there are none, or over `most` squares."""
    if (found := rotated_block(model)) is None:
        return None
    (block, family), G = found, found[0].G
    epigraph, link = _epigraphs(model, block, family)
    chosen = epigraph >= 0
    entries = np.flatnonzero(family.is_x & chosen[family.owner])
    X, h = take_rows(G, entries), block.h[entries]
    column, a = first_entries(X)
    single, long = lengths(X) == 1, lengths(X) > 1
    # The secants of a general integer's square are tighter than the square itself, unless
    # equations tie such integers together.
    general = single & (model.integer & ~model.binary & (model.sizes == 1))[column]
    untied = general.sum() - (model.row_lower == model.row_upper).sum()
    if not 0 < len(entries) <= most or 2 * untied > len(entries):
        return None

    own, c, offset = G.indices[epigraph[chosen]], np.zeros(model.n), 0.0
    weights = np.ones(len(entries))
    if link is None:
        prices = np.zeros(family.count)
        prices[chosen] = model.c[own] / G.data[epigraph[chosen]]
        tops = take_rows(G, family.p)
        c = model.c - sums(tops.indices, tops.data * prices[row_numbers(tops)], model.n)
        offset = model.offset - float(prices @ block.h[family.p])
        weights = (prices / block.h[family.q])[family.owner[entries]]
    c += sums(column[single], (2 * weights * a * h)[single], model.n)
    offset += float(weights[~long] @ h[~long] ** 2)
    curvature = sums(column[single], (2 * weights * a**2)[single], model.n)
    lower, upper = model.lower.copy(), model.upper.copy()
    c[own] = lower[own] = upper[own] = 0.0
    rest = model.with_blocks(block, block.subset(~chosen))
    new = replace(rest, c=c, offset=offset, lower=lower, upper=upper)
    if count := int(long.sum()):
        new = new.with_columns(count)
        named = single_entries(model.n + np.arange(count), 1.0, new.n)
        rows = sp.csr_array(named - widened(take_rows(X, long), new.n))
        new = new.with_rows(rows, h[long], h[long])
    curvature = np.append(curvature, 2 * weights[long])
    return Squares(new, curvature, link, block, ~chosen, epigraph[chosen])


def _epigraphs(model: ConicModel, block: Block, family: Rotated) -> tuple[Ints, Link | None]:
    """Returns each cone's stored entry of a variable with a cost that only bounds it, or −1."""
    G, rows = block.G, row_numbers(block.G)
    column, cone = G.indices, family.owner[rows]
    everywhere = np.concatenate([model.A.indices, *(b.G.indices for b in model.blocks)])
    uses, rising = np.bincount(everywhere, minlength=model.n)[column], G.data > 0
    fits = (rows == family.p[cone]) & ~model.integer[column] & (model.c[column] * G.data > 0)
    fits &= np.isinf(np.where(rising, model.upper[column], model.lower[column]))
    # The variable's other bound must follow from the cone.
    other, alone = np.where(rising, model.lower[column], model.upper[column]), lengths(G)[rows] == 1
    fits &= np.isinf(other) | (alone & (G.data * other + block.h[rows] <= 0))
    epigraph, link = np.full(family.count, -1), None
    found = np.flatnonzero(fits & alone & (uses == 2) & norms(block)[cone])
    if len(found) == 1 and np.count_nonzero(model.c) == 1:
        weight = float(model.c[column[found[0]]] / G.data[found[0]])
        link = Link(weight, model.offset - weight * float(block.h[rows[found[0]]]))
    else:
        q = family.q[cone]
        found = np.flatnonzero(fits & (uses == 1) & block.constant[q] & (block.h[q] > 0))
    epigraph[cone[found]] = found
    return epigraph, link
