"""A model under construction, which can be written down in several forms."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import cvxpy as cp
import numpy as np

from bench.fuzz.draws import Draws, Floats, Units
from bench.fuzz.near_zeros import DUST, RESIDUES, NearZeros


class Form(StrEnum):
    NATURAL = "natural"  # for the reference: no units, integrality, attributes or epigraphs
    PLAIN = "plain"  # as a user writes it, in units of 1
    SCALED = "scaled"  # the same in drawn units
    RESIDUES = "residues"  # plain, with rounding errors where zeros should be
    DUST = "dust"  # plain, with near-zeros of up to 1e-9
    SCALED_DUST = "scaled_dust"  # both kinds, in drawn units
    MISJUDGED = "misjudged"  # plain, and the solver is made to take absurd units for it

    @property
    def is_scaled(self) -> bool:
        return self in (Form.SCALED, Form.SCALED_DUST)


_NEAR_ZEROS = {
    Form.RESIDUES: RESIDUES,
    Form.DUST: DUST,
    Form.SCALED_DUST: RESIDUES + DUST,
}


@dataclass(frozen=True, eq=False)
class Quantity:
    """An expression that is `unit` times its counterpart in the natural form."""

    expression: Any
    unit: Any  # a number, or one for each entry

    def to(self, unit: Any) -> Any:
        factor = unit / self.unit
        if np.all(factor == 1):
            return self.expression
        return cp.multiply(factor, self.expression)


@dataclass(frozen=True, eq=False)
class Block(Quantity):
    """A vector variable. Its bounds and anchor are in natural units."""

    anchor: Floats  # its part of a point that the family keeps feasible
    low: float
    high: float
    integer: bool

    @property
    def size(self) -> int:
        return len(self.anchor)


class Model:
    def __init__(self, seed: int, form: Form, natural: Model | None = None) -> None:
        self.seed, self.form = seed, form
        self.draw, self.units = Draws(seed), Units(seed, form.is_scaled)
        self.near_zeros = NearZeros(seed, _NEAR_ZEROS.get(form, ()))
        self.blocks: list[Block] = []
        self.constraints: list[Any] = []
        self.costs: list[Quantity] = []
        self.tags: list[str] = []
        # (switches, rank): with fewer nonzero entries, a matrix that must be regular is singular
        self.ranks: list[tuple[Block, int]] = []
        self.centred = False  # whether the arguments of atoms vanish at the anchor
        self.tiny = False  # whether the optimum is known to be positive, however small
        self.objective_unit = 1.0  # negative when maximising
        self.problem: Any = None
        # Other forms take these from the natural one, so that rounding cannot make them differ.
        self._levels: list[float] = [] if natural is None else list(natural._levels)

    @property
    def natural(self) -> bool:
        return self.form is Form.NATURAL

    @property
    def integers(self) -> list[Block]:
        return [block for block in self.blocks if block.integer]

    def variable(
        self,
        name: str,
        anchor: Floats,
        low: float = -np.inf,
        high: float = np.inf,
        *,
        integer: bool = False,
        unit: Any = None,
    ) -> Block:
        if unit is None:
            unit = 1.0 if integer else self.units.new("variable")
        as_attribute = self.draw.happens(0.5)
        attributes: dict[str, Any] = {}
        block_range = low, high
        if not integer:
            low, high = (end + self.near_zeros.number("bounds", unit) for end in block_range)
        if self.natural:
            pass
        elif integer and (low, high) == (0, 1):
            attributes = {"boolean": True}
        elif as_attribute and (low, high) == (0, np.inf):
            attributes = {"nonneg": True}
        elif as_attribute and np.isfinite(high):
            attributes = {"bounds": [low * unit, high * unit]}
        bounded = bool(attributes)
        if integer and not self.natural and "boolean" not in attributes:
            attributes["integer"] = True
        x = cp.Variable(len(anchor), name=name, **attributes)
        if not bounded:
            self.constraints += [x >= low * unit] if np.isfinite(low) else []
            self.constraints += [x <= high * unit] if np.isfinite(high) else []
        if self.natural:
            x.save_value(anchor)
        self.blocks.append(Block(x, unit, anchor, *block_range, integer))
        return self.blocks[-1]

    def affine(
        self, parts: Iterable[tuple[Floats, Block]], offset: Any = 0.0, unit: float | None = None
    ) -> Quantity:
        """Σ matrix @ block + offset, with the units folded into the data."""
        unit = self.units.new("row") if unit is None else unit
        parts = list(parts)
        first, *rest = [(A * (unit / block.unit)) @ block.expression for A, block in parts]
        total = sum(rest, first)
        total = Quantity(total + unit * offset if np.any(offset) else total, unit)
        return self.dusted(total, all(b.integer or b.low >= 0 for _, b in parts))

    def dusted(self, quantity: Quantity, may_vanish: bool, is_final: bool = False) -> Quantity:
        """With a near-zero added, and near-zero terms in some variable, if the form has any.

        In a sum that a switch can close, such a term is a real limit on its variable, as in
        1e-9 x ≤ z. Only rounding error goes there, which must count as zero. So too
        where a later change of units could make more of it.
        """
        if self.form.is_scaled and not is_final and self.near_zeros.is_dust:
            return quantity
        allowed = self.blocks if self.form is Form.RESIDUES or not may_vanish else []
        variables = [(block.expression, block.unit) for block in allowed]
        added = self.near_zeros.terms(quantity.expression.shape, quantity.unit, variables)
        return Quantity(sum(added, quantity.expression), quantity.unit)

    def require(self, left: Quantity, right: Quantity | float, equal: bool = False) -> None:
        """left ≤ right, or left = right. A number on the right is in natural units."""
        unit = self.units.own_or_new(left.unit, "row")
        a, b = left.to(unit), right.to(unit) if isinstance(right, Quantity) else right * unit
        a = self.dusted(Quantity(a, unit), may_vanish=True, is_final=True).expression
        self.constraints.append(a == b if equal else a <= b)

    def at_anchor(self, scalar: Quantity) -> float:
        if not self.natural:
            return self._levels.pop(0)
        self._levels.append(float(np.squeeze(scalar.expression.value)))
        return self._levels[-1]

    def limit(self, term: Quantity) -> None:
        """Keep a convex term below a level that leaves the anchor some room."""
        value = self.at_anchor(term)
        size = max(1.0, abs(value))
        level = value + size * self.draw.number(0.05, 0.8)
        if self.natural:  # so that one tolerance suits every constraint
            self.constraints.append(term.expression / size <= level / size)
        else:
            self.require(term, level)
        self.tags.append("limit")

    def charge(self, term: Quantity, weight: float = 1.0) -> None:
        self.costs.append(Quantity(term.expression, term.unit / weight))

    def charge_atom(self, term: Quantity, weight: float = 1.0) -> None:
        """Add a convex term to the objective, sometimes through a variable that bounds it."""
        if self.draw.happens(0.3):
            self.tags.append("epigraph")
            if not self.natural:
                unit = self.units.own_or_new(term.unit, "variable")
                t = cp.Variable(name=f"t{len(self.costs)}")
                self.constraints.append(term.to(unit) <= t)
                term = Quantity(t, unit)
        self.charge(term, weight)

    def finish(self) -> None:
        for block in self.blocks:
            if not block.integer and (limit := self.near_zeros.turnover(block.size)) is not None:
                held, most = limit
                traded = cp.multiply(
                    1 / block.unit, block.expression - held * np.minimum(block.unit, 1)
                )
                self.constraints.append(cp.norm1(traded) <= most + 2 * np.abs(block.anchor).sum())
        unit = self.units.own_or_new(self.costs[0].unit, "objective")
        if not self.form.is_scaled:  # the first cost's unit includes its weight
            unit = 1.0
        if self.draw.happens(0.3):
            self.tags.append("maximize")
            unit = unit if self.natural else -unit
        first, *rest = [cost.to(unit) for cost in self.costs]
        sense = cp.Minimize if unit > 0 else cp.Maximize
        self.objective_unit = unit
        self.problem = cp.Problem(sense(sum(rest, first)), self.constraints)

    def place(self, point: list[Floats]) -> tuple[float, float]:
        """The natural form's objective and largest violation at a point, a vector a block."""
        worst = [0.0]
        for block, values in zip(self.blocks, point):
            # An excess is counted here, so it need not also throw an atom out of its domain.
            inside = np.clip(values.round() if block.integer else values, block.low, block.high)
            worst.append(np.abs(inside - values).max())
            block.expression.save_value(inside)
        for switches, rank in self.ranks:
            if np.count_nonzero(switches.expression.value) < rank:
                return np.inf, np.inf
        try:
            with np.errstate(all="ignore"):
                worst += [np.max(constraint.violation()) for constraint in self.constraints]
                return float(self.problem.objective.value), float(np.max(worst))
        except (np.linalg.LinAlgError, ValueError):  # a matrix atom outside its domain
            return np.inf, np.inf

    def point(self) -> list[Floats]:
        """The variables' values, in natural units. One that nothing uses stays at its anchor."""
        used = {variable.id for variable in self.problem.variables()}
        return [
            b.expression.value / b.unit if b.expression.id in used else b.anchor
            for b in self.blocks
        ]
