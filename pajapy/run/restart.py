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
    is_presolved: bool = False


@dataclass(frozen=True, eq=False)
class Rescale:
    """The next search is on a model scaled for this point of the user's."""

    point: Floats
