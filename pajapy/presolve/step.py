"""What a reduction returns: the new model, the way back, and a count for the log."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel
from pajapy.problem import Floats, Ints

Postsolve = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Step:
    model: ConicModel
    what: str
    count: int
    postsolve: Postsolve | None = None  # None if the columns are as they were
    # For a step that keeps only one of several equivalent solutions: takes the integers of any
    # solution, at their `origin` in a vector with NaN for the unknown, to those of the one that is
    # kept.
    canonical: Postsolve | None = None
    # These are the origins of integers that have gone, above those that stand for them.
    heirs: Ints | None = None


@dataclass(frozen=True)
class Presolved:
    """Holds a `model` that comes from `first` by steps that the `postsolves` take back."""

    first: ConicModel
    model: ConicModel
    postsolves: tuple[Postsolve, ...] = ()
    counts: Counter[str] = field(default_factory=Counter)
    canonicals: tuple[Postsolve, ...] = ()
    lineage: int = 0  # a hash of the kinds of step so far
    heirs: tuple[Ints, ...] = ()

    @classmethod
    def of(cls, model: ConicModel) -> Presolved:
        return cls(model, model)

    def after(self, step: Step | None) -> Presolved:
        if step is None:
            return self
        postsolves = (
            self.postsolves if step.postsolve is None else (*self.postsolves, step.postsolve)
        )
        counts = self.counts + Counter({step.what: step.count})
        canonicals = (*self.canonicals, *filter(None, [step.canonical]))
        lineage = hash((self.lineage, step.what))
        heirs = self.heirs if step.heirs is None else (*self.heirs, step.heirs)
        return Presolved(self.first, step.model, postsolves, counts, canonicals, lineage, heirs)

    def priorities_of(self, given: Floats) -> Floats:
        """Returns those of the model's integers. One that presolve has added has the usual zero."""
        by_origin = np.append(given, np.zeros(max(self.model.origins - len(given), 0)))
        for gone, heir in self.heirs:
            np.maximum.at(by_origin, heir, by_origin[gone])
        return by_origin[self.model.origin[self.model.integers]]

    def integers_of(self, by_origin: Floats) -> Floats:
        """Returns the model's integers, from a vector that has each at its `origin`."""
        for canonical in self.canonicals:
            by_origin = canonical(by_origin)
        return by_origin[self.model.origin[self.model.integers]]

    def postsolve(self, x: Floats, to: Presolved | None = None) -> Floats:
        """Takes x back to the first model, or to this one on the way."""
        for postsolve in reversed(self.postsolves[len(to.postsolves) if to else 0 :]):
            x = postsolve(x)
        return x


@dataclass(frozen=True, eq=False)
class Relaxed:
    """Holds a continuous relaxation's solution. Only `bound` is checked."""

    value: float
    bound: float
    x: Floats | None


Relax = Callable[[ConicModel], Relaxed]


@dataclass(frozen=True)
class Truncate:
    """Postsolves the addition of columns."""

    n: int

    def __call__(self, x: Floats) -> Floats:
        return x[: self.n]


@dataclass(frozen=True, eq=False)
class Substitution:
    """Postsolves x = T y + t. Clipping leaves any error in the rows, which scale it."""

    T: sp.csr_array
    t: Floats
    lower: Floats
    upper: Floats

    def __call__(self, y: Floats) -> Floats:
        return np.clip(self.T @ y + self.t, self.lower, self.upper)
