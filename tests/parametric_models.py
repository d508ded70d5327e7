"""Random CVXPY models with parameters everywhere, in random units, and changes to those."""

import cvxpy as cp
import numpy as np

OBJECTIVES = ("squares", "norm", "absolute", "linear")
CONES = ("ball", "logarithm")


class Model:
    def __init__(self, seed, cones=False, size=4):
        rng = self._rng = np.random.default_rng(seed)
        self._draws, n = {}, int(rng.integers(2, size + 1))
        unit = 10.0 ** (rng.integers(-4, 5, n) * (rng.random() < 0.5))
        x = cp.multiply(1 / unit, cp.Variable(n, name="x"))
        z = cp.Variable(n, boolean=True, name="z")
        rules = [*self._switches(x, z, n), *self._rules(x, z, n)]
        if rng.random() < 0.3:
            count = cp.Variable(integer=True, bounds=[-1, 1], name="count")
            rules.append(cp.sum(x) <= count + self._parameter(lambda: rng.uniform(0, 2)))
        cost = self._objective(x, z, n)
        if cones:
            cone = rng.choice(CONES)
            if cone == "ball":
                rules.append(cp.norm(x) <= self._parameter(lambda: rng.uniform(-0.1, 2)))
            else:
                cost -= self._parameter(lambda: rng.uniform(0, 2, n), nonneg=True) @ cp.log(x + 5)
        self.unit = 10.0 ** (rng.integers(-5, 6) * (rng.random() < 0.5))
        goal = (
            cp.Minimize(self.unit * cost) if rng.random() < 0.7 else cp.Maximize(-self.unit * cost)
        )
        self.problem = cp.Problem(goal, rules)

    def _parameter(self, draw, **sign):
        value = draw()
        parameter = cp.Parameter(np.shape(value), value=value, **sign)
        self._draws[parameter] = draw
        return parameter

    def _sparse(self, *shape):
        rng = self._rng
        return self._parameter(lambda: rng.normal(size=shape) * (rng.random(shape) < 0.8))

    def _switches(self, x, z, n):
        rng, kind = self._rng, self._rng.integers(4)
        big = 10.0 ** rng.choice([0, 0, 2, 5])
        most = self._parameter(lambda: big * rng.uniform(0.5, 3, n) * (rng.random(n) < 0.9))
        box = [x >= -3, x <= 3]
        if kind == 0:
            return [cp.abs(x) <= cp.multiply(most, z), *box]
        if kind == 1:
            least = self._parameter(lambda: rng.uniform(-0.5, 0.6, n))
            return [x <= cp.multiply(most, z), x >= cp.multiply(least, z), *box]
        if kind == 2:  # outside an interval
            edge = self._parameter(lambda: rng.uniform(-0.2, 1, n))
            return [x >= edge - 5 * big * z, x <= -edge + 5 * big * (1 - z), *box]
        return [x[1:] == 0.5 * x[:-1] + z[1:] + 0.3 * self._sparse(n - 1), *box]

    def _rules(self, x, z, n):
        rng = self._rng
        count = self._parameter(lambda: float(rng.integers(0, n + 1)))
        rules = [(cp.sum(z) <= count, cp.sum(z) >= count, cp.sum(z) == count)[rng.integers(3)]]
        if rng.random() < 0.3:
            rules.append(z[0] <= z[1])
        if rng.random() < 0.5:
            rules.append(self._sparse(n) @ x <= self._parameter(lambda: rng.uniform(-0.5, 2)))
        if rng.random() < 0.2:
            rules.append(cp.sum(x) == self._parameter(lambda: rng.uniform(-0.5, 1)))
        return rules

    def _objective(self, x, z, n):
        rng, kind = self._rng, self._rng.choice(OBJECTIVES)
        rows = int(rng.integers(1, 2 * n))
        A = self._sparse(rows, n) if rng.random() < 0.4 else rng.normal(size=(rows, n))
        residual = A @ x - self._sparse(rows)
        cost = {"squares": cp.sum_squares, "norm": cp.norm, "absolute": cp.norm1, "linear": cp.sum}
        return cost[kind](residual) + (self._sparse(n) @ z if rng.random() < 0.4 else 1.0)

    def change(self):
        """Some parameters move a little, and some are drawn anew, with other signs and zeros."""
        for parameter, draw in self._draws.items():
            way = self._rng.choice(["stay", "move", "anew"], p=[0.5, 0.2, 0.3])
            if way == "anew":
                parameter.value = draw()
            elif way == "move" and parameter.ndim:
                parameter.value = parameter.value * self._rng.uniform(0.9, 1.1, parameter.shape)


def answer(model, **options):
    """The status, the value in natural units, and the result."""
    model.problem.solve(solver="PAJAPY", threads=1, **options)
    problem = model.problem
    return problem.status, problem.value / model.unit, problem.solver_stats.extra_stats
