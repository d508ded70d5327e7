"""The mean rise of the bound for each unit that an integer is moved down or up."""

from __future__ import annotations

import math

import numpy as np

from pajapy.problem import Floats, Ints

_LEAST_MOVE = 1e-3  # a shorter one measures the engine's error
_LEAST_RATE = 1e-3  # of the typical, so that a product of rates still tells sides apart


class Pseudocosts:
    def __init__(self, count: int) -> None:
        self.counts, self._means = np.zeros((2, count)), np.zeros((2, count))
        self._total, self._tried = [0.0, 0.0], [0, 0]

    def record(self, k: int, up: int, distance: float, rise: float) -> None:
        if math.isfinite(rise) and distance > _LEAST_MOVE:
            count = self.counts[up, k] = self.counts[up, k] + 1
            change = (max(rise, 0.0) / distance - self._means[up, k]) / count
            self._means[up, k] += change
            self._total[up] += change
            self._tried[up] += count == 1

    def sums(self) -> Floats:
        """The counts, and the sums of the rises."""
        return np.array([self.counts, self.counts * self._means])

    def add(self, sums: Floats) -> None:
        self.counts, total = self.sums() + sums
        self._means = np.maximum(total, 0) / np.maximum(self.counts, 1)
        self._total, self._tried = (
            self._means.sum(axis=1).tolist(),
            (self.counts > 0).sum(axis=1).tolist(),
        )

    def rates(self, among: Ints, guess: Floats | None) -> Floats:
        """Down and up. An untried integer has the `guess`, or else counts as typical."""
        down, up = (total / max(tried, 1) for total, tried in zip(self._total, self._tried))
        typical = np.array([[down or up or 1.0], [up or down or 1.0]])
        untried = typical if guess is None else guess
        rates = np.where(self.counts[:, among], self._means[:, among], untried)
        return np.maximum(rates, _LEAST_RATE * typical) if guess is None else rates + 1e-3 * guess
