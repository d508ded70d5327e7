"""The memory and time that a conic problem asks of an engine, from its structure alone.

The constants are measured on one core of an AMD EPYC, with Clarabel 0.11 and SCS 3.4.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pajapy.engines.conic import fill
from pajapy.engines.conic.protocol import ConicProblem

PLAIN_FLOPS, SUPERNODAL_FLOPS = 2e9, 2e10  # a second, in the two kinds of sparse factorisation


@dataclass(frozen=True)
class EngineCost:
    memory: float = 0.0  # bytes
    set_up: float = 0.0  # seconds
    step: float = 0.0  # seconds

    def __add__(self, other: EngineCost) -> EngineCost:
        return EngineCost(
            self.memory + other.memory, self.set_up + other.set_up, self.step + other.step
        )

    def seconds(self, steps: int) -> float:
        return self.set_up + steps * self.step


def factorisations(problem: ConicProblem, flops: float) -> Iterator[EngineCost]:
    """Yields upper estimates for factorising the linear system, the quickest to find first."""
    length = problem.nonzeros + len(problem.b) + len(problem.c)
    for fill_in in (fill.from_sizes, fill.from_envelope):
        entries, operations = fill_in(problem)
        entries += 4 * length
        yield EngineCost(50 * entries, 1e-7 * entries, operations / flops + 5e-8 * length)


def dense_blocks(orders: Sequence[float]) -> EngineCost:
    """Returns the cost of steps that factorise a dense matrix, a row for each PSD cone entry."""
    sides = [k * (k + 1) / 2 for k in orders]
    entries, cubes = sum(side**2 for side in sides), sum(side**3 for side in sides)
    return EngineCost(60 * entries, 1e-7 * entries, 5e-8 * entries + 8e-12 * cubes)


def projections(orders: Sequence[int], count: int) -> EngineCost:
    """Returns the cost of a step of `count` projections, each taking all PSD cones' eigenvalues."""
    return EngineCost(step=count * sum(1e-7 * k**2 + 2e-10 * k**3 for k in orders))
