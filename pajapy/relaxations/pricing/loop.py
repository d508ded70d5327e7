"""Column generation over semicontinuous variables.

A master solves a node on a working set of the indicators, with all others off. Its multipliers
price every indicator, which gives the node's dual bound and the indicators that should enter.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from pajapy.problem import Bools, Floats

S = TypeVar("S")
_ENOUGH = 0.1  # A gap below this share of the distance to the cutoff would not change the search.
_FAR = 0.03  # This share of the value stands for that distance, if it is less.


@dataclass(slots=True, eq=False)
class Round(Generic[S]):
    """Holds a master's `solution`, and the prices that its multipliers give."""

    solution: S
    value: float  # It is infinite unless the solution meets the node's constraints.
    bound: float
    reduced_costs: Floats
    kept: Bools  # These indicators stay in the working set.
    gains: Floats  # An indicator may enter if its gain is not negative.
    batch: int  # At most so many enter.
    precision: float  # The master cannot be asked for a smaller gap.
    must_be_exact: bool = False

    def is_enough(self, bound: float, cutoff: float) -> bool:
        """Tells whether the node can be branched on, with this dual bound."""
        room = 0.0 if self.must_be_exact else min(cutoff - self.value, _FAR * abs(self.value))
        return self.value < cutoff and abs(self.value - bound) <= max(
            self.precision, _ENOUGH * room
        )


@dataclass(slots=True, eq=False)
class PricedNode(Generic[S]):
    best: Round[S]  # It has the highest bound.
    last: Round[S]
    is_solved: bool


# It solves on a working set, after a round. None is a failure.
Master = Callable[[Round[S], Bools], Round[S] | None]


def generate_columns(
    master: Master[S], first: Round[S], cutoff: float, most_rounds: int
) -> PricedNode[S]:
    """Goes on until the node is cut off or can be branched on, or the master fails."""
    best = last = first
    for left in range(most_rounds, -1, -1):
        if best.bound >= cutoff or last.is_enough(best.bound, cutoff):
            return PricedNode(best, last, True)
        entering = highest(last.gains, ~last.kept & (last.gains >= 0), last.batch)
        if not left or (following := master(last, last.kept | entering)) is None:
            break
        last, best = following, following if following.bound > best.bound else best
    return PricedNode(best, last, False)


def highest(gains: Floats, among: Bools, count: int) -> Bools:
    if len(places := among.nonzero()[0]) <= count:
        return among
    chosen = np.zeros(len(gains), dtype=bool)
    chosen[places[(-gains[places]).argpartition(count)[:count]]] = True
    return chosen
