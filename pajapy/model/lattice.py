"""A sum of integers whose coefficients have a common divisor moves in integral steps."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel
from pajapy.problem import Floats
from pajapy.sparse import row_counts, row_maxima, row_numbers

_MOST_STEPS = 200  # in the largest coefficient; a finer lattice is as good as continuous
_EXACT = 1e-13
_SLACK, _RELATIVE_SLACK = 0.01, 1e-6  # for a bound's error: of a step, and of the bound
_LARGEST_INTEGER = 1e7  # times `_EXACT` and `_MOST_STEPS`, far below the slack


@dataclass(frozen=True)
class ObjectiveLattice:
    """Says that the objective's values are `offset` plus integral multiples of `step`."""

    step: float
    offset: float

    @staticmethod
    def of(model: ConicModel) -> ObjectiveLattice | None:
        paid = np.flatnonzero(model.c)
        if not len(paid) or not model.integer[paid].all() or model.enumerated:
            return None
        if np.maximum(-model.lower[paid], model.upper[paid]).sum() > _LARGEST_INTEGER:
            return None
        steps = common_steps(sp.csr_array(np.unique(np.abs(model.c[paid]))[None, :]))
        return None if steps is None else ObjectiveLattice(float(steps[0]), model.offset)

    def _slack(self, value: float) -> float:
        """Returns the error to allow a bound of this value, in steps."""
        return _SLACK + _RELATIVE_SLACK * (abs(value) + abs(self.offset)) / self.step

    def round_up(self, bound: float) -> float:
        if not (slack := self._slack(bound)) < 1:
            return bound
        steps = math.ceil((bound - self.offset) / self.step - slack)
        return max(bound, self.offset + self.step * steps)

    def least_to_reach(self, cutoff: float) -> float:
        """Returns a value from which on a bound is rounded up to `cutoff` at least."""
        if not (slack := 2 * self._slack(cutoff)) < 0.5:
            return cutoff
        steps = math.ceil((cutoff - self.offset) / self.step)
        return min(cutoff, self.offset + self.step * (steps - 1 + slack))


def common_steps(S: sp.csr_array) -> Floats | None:
    """Returns the greatest common divisor of each row's coefficients."""
    size, rows = np.abs(S.data), row_numbers(S)
    largest, steps = row_maxima(S, size), np.zeros(S.shape[0])
    for count in range(1, _MOST_STEPS + 1):
        multiples = size / largest[rows] * count
        integral = row_counts(S, np.abs(multiples - np.rint(multiples)) > _EXACT * multiples) == 0
        steps = np.where(integral & (steps == 0), largest / count, steps)
        if steps.all():
            return steps
    return None
