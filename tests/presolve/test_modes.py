"""Big-M models of a choice among modes, through CVXPY."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import pajapy  # noqa: F401

PLANTS = 3


def plants(z, unit=1.0, big_m=50.0, seed=0):
    """Each plant takes one technology, which sets its yield and its costs. z has a column each."""
    rng, count = np.random.default_rng(seed), len(z)
    yields, fees, prices = rng.uniform([0.6, 0, 0.5], [1, 5, 1], (count, PLANTS, 3)).T
    feed, made, cost = (cp.Variable(PLANTS, bounds=[0, u * unit]) / unit for u in (10, 10, 50))
    rules = [cp.sum(made) >= 5 * PLANTS]
    for k, on in enumerate(z):
        rules += [made <= cp.multiply(yields[:, k], feed) + 1e-17 * cost + big_m * (1 - on)]
        rules += [cost >= fees[:, k] + cp.multiply(prices[:, k], feed) - big_m * (1 - on)]
    return cp.Minimize(cp.sum(cost) + 0.1 * cp.sum_squares(feed)), rules


def enumerated(count, **data):
    choices = itertools.product(np.eye(count), repeat=PLANTS)
    return min(cp.Problem(*plants(np.array(z).T, **data)).solve("CLARABEL") for z in choices)


def solved(count, options=None, **data):
    z = cp.Variable((count, PLANTS), boolean=True)
    objective, rules = plants([z[0], 1 - z[0]] if count == 2 else list(z), **data)
    problem = cp.Problem(objective, rules + [cp.sum(z, 0) == 1] * (count > 2))
    problem.solve(solver="PAJAPY", threads=1, small_models=False, **(options or {}))
    return problem.solver_stats.extra_stats


@pytest.mark.parametrize(("unit", "big_m"), [(1, 50), (1e-4, 1e6), (1e5, 50), (1, 1.5)])
@pytest.mark.parametrize("count", [2, 3])
def test_the_optimum_stays_even_if_the_big_m_binds(count, unit, big_m):
    result = solved(count, unit=unit, big_m=big_m)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(enumerated(count, big_m=big_m), rel=2e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("count", [2, 3])
def test_the_root_bound_rises(count):
    root, best = {"algorithm": "conic_tree", "node_limit": 0}, enumerated(count)
    plain = solved(count, {**root, "presolve_bounds": False}).bound
    assert best - solved(count, root).bound < (best - plain) / 4
