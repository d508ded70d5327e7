"""Switches, whole perspectives, probing and sums of integers, through CVXPY, in several units."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import pajapy  # noqa: F401

N = 4
COSTS = {
    "square": cp.square,
    "huber": cp.huber,
    "power 1.5": lambda x: cp.power(cp.abs(x), 1.5),
    "fourth": lambda x: cp.power(x, 4),
    "power cone": lambda x: cp.power(cp.abs(x), 1.7, approx=False),
    "reciprocal": lambda x: 9 * cp.inv_pos(x + 6),
}
SWITCHES = {
    "abs": lambda x, z: [cp.abs(x) <= 50 * z],
    "norm": lambda x, z: [cp.norm(cp.hstack([x[j], 0])) <= 50 * z[j] for j in range(N)],
    "square": lambda x, z: [cp.square(x) <= 2500 * z],
    "max": lambda x, z: [cp.maximum(x, -x, x / 2) <= 50 * z],
    "through a variable": lambda x, z: [cp.abs(x) <= (t := cp.Variable(N)), t <= 50 * z],
}


def solved(problem, **options):
    problem.solve(
        solver="PAJAPY", threads=1, small_models=False, special_relaxations=False, **options
    )
    return problem.solver_stats.extra_stats


def enumerated(build, count=N):
    """`build` takes the binaries' values as constants."""
    points = itertools.product((0.0, 1.0), repeat=count)
    return min(build(np.array(z)).solve(solver="CLARABEL") for z in points)


def separable(z, cost, switch, unit=1.0, off=0.0):
    """Without a row that couples the items, the perspective is the convex hull."""
    x = cp.Variable(N) / unit
    gains, fees = np.array([1.9, -1.5, 0.4, 1.2]), np.array([0.2, 0.3, 0.9, 0.5])
    objective = cp.sum(COSTS[cost](x)) - gains @ x + fees @ z
    return cp.Problem(cp.Minimize(objective), [*switch(x - off, z), cp.abs(x) <= 5])


def assert_root_is_optimal(build, best):
    assert solved(build(cp.Variable(N, boolean=True)), node_limit=0).bound == pytest.approx(
        best, abs=1e-4
    )
    assert solved(build(cp.Variable(N, boolean=True))).objective == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("unit", [1, 1e3])
@pytest.mark.parametrize("cost", COSTS)
def test_a_whole_function_gets_its_perspective(cost, unit):
    best = enumerated(lambda z: separable(z, cost, SWITCHES["abs"]))
    assert_root_is_optimal(lambda z: separable(z, cost, SWITCHES["abs"], unit), best)


@pytest.mark.parametrize("unit", [1, 1e-3])
@pytest.mark.parametrize("spelling", SWITCHES)
def test_every_spelling_is_a_switch(spelling, unit):
    best = enumerated(lambda z: separable(z, "square", SWITCHES["abs"]))
    assert_root_is_optimal(lambda z: separable(z, "square", SWITCHES[spelling], unit), best)


@pytest.mark.parametrize("spelling", ["abs", "through a variable"])
def test_a_switch_may_hold_a_value_other_than_zero(spelling):
    off = np.array([0.3, 0.1, -1.0, 2.0])
    best = enumerated(lambda z: separable(z, "square", SWITCHES["abs"], off=off))
    assert_root_is_optimal(lambda z: separable(z, "square", SWITCHES[spelling], 1e3, off), best)


