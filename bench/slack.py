"""What a constraint that does not bind, or another order of the variables, costs.

    python -m bench.slack --orlib FOLDER

Each model that is proved within the limit is solved again in every variant. A ball that binds
changes the problem, so it is held against the same solve without the special relaxations.
"""

from __future__ import annotations

import argparse
import fnmatch
import math
import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.random import Generator

import pajapy
from bench.suite import sets
from pajapy.interfaces.cvxpy.data import to_problem
from pajapy.problem import Floats

FACTOR, MARGIN = 2.0, 0.3  # A variant may take so many times as long, and so many seconds more.
_ROOM = 10  # times the solution's size


def _ball(x: cp.Expression, best: Floats, rng: Generator) -> cp.Constraint:
    return cp.norm(x) <= _ROOM * np.linalg.norm(best)


def _exponential(x: cp.Expression, best: Floats, rng: Generator) -> cp.Constraint:
    size = np.abs(best).max()
    return cp.sum(cp.exp(x / size)) <= _ROOM * np.exp(best / size).sum()


def _rows(x: cp.Expression, best: Floats, rng: Generator) -> cp.Constraint:
    return rng.normal(size=(100, x.size)) @ x <= _ROOM * np.linalg.norm(best)


def _binding_ball(x: cp.Expression, best: Floats, rng: Generator) -> cp.Constraint:
    return cp.norm(x) <= 0.95 * np.linalg.norm(best)


Constrain = Callable[[cp.Expression, Floats, Generator], cp.Constraint]
SLACK: dict[str, Constrain] = {"ball": _ball, "exp": _exponential, "rows": _rows}


def with_constraint(solved: cp.Problem, constrain: Constrain) -> cp.Problem:
    """The constraint is on the largest variable that is not zero, a continuous one if possible."""
    used = [v for v in solved.variables() if not v.is_complex() and np.any(v.value)]
    x = max(used, key=lambda v: (not v.attributes["boolean"], v.size))
    added = constrain(cp.vec(x, order="F"), np.ravel(x.value, order="F"), np.random.default_rng(0))
    return cp.Problem(solved.objective, [*solved.constraints, added])


def permuted(model: cp.Problem) -> pajapy.Problem:
    data = model.get_problem_data("PAJAPY")[0]
    p = to_problem(data, maximize=model.objective.NAME == "maximize")
    order = np.random.default_rng(0).permutation(len(p.c))
    return pajapy.Problem(
        p.c[order],
        p.A[:, order],
        p.b,
        p.cones,
        integers=np.argsort(order)[p.integers],
        lower=p.lower[order],
        upper=p.upper[order],
        P=None if p.P is None else p.P[order][:, order],
        offset=p.offset,
        maximize=p.maximize,
    )


def seconds(model: cp.Problem | pajapy.Problem, limit: float, **options: Any) -> float:
    """Those of the solver alone, or infinity without a proof."""
    options |= {"threads": 1, "time_limit": limit}
    if isinstance(model, pajapy.Problem):
        result = pajapy.solve(model, **options)
    else:
        try:
            model.solve(solver="PAJAPY", warm_start=False, **options)
        except cp.SolverError:
            return math.inf
        result = model.solver_stats.extra_stats
    return result.solve_time if result.status in ("optimal", "infeasible") else math.inf


def measure(model: cp.Problem, limit: float, kinds: list[str]) -> dict[str, tuple[float, float]]:
    """For each kind of variant, its seconds and those that it is held against."""
    if (plain := seconds(model, limit)) == math.inf:
        return {}
    variants: dict[str, Any] = {kind: with_constraint(model, SLACK[kind]) for kind in SLACK}
    variants |= {"permuted": permuted(model), "binding": with_constraint(model, _binding_ball)}
    found = {}
    for kind in kinds:
        against = plain
        if kind == "binding":
            against = seconds(variants[kind], limit, special_relaxations=False)
        if against < math.inf:
            found[kind] = seconds(variants[kind], 1.5 * (FACTOR * against + MARGIN)), against
    return found


def main() -> None:
    kinds = [*SLACK, "permuted", "binding"]
    parser = argparse.ArgumentParser(description=(__doc__ or "").splitlines()[0])
    parser.add_argument("--orlib", help="the folder with OR-Library's markets")
    parser.add_argument("--only", nargs="+", default=["*"], help="patterns of names")
    parser.add_argument("--kinds", nargs="+", default=kinds, choices=kinds)
    parser.add_argument("--time-limit", type=float, default=5.0, help="of the plain solve")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    within: dict[str, list[bool]] = {kind: [] for kind in args.kinds}
    for name in sets.WORKLOADS:
        wanted = any(fnmatch.fnmatch(name, pattern) for pattern in args.only)
        if not wanted or (name in sets.MARKETS and not args.orlib):
            continue
        cells = []
        found = measure(sets.build(name, 0, args.orlib), args.time_limit, args.kinds)
        for kind, (took, against) in found.items():
            within[kind].append(ok := took <= FACTOR * against + MARGIN)
            cells.append(f"{kind} {took:5.2f}/{against:.2f}{' ' if ok else '!'}")
        print(f"{name:22}", *cells or ["not proved"], flush=True)
    for kind, marks in within.items():
        print(f"{kind}: {sum(marks)} of {len(marks)} within {FACTOR:g} times plus {MARGIN} s")


if __name__ == "__main__":
    main()
