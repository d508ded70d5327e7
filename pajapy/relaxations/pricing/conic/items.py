"""Splits a model into items, each an indicator with the columns that are zero while it is off."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pajapy.cones.rotated import Rotated
from pajapy.model.model import Block, ConicModel
from pajapy.model.propagation import Infeasible, exceeds, implied_bounds
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import lengths, row_numbers, scaled_rows, stacked, sums, take_rows
from pajapy.structure.absolute_values import find_absolute_values
from pajapy.structure.indicators import indicators

_FEWEST_ITEMS = 15  # below this, a node is mostly Python whatever is left out
_MOST_CONES = 20  # that items share; each costs a pass of Python at every node


@dataclass(frozen=True, eq=False)
class Atoms:
    """Holds cones φ w ≥ weight x². Each has its own φ, and its own w unless w is x's indicator."""

    phi: Ints
    w: Ints
    x: Ints
    weight: Floats


@dataclass(frozen=True, eq=False)
class Magnitudes:
    """Rows say that s ≥ weight |x|, with x semicontinuous. No s is here twice."""

    s: Ints
    x: Ints
    weight: Floats


@dataclass(frozen=True, eq=False)
class ConicItems:
    """Holds items and rows A x ≤ b, the first `equations` with equality. Item −1 means none."""

    model: ConicModel
    indicator: Ints  # each item's binary
    item: Ints  # of each column
    semicontinuous: Ints  # the columns with least z ≤ x ≤ most z
    least: Floats
    most: Floats
    atoms: Atoms
    magnitudes: Magnitudes
    plain: Bools  # the continuous columns that are neither semicontinuous nor an atom's
    cones: Block  # all the others
    A: sp.csr_array
    b: Floats
    equations: int
    owner: Ints  # of each row: the item without which it says nothing
    lower: Floats  # bounds that every solution keeps
    upper: Floats

    def total(self, values: Floats) -> Floats:
        """Sums over each item the values given for the semicontinuous columns."""
        return sums(self.item[self.semicontinuous], values, len(self.indicator))


