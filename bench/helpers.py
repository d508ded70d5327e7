"""`python -m bench.helpers` times the modelling helpers beside the same models written by hand."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import cvxpy as cp
import numpy as np
from numpy.random import Generator

import pajapy

_SEEDS = 5


def _transport(rng: Generator, by_hand: bool, power: float) -> cp.Problem:
    """The cost of each route is a curve of four pieces."""
    n, xs = 7, np.linspace(0, 10, 5)
    ys, flow = rng.uniform(1, 3, (n * n, 1)) * xs**power, cp.Variable(n * n)
    if not by_hand:
        cost, rows = pajapy.piecewise(flow, xs, ys)
    else:
        share = cp.Variable((n * n, 4), bounds=[0, 1])
        cost, rows = cp.multiply(np.diff(ys), share), [flow == share @ np.diff(xs)]
        if power < 1:
            passed = cp.Variable((n * n, 3), boolean=True)
            rows += [share[:, 1:] <= passed, passed <= share[:, :-1]]
    table = cp.reshape(flow, (n, n), order="F")
    rows += [cp.sum(table, axis=0) >= rng.uniform(5, 20, n), cp.sum(table, axis=1) <= 15]
    return cp.Problem(cp.Minimize(cp.sum(cost)), rows)


def _products(rng: Generator, by_hand: bool) -> cp.Problem:
    n, A = 24, rng.normal(size=(30, 24))
    z, x = cp.Variable(n, boolean=True), cp.Variable(n, bounds=[1, 3])
    y = cp.Variable(n)
    rows = [z <= y, y <= 3 * z, 1 - z <= x - y, x - y <= 3 * (1 - z)]
    if not by_hand:
        y, rows = pajapy.product(z, x)
    misfit = cp.sum_squares(A @ (y - rng.uniform(0, 1.5, n)))
    return cp.Problem(cp.Minimize(misfit + cp.sum(x)), [*rows, cp.sum(z) <= 12])


def _sequence(rng: Generator, by_hand: bool) -> cp.Problem:
    """The bounds of these jobs' starts are constraints, and not attributes."""
    length, (i, j) = rng.uniform(1, 9, 8), np.triu_indices(8, 1)
    start, is_first, end = cp.Variable(8), cp.Variable(len(i), boolean=True), length.sum()
    rows = [start >= rng.uniform(0, 15, 8), start + length <= end + 15]
    for z, a, b in (is_first, i, j), (1 - is_first, j, i):
        overlap = start[a] + length[a] - start[b]
        rows += [overlap <= (end + 15) * (1 - z)] if by_hand else pajapy.implies(z, overlap <= 0)
    return cp.Problem(cp.Minimize(rng.uniform(1, 3, 8) @ start), rows)


_MODELS: dict[str, Callable[[Generator, bool], cp.Problem]] = {
    "piecewise, concave": lambda rng, by_hand: _transport(rng, by_hand, 0.5),
    "piecewise, convex": lambda rng, by_hand: _transport(rng, by_hand, 2.0),
    "product": _products,
    "implies": _sequence,
}


def main() -> None:
    for name, build in _MODELS.items():
        seconds = [0.0, 0.0]
        for seed in range(_SEEDS):
            values = []
            for by_hand in False, True:
                began = time.process_time()
                problem = build(np.random.default_rng(seed), by_hand)
                values.append(problem.solve(solver="PAJAPY", threads=1))
                seconds[by_hand] += (time.process_time() - began) / _SEEDS
            if not math.isclose(*values, rel_tol=3e-5):
                raise SystemExit(f"{name}, seed {seed}: the optima are {values}")
        print(f"{name:20} helper {seconds[0]:.3f} s, by hand {seconds[1]:.3f} s", flush=True)


if __name__ == "__main__":
    main()
