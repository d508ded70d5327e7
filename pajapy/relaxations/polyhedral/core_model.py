"""A model as the arrays that the core takes, and the ways between the two."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pajapy.cones.binary_norm import BinaryNorm
from pajapy.cones.exponential import Exponential
from pajapy.cones.power import Power
from pajapy.cones.psd import Semidefinite
from pajapy.cones.rotated import Rotated
from pajapy.core import _native
from pajapy.model.model import Block, ConicModel
from pajapy.problem import Floats, Ints
from pajapy.relaxations.polyhedral.extended import Extended, SplitBlock
from pajapy.relaxations.polyhedral.squares import keep_squares
from pajapy.sparse import (
    block_diagonal,
    kept_entries,
    row_maxima,
    single_entries,
    stacked,
    take_rows,
)
from pajapy.structure.gates import gates

_KINDS = Rotated, Exponential, Power, Semidefinite, BinaryNorm  # Gates follow these in the core.
_MOST_SQUARES = 600  # beyond this, a dense reduced Hessian is more expensive than tangents
_NOISE = 1e-6
_TYPICAL_COST, _LARGEST_COST = 10.0, 1e4


class CoreModel:
    """Holds the core's model. With `rows_only`, it serves a tree that only propagates."""

    def __init__(self, model: ConicModel, rows_only: bool = False) -> None:
        self._original = model
        self.squares = None if rows_only else keep_squares(model, _MOST_SQUARES)
        model = replace(model, blocks=()) if rows_only else model
        self._extended = Extended(self.squares.model if self.squares else model, splits=True)
        linear, parts = self._extended.linear, self._extended.parts
        curvature = np.zeros(linear.n)
        if self.squares is not None:
            curvature[: len(self.squares.curvature)] = self.squares.curvature
        self._link = self.squares.link if self.squares else None
        self.scale = 1.0 if rows_only else _objective_scale(linear, curvature)
        kinds = [np.full(part.family.count, _KINDS.index(type(part.family))) for part in parts]
        if len(gates(model).held):
            parts = [_with_gates(linear, part, own) for part, own in zip(parts, kinds)]
        M = stacked([linear.A, *(part.V for part in parts)])
        M = M if M.data.all() else kept_entries(M, M.data != 0)
        families = [part.family for part in parts]
        self.native = _native.Model(
            self.scale * linear.c * (not rows_only),
            self.scale * curvature,
            self.scale * linear.offset,
            linear.integer.astype(np.uint8),
            M.indptr.astype(np.int32),
            M.indices.astype(np.int32),
            M.data,
            np.concatenate([linear.lower, linear.row_lower]),
            np.concatenate([linear.upper, linear.row_upper]),
            _joined([part.v0 for part in parts]),
            _joined([getattr(f, "peaks", np.zeros(f.size)) for f in families]),
            _joined(kinds).astype(np.int32),
            _joined([f.sizes for f in families]).astype(np.int32),
            _joined([getattr(f, "alpha", np.zeros(f.count)) for f in families]),
        )

    @property
    def has_cones(self) -> bool:
        return bool(self._extended.parts)

    def inward(self, value: float) -> float:
        """Converts a value of the model's objective to one of the core's."""
        if self._link is not None and math.isfinite(value):
            return self.scale * self._link.inner(value) if value > self._link.offset else -1.0
        return self.scale * value

    def outward(self, value: float) -> float:
        if self._link is not None and math.isfinite(value):
            return self._link.outer(value / self.scale)
        return value / self.scale

    @property
    def is_linear_in_objective(self) -> bool:
        """Returns whether the two objectives differ only by `scale`."""
        return self._link is None

    def point(self, x: Floats) -> Floats:
        x = x[: self._original.n]
        return x if self.squares is None else self.squares.completed(x)

    def tangents(self, duals: Sequence[Floats]) -> sp.csr_array:
        """Returns cuts on the cones' entries, from the multipliers of the model's blocks."""
        if (squares := self.squares) is not None:
            kept, blocks = squares.kept[squares.block.family.owner], self._original.blocks
            duals = [y[kept] if b is squares.block else y for y, b in zip(duals, blocks)]
            by_kind = {type(b.family): y for y, b in zip(duals, blocks)}
            duals = [by_kind[type(block.family)] for block in squares.model.blocks]
        parts = zip(self._extended.parts, duals)
        W = block_diagonal([part.family.dual_cuts(part.multipliers(y)) for part, y in parts])
        # The cut of a multiplier that is only noise says nothing of where the solutions are.
        weights = row_maxima(W, np.abs(W.data))
        finite = np.isfinite(weights)
        return take_rows(W, finite & (weights > _NOISE * weights[finite].max(initial=0.0)))


def _with_gates(linear: ConicModel, part: SplitBlock, kinds: Ints) -> SplitBlock:
    """Marks the gates in `kinds`, and puts the integer that opens each in its first entry."""
    if type(part.family) is not Rotated:
        return part
    found = gates(replace(linear, blocks=(Block(part.family, part.V, part.v0),)))
    kinds[found.cones] = len(_KINDS)
    order, factors = np.arange(len(part.v0)), np.ones(len(part.v0))
    order[found.held - 2], order[found.held - 1] = found.opening, found.free
    factors[found.held - 2] = 1 / found.step
    M = single_entries(order, factors, len(order))
    return replace(part, V=sp.csr_array(M @ part.V), v0=M @ part.v0)


def _joined(arrays: list[np.ndarray]) -> Floats:
    return np.concatenate([np.empty(0), *arrays])


def _objective_scale(model: ConicModel, curvature: Floats) -> float:
    """Returns a power of two that puts the largest cost near ten, or more if most are below one."""
    costs = np.concatenate([np.abs(model.c) * model.sizes, curvature * model.sizes**2])
    if not len(costs := costs[costs > 0]):
        return 1.0
    largest = costs.max()
    wanted = np.clip(1 / np.median(costs), _TYPICAL_COST / largest, _LARGEST_COST / largest)
    return float(np.exp2(np.clip(np.round(np.log2(wanted)), -500, 500)))
