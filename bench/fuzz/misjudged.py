"""Makes the solver take absurd units. It may then be slow or stall, but it may not be wrong."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np

from bench.fuzz.draws import Draws
from pajapy.model.least_squares import LeastSquares


@contextlib.contextmanager
def absurd_units(seed: int) -> Iterator[None]:
    """Each size that is fitted, of a variable, row, cone or the objective, may be off by 2⁵⁰."""
    draw, solve = Draws(seed, stream=20), LeastSquares.solve
    share, most = draw.one_of(0.1, 0.3, 1.0), draw.one_of(15, 30, 50)
    least = draw.one_of(-most, -most, most / 2)
    sign = draw.one_of(-1, 1)

    def misjudged(fit: LeastSquares, *arguments: Any) -> Any:
        rng = np.random.default_rng([seed, fit.size])
        errors = sign * rng.uniform(least, most, fit.size) * (rng.random(fit.size) < share)
        return solve(fit, *arguments) + errors

    with mock.patch.object(LeastSquares, "solve", misjudged):
        yield