@pytest.mark.parametrize("exclusive", [True, False])
def test_a_sum_of_binaries_is_a_switch_if_they_are_exclusive(exclusive, capsys):
    def build(z):
        x, up, down = cp.Variable(2), z[:2], z[2:]
        rows = [
            x <= 50 * up - down / 9,
            x >= up / 9 - 50 * down,
            x <= 99 * (2 - exclusive - up - down + 1),
        ]
        rows += [up + down + 0 * x <= 2 - exclusive]
        return cp.Problem(cp.Minimize(cp.sum_squares(x) - [2, -3] @ x + 0.4 * cp.sum(z)), rows)

    result = solved(build(cp.Variable(N, boolean=True)), solver_verbose=True)
    assert ("sums of binaries made indicators" in capsys.readouterr().out) == exclusive
    assert result.objective == pytest.approx(enumerated(build), abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_a_cost_that_is_also_wanted_large_does_not_rest(seed):
    """The epigraph has to cover a floor, so it cannot be moved to zero while its item is off."""
    floor = np.random.default_rng(seed).uniform(0.5, 3, N)

    def build(z):
        x, t = cp.Variable(N), cp.Variable(N)
        rows = [cp.power(x, 4) <= t, cp.abs(x) <= 9 * z, floor @ t >= 6, t <= 1]
        return cp.Problem(
            cp.Minimize(cp.sum(t) - floor @ x + 2.5 * cp.sum(z)),
            rows if floor.sum() > 6 else rows[:2],
        )

    assert solved(build(cp.Variable(N, boolean=True))).objective == pytest.approx(
        enumerated(build), abs=1e-4
    )


def processes(z, seed, unit=1.0):
    """Each turns a feed into a product, along a logarithm or a line, if its binary is on."""
    rng, feed, made = (
        np.random.default_rng(seed),
        cp.Variable(3, nonneg=True) / unit,
        cp.Variable(3, nonneg=True),
    )
    rows = [
        feed <= cp.multiply(rng.uniform(3, 9, 3), z[:3]),
        made[2] <= 0.8 * feed[2] + 90 * (1 - z[2]),
    ]
    rows += [made[:2] <= cp.log(1 + feed[:2]) + 90 * (1 - z[:2]), made <= 70 * z[:3]]
    rows += [
        feed[2] <= made[0] + made[1] + 40 * z[3],
        made[0] >= rng.uniform(0, 1) - 50 * (1 - z[4]),
    ]
    profit = rng.uniform(1, 4, 3) @ made - cp.sum(feed) / 2 - rng.uniform(-1, 3, 5) @ z
    return cp.Problem(cp.Minimize(-profit), rows)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("probing", [True, False])
def test_probing_keeps_the_optimum(seed, probing):
    problem = processes(cp.Variable(5, boolean=True), seed, 10.0 ** (seed - 4))
    result = solved(problem, presolve_probing=probing, presolve_perspective=False)
    assert result.objective == pytest.approx(enumerated(lambda z: processes(z, seed), 5), abs=1e-4)


@pytest.mark.parametrize(("unit", "miss"), [(1, 0), (0.25, 0), (1e4, 0), (1, np.pi / 100)])
def test_a_sum_of_whole_hours_is_an_integer(unit, miss, capsys):
    hours, z = unit * np.array([3 + miss, 5, 8, 13, 4, 9, 7]), cp.Variable((2, 7), boolean=True)
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares(z @ hours - hours.sum() / 2)), [cp.sum(z, axis=0) == 1]
    )
    best = min(2 * (hours @ a - hours.sum() / 2) ** 2 for a in itertools.product((0, 1), repeat=7))
    assert solved(problem, solver_verbose=True).objective == pytest.approx(best, rel=1e-5)
    assert ("sums of integers made integers" in capsys.readouterr().out) == (not miss)


def test_a_big_m_on_a_row_of_switched_variables_goes():
    """A unit that is off has no flows, so its yield needs no big-M."""

    def build(z):
        feed, made = cp.Variable(N, nonneg=True), cp.Variable(N, nonneg=True)
        rules = [feed <= 10 * z, made <= 3 * z, made <= 1.2 * cp.log(1 + feed) + 1 - z]
        profit = np.array([3, 2, 4, 1.0]) @ made - cp.sum(feed) - np.array([1, 1, 2, 0.1]) @ z
        return cp.Problem(cp.Minimize(-profit), rules)

    assert_root_is_optimal(build, enumerated(build))


@pytest.mark.parametrize("unit", [1, 1e3])
def test_a_disjunction_may_have_a_binary_for_each_side(unit):
    def build(z):
        off, x = cp.Variable(N, boolean=True), cp.Variable(N) / unit
        problem = separable(z, "square", lambda own, _: [own == x, cp.abs(x) <= 50 * (1 - off)])
        return cp.Problem(problem.objective, [*problem.constraints, 0.1 * (z + off) == 0.1])

    assert_root_is_optimal(build, enumerated(lambda z: separable(z, "square", SWITCHES["abs"])))


def test_integers_that_differ_by_a_fraction_or_a_factor_stay_whole():
    k = cp.Variable(2, integer=True, bounds=[0, 9])
    assert solved(cp.Problem(cp.Minimize(k[0]), [2 * k[0] - 2 * k[1] == 1])).status == "infeasible"
    assert solved(cp.Problem(cp.Maximize(k[0]), [k[0] == 2 * k[1]])).objective == 8
