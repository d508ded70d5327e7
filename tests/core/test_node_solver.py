"""The dual simplex and the active-set method alone, against HiGHS and Clarabel."""

import math

import cvxpy as cp
import numpy as np
import pytest
from core_models import Solve, arrays


def program(seed, squares):
    """Whole numbers make it degenerate. Some bounds and sides are missing, and some rows repeat."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 40, 2)
    tidy = np.round if seed % 2 else np.asarray
    A = tidy(2 * rng.normal(size=(m, n))) * (rng.random((m, n)) < rng.choice([0.15, 0.5, 1]))
    A[-1] = A[0]
    x = tidy(rng.normal(size=n))
    at = np.append(x, A @ x)
    room = tidy(rng.uniform(0, 2, (2, n + m))) * (rng.random(n + m) < 0.85)
    room[rng.random(room.shape) < rng.choice([0, 0.2, 0.4])] = np.inf
    if seed % 5 == 0:
        at[n:] += rng.normal(size=m)  # often infeasible
    c = tidy(rng.normal(size=n)) * (rng.random(n) < 0.7)
    curvature = rng.uniform(0.1, 3, n) * (rng.random(n) < rng.choice([0.2, 0.6, 1])) * squares
    return c, A, at - room[0], at + room[1], curvature


def optimum(c, A, lower, upper, curvature):
    x = cp.Variable(len(c))
    values, below, above = cp.hstack([x, A @ x]), np.isfinite(lower), np.isfinite(upper)
    rules = [values[below] >= lower[below], values[above] <= upper[above]]
    if curvature.any():
        return cp.Problem(cp.Minimize(c @ x + curvature @ x**2 / 2), rules).solve("CLARABEL")
    return cp.Problem(cp.Minimize(c @ x), rules).solve("HIGHS", highs_options={"presolve": "off"})


@pytest.mark.parametrize("squares", [False, True], ids=["lp", "qp"])
@pytest.mark.parametrize("first", range(0, 300, 50))
def test_random_programs(squares, first):
    for seed in range(first, first + 50):
        _, A, lower, upper, _ = data = program(seed, squares)
        best, solve = optimum(*data), Solve(arrays(*data)).run()
        if best == -math.inf:
            assert solve.search.bound == -math.inf, seed
            continue
        assert solve.search.fallbacks == 0, seed
        assert solve.search.bound == pytest.approx(best, rel=1e-5, abs=1e-5), seed
        if best < math.inf:
            values = np.append(solve.x, A @ solve.x)
            assert solve.value == pytest.approx(best, rel=1e-5, abs=1e-5), seed
            assert (lower - values).max() < 1e-6 and (values - upper).max() < 1e-6, seed


def test_beales_cycling_example():
    A = [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]]
    lower, upper = [0] * 4 + [-np.inf] * 3, [np.inf] * 4 + [0, 0, 1]
    assert Solve(arrays([-0.75, 150, -0.02, 6], A, lower, upper)).run().value == pytest.approx(
        -0.05
    )


def test_a_slight_slope_without_a_bound_gives_no_bound():
    """The cost is far below every tolerance, but nothing cancels in it."""
    model = arrays([1, -1e-13], [[1, 0]], [0, 0, 1], [np.inf] * 3)
    assert Solve(model).run().search.bound == -math.inf
