"""Binaries that only choose among constraints, against enumeration."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import pajapy  # noqa: F401


def detour(z, seed, unit=1.0, big=100.0, toll=0.0):
    """A path of two inner points, each outside a box."""
    rng, p = np.random.default_rng(seed), cp.Variable((4, 2)) / unit
    centre, half = rng.uniform(1.2, 1.8, 2), rng.uniform(0.9, 1.3, 2)
    rows = [p[0] == 0, p[3] == 3, cp.sum(z, axis=1) + 0 * p[0] <= 3]
    rows += [p[1:3] <= centre - half + big * z[:, :2], p[1:3] >= centre + half - big * z[:, 2:]]
    return cp.Problem(cp.Minimize(cp.sum_squares(p[1:] - p[:-1]) + toll * (1 - z[0, 0])), rows)


@pytest.mark.parametrize(
    ("seed", "unit", "toll"), [(0, 1, 0), (1, 1e-4, 0), (2, 1e5, 0), (3, 1, 0.7)]
)
@pytest.mark.parametrize("big", [100, 2.5])
def test_a_detour_against_enumeration(seed, unit, toll, big):
    sides = [1 - row for row in np.eye(4)]
    fixed = (detour(np.array(z), seed, 1, big, toll) for z in itertools.product(sides, repeat=2))
    best = min(problem.solve(solver="CLARABEL") for problem in fixed)
    problem = detour(cp.Variable((2, 4), boolean=True), seed, unit, big, toll)
    problem.solve(solver="PAJAPY", threads=1)
    assert problem.status == ("optimal" if best < np.inf else "infeasible")
    assert problem.value == pytest.approx(best, rel=2e-5)


def test_outliers_against_enumeration():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(9, 2)), rng.normal(size=9) * [9, 9, 1, 1, 1, 1, 1, 1, 1]
    b, s, z = cp.Variable(2), cp.Variable(9), cp.Variable(9, boolean=True)
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares(X @ b - y + s)), [cp.abs(s) <= 1e3 * z, cp.sum(z) <= 2]
    )
    problem.solve(solver="PAJAPY", threads=1)
    kept = map(list, itertools.combinations(range(9), 7))
    assert problem.value == pytest.approx(
        min(np.linalg.lstsq(X[k], y[k])[1][0] for k in kept), rel=2e-5
    )
