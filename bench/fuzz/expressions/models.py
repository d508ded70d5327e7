"""Each term is drawn to be convex, and is then now and again spoilt by a sign or an exponent."""

from __future__ import annotations

import math

import numpy as np

from bench.fuzz.expressions.trees import Tree, TreeModel, call, variables
from pajapy.problem import Floats

_GRID = 13  # Each continuous variable takes so many values.
_SPOILT = 0.07


class Generator:
    """Variable 0 is one that an equation may define. The others are on the grid."""

    def __init__(self, seed: int) -> None:
        self._rng = rng = np.random.default_rng(seed)
        self.integers = int(rng.integers(1, 4))
        lows = rng.choice([-2.0, 0.0, 0.0, 0.5, 1.0], 2), rng.choice([-2, 0, 0, 1], self.integers)
        self.bounds = [(low, low + rng.choice([1.5, 3.0])) for low in lows[0].tolist()]
        self.bounds += [(low, low + int(rng.choice([1, 1, 3, 4]))) for low in lows[1].tolist()]
        axes = [np.linspace(*ends, _GRID) for ends in self.bounds[:2]]
        axes += [np.arange(low, high + 1.0) for low, high in self.bounds[2:]]
        self.units = [1.0, *rng.choice([1.0, 1.0, 1e-3, 1e4], 2).tolist(), *[1.0] * self.integers]
        grid = [axis.ravel() for axis in np.meshgrid(*axes)]
        self.grid: list[Floats] = [0 * grid[0], *(u * g for u, g in zip(self.units[1:], grid))]
        self._defined, *own = variables(len(self.units))
        self._x = [x if unit == 1 else x / unit for x, unit in zip(own, self.units[1:])]

    def _pick(self, *choices: float) -> float:
        return float(self._rng.choice(choices))

    def _variable(self) -> Tree:
        return self._x[self._rng.integers(len(self._x))]

    def _spoilt(self, right: float, wrong: float) -> float:
        return wrong if self._rng.random() < _SPOILT else right

    def affine(self) -> Tree:
        total = self._pick(-2, -1, 0.5, 1, 1.5) * self._variable()
        for part in self._pick(-1, 0.7) * self._variable(), self._pick(-1, 1, 2.5):
            total = total + part if self._rng.random() < 0.5 else total
        return total + 1e-17 * self._variable() if self._rng.random() < 0.05 else total

    def positive(self) -> Tree:
        form = self._variable() if self._rng.random() < 0.6 else self.affine()
        least = float(form.at(self.grid).min())
        lift = self._spoilt(self._pick(0.5, 1), -0.7)
        return form if least > 0.1 and lift > 0 else form + round(lift - least, 6)

    def concave(self, depth: int) -> Tree:
        """It is positive, unless it is spoilt."""
        p, q = self.positive(), self.positive()
        match self._rng.integers(7) if depth else 0:
            case 1:
                return self.concave(depth - 1) ** self._spoilt(self._pick(0.3, 0.5), 1.4)
            case 2:
                return p**0.4 * q ** self._spoilt(self._pick(0.35, 0.6), 0.7)
            case 3:
                return call("sqrt", p * q)
            case 4:
                return call("min", self.concave(depth - 1), q)
            case 5:
                return p / (self._spoilt(1, -0.2) + p)
            case 6:
                return call("log", 1 + self.concave(depth - 1))
        return p

    def convex(self, depth: int) -> Tree:
        sign = self._spoilt(1, -1) * self._pick(0.3, 1, 2)
        return sign * self._convex(depth) if sign != 1 else self._convex(depth)

    def _convex(self, depth: int) -> Tree:
        a, b, p, q, spoilt = (
            self.affine(),
            self.affine(),
            self.positive(),
            self.positive(),
            self._spoilt,
        )
        inner = self.convex(depth - 1) if depth and self._rng.random() < 0.4 else a
        x, y, s = self._variable(), self._variable(), self.concave(depth)
        z = self._x[-1]
        scale = 1e-3 + 0.999 * z if self.bounds[-1] == (0, 1) else p
        terms = [
            lambda: inner ** self._pick(2, 2, 4),
            lambda: x * x + spoilt(1.5, 2.5) * x * y + y**2 + a,
            lambda: call("exp", inner / 3),
            lambda: spoilt(2, 0.5) ** (inner / 2),
            lambda: -call(str(self._rng.choice(["log", "log10"])), s),
            lambda: -s,
            lambda: s ** self._pick(-1, -0.5, -2),
            lambda: p ** spoilt(self._pick(1.5, 3), 0.8),
            lambda: call("abs", inner),
            lambda: call("max", inner, b, 0.5),
            lambda: call("sqrt", a**2 + b * b + spoilt(self._pick(0, 1), -0.3)),
            lambda: call("sqrt", x * x + spoilt(1, 3) * x * y + y * y + 0.25),
            lambda: (call("abs", a) ** 3 + call("abs", b) ** 3) ** spoilt(1 / 3, 0.2),
            lambda: (a**2 + b**2) / s ** spoilt(1, 2),
            lambda: 1 / (p * q**0.5),
            lambda: p ** spoilt(3, 1.8) / q,
            lambda: p * call("log", p),
            lambda: p * call("log", p / q ** spoilt(1, 2)),
            lambda: p * call("log", p) - spoilt(1, 1.5) * p * call("log", q),
            lambda: call("log", call("exp", inner) + 2 * call("exp", b) + spoilt(1, -0.001)),
            lambda: p * call("exp", a / p / 4) * (q if spoilt(0, 1) else 1),
            lambda: ((x / scale - 1) ** 2 + (y / scale) ** 2 - 3) * scale / 500,
            lambda: -q * call("log", 1 + p / q),
            lambda: z * inner,
            lambda: z * x + self._x[-2] * z,
            lambda: p * call("exp", spoilt(0.5, -0.5) * p),
            lambda: call("exp", a / 2) / p,
            lambda: call("cosh", a / 2) + (call("sin", x) if spoilt(0, 1) else 0),
            lambda: a**3 if spoilt(0, 1) else (-p) ** 3 * -1,
            lambda: call("sqrt", x**2) * (1 if spoilt(1, 0) else y),
            lambda: (p**2 + 1) / p,
            lambda: (p + spoilt(2, -2) * q) / (p * q),
            lambda: (p + spoilt(-0.4, 3)) * call("log", p),
            lambda: (z + 2 * self._x[-2]) * inner,
            lambda: call("exp", z) * inner + x / (3 + z),
        ]
        return terms[self._rng.integers(len(terms))]()

    def _limit(self, body: Tree, low: float, high: float) -> float:
        values = np.broadcast_to(body.at(self.grid), self.grid[0].shape)
        values = values[np.isfinite(values)]
        return (
            float(np.quantile(values, self._rng.uniform(low, high))) + 0.0123
            if len(values)
            else 1.0
        )

    def _multiplied_out(self) -> Tree:
        """It is a ball or a cone as an LP file holds it, which must be at most zero."""
        first, second, third = self._rng.permutation(len(self._x))[:3]
        x, y, t = self._x[first], self._x[second], self._x[third]
        a, b = (self._spoilt(0.5, -0.7) - self.bounds[k][0] for k in (first, second))
        slope, radius = self._pick(-1, 0.5, 2), self._pick(0.8, 1.5)
        return [
            t * t + radius - x * y - b * x - a * y - a * b,
            x * x
            - 2 * slope * x * t
            + (slope**2 - radius**2) * t * t
            + self._spoilt(1, -1) * y * y,
            x * x + y * y - 2 * slope * (x + y) + 2 * slope**2 - 0.3 * t,
        ][self._rng.integers(3)]

    def _row(self) -> tuple[float, Tree, float]:
        p, q, a, kind = self.positive(), self.positive(), self.affine(), self._rng.integers(14)
        if kind > 11:
            return -math.inf, self._multiplied_out(), 0.0
        if kind < 3:
            body = [p * q, p**1.5 * q * self.positive(), call("exp", self.concave(1))][kind]
            return self._limit(body, 0.1, 0.6), body, math.inf
        if kind < 6:
            body = [
                a * a - p * q,
                a**2 + 1 - (p if self._spoilt(1, 0) else self.affine()) ** 2,
                p**3 - q * self.positive() ** self._spoilt(2, 3),
            ][kind - 3]
            return -math.inf, body, 0.0
        body = (
            [a / p, call("sqrt", call("exp", a) + p)][kind - 6] if kind < 8 else self.convex(2) + a
        )
        limit = self._limit(body, 0.3, 0.9)
        return (limit, body, math.inf) if self._spoilt(0, 1) else (-math.inf, body, limit)

    def model(self) -> tuple[TreeModel, Tree]:
        """Returns it with the definition of variable 0."""
        rng, free = self._rng, (-math.inf, math.inf)
        cost = call("sum", self.affine(), *(self.convex(2) for _ in range(rng.integers(1, 3))))
        rows, definition, ends = (
            [self._row() for _ in range(rng.integers(3))],
            call("sum", 0),
            (0.0, 0.0),
        )
        if rng.random() < 0.3:
            definition, cost = cost, self._defined + self.affine()
            limit = self._limit(definition, 0.3, 0.9)
            ends = (limit, math.inf) if self._spoilt(0, 1) else (-math.inf, limit)
            ends = ends if rng.random() < 0.4 else free
            rows.append((0.0, 2 * self._defined - 2 * definition, 0.0))
        bounds = [(u * low, u * high) for u, (low, high) in zip(self.units[1:], self.bounds)]
        maximize, unit = bool(rng.integers(2)), self._pick(1, 1, 1e-4, 1e5)
        objective = (-unit if maximize else unit) * cost
        return TreeModel([ends, *bounds], self.integers, objective, rows, maximize), definition
