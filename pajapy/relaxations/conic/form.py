"""A model within a box, as the smallest conic problem that an engine can be given.

Fixed variables and redundant rows are left out, and cones that have become boxes are written as
rows. An interior-point method needs this: a cone closed by a binary has no interior.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from pajapy.cones.family import LinearForm
from pajapy.cones.psd import Semidefinite
from pajapy.engines.conic.protocol import ConicProblem, Shape
from pajapy.model.model import ConicModel
from pajapy.model.propagation import Infeasible, exceeds
from pajapy.problem import Bools, ConeKind, Floats, Ints
from pajapy.sparse import (
    absolute,
    cancelled,
    csr,
    lengths,
    product,
    row_numbers,
    single_entries,
    stacked,
    sums,
    take_rows,
)

_LARGE = 1e4  # a row whose constant exceeds this is scaled down, as it sets the engine's tolerance


@dataclass(frozen=True, eq=False)
class Restriction:
    """Holds a `problem` whose row k is factor[k] × (row[k] of the form's matrix − its limit)."""

    problem: ConicProblem
    free: Bools
    x: Floats  # the fixed values, with zeros elsewhere
    constant: float  # their cost, with the offset
    row: Ints
    factor: Floats
    sides: tuple[Floats, Floats]  # of the rows, and of the entries of cones that are boxes
    constant_rows: Bools
    values: Floats  # of the form's rows at `x`
    boxes: tuple[LinearForm, ...]


class ConicForm:
    """Stacks the model's rows, cone entries and variables, and the engine's cone rows.

    A `reference` scales the cones and the columns so that points like it have entries near 1.
    """

    def __init__(self, model: ConicModel, reference: Floats | None = None) -> None:
        self.model = model
        blocks, m = model.blocks, model.A.shape[0]
        self.maps = [
            b.family.to_engine(None if reference is None else b.at(reference)) for b in blocks
        ]
        self._transposed = [T.T.tocsr() for T in self.maps]
        identity = single_entries(np.arange(model.n), 1.0, model.n)
        images = [product(T, block.G) for T, block in zip(self.maps, blocks)]
        self.M = stacked([model.A, *(block.G for block in blocks), identity, *images])
        self.M.sort_indices()
        shifts = [T @ block.h for T, block in zip(self.maps, blocks)]
        self._h = np.concatenate([np.zeros(m), *(b.h for b in blocks), np.zeros(model.n), *shifts])
        ends = m + np.cumsum([0, *(block.family.size for block in blocks)])
        self.entries = [slice(*span) for span in zip(ends[:-1], ends[1:])]  # noqa: RUF007
        self.natural = int(ends[-1])  # the count of rows and cone entries
        self.linear = self.natural + model.n
        shift = self.linear - m
        self._images = [slice(s.start + shift, s.stop + shift) for s in self.entries]
        self.column_scale = (
            model.sizes if reference is None else np.maximum(np.abs(reference), model.sizes)
        )
        self._rows, self._lengths = row_numbers(self.M), lengths(self.M)
        self.columns = take_rows(self.M, np.arange(self.natural)).T.tocsr()
        self.column_sizes = absolute(self.columns)
        self._last: tuple[tuple[bytes, ...], sp.csc_array] | None = None

    def restrict(
        self, lower: Floats, upper: Floats, live: tuple[Bools, Bools] | None, cost: Floats
    ) -> Restriction:
        """Restricts to a box and to the row sides that are `live`, or raises `Infeasible`.

        With None nothing is left out, so that every row gets its multiplier.
        """
        model, M, whole = self.model, self.M, live is None
        live = live or (np.ones(model.A.shape[0], dtype=bool),) * 2
        free = (lower < upper) | whole
        x = np.where(free, 0.0, lower)
        values = cancelled(self._h, M @ x)
        constant = (np.bincount(self._rows, free[M.indices], M.shape[0]) == 0) & (not whole)
        low, high = np.full(self.linear, -np.inf), np.full(self.linear, np.inf)
        m = model.A.shape[0]
        low[:m] = np.where(live[0], model.row_lower, -np.inf)
        high[:m] = np.where(live[1], model.row_upper, np.inf)
        low[self.natural :], high[self.natural :] = lower, upper

        boxes, conic_rows = [], []
        shapes: dict[ConeKind, list[Any]] = {kind: [] for kind in ConeKind}
        for block, entries, image in zip(model.blocks, self.entries, self._images):
            family = block.family
            box = family.linear_form(constant[entries], values[entries])
            boxed = box.cones[family.owner]
            low[entries] = np.where(boxed, box.lower, -np.inf)
            high[entries] = np.where(boxed, box.upper, np.inf)
            keep, sizes = ~boxed, family.engine_shapes()
            if family.engine_kind is ConeKind.SECOND_ORDER:
                zero = constant[image] & (values[image] == 0)
                zero[family.starts] = False
                keep &= ~zero
                sizes = family.total(keep).astype(np.int64)
            elif isinstance(family, Semidefinite):
                needed = family.in_nonzero_rows(~(constant[image] & (values[image] == 0)))
                keep &= needed
                sizes = family.total(needed & family.diagonal).astype(np.int64)
            boxes.append(box)
            conic_rows.append(image.start + np.flatnonzero(keep))
            shapes[family.engine_kind] += sizes[~box.cones].tolist()

        known, at = constant[: self.linear], values[: self.linear]
        if (known & (exceeds(low, at) | exceeds(at, high))).any():
            # Propagation fixes continuous variables only to rounding, which large terms magnify.
            doubt = 1e-10 * (abs(M) @ np.abs(x * ~model.integer))[: self.linear]
            if (known & (exceeds(low, at + doubt) | exceeds(at - doubt, high))).any():
                raise Infeasible
        if (low == np.inf).any():
            raise Infeasible
        equal = low == high
        zero_rows = np.flatnonzero(equal & ~known)
        above = np.flatnonzero(~equal & ~known & (low > -np.inf))
        below = np.flatnonzero(~equal & ~known & (high < np.inf))
        row = np.concatenate([zero_rows, above, below, *conic_rows])
        limit, factor = np.zeros(len(row)), np.ones(len(row))
        equations, linear = len(zero_rows), len(zero_rows) + len(above) + len(below)
        limit[:linear] = np.concatenate([low[zero_rows], low[above], high[below]])
        factor[linear - len(below) : linear] = -1.0
        b = values[row] - limit
        large = np.abs(b[equations:linear]) / _LARGE
        factor[equations:linear] /= np.exp2(np.ceil(np.log2(np.maximum(large, 1.0))))
        shape = Shape(
            equations,
            linear - equations,
            tuple(shapes[ConeKind.SECOND_ORDER]),
            tuple(shapes[ConeKind.PSD]),
            len(shapes[ConeKind.EXPONENTIAL]),
            tuple(shapes[ConeKind.POWER]),
        )
        A = self._matrix(row, factor, free)
        problem = ConicProblem((cost * self.column_scale)[free], A, b * factor, shape)
        offset = model.offset + float(model.c @ x)
        sides = low[: self.natural], high[: self.natural]
        return Restriction(
            problem, free, x, offset, row, factor, sides, constant, values, tuple(boxes)
        )

    def _matrix(self, row: Ints, factor: Floats, free: Bools) -> sp.csc_array:
        """Returns A, as the same object if unchanged, so that the engine keeps its set-up."""
        key = (row.tobytes(), factor.tobytes(), free.tobytes())
        if self._last is None or self._last[0] != key:
            M, counts = self.M, self._lengths[row]
            ends = np.cumsum(counts)
            places = np.repeat(M.indptr[row] - ends + counts, counts) + np.arange(counts.sum())
            columns = M.indices[places]
            keep = free[columns]
            data = (M.data[places] * np.repeat(-factor, counts) * self.column_scale[columns])[keep]
            indptr = np.concatenate([[0], np.cumsum(keep)])[np.concatenate([[0], ends])]
            columns = (np.cumsum(free) - 1)[columns[keep]]
            A = csr(data, columns, indptr, (len(row), int(free.sum())))
            self._last = key, A.tocsc()
        return self._last[1]

    def point(self, restriction: Restriction, x: Floats) -> Floats:
        full = restriction.x.copy()
        full[restriction.free] = x * self.column_scale[restriction.free]
        return full

    def multipliers(self, restriction: Restriction, y: Floats) -> Floats:
        """Maps an engine's duals to the form's rows."""
        return sums(restriction.row, restriction.factor * y, self.M.shape[0])

    def cone_duals(self, multipliers: Floats) -> Iterator[Floats]:
        """Yields, for each block, the duals of the cones that the engine saw as cones."""
        for T, image in zip(self._transposed, self._images):
            yield T @ multipliers[image]

    def priced_violations(self, restriction: Restriction, x: Floats, y: Floats) -> float:
        """Returns, to first order, how far x's violations let it undercut the optimum."""
        problem, point = restriction.problem, self.point(restriction, x)
        zero, linear = problem.shape.zero, problem.shape.zero + problem.shape.nonnegative
        missed = (problem.A @ x - problem.b)[:linear]
        missed[zero:] = np.maximum(missed[zero:], 0)
        total = float(np.abs(missed) @ np.abs(y[:linear]))
        for block, dual in zip(
            self.model.blocks, self.cone_duals(self.multipliers(restriction, y))
        ):
            family, v = block.family, block.at(point)
            price = family.total(np.abs(dual) * np.maximum(np.abs(v), 1))
            total += float(np.where(price > 0, np.maximum(family.violation(v), 0) * price, 0).sum())
        return total

    def duals_for_cuts(self, restriction: Restriction, multipliers: Floats) -> tuple[Floats, ...]:
        """Returns each block's duals. A cone written as a bound on one entry gets its tangent."""
        duals = []
        parts = zip(
            self.model.blocks, self.entries, restriction.boxes, self.cone_duals(multipliers)
        )
        for block, entries, box, y in parts:
            if box.cones.any():
                family, own = block.family, multipliers[entries]
                known = restriction.constant_rows[entries]
                limit = np.where(own >= 0, box.lower, box.upper)
                normal = family.normal(np.where(known, restriction.values[entries], limit))
                weight = family.total(own * normal * ~known) / family.total(normal**2 * ~known)
                smooth = box.cones & (family.total(~known) == 1) & (weight > 0) & (weight < np.inf)
                y = y + np.where(smooth[family.owner], normal * weight[family.owner], own)
            duals.append(y)
        return tuple(duals)
