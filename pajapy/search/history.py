"""The pseudocosts that a search has learnt, which are a good guess for other data."""

from __future__ import annotations

import numpy as np

from pajapy.model.model import ConicModel
from pajapy.problem import Floats, Ints

_MOST_COUNT = 2.0  # observations that an old pseudocost counts for, so that it follows the data


class SearchHistory:
    def __init__(self) -> None:
        self._pseudocosts = np.zeros((2, 2, 0))  # by each integer's origin

    def pseudocosts(self, model: ConicModel) -> Floats:
        """Returns the pseudocosts in the form of `Tree.pseudocosts`."""
        origins = self._make_room(model)
        return self._pseudocosts[:, :, origins]

    def keep_pseudocosts(self, model: ConicModel, sums: Floats) -> None:
        origins = self._make_room(model)
        self._pseudocosts[:, :, origins] = _faded(sums)

    def _make_room(self, model: ConicModel) -> Ints:
        """Returns the origins of the model's integers, each of which then has a place."""
        origins = model.origin[model.integers]
        missing = max(origins.max(initial=0) + 1 - self._pseudocosts.shape[2], 0)
        self._pseudocosts = np.concatenate([self._pseudocosts, np.zeros((2, 2, missing))], axis=2)
        return origins


def _faded(sums: Floats) -> Floats:
    return sums * (_MOST_COUNT / np.maximum(sums[0], _MOST_COUNT))
