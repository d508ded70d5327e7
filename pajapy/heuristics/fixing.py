"""Fixes integers one after another, with the core's propagation between them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pajapy.core import _native
from pajapy.model.model import ConicModel
from pajapy.problem import Floats, Ints
from pajapy.relaxations.polyhedral.core_model import CoreModel
from pajapy.relaxations.protocol import Box
from pajapy.run.clock import Clock

_CALL_WORK = 1e-4


class Fixer:
    def __init__(self, model: ConicModel, clock: Clock) -> None:
        self._model, self._clock, self.box = model, clock, model.box

    @cached_property
    def _domain(self) -> _native.Domain:
        return _native.Domain(CoreModel(self._model, rows_only=True).native)

    def fix(self, box: Box, order: Ints, target: Floats) -> tuple[Box, bool]:
        """Fixes each at its target, or beside it if the rows forbid that, and tells if all were."""
        lower, upper, target = (np.ascontiguousarray(v, dtype=float) for v in (*box, target))
        lower, upper, done, work = self._domain.fix(lower, upper, order.astype(np.int32), target)
        self._clock.work += _CALL_WORK + work
        return (lower, upper), done
