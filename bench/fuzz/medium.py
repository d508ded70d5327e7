"""Models too large to enumerate, on which the core's cuts, fixings and sub-searches all take part.

The known solution comes from outer approximation on HiGHS, without presolve. It has passed the
solution check, so a step of the core that cuts it off shows as a bound above its value.

    python -m bench.fuzz.medium 0 500
"""

from __future__ import annotations

import argparse
import sys
import warnings
from collections import Counter
from typing import Any

import cvxpy as cp
import numpy as np

import pajapy
from bench.fuzz.draws import Draws, Floats

Parts = tuple[Any, Any, list[Any]]  # a linear cost, the amounts that curves apply to, and the rules
_SECONDS = 5.0
_ROOM = 2e-6  # relative: what a checked point may gain from the tolerances


def _numbers(draw: Draws, low: float, high: float, *shape: int) -> Floats:
    """Whole numbers make ties and degenerate vertices."""
    values = draw.rng.uniform(low, high, shape)
    return values.round() if draw.happens(0.5) else values


def lots(draw: Draws) -> Parts:
    items, weeks = 3, draw.one_of(5, 7)
    made, on = cp.Variable((items, weeks), nonneg=True), cp.Variable((items, weeks), boolean=True)
    stock = cp.cumsum(made - _numbers(draw, 0, 9, items, weeks), axis=1)
    rules = [stock >= 0, made <= draw.one_of(25, 1e3) * on, cp.sum(made + 2 * on, axis=0) <= 36]
    return (
        cp.sum(_numbers(draw, 5, 25, items) @ on) + cp.sum(stock),
        cp.sum(made, axis=0) / 20,
        rules,
    )


def network(draw: Draws) -> Parts:
    nodes, arcs = 8, 26
    tails = np.append(np.arange(nodes), draw.rng.integers(nodes, size=arcs - nodes))
    heads = (
        tails + np.append(np.ones(nodes, int), draw.rng.integers(1, nodes, arcs - nodes))
    ) % nodes
    flow, built = cp.Variable(arcs, nonneg=True), cp.Variable(arcs, integer=True, bounds=[0, 2])
    demand = _numbers(draw, 1, 4, nodes)
    demand[0] -= demand.sum()
    balance = (np.eye(nodes)[heads] - np.eye(nodes)[tails]).T @ flow == demand
    rules = [balance, flow <= cp.multiply(_numbers(draw, 7, 16, arcs), built)]
    return _numbers(draw, 5, 20, arcs) @ built + cp.sum(flow), flow[:10] / 10, rules


def knapsacks(draw: Draws) -> Parts:
    take, weights = cp.Variable(22, boolean=True), _numbers(draw, 1, 30, 4, 22)
    rules = [weights @ take <= 0.4 * weights.sum(axis=1)]
    if draw.happens(0.5):
        rules.append(weights[0] @ take + 2 * cp.norm(cp.multiply(weights[1], take)) <= 170)
    return -_numbers(draw, 5, 30, 22) @ take, weights @ take / 100, rules


def lattice(draw: Draws) -> Parts:
    k, y = cp.Variable(10, integer=True, bounds=[-4, 6]), cp.Variable(4, bounds=[-5, 5])
    A, B, point = (
        _numbers(draw, -6, 6, 7, 10),
        _numbers(draw, -2, 2, 7, 4),
        draw.rng.integers(3, size=10),
    )
    rules = [A[:5] @ k + B[:5] @ y <= A[:5] @ point + 2.5, A[5:] @ k + B[5:] @ y == A[5:] @ point]
    return _numbers(draw, -5, 5, 10) @ k + _numbers(draw, -3, 3, 4) @ y, (k[:6] + 4) / 5, rules


def packing(draw: Draws) -> Parts:
    chosen, pairs = cp.Variable(30, boolean=True), draw.rng.integers(30, size=(2, 90))
    first, second = pairs[:, pairs[0] != pairs[1]]
    rules = [chosen[first] + chosen[second] <= 1, chosen[:5] <= chosen[5:10] + chosen[10:15]]
    return -_numbers(draw, 5, 9, 30) @ chosen, draw.weights(4, 30) @ chosen / 8, rules


def schedule(draw: Draws) -> Parts:
    """Jobs on one machine, by big-M rows on times without an upper bound."""
    jobs = 6
    first, second = np.triu_indices(jobs, 1)
    start, before = cp.Variable(jobs), cp.Variable(len(first), boolean=True)
    length, big = _numbers(draw, 1, 6, jobs), draw.one_of(60, 1e4)
    rules = [
        start >= _numbers(draw, 0, 10, jobs),
        start[first] + length[first] <= start[second] + big * (1 - before),
        start[second] + length[second] <= start[first] + big * before,
    ]
    return _numbers(draw, 1, 5, jobs) @ start, start / 10, rules


FAMILIES = lots, network, knapsacks, lattice, packing, schedule
CURVES = {
    "none": lambda _: 0,
    "squares": cp.sum_squares,
    "norm": lambda v: cp.norm(v - 0.5),
    "exp": lambda v: cp.sum(cp.exp(v)),
    "power": lambda v: cp.sum(cp.power(v, 1.5, approx=False)),
    "eigenvalue": lambda v: cp.lambda_max(cp.diag(v[:3]) + (1 - np.eye(3)) * v[3]),
}


def model(seed: int) -> tuple[cp.Problem, str]:
    draw = Draws(seed)
    family, curve = FAMILIES[seed % len(FAMILIES)], draw.one_of(*CURVES)
    cost, amounts, rules = family(draw)
    objective = draw.one_of(1, 1, 1e-4, 1e5) * (cost + 4 * CURVES[curve](amounts))
    return cp.Problem(cp.Minimize(objective), rules), f"{family.__name__} {curve}"


def _solved(seed: int, /, **options: Any) -> pajapy.Result:
    problem = model(seed)[0]
    with warnings.catch_warnings(action="ignore"):
        problem.solve(solver="PAJAPY", threads=1, time_limit=_SECONDS, **options)
    return problem.solver_stats.extra_stats


def verdict(seed: int) -> str:
    """Without heuristics, a solution that a step has cut off is seldom found before that step."""
    known = _solved(seed, algorithm="iterative", mip_solver="highs", presolve=False)
    options = {"presolve": seed % 4 > 1, "heuristics": seed % 5 > 2, "seed": seed}
    found = _solved(seed, algorithm="branch_and_cut", **options)
    if known.objective is not None and found.bound > known.objective + _ROOM * abs(known.objective):
        return "wrong"
    return "ok" if found.status in ("optimal", "infeasible") else str(found.status)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.fuzz.medium", description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("count", type=int)
    args, counts = parser.parse_args(), Counter[str]()
    for seed in range(args.first, args.first + args.count):
        counts[kind := verdict(seed)] += 1
        if kind != "ok":
            print(seed, kind, model(seed)[1], flush=True)
    print(dict(counts))
    return int("wrong" in counts)


if __name__ == "__main__":
    sys.exit(main())
