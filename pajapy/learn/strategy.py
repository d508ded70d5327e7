"""A strategy, and what every way of decoding one gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pajapy.learn.parametric import Instance
from pajapy.problem import Bools, Floats, Ints

TOLERANCE = 1e-6  # the violation up to which a point is feasible, as in the exact solver


@dataclass(frozen=True)
class LearnedStrategy:
    """The integer variables' values and the tight rows, as bytes so that it is small and hashes."""

    integer_bytes: bytes
    tight_bytes: bytes

    @classmethod
    def of(cls, integers: Floats | Ints, tight: Bools) -> LearnedStrategy:
        return cls(np.rint(integers).astype("<i8").tobytes(), np.packbits(tight).tobytes())

    @property
    def integers(self) -> Ints:
        return np.frombuffer(self.integer_bytes, dtype="<i8")

    def tight(self, rows: int) -> Bools:
        return np.unpackbits(np.frombuffer(self.tight_bytes, np.uint8), count=rows).astype(bool)


@dataclass(frozen=True, eq=False)
class CandidateStrategies:
    """A column of X for each strategy asked for. One with no checked point has violation ∞."""

    X: Floats
    objectives: Floats
    violations: Floats

    def feasible_objectives(self, tolerance: float = TOLERANCE) -> Floats:
        feasible = (self.violations <= tolerance) & np.isfinite(self.objectives)
        return np.where(feasible, self.objectives, np.inf)

    def joined(self, other: CandidateStrategies) -> CandidateStrategies:
        return CandidateStrategies(
            np.hstack([self.X, other.X]),
            np.r_[self.objectives, other.objectives],
            np.r_[self.violations, other.violations],
        )


class Decoder(Protocol):
    strategies: Sequence[LearnedStrategy]

    def prepare(self) -> None:
        """Do now what the first solves would otherwise have to."""

    def decode(self, instance: Instance, chosen: Ints) -> CandidateStrategies: ...
