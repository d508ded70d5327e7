"""Minimise cᵀx + offset over row_lower ≤ A x ≤ row_upper, bounds, and blocks G x + h ∈ K."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from pajapy.cones.family import Family
from pajapy.problem import Bools, ConeKind, Floats, Ints
from pajapy.sparse import lengths, product, shifted, stacked, take_rows, widened

T = TypeVar("T")
_FEW_CHOICES = 6  # log₂ of a number of integer points
_ENGINE_ORDER = (ConeKind.SECOND_ORDER, ConeKind.PSD, ConeKind.EXPONENTIAL, ConeKind.POWER)


@dataclass(frozen=True, eq=False)
class Block:
    family: Family
    G: sp.csr_array
    h: Floats

    @cached_property
    def constant(self) -> Bools:
        return lengths(self.G) == 0

    def at(self, x: Floats) -> Floats:
        return self.G @ x + self.h

    def subset(self, cones: Bools) -> Block:
        if cones.all():
            return self
        entries = cones[self.family.owner]
        return Block(self.family.subset(cones), take_rows(self.G, entries), self.h[entries])


def merged(blocks: Iterable[Block]) -> tuple[Block, ...]:
    """Returns one block a family, none empty, in the order that the conic engines want."""
    kinds: dict[type[Family], list[Block]] = {}
    for block in blocks:
        if block.family.count:
            kinds.setdefault(type(block.family), []).append(block)
    joined = [
        Block(
            kind.joined([block.family for block in group]),
            stacked([block.G for block in group]),
            np.concatenate([block.h for block in group]),
        )
        if len(group) > 1
        else group[0]
        for kind, group in kinds.items()
    ]
    return tuple(sorted(joined, key=lambda block: _ENGINE_ORDER.index(block.family.engine_kind)))


@dataclass(frozen=True, eq=False)
class ConicModel:
    c: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Bools
    A: sp.csr_array
    row_lower: Floats
    row_upper: Floats
    blocks: tuple[Block, ...]
    origin: Ints  # for an integer column, its index in the user's problem
    sizes: Floats  # of each column's values: 1, but for an integer that runs into the hundreds
    objective_unit: float = 1.0  # the size of the objective's terms
    origins: int = 0  # how many are taken, by the user's columns and by presolve's own integers
    enumerated: bool = False  # whether every integer solution must be kept, and not only an optimum

    @property
    def n(self) -> int:
        return len(self.c)

    @property
    def nonzeros(self) -> int:
        return self.A.nnz + sum(block.G.nnz for block in self.blocks)

    @cached_property
    def integers(self) -> Ints:
        return np.flatnonzero(self.integer)

    @cached_property
    def binary(self) -> Bools:
        return self.integer & (self.lower == 0) & (self.upper == 1)

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """Returns the bounds of the integers."""
        return self.lower[self.integers], self.upper[self.integers]

    @cached_property
    def is_tiny(self) -> bool:
        """Returns whether a tree reaches a leaf as soon as a heuristic would find a solution."""
        return bool(np.log2(self.box[1] - self.box[0] + 1).sum() <= _FEW_CHOICES)

    def within(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Returns the bounds of all columns, with these for the integers."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[self.integers], upper[self.integers] = low, high
        return lower, upper

    def block_of(self, kind: type[Family]) -> Block | None:
        return next((block for block in self.blocks if type(block.family) is kind), None)

    def with_blocks(self, old: Block | None, *new: Block) -> ConicModel:
        return replace(self, blocks=merged([*new, *(b for b in self.blocks if b is not old)]))

    def with_rows(
        self, A: sp.csr_array, lower: Floats | float, upper: Floats | float
    ) -> ConicModel:
        count = A.shape[0]
        return replace(
            self,
            A=stacked([self.A, A]),
            row_lower=np.concatenate([self.row_lower, np.broadcast_to(lower, count)]),
            row_upper=np.concatenate([self.row_upper, np.broadcast_to(upper, count)]),
        )

    def only_rows(self, keep: Bools) -> ConicModel:
        A = take_rows(self.A, keep)
        return replace(self, A=A, row_lower=self.row_lower[keep], row_upper=self.row_upper[keep])

    def with_columns(self, count: int, lower: float = -np.inf, cost: float = 0.0) -> ConicModel:
        """Returns the model with `count` continuous variables after the others."""
        width = self.n + count
        return replace(
            self,
            c=np.append(self.c, np.full(count, cost)),
            lower=np.append(self.lower, np.full(count, lower)),
            upper=np.append(self.upper, np.full(count, np.inf)),
            integer=np.append(self.integer, np.zeros(count, dtype=bool)),
            A=widened(self.A, width),
            blocks=tuple(replace(block, G=widened(block.G, width)) for block in self.blocks),
            origin=np.append(self.origin, np.full(count, -1)),
            sizes=np.append(self.sizes, np.ones(count)),
        )

    def substituted(self, T: sp.csr_array, t: Floats, keep: Bools) -> ConicModel:
        """Returns the model in the variables y = x[keep], where x = T y + t."""
        cost, terms = self.c @ T, np.abs(self.c) @ abs(T)
        return ConicModel(
            np.where(np.abs(cost) < 1e-14 * terms, 0.0, cost),
            self.offset + float(self.c @ t),
            self.lower[keep],
            self.upper[keep],
            self.integer[keep],
            product(self.A, T),
            shifted(self.row_lower, self.A, -t),
            shifted(self.row_upper, self.A, -t),
            tuple(Block(b.family, product(b.G, T), shifted(b.h, b.G, t)) for b in self.blocks),
            self.origin[keep],
            self.sizes[keep],
            self.objective_unit,
            self.origins,
            self.enumerated,
        )

    def summary(self) -> str:
        cones = "".join(f", {block.family.count} {block.family.name}" for block in self.blocks)
        return (
            f"{self.n} variables ({len(self.integers)} integer), {self.A.shape[0]} rows, "
            f"{self.nonzeros} nonzeros{cones}{' cones' if cones else ''}"
        )


def once_a_model(find: Callable[[ConicModel], T]) -> Callable[[ConicModel], T]:
    """Caches the result, which is shared by all who ask and lasts as long as the model."""
    known: WeakKeyDictionary[ConicModel, T] = WeakKeyDictionary()

    @wraps(find)
    def cached(model: ConicModel) -> T:
        if model not in known:
            known[model] = find(model)
        return known[model]

    return cached
