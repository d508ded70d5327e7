"""Chains with switched jumps, through CVXPY, against enumeration."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import pajapy  # noqa: F401

N = 7
TAKEN = [
    "plain",
    "norm",
    "priced",
    "exactly",
    "part_counted",
    "spaced",
    "inverted",
    "named",
    "known_start",
    "boxed",
    "missing",
    "drift",
    "decay",
    "growth",
    "channels",
    "two_signals",
]
# Some of these are taken when the path happens to meet the rows that it leaves out.
NEAR = ["small_m", "rising", "least_jump", "weighted_count", "budget", "either"]
LEFT = ["leaky", "skewed", "ring", "shared", "coupled", "second_difference"]


def model(kind, seed, z, unit=1.0):
    """The objective and the rows. The variables are in this unit, and so is the objective."""
    rng = np.random.default_rng(seed)
    y = np.cumsum(rng.normal(0, 2, N) * (rng.random(N) < 0.5)) + rng.normal(size=N)
    x, root = cp.Variable(N) / unit, rng.uniform(0.5, 2, N)
    r = {"decay": 0.7, "growth": -1.5}.get(kind, 1.0)
    jump, M = x[1:] - r * x[:-1] - 0.4 * (kind == "drift"), 0.7 if kind == "small_m" else 60.0
    on = 1 - z if kind == "inverted" else z
    f = cp.sum_squares(cp.multiply(root, x - y))
    switch, rows = [cp.abs(jump) <= M * on], [cp.sum(on) <= 2]
    match kind:
        case "norm":
            f = cp.norm(x - y)
        case "priced":
            f, rows = f + rng.uniform(-0.5, 3, N - 1) @ z + rng.normal(size=N) @ x, []
        case "exactly":
            f, rows = f + 9 * cp.sum(z), [3 * cp.sum(z) == 6]
        case "part_counted":
            f, rows = f + cp.sum(z), [cp.sum(z[1:5]) <= 1]
        case "spaced":
            rows += [z[:-2] + z[1:-1] + z[2:] <= 1]
        case "named":
            u = cp.Variable(N - 1)
            switch = [3 * u == jump + 0.5, cp.abs(u) <= M * z]
        case "known_start":
            rows += [x[0] == 1.5]
        case "boxed":
            rows += [x >= np.median(y) - rng.uniform(0, 2, N), x <= np.median(y) + 0.5]
        case "missing":
            f = cp.sum_squares(x[[1, 2, 4, 5]] - y[[1, 2, 4, 5]])
        case "channels":
            other = cp.Variable(N)
            f += cp.sum_squares(other[::-1] - 2 * rng.normal(size=N))
            rows += [cp.abs(cp.diff(other[::-1])) <= M * z]
        case "two_signals":
            other = cp.Variable(4)
            f += cp.sum_squares(other - 2 * rng.normal(size=4))
            switch = [cp.abs(jump[:3]) <= M * z[:3], cp.abs(cp.diff(other)) <= M * z[3:]]
        case "rising":
            switch = [jump >= 0, jump <= M * z]
        case "least_jump":
            switch = [jump >= 2 * z, jump <= M * z]
        case "weighted_count":
            rows = [rng.uniform(1, 2, N - 1) @ z <= 3]
        case "budget":
            rows += [cp.sum(x) == y.sum() + 3]
        case "either":
            rows += [z[0] + z[5] >= 1, z[2] <= z[3]]
        case "leaky":
            switch = [cp.abs(jump) <= M * z + 1e-2]
        case "skewed":
            switch = [jump <= M * z, 0.9 * x[:-1] - x[1:] <= M * z]
        case "ring":
            switch = [cp.abs(jump[:5]) <= M * z[:5], cp.abs(x[5] - x[0]) <= M * z[5]]
        case "shared":
            switch = [cp.abs(jump) <= M * z[[0, 1, 2, 0, 4, 5]]]
        case "coupled":
            f += cp.square(x[0] + x[3])
        case "second_difference":
            switch = [cp.abs(cp.diff(x, 2)) <= M * z[1:]]
    return cp.Minimize(unit * f), switch + rows


def enumerated(kind, seed):
    z, values = cp.Parameter(N - 1), []
    problem = cp.Problem(*model(kind, seed, z))
    counts = [row for row in problem.constraints if not row.variables()]
    for z.value in np.array(list(itertools.product((0, 1), repeat=N - 1))):
        if all(row.value() for row in counts):
            values.append(problem.solve(solver="CLARABEL"))
    return min(values)


def is_taken(kind, seed, unit):
    """Whether the structure was found. The answer must be right either way."""
    best = enumerated(kind, seed)
    problem = cp.Problem(*model(kind, seed, cp.Variable(N - 1, boolean=True), unit))
    problem.solve(solver="PAJAPY", threads=1, small_models=False)
    assert problem.status == "optimal"
    assert problem.value / unit == pytest.approx(best, rel=2e-5, abs=1e-6)
    assert problem.solver_stats.extra_stats.bound / unit <= best + 1e-6 * (1 + abs(best))
    return problem.solver_stats.extra_stats.method == "conic_tree+segments"


@pytest.mark.parametrize("kind", TAKEN)
def test_chains_are_found_and_solved_in_any_units(kind):
    seed = TAKEN.index(kind)
    assert is_taken(kind, seed, (1e-4, 3e4)[seed % 2])


@pytest.mark.parametrize("kind", NEAR)
def test_rows_that_the_path_leaves_out_still_hold(kind):
    is_taken(kind, 1, 30.0)


@pytest.mark.parametrize("kind", LEFT)
def test_near_misses_are_left_to_others(kind):
    assert not is_taken(kind, 1, 30.0)


def test_bounds_that_need_more_jumps_than_are_allowed():
    x, z = cp.Variable(6), cp.Variable(5, boolean=True)
    low = np.array([0, -9, 2, -9, 4, -9])
    rows = [cp.abs(cp.diff(x)) <= 50 * z, cp.sum(z) <= 1, x >= low, x[::2] <= low[::2] + 1]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), rows)
    problem.solve(solver="PAJAPY")
    assert problem.status == "infeasible"


def test_a_long_signal_needs_no_branching():
    rng = np.random.default_rng(0)
    steps = np.repeat([0, 9, -5, 4, 15, 2], 50)
    x, z = cp.Variable(300), cp.Variable(299, boolean=True)
    fit = cp.sum_squares(x - steps - rng.normal(size=300))
    problem = cp.Problem(cp.Minimize(fit), [cp.abs(cp.diff(x)) <= 40 * z, cp.sum(z) <= 5])
    problem.solve(solver="PAJAPY", node_limit=1)
    assert problem.status == "optimal"
    assert np.array_equal(z.value > 0.5, np.diff(steps) != 0)
