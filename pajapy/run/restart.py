"""A request to end the search and begin another. The incumbent always carries over."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pajapy.presolve.step import Presolved
from pajapy.problem import Floats


@dataclass(frozen=True, eq=False)
class Restart:
    """The next search is on this model. The reason is a line for the log."""

    reason: str
    model: Presolved
    # If the model is only the last one with its integers in this box, it needs no presolve.
    box: tuple[Floats, Floats] | None = None


@dataclass(frozen=True, eq=False)
class Rescale:
    """The next search is on a model scaled for this point of the user's."""

    point: Floats


@dataclass
class Restarts:
    pending: Restart | Rescale | None = None
    may_rescale: bool = False
    root_failed: bool = False  # After that, a solution far larger than expected asks for a scaling.

    def request_rescaling(self, point: Floats) -> None:
        if self.may_rescale and np.isfinite(point).all():
            self.pending = Rescale(point)
