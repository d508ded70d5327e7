"""A request to end the search and begin another. The incumbent always carries over."""

from __future__ import annotations

from dataclasses import dataclass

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
