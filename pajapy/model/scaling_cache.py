"""A model's scaling, kept for later data of the same pattern and about the same sizes.

No claim rests on the scaling, and a solution that is badly scaled in it brings a new one.
"""

from __future__ import annotations

import numpy as np

from pajapy.model.model import ConicModel
from pajapy.model.scaling import Scaling, fitted_scaling
from pajapy.problem import Floats

_NEAR = 4.0  # a factor


class ScalingCache:
    def __init__(self) -> None:
        self._fit: tuple[list[object], Floats, Scaling] | None = None

    def of(self, model: ConicModel, curvature: Floats | None) -> Scaling:
        matrices = [model.A, *(block.G for block in model.blocks)]
        places = [a for M in matrices for a in (M.indices, M.indptr)]
        vectors = [model.c, model.lower, model.upper, model.row_lower, model.row_upper]
        vectors += [*(M.data for M in matrices), *(block.h for block in model.blocks)]
        numbers = np.concatenate([*vectors, [] if curvature is None else curvature])
        pattern: list[object] = [a.tobytes() for a in (*places, model.integer)]
        pattern += [block.family.identity() for block in model.blocks]
        if self._fit is not None and self._fit[0] == pattern and _near(numbers, self._fit[1]):
            return self._fit[2]
        self._fit = pattern, numbers, fitted_scaling(model, curvature)
        return self._fit[2]


def _near(new: Floats, old: Floats) -> bool:
    """Returns whether the numbers that changed are, together, about as large as they were."""
    if len(new) != len(old):
        return False
    now, then = (np.abs(numbers[new != old]).sum() for numbers in (new, old))
    return bool(now == then or then / _NEAR < now < then * _NEAR)
