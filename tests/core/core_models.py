"""The core on its own: models from dense arrays, and a host that believes it."""

import math
from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp

from pajapy.core import _native

NO_LIMIT = 2**60


def arrays(c, A, lower, upper, curvature=None, integer=None):
    """`lower` and `upper` have the columns' bounds and then the rows' sides."""
    n, M, none = len(c), sp.csr_array(np.asarray(A, float)), np.empty(0)
    return {
        "cost": np.asarray(c, float),
        "curvature": np.zeros(n) if curvature is None else np.asarray(curvature, float),
        "offset": 0.0,
        "is_integer": np.zeros(n, np.uint8) if integer is None else np.asarray(integer, np.uint8),
        "starts": M.indptr.astype(np.int32),
        "columns": M.indices.astype(np.int32),
        "values": M.data,
        "lower": np.asarray(lower, float),
        "upper": np.asarray(upper, float),
        **{"constants": none, "peaks": none, "exponents": none},
        **dict.fromkeys(["kinds", "sizes"], np.empty(0, np.int32)),
    }


class Solve:
    def __init__(self, model, root=True, **chosen):
        settings, self._model = _native.Settings(), model
        for name, value in chosen.items():
            setattr(settings, name, value)
        priorities = np.zeros(int(model["is_integer"].sum()), np.int32)
        self.search = _native.Search(_native.Model(**model), settings, priorities)
        self.value, self.x, self.stops = math.inf, None, False
        if not root:
            self.search.forget_nodes()

    def run(self, work=math.inf, nodes=NO_LIMIT, threads=1):
        self.search.run(self, work, nodes, threads)
        return self

    def must_stop(self):
        return self.stops

    def check(self, integers, x):
        if x is not None:
            value = self._model["cost"] @ x + self._model["curvature"] @ x**2 / 2
            if value < self.value:
                self.value, self.x, room = value, x, 1e-6 * (1 + abs(value))
                self.search.set_incumbent(value, value - room, room, integers)
        return -math.inf

    def relax(self, lower, upper, *_):
        return SimpleNamespace(
            bound=-math.inf,
            box=(lower, upper),
            values=None,
            reduced_costs=None,
            scores=None,
            warm=None,
        )


def market_split(rows=3, columns=22, seed=0):
    """Cornuéjols and Dawande's family, which needs many nodes: the least misses of equations."""
    weights = np.random.default_rng(seed).integers(0, 100, (rows, columns))
    A, half = np.hstack([weights, np.eye(rows), -np.eye(rows)]), weights.sum(axis=1) // 2
    integer = np.arange(A.shape[1]) < columns
    lower, upper = np.append(0 * integer, half), np.append(np.where(integer, 1, np.inf), half)
    return arrays(1.0 * ~integer, A, lower, upper, integer=integer)
