"""New integers that are sums of the model's own."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel
from pajapy.model.propagation import activity_range
from pajapy.presolve.step import Postsolve
from pajapy.problem import Floats, Ints
from pajapy.sparse import single_entries, widened


@dataclass(frozen=True, eq=False)
class _Sums:
    """Writes each sum at its own place, after those of the model's integers."""

    terms: sp.csr_array
    origins: Ints
    first: int

    def __call__(self, by_origin: Floats) -> Floats:
        unused = np.zeros(self.first - len(by_origin))
        return np.concatenate([by_origin, unused, self.terms @ by_origin[self.origins]])


def with_integer_sums(
    model: ConicModel, S: sp.csr_array, most: float = np.inf
) -> tuple[ConicModel, Postsolve]:
    """Adds y = S x ≤ `most` after the other columns. Also returns the step's `canonical`."""
    count, first = S.shape[0], model.origins
    new, grown = model.n + np.arange(count), model.with_columns(count)
    grown = replace(grown, origins=first + count)
    lower, upper = activity_range(S, model.lower, model.upper)
    grown.lower[new], grown.upper[new] = lower, np.minimum(upper, most)
    grown.integer[new], grown.origin[new] = True, first + np.arange(count)
    grown = grown.with_rows(single_entries(new, 1.0, grown.n) - widened(S, grown.n), 0.0, 0.0)
    return grown, _Sums(S[:, model.integers], model.origin[model.integers], first)