def find_items(model: ConicModel) -> ConicItems | None:
    """Returns the items if all cones are second-order and all but a few are their perspectives."""
    if len(model.blocks) != 1 or (block := model.block_of(Rotated)) is None:
        return None
    if model.binary.sum() < _FEWEST_ITEMS:
        return None
    try:
        lower, upper = implied_bounds(model)
    except Infeasible:
        return None
    literal = indicators(model)
    finite = np.isfinite(upper - lower)
    semicontinuous = np.flatnonzero((literal >= 0) & (literal % 2 == 0) & ~model.integer & finite)
    item = np.full(model.n, -1)
    indicator, item[semicontinuous] = np.unique(literal[semicontinuous] // 2, return_inverse=True)
    if len(indicator) < _FEWEST_ITEMS:
        return None
    item[indicator] = np.arange(len(indicator))
    atoms, is_atom = _atoms(model, block, item)
    if not 0 < (~is_atom).sum() <= _MOST_CONES:
        return None

    A, b, equations = _sides(model)
    inequality = np.arange(len(b)) >= equations
    ranges, least, most = _ranges(A, b, inequality, item, model.integer, (lower, upper))
    if (least > most)[semicontinuous].any():
        return None
    magnitudes = _magnitudes(model, (item >= 0) & ~model.integer)
    item[atoms.phi] = item[atoms.w] = item[atoms.x]
    plain = (item < 0) & ~model.integer
    own = plain[magnitudes.s] & (lower[magnitudes.s] <= 0)
    item[magnitudes.s[own]] = item[magnitudes.x[own]]
    if (np.isinf(lower) & np.isinf(upper) & (item < 0)).any():  # nothing pays for its residual
        return None
    A, b, inequality = take_rows(A, ~ranges), b[~ranges], inequality[~ranges]
    rows = A, b, equations, np.where(inequality, _owners(A, b, item, lower, upper), -1)
    columns = indicator, item, semicontinuous, least[semicontinuous], most[semicontinuous]
    return ConicItems(
        model, *columns, atoms, magnitudes, plain, block.subset(~is_atom), *rows, lower, upper
    )


def _sides(model: ConicModel) -> tuple[sp.csr_array, Floats, int]:
    equal = model.row_lower == model.row_upper
    below, above = ~equal & (model.row_upper < np.inf), ~equal & (model.row_lower > -np.inf)
    rows = np.concatenate([np.flatnonzero(side) for side in (equal, below, above)])
    sign = np.where(np.arange(len(rows)) < len(rows) - above.sum(), 1.0, -1.0)
    b = np.where(sign > 0, model.row_upper[rows], -model.row_lower[rows])
    A = stacked([take_rows(model.A, side) for side in (equal, below, above)])
    return scaled_rows(A, sign), b, int(equal.sum())


def _atoms(model: ConicModel, block: Block, item: Ints) -> tuple[Atoms, Bools]:
    """Finds the atoms. `item` covers only the indicators and the semicontinuous columns."""
    family, G = block.family, block.G
    plain = (lengths(G) == 1) & (block.h == 0)
    cones = np.flatnonzero((family.sizes == 3) & (family.total(plain) == 3))
    places = G.indptr[family.starts[cones] + np.arange(3)[:, None]]
    (p, q, x), a = G.indices[places], G.data[places]
    uses = np.bincount(np.concatenate([p, q]), minlength=model.n)
    own = (uses == 1) & (item < 0) & ~model.integer & (model.lower <= 0) & (model.upper == np.inf)
    phi, w = np.where(own[p], p, q), np.where(own[p], q, p)
    fits = own[phi] & (item[x] >= 0) & ~model.integer[x] & (a[0] > 0) & (a[1] > 0)
    fits &= own[w] | (model.integer[w] & (item[w] == item[x]))
    is_atom = np.zeros(family.count, dtype=bool)
    is_atom[cones[fits]] = True
    return Atoms(phi[fits], w[fits], x[fits], (a[2] ** 2 / (a[0] * a[1]))[fits]), is_atom


def _magnitudes(model: ConicModel, semicontinuous: Bools) -> Magnitudes:
    found = find_absolute_values(model.A, model.row_lower, model.row_upper, ~model.integer)
    found, x, weight = found.of_single_variables()
    fits = np.flatnonzero(semicontinuous[x])
    fits = fits[np.unique(found.columns[fits], return_index=True)[1]]
    return Magnitudes(found.columns[fits], x[fits], weight[fits])


def _ranges(
    A: sp.csr_array,
    b: Floats,
    inequality: Bools,
    item: Ints,
    integer: Bools,
    box: tuple[Floats, Floats],
) -> tuple[Bools, Floats, Floats]:
    """Finds the rows on a column and its indicator alone, and the bounds with the indicator on."""
    rows = np.flatnonzero(inequality & (lengths(A) == 2))
    first = A.indptr[rows]
    swap = integer[A.indices[first]]
    x, z = A.indices[first + swap], A.indices[first + ~swap]
    a, limit = A.data[first + swap], b[rows] - A.data[first + ~swap]
    fits = integer[z] & ~integer[x] & (item[x] >= 0) & (item[x] == item[z]) & (b[rows] >= 0)
    least, most, taken = box[0].copy(), box[1].copy(), np.zeros(len(b), dtype=bool)
    np.minimum.at(most, x[fits & (a > 0)], (limit / a)[fits & (a > 0)])
    np.maximum.at(least, x[fits & (a < 0)], (limit / a)[fits & (a < 0)])
    taken[rows[fits]] = True
    return taken, least, most


def _owners(A: sp.csr_array, b: Floats, item: Ints, lower: Floats, upper: Floats) -> Ints:
    """Returns each row's owner: its only item, if the row cannot bind once that item is zero."""
    rows, of, count = row_numbers(A), item[A.indices], len(b)
    owner = np.full(count, -1)
    np.maximum.at(owner, rows, of)
    alone = sums(rows, (of >= 0) & (of != owner[rows]), count) == 0
    terms = np.where(of < 0, np.fmax(A.data * lower[A.indices], A.data * upper[A.indices]), 0.0)
    return np.where(alone & ~exceeds(sums(rows, terms, count), b), owner, -1)
