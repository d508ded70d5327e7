"""What a model file says, in its own terms and with its variables in file order."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from pajapy.interfaces.algebraic.expression import Algebra, Expression
from pajapy.problem import Cone

INFINITY = 1e20  # A number from here up is infinite.


def extended(value: float) -> float:
    return value if -INFINITY < value < INFINITY else value * math.inf


@dataclass(slots=True)
class Row:
    """Holds lower ≤ body ≤ upper; with `switch` (j, value), only where xⱼ = value."""

    name: str
    body: Expression
    lower: float = -math.inf
    upper: float = math.inf
    switch: tuple[int, int] | None = None


@dataclass(frozen=True, slots=True)
class OrderedSet:
    """Says that at most `width` of the columns are nonzero, and are neighbours in the list."""

    name: str
    width: int
    columns: list[int]

    @staticmethod
    def by_weight(name: str, width: int, members: list[tuple[int, float]]) -> OrderedSet:
        return OrderedSet(name, width, [j for j, _ in sorted(members, key=lambda m: m[1])])


@dataclass(eq=False)
class FileModel:
    """A reader fills it in."""

    algebra: Algebra
    names: list[str] = field(default_factory=list)
    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)
    integer: list[bool] = field(default_factory=list)
    objective: Expression = field(default_factory=Expression)
    maximize: bool = False
    rows: list[Row] = field(default_factory=list)
    sets: list[OrderedSet] = field(default_factory=list)
    cones: list[tuple[Cone, list[int]]] = field(default_factory=list)
    semicontinuous: set[int] = field(default_factory=set)  # These may be zero as well.
    start: dict[int, float] = field(default_factory=dict)
    priorities: dict[int, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # They tell what was read in one of two ways.

    def add_column(self, name: str, integer: bool = False) -> int:
        self.names.append(name)
        self.lower.append(0.0)
        self.upper.append(math.inf)
        self.integer.append(integer)
        return len(self.names) - 1

    def note_unused(self, columns: list[int]) -> None:
        """These were first named by a bound or a type, so one that nothing uses may be a slip."""
        if not columns:
            return
        used = {j for group in self.sets for j in group.columns}
        used.update(*(own for _, own in self.cones))
        used.update(row.switch[0] for row in self.rows if row.switch)
        for body in self.objective, *(row.body for row in self.rows):
            used.update(body.linear, () if body.is_affine else body.nonlinear_columns())
        if names := [f"'{self.names[j]}'" for j in columns if j not in used]:
            shown = names[0] + f", like {len(names) - 1} more," * (len(names) > 1)
            self.notes.append(f"{shown} has a bound or a type, but is in no row and has no cost")

    def is_binary(self, j: int) -> bool:
        return self.integer[j] and self.lower[j] >= 0 and self.upper[j] <= 1

    def make_binary(self, j: int) -> None:
        self.lower[j], self.upper[j] = max(self.lower[j], 0.0), min(self.upper[j], 1.0)
        self.integer[j] = True
