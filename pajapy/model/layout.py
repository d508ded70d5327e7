"""Where the rows of the user's cones go among the families."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pajapy.problem import Cone, ConeKind, Floats, Ints


@dataclass(frozen=True, eq=False)
class Means:
    """Holds new variables at `places`, each at most a weighted geometric mean of two entries."""

    places: range
    pairs: Ints
    alphas: Floats

    def fill(self, v: Floats) -> None:
        first, second = np.maximum(v[self.pairs], 0).T
        v[self.places.start : self.places.stop] = first**self.alphas * second ** (1 - self.alphas)


class Layout:
    """Collects, for each family, the places in (A x + b, new variables) of its entries."""

    def __init__(self, cones: tuple[Cone, ...]) -> None:
        self.zero: list[int] = []
        self.nonnegative: list[int] = []
        self.rotated: list[int] = []
        self.doubled: list[int] = []  # places in `rotated`: 2 v₀ v₁ ≥ ‖x‖² has p = 2 v₀
        self.rotated_sizes: list[int] = []
        self.psd: list[int] = []
        self.psd_sizes: list[int] = []
        self.exponential: list[int] = []
        self.power: list[int] = []
        self.alphas: list[float] = []
        self.means: list[Means] = []
        self.height = sum(cone.size for cone in cones)
        first = 0
        for cone in cones:
            self._add(cone, range(first, first + cone.size))
            first += cone.size

    def _add(self, cone: Cone, rows: range) -> None:
        match cone.kind:
            case ConeKind.ZERO:
                self.zero += rows
            case ConeKind.NONNEGATIVE:
                self.nonnegative += rows
            case ConeKind.SECOND_ORDER:
                self._add_norm(rows[0], rows[1:])
            case ConeKind.ROTATED:
                self.doubled.append(len(self.rotated))
                self.rotated += rows
                self.rotated_sizes.append(cone.size)
            case ConeKind.PSD:
                self.psd += rows
                self.psd_sizes.append(cone.size)
            case ConeKind.EXPONENTIAL:
                self.exponential += rows
            case ConeKind.POWER:
                self._add_power(rows[: len(cone.weights)], cone.weights, rows[len(cone.weights) :])

    def _add_norm(self, top: int, rest: range) -> None:
        if rest:
            self.rotated += [top, top, *rest]
            self.rotated_sizes.append(len(rest) + 2)
        else:
            self.nonnegative.append(top)

    def _new_variables(self, count: int) -> range:
        self.height += count
        return range(self.height - count, self.height)

    def _add_power(self, bases: range, weights: tuple[float, ...], rest: range) -> None:
        if not rest:
            self.nonnegative += bases
        elif len(bases) == 1:
            self._add_norm(bases[0], rest)
        else:
            pair, alpha = self._last_pair(bases, weights)
            if len(rest) == 1:
                self.power += [*pair, rest[0]]
                self.alphas.append(alpha)
            else:
                self._add_norm(self._add_means(np.array([pair]), np.array([alpha]))[0], rest)

    def _last_pair(self, bases: range, weights: tuple[float, ...]) -> tuple[list[int], float]:
        """Adds a geometric mean as a balanced tree of means of two, but for the returned root."""
        if len(bases) == 2:
            return list(bases), weights[0]
        places, shares = np.array(bases), np.array(weights)
        while len(places) > 2:
            even = len(places) // 2 * 2
            totals = shares[:even:2] + shares[1:even:2]
            means = self._add_means(places[:even].reshape(-1, 2), shares[:even:2] / totals)
            places, shares = np.append(places[even:], means), np.append(shares[even:], totals)
        return places.tolist(), float(shares[0] / shares.sum())

    def _add_means(self, pairs: Ints, alphas: Floats) -> range:
        means = self._new_variables(len(pairs))
        self.power += np.column_stack([pairs, np.arange(means.start, means.stop)]).ravel().tolist()
        self.alphas += alphas.tolist()
        self.means.append(Means(means, pairs, alphas))
        return means
