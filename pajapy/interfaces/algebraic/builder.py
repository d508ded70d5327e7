"""The columns and constraints of a Problem as they are gathered, and the bounds that they imply."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import scipy.sparse as sp

from pajapy.cones.rotated import Rotated
from pajapy.interfaces.algebraic.expression import ONE, Linear, combined, scaled
from pajapy.interfaces.algebraic.file_model import FileModel
from pajapy.model.model import Block, ConicModel
from pajapy.model.propagation import implied_bounds
from pajapy.model.tolerances import ROUNDING
from pajapy.problem import Cone, ConeKind, Floats
from pajapy.sparse import stacked

Box = tuple[Floats, Floats]
Mark = tuple[int, int, int, int]
UNIT = {ONE: 1.0}
DROWNING = 1e10  # In a sum with one so many times larger, a number keeps only six digits.
LARGE = 1e6  # The last digits of a number above this matter beside the solver's tolerances.
_ROUNDS = 1000  # A bound moves one row a round, and the rounds end once none moves.
_EXPONENTIAL = Cone(ConeKind.EXPONENTIAL, 3)


class Builder:
    def __init__(self, model: FileModel) -> None:
        self.lower, self.upper, self.integer = model.lower[:], model.upper[:], model.integer[:]
        for j in model.semicontinuous:
            lower, upper = (0.0, 0.0) if self.lower[j] > self.upper[j] else self.ends(j)
            self.lower[j], self.upper[j] = min(lower, 0.0), max(upper, 0.0)
        self.zero: list[Linear] = []
        self.nonnegative: list[Linear] = []
        self.cones = [(cone, [{j: 1.0} for j in columns]) for cone, columns in model.cones]

    def ends(self, j: int) -> tuple[float, float]:
        return self.lower[j], self.upper[j]

    def column(self, lower: float = -math.inf, upper: float = math.inf) -> Linear:
        self.lower.append(lower)
        self.upper.append(upper)
        self.integer.append(False)
        return {len(self.lower) - 1: 1.0}

    def binary(self) -> Linear:
        new = self.column(0.0, 1.0)
        self.integer[-1] = True
        return new

    def mark(self) -> Mark:
        return len(self.lower), len(self.zero), len(self.nonnegative), len(self.cones)

    def roll_back(self, mark: Mark) -> None:
        del self.lower[mark[0] :], self.upper[mark[0] :], self.integer[mark[0] :]
        del self.zero[mark[1] :], self.nonnegative[mark[2] :], self.cones[mark[3] :]

    def at_most(self, smaller: Linear, larger: Linear) -> None:
        self.nonnegative.append(combined(larger, smaller, -1.0))

    def norm(self, head: Linear, tail: Sequence[Linear]) -> None:
        """Adds ‖tail‖ ≤ head."""
        self.cones.append((Cone(ConeKind.SECOND_ORDER, 1 + len(tail)), [head, *tail]))

    def squares(self, p: Linear, q: Linear, tail: Sequence[Linear]) -> None:
        """Adds ‖tail‖² ≤ p q with p, q ≥ 0."""
        self.cones.append((Cone(ConeKind.ROTATED, 2 + len(tail)), [p, scaled(q, 0.5), *tail]))

    def exponential(self, r: Linear, s: Linear, t: Linear) -> None:
        """Adds s exp(r / s) ≤ t."""
        self.cones.append((_EXPONENTIAL, [r, s, t]))

    def mean(self, bases: Sequence[tuple[Linear, float]], tail: Sequence[Linear]) -> None:
        """Adds that ‖tail‖ is at most the weighted geometric mean of the nonnegative bases."""
        forms, weights = zip(*bases)
        if len(bases) == 1:
            self.norm(forms[0], tail)
        elif len(bases) == 2 and math.isclose(*weights, rel_tol=1e-14):
            self.squares(forms[0], forms[1], tail)
        else:
            cone = Cone(ConeKind.POWER, len(bases) + len(tail), weights)
            self.cones.append((cone, [*forms, *tail]))

    def unless(self, off: Linear, slack: Linear, shortfall: float) -> None:
        """Adds slack ≥ 0 where the whole number `off` is 0, and slack ≥ −shortfall elsewhere.

        A big-M that would drown the row's own numbers gives way to a gate, as an infinite one does.
        `structure/gates.py` describes those.
        """
        if shortfall <= DROWNING * max(map(abs, slack.values()), default=1.0):
            self.nonnegative.append(combined(slack, off, shortfall))
        else:
            self.squares(self.column(), off, [missed := self.column(0.0)])
            self.nonnegative.append(combined(slack, missed))

    def conic_form(self) -> tuple[sp.csr_array, Floats, list[Cone]]:
        rows = [*self.zero, *self.nonnegative, *(row for _, own in self.cones for row in own)]
        cones = [Cone(ConeKind.ZERO, len(self.zero))]
        cones += [Cone(ConeKind.NONNEGATIVE, len(self.nonnegative)), *(c for c, _ in self.cones)]
        return *matrix(rows, len(self.lower)), [cone for cone in cones if cone.size]


class Propagator:
    """It works on the rows and second-order cones that the builder holds now."""

    def __init__(self, builder: Builder) -> None:
        n = len(builder.lower)
        A, b = matrix(builder.zero + builder.nonnegative, n)
        upper = np.where(np.arange(len(b)) < len(builder.zero), -b, np.inf)
        room = ROUNDING * np.abs(b) * (np.abs(b) > LARGE)
        rotated = [
            [own[0], *own] if cone.kind is ConeKind.SECOND_ORDER else [scaled(own[0], 2), *own[1:]]
            for cone, own in builder.cones
            if cone.kind in (ConeKind.SECOND_ORDER, ConeKind.ROTATED)
        ]
        blocks: tuple[Block, ...] = ()
        if rotated:
            sizes = np.array([len(own) for own in rotated])
            blocks = (Block(Rotated(sizes), *matrix(list(chain(*rotated)), n)),)
        box, integer = (np.array(builder.lower), np.array(builder.upper)), np.array(builder.integer)
        self._model = ConicModel(
            np.zeros(n),
            0.0,
            *box,
            integer,
            A,
            -b - room,
            upper + room,
            blocks,
            np.arange(n),
            np.ones(n),
        )

    @property
    def size(self) -> int:
        return self._model.n + self._model.nonzeros

    def box(self, also_nonnegative: Sequence[Linear] = ()) -> Box:
        """Raises `Infeasible`."""
        model = self._model
        A, b = matrix(also_nonnegative, model.n)
        model = replace(
            model,
            A=stacked([model.A, A]),
            row_lower=np.append(model.row_lower, -b),
            row_upper=np.append(model.row_upper, np.full(len(b), np.inf)),
        )
        with np.errstate(all="ignore"):
            return implied_bounds(model, _ROUNDS)


def slacks(linear: Linear, lower: float, upper: float) -> list[Linear]:
    """Returns for each finite side of a linear row what must be nonnegative."""
    constant = linear.get(ONE, 0.0)
    sides = [linear | {ONE: constant - lower}] if lower > -math.inf else []
    return [*sides, scaled(linear, -1.0) | {ONE: upper - constant}] if upper < math.inf else sides


def matrix(rows: Sequence[Linear], n: int) -> tuple[sp.csr_array, Floats]:
    """Returns the coefficients and the constants."""
    ends = np.cumsum([0, *map(len, rows)])
    columns = np.fromiter(chain.from_iterable(rows), np.int64, ends[-1])
    values = np.fromiter(chain.from_iterable(map(dict.values, rows)), float, ends[-1])
    is_constant, constants = columns == ONE, np.zeros(len(rows))
    constants[np.searchsorted(ends, np.flatnonzero(is_constant), "right") - 1] = values[is_constant]
    kept = ~is_constant & (values != 0)
    ends = np.append(0, np.cumsum(kept))[ends]
    return sp.csr_array((values[kept], columns[kept], ends), shape=(len(rows), n)), constants
