"""Big-M models of a choice among modes, through CVXPY."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from pajapy.presolve.step import Presolved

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


def least(cost, rules, **options):
    problem = cp.Problem(cp.Minimize(cost), rules)
    return problem.solve(solver="PAJAPY", threads=1, small_models=False, **options)


def test_a_huge_big_m_leaves_an_equation_of_integers_its_solution():
    """The first mode has (9, 15) and (26, 0), and the second has no point."""
    k, z = cp.Variable(2, integer=True), cp.Variable(boolean=True)
    rules = [k >= [0, -5], k[0] <= 1000]
    for row, off in ([0.15, 0.17] @ k - 3.9, 1 - z), ([4.77, 5.28] @ k + 0.8, z):
        rules += [row <= 1e9 * off, row >= -1e9 * off]
    rules += [[0.22, 0.44] @ k + 2.5 <= 1e9 * z, [0.22, 0.44] @ k + 2.5 >= -1e9 * z]
    assert least(cp.sum_squares(k), rules) == pytest.approx(9**2 + 15**2)


def test_a_small_big_m_beside_a_huge_coefficient_is_not_zero():
    x, y, z = cp.Variable(bounds=[0, 20]), cp.Variable(bounds=[0, 5]), cp.Variable(boolean=True)
    k = cp.Variable(integer=True, bounds=[0, 3])
    rules = [x - y - 1e9 * k <= 10 * z, x - y - 1e9 * k <= 1e-3 + 10 * (1 - z)]
    cost = 1e3 * (y - x + 20 * k) + 0.3 * z + 0.01 * cp.square(y - 1)
    assert least(cost, rules) == pytest.approx(-0.7, abs=1e-4)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_start_or_a_priority_may_name_either_of_two_tied_binaries(monkeypatch):
    rng, seen = np.random.default_rng(0), []
    on, off = cp.Variable(30, boolean=True), cp.Variable(30, boolean=True)
    on.value = start = rng.integers(0, 2, 30)
    original = Presolved.priorities_of
    monkeypatch.setattr(
        Presolved, "priorities_of", lambda *a: seen.append(original(*a)) or seen[-1]
    )
    cost, rules = cp.norm(rng.normal(size=(20, 30)) @ off - rng.normal(size=20)), [on + off == 1]
    least(cost, rules, solution_limit=1)
    assert on.value.tolist() == start.tolist()
    least(cost, rules, priorities={on: 10}, node_limit=5)
    assert seen[0].tolist() == [10] * 30
