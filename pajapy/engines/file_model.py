"""What an LP or MPS file says, in its own terms and with its variables in file order."""

from __future__ import annotations

from dataclasses import dataclass

from pajapy.problem import Bools, Floats

Linear = dict[int, float]  # Σ aⱼ xⱼ
Quadratic = dict[tuple[int, int], float]  # Σ qᵢⱼ xᵢ xⱼ over i ≤ j


@dataclass(frozen=True, slots=True)
class Row:
    """Holds lower ≤ linear + quadratic ≤ upper; with `switch` (j, value), only where xⱼ = value."""

    name: str
    linear: Linear
    quadratic: Quadratic
    lower: float
    upper: float
    switch: tuple[int, int] | None = None


@dataclass(frozen=True, slots=True)
class OrderedSet:
    """Says that at most `width` of the columns are nonzero, and are neighbours in the list."""

    name: str
    width: int
    columns: list[int]


@dataclass(frozen=True, eq=False)
class FileModel:
    names: list[str]
    lower: Floats
    upper: Floats
    integer: Bools
    cost: Floats
    quadratic_cost: Quadratic
    offset: float
    maximize: bool
    rows: list[Row]
    sets: list[OrderedSet]
    semicontinuous: tuple[int, ...] = ()  # these may be zero as well as within their bounds
