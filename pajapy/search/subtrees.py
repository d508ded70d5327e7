"""Open nodes on their way between processes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pajapy.problem import Floats
from pajapy.relaxations.protocol import Box


class Subtree(NamedTuple):
    bound: float
    depth: int
    changes: Floats  # It has triples of an integer, whether its upper bound changes, and a value.
    warm: Any


def changes_between(whole: Box, box: Box) -> Floats:
    is_upper, integer = np.nonzero(np.array(whole) != np.array(box))
    return np.column_stack([integer, is_upper, np.array(box)[is_upper, integer]]).ravel()
