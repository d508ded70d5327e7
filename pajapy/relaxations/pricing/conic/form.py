"""The conic problem on some of the items, with the columns of the others at zero.

A dense part G of a cone is cut down to the columns in use: with G = Q R there, ‖G x‖ = ‖R x‖, and a
multiplier y on R's rows is Q y on G's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from pajapy.engines.conic.protocol import ConicProblem, Shape
from pajapy.model.tolerances import CONFLICT, ROUNDING
from pajapy.problem import Bools, Floats, Ints
from pajapy.relaxations.pricing.conic.items import ConicItems
from pajapy.sparse import lengths, row_numbers, single_entries, stacked, sums, take_rows

_DENSE = 0.1  # the share of nonzeros from which a cone's entries are held as a dense matrix
_LARGE = 1e4  # a row whose constant exceeds this is scaled down, as it sets the engine's tolerance
_FAR = 10.0  # a bound so many of a column's sizes away is too far to pay for its residual
_DAMPINGS = 3  # the depth of cones within cones that a residual is followed through
_OVERSHOOT = 1.01  # so that a damped residual ends on the harmless side


@dataclass(frozen=True, eq=False)
class _Tail:
    """Holds the entries G (x[columns], 1) of a cone, which are the form's rows from `start` on."""

    start: int
    columns: Ints
    G: Floats


@dataclass(frozen=True, eq=False)
class RestrictedProblem:
    problem: ConicProblem
    rows: Bools
    free: Bools
    x: Floats  # the fixed values, with zeros elsewhere
    reflections: list[tuple[Floats, Floats] | None]  # each tail's Q, as LAPACK holds it


@dataclass(frozen=True, eq=False)
class ColumnPrices:
    """Proves that solutions have costᵀx ≥ rᵀx + constant. `terms` is the size of that sum."""

    r: Floats
    constant: float
    terms: float


class ItemForm:
    """Stacks b − A x ∈ K from the rows, the bounds and ranges, the atoms and the shared cones."""

    def __init__(self, items: ConicItems, typical: Floats) -> None:
        """Scales the shared columns so that points like `typical` have entries near 1."""
        self._items, sizes = items, items.model.sizes
        self._sizes = np.maximum(sizes, np.abs(typical) * (items.item < 0))
        shrink = 1 / np.maximum(np.abs(items.b) / _LARGE, 1.0)
        parts = [(sp.diags_array(shrink) @ items.A, shrink * items.b, items.owner)]
        parts += _limits(items)
        self._linear = sum(len(b) for _, b, _ in parts)
        parts.append(_atom_rows(items))
        start = self._shared = self._linear + 3 * len(items.atoms.x)
        self._integers = np.flatnonzero((items.item < 0) & items.model.integer)
        self._tails: list[_Tail] = []
        self._cones: list[slice] = []
        for cone in range(items.cones.family.count):
            G, h, columns, dense = _cone_rows(items, cone)
            if len(dense):
                self._tails.append(_Tail(start + len(h) - len(dense), columns, dense))
            parts.append((-G, h, np.full(len(h), -1)))
            self._cones.append(slice(start, start + len(h)))
            start += len(h)
        A = stacked([sp.csr_array(A) for A, _, _ in parts])
        A.eliminate_zeros()
        self._row, self._column, self._a = row_numbers(A), A.indices, A.data
        self._b = np.concatenate([b for _, b, _ in parts])
        self._owner = np.concatenate([owner for _, _, owner in parts])
        # An atom's entries and a cone's first two stay, even if they are constant.
        self._stays = np.zeros(start, dtype=bool)
        self._stays[self._linear : self._shared] = True
        for rows in self._cones:
            self._stays[rows.start : rows.start + 2] = True
        self._is_inequality = np.zeros(start, dtype=bool)
        self._is_inequality[items.equations : self._linear] = True
        self._group = np.arange(start)  # the rows whose multipliers shrink together
        for rows in self._cones:
            self._group[rows] = rows.start
        self._on_plain = np.flatnonzero(items.plain[self._column])
        pairs = self._group[self._row[self._on_plain]], self._column[self._on_plain]
        self._pairs, self._pair = np.unique(np.array(pairs), axis=1, return_inverse=True)

    def restrict(
        self, opened: Bools, lower: Floats, upper: Floats, cost: Floats
    ) -> RestrictedProblem:
        items, count = self._items, len(self._b)
        present = np.append(opened, True)
        free = present[items.item] & (lower < upper)
        x = np.where(free | ~present[items.item], 0.0, lower)
        b = self._b - sums(self._row, self._a * x[self._column], count)
        shared = self._integers  # branching moves their bounds, which follow the rows
        b[len(items.b) :][: 2 * len(shared)] += np.concatenate([upper[shared], -lower[shared]])
        live = free[self._column]
        missed = np.where(self._is_inequality, -b, np.abs(b)) > CONFLICT
        rows = self._stays | missed
        rows[self._row[live]] = True
        rows &= present[self._owner] & (b < np.inf)
        live &= rows[self._row]
        entries = [(self._row[live], self._column[live], self._a[live])]
        reflections = []
        for tail in self._tails:
            R, columns, Q = _compressed(tail, free, x)
            span = slice(tail.start, tail.start + len(R))
            rows[span], b[span] = True, R[:, -1]
            i, j = R[:, :-1].nonzero()
            entries.append((tail.start + i, columns[j], -R[i, j]))
            reflections.append(Q)
        row, column, a = map(np.concatenate, zip(*entries))
        A = self._matrix(row, column, a, rows, free)
        problem = ConicProblem((cost * self._sizes)[free], A, b[rows], self._shape(rows))
        return RestrictedProblem(problem, rows, free, x, reflections)

    def _matrix(self, row: Ints, column: Ints, a: Floats, rows: Bools, free: Bools) -> sp.csc_array:
        order = np.argsort(column * np.int64(len(rows)) + row)
        ends = np.bincount(column, minlength=len(free))[free].cumsum()
        data = (a * self._sizes[column])[order], (rows.cumsum() - 1)[row[order]], np.append(0, ends)
        return sp.csc_array(data, shape=(np.count_nonzero(rows), len(ends)))

    def _shape(self, rows: Bools) -> Shape:
        zero, linear, shared = (
            int(np.count_nonzero(rows[:end]))
            for end in (self._items.equations, self._linear, self._shared)
        )
        cones = (int(np.count_nonzero(rows[cone])) for cone in self._cones)
        return Shape(zero, linear - zero, (3,) * ((shared - linear) // 3) + tuple(cones))

    def point(self, part: RestrictedProblem, x: Floats) -> Floats:
        full = part.x.copy()
        full[part.free] = x * self._sizes[part.free]
        return full

    def prices(
        self, part: RestrictedProblem, duals: Floats, cost: Floats, x: Floats
    ) -> ColumnPrices:
        """Prices the columns by the duals of the rows and shared cones, made dual feasible."""
        items, y = self._items, np.zeros(len(self._b))
        y[part.rows] = duals
        signed = y[items.equations : len(items.b)]
        np.maximum(signed, 0, out=signed)
        y[len(items.b) : self._shared] = 0.0
        for tail, Q in zip(self._tails, part.reflections):
            if Q is not None:
                own = y[tail.start : tail.start + len(tail.G)]
                own[:] = lapack.dormqr("L", "N", *Q, own[:, None], 1)[0][:, 0]
        for cone in self._cones:
            own = y[cone]
            own[0] = max(own[0], np.sqrt(own[1:] @ own[1:]))
        prices = self._prices(y, cost)
        for _ in range(_DAMPINGS):
            ends = np.where(prices.r > 0, items.lower, items.upper)
            far = (np.abs(ends - x) > _FAR * self._sizes) & items.plain & (prices.r != 0)
            if not far.any():
                break
            y = y * self._damping(y, prices.r * far)
            prices = self._prices(y, cost)
        return prices

    def _prices(self, y: Floats, cost: Floats) -> ColumnPrices:
        r = cost + sums(self._column, self._a * y[self._row], len(cost))
        constant, terms = -float(self._b @ y), float(np.abs(self._b) @ np.abs(y))
        for tail in self._tails:
            pushed = y[tail.start : tail.start + len(tail.G)] @ tail.G
            r[tail.columns] -= pushed[:-1]
            constant, terms = constant - pushed[-1], terms + abs(pushed[-1])
        return ColumnPrices(r, constant, terms)

    def _damping(self, y: Floats, r: Floats) -> Floats:
        """Returns factors that shrink the rows and cones adding to the residuals r, to cancel r.

        A distant bound would multiply a residual; this passes it on to the items' columns.
        """
        (group, column), k = self._pairs, self._on_plain
        added = sums(self._pair.ravel(), self._a[k] * y[self._row[k]], len(group))
        pushes = np.maximum(added * np.sign(r[column]), 0)
        total = sums(column, pushes, len(r))[column]
        excess = np.where(pushes > 0, _OVERSHOOT * np.abs(r[column]) / total + ROUNDING, 0.0)
        most = np.zeros(len(y))
        np.maximum.at(most, group, np.minimum(excess, 1))
        return 1 - most[self._group]


def _compressed(
    tail: _Tail, free: Bools, x: Floats
) -> tuple[Floats, Ints, tuple[Floats, Floats] | None]:
    """Returns the entries on the free columns and the 1, those columns, and Q unless it is I."""
    used = free[tail.columns].nonzero()[0]
    G = np.empty((len(tail.G), len(used) + 1), order="F")
    G[:, :-1], G[:, -1] = tail.G[:, used], tail.G @ np.append(x[tail.columns], 1.0)
    height = len(used) + bool(G[:, -1].any())
    if not 0 < height <= len(G):
        return G[: len(G) * bool(height)], tail.columns[used], None
    packed, tau = lapack.dgeqrf(G, overwrite_a=True)[:2]
    return np.triu(packed[:height]), tail.columns[used], (packed[:, :height], tau[:height])


Rows = tuple[sp.csr_array, Floats, Ints]  # A, b, and each row's item


def _limits(items: ConicItems) -> list[Rows]:
    """Returns the rows least z ≤ x ≤ most z and z ≤ 1, and the bounds of the other columns."""
    model, x = items.model, items.semicontinuous
    n, of = model.n, items.item[x]
    z, zeros = items.indicator[of], np.zeros(len(x))
    # Only a range that is one point leaves z ≥ 0 to be said.
    unsigned = np.unique(z[items.least == items.most])
    capped, floored = (
        np.flatnonzero(items.plain & np.isfinite(s)) for s in (model.upper, model.lower)
    )
    integers = np.flatnonzero((items.item < 0) & model.integer)  # `restrict` adds their bounds
    bounds: list[tuple[Ints, float, Floats | float]] = [
        (integers, 1.0, 0.0),
        (integers, -1.0, 0.0),
        (items.indicator, 1.0, 1.0),
        (unsigned, -1.0, 0.0),
        (capped, 1.0, model.upper[capped]),
        (floored, -1.0, -model.lower[floored]),
    ]
    return [
        *((single_entries(j, a, n), np.zeros(len(j)) + b, items.item[j]) for j, a, b in bounds),
        (single_entries(x, 1.0, n) - single_entries(z, items.most, n), zeros, of),
        (single_entries(z, items.least, n) - single_entries(x, 1.0, n), zeros, of),
    ]


def _atom_rows(items: ConicItems) -> Rows:
    """Returns the rows that put (φ + w, φ − w, 2 √weight x) / 2 in a second-order cone."""
    atoms, n = items.atoms, items.model.n
    phi, w = single_entries(atoms.phi, 0.5, n), single_entries(atoms.w, 0.5, n)
    G = stacked([phi + w, phi - w, single_entries(atoms.x, np.sqrt(atoms.weight), n)])
    order = np.arange(G.shape[0]).reshape(3, -1).T.ravel()
    return -take_rows(G, order), np.zeros(len(order)), np.repeat(items.item[atoms.x], 3)


def _cone_rows(items: ConicItems, cone: int) -> tuple[sp.csr_array, Floats, Ints, Floats]:
    """Returns a second-order cone's G and h, with empty last rows, and the dense part for those."""
    block = items.cones.subset(np.arange(items.cones.family.count) == cone)
    T = block.family.to_engine(None)
    G, h = sp.csr_array(T @ block.G), T @ block.h
    wide = (lengths(G) > 1) & (np.arange(len(h)) >= 2)
    W = take_rows(G, wide)
    columns = np.unique(W.indices)
    if W.nnz <= _DENSE * W.shape[0] * len(columns):
        return G, h, columns[:0], np.empty((0, 1))
    dense = np.column_stack([W[:, columns].toarray(), h[wide]])
    G = stacked([take_rows(G, ~wide), sp.csr_array(W.shape)])
    return G, np.append(h[~wide], np.zeros(len(dense))), columns, dense
