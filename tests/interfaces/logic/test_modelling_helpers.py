"""Products, curves, semicontinuous variables and logic without bounds, against enumeration."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import pajapy
from pajapy import ProblemError

UNITS = [1e-4, 1.0, 1e5]


def solve(objective, rows, **options):
    problem = objective if rows is None else cp.Problem(objective, rows)
    problem.solve(solver="PAJAPY", threads=1, **options)
    assert problem.status == "optimal"
    return problem


def least(objective, rows):
    return cp.Problem(cp.Minimize(objective), rows).solve(solver="CLARABEL")


def bounded(shape, low, high, how, **kind):
    """Returns a variable and its rows, with its bounds as attributes, as constraints or absent."""
    x = cp.Variable(shape, bounds=[low, high] if how == "attributes" else None, **kind)
    return x, [x >= low, x <= high] if how == "constraints" else []


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("how", ["attributes", "constraints", "none"])
@pytest.mark.parametrize("values", [(0, 1), (-2, 3)])
def test_product(unit, how, values):
    x, rows = bounded(3, -9 * unit, 9 * unit, how)
    z, more = bounded(3, *values, "attributes" if how == "none" else how, integer=True)
    y, tie = pajapy.product(z, x + 1e-17 * unit)
    goal, near, price = np.array([4.0, -3, 1e-17]), np.array([1.5, 2, -1]), np.array([0.3, 1, -0.2])
    cost = cp.sum_squares(y / unit - goal) + cp.sum_squares(x / unit - near) + price @ z
    k = np.arange(values[0], values[1] + 1)[:, None]
    best = ((k * near - goal) ** 2 / (k * k + 1) + price * k).min(axis=0).sum()
    assert solve(cp.Minimize(cost), rows + more + tie).value == pytest.approx(best, rel=1e-4)
    assert y.value / unit == pytest.approx(z.value * x.value / unit, abs=1e-5)


def test_product_broadcasts_and_follows_parameters():
    z, x = cp.Variable((2, 1), boolean=True), cp.Variable(3)
    top, gain = cp.Parameter(3, nonneg=True), cp.Parameter((2, 3))
    y, rows = pajapy.product(z, x)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.multiply(gain, y))), [*rows, x >= 0, x <= top])
    for seed in range(3):
        rng = np.random.default_rng(seed)
        top.value, gain.value = rng.uniform(1, 9, 3) * 100**seed, rng.normal(size=(2, 3))
        choices = itertools.product([0, 1], repeat=2)
        best = max(np.maximum(np.array(c) @ gain.value, 0) @ top.value for c in choices)
        assert solve(problem, None).value == pytest.approx(best, rel=1e-5, abs=1e-6)
    assert problem.is_dpp()


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "ys", [[3, 1, 0.5, 2, 6], [0, 2, 3, 3.2, 1], [1, 4, 0.1 + 0.2 - 0.3, 3, 2]]
)
def test_piecewise(unit, sign, ys):
    xs, x = np.array([-1, 0, 1.5, 2, 4]), cp.Variable(2)
    y, rows = pajapy.piecewise(x, unit * xs, np.array(ys) / unit)
    cost = sign * unit * cp.sum(y) + cp.sum_squares(x / unit - [0.4, 2.2])
    grid = np.linspace(-1, 4, 50_001)[:, None]
    best = (sign * np.interp(grid, xs, ys) + (grid - [0.4, 2.2]) ** 2).min(axis=0).sum()
    assert solve(cp.Minimize(cost), rows).value == pytest.approx(best, rel=1e-4)
    assert unit * y.value == pytest.approx(np.interp(x.value / unit, xs, ys), abs=1e-6)


def test_a_convex_curve_needs_binaries_only_against_its_bend():
    x, price = cp.Variable(3), cp.Parameter()
    xs, ys = [0, 1, 3, 4], np.array([[2, 0, 1, 5], [0, 1, 4, 9], [3, 1, 0, 0]])
    y, rows = pajapy.piecewise(x, xs, ys)
    problem = cp.Problem(cp.Minimize(price * y[0]), [*rows, x == [2, 2, 0.5], y[1] + y[2] <= 11])
    assert not problem.is_mixed_integer()
    for price.value, has_binaries in (1, False), (-1, True), (0, False):
        result = solve(problem, None).solver_stats.extra_stats
        assert y.value == pytest.approx([0.5, 2.5, 2], abs=1e-6)
        assert (result.method != "conic") == has_binaries
        assert all(np.max(row.violation()) < 1e-6 for row in rows if row.args[0].size == 3)


def test_piecewise_with_parameters_jumps_and_a_switch():
    x, ys, z = cp.Variable(), cp.Parameter(4), cp.Variable(boolean=True)
    y, rows = pajapy.piecewise(x, [0, 1, 1, 3], ys)
    problem = cp.Problem(cp.Minimize(cp.abs(y - 1.9) + cp.abs(x - 1) / 10), rows)
    for ys.value, best in ([0, 1, 3, 4], 0.9), ([0, 1, 2, 4], 0.1), ([4, 2, 3, 0], 0.1 * 2.2 / 3):
        assert solve(problem, None).value == pytest.approx(best, abs=1e-6)
    y, rows = pajapy.piecewise(x, [0, 1, 3], [1, 0, 4])
    solve(cp.Minimize(cp.abs(x - 5) + y - 3 * z), pajapy.implies(z, rows))
    assert (z.value, x.value) == pytest.approx((0, 5), abs=1e-5)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize(
    ("low", "high"), [(2, 5), (2, None), (-np.inf, -1), ([2, 1, -3, 3], [5, np.inf, -2, 4])]
)
def test_semicontinuous(unit, low, high):
    x, goal = cp.Variable(4), np.array([0.9, 7, -2.5, 1.6])
    top = np.array(np.inf if high is None else high)
    rows = pajapy.semicontinuous(x, unit * np.array(low), None if high is None else unit * top)
    best = np.minimum(goal**2, (np.clip(goal, low, top) - goal) ** 2).sum()
    assert solve(cp.Minimize(cp.sum_squares(x / unit - goal)), rows).value == pytest.approx(
        best, rel=1e-4
    )


@pytest.mark.parametrize("how", ["attributes", "constraints", "none"])
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_sets_along_an_axis(how, axis):
    goal = np.random.default_rng(0).normal(size=(3, 4))
    lines = np.moveaxis(goal**2, axis, 0)
    kept = {
        pajapy.sos1: lines.max(axis=0),
        pajapy.sos2: (lines[1:] + lines[:-1]).max(axis=0),
        lambda x, axis: pajapy.at_most_nonzero(x, 2, axis): np.sort(lines, axis=0)[-2:],
    }
    for helper, best in kept.items():
        x, rows = bounded((3, 4), -5, 5, how)
        value = solve(cp.Minimize(cp.sum_squares(x - goal)), rows + helper(x, axis=axis)).value
        assert value == pytest.approx(lines.sum() - best.sum(), rel=1e-4)


CONES = {
    "rows": lambda x: [x[0] + x[1] >= 5, x[2] == 1],
    "norm": lambda x: [cp.norm(x - 3) <= 1],
    "logarithm": lambda x: [cp.log(x[0] - 1) >= x[1]],
    "power": lambda x: [cp.geo_mean(x[:2]) >= x[2] + 2],
    "matrix": lambda x: [cp.bmat([[x[0], 2 + x[2]], [2 + x[2], x[1]]]) >> 0],
}


@pytest.mark.parametrize("how", ["constraints", "none"])
@pytest.mark.parametrize("unit", [1e-3, 1e4])
@pytest.mark.parametrize("cone", CONES)
def test_logic_without_bounds_as_attributes(cone, unit, how):
    for reward in 0.5, 30:
        (v, rows), z = bounded(3, -20 * unit, 20 * unit, how), cp.Variable(boolean=True)
        x = v / unit
        cost = cp.sum_squares(x - [-1, 0.5, 1e-17])
        best = min(0, least(cost, CONES[cone](x)) - reward)
        problem = solve(cp.Minimize(cost - reward * z), rows + pajapy.implies(z, CONES[cone](x)))
        assert problem.value == pytest.approx(best, abs=1e-3)


def test_bounds_from_constraints_give_the_same_presolved_model_as_attributes(capsys):
    logs = []
    for how in "attributes", "constraints":
        (x, rows), goal = bounded(12, 0, 5, how), np.linspace(1, 2, 12)
        rows += [*pajapy.at_most_nonzero(x, 3), cp.sum(x) >= 6]
        solve(cp.Minimize(cp.sum_squares(x - goal)), rows, verbose=True, small_models=False)
        logs.append(
            [line for line in capsys.readouterr().out.splitlines() if "Presolved to" in line]
        )
    assert logs[0] == logs[1]


def test_many_indicators_without_bounds_are_branched_on():
    rng, x = np.random.default_rng(0), cp.Variable(40, nonneg=True)
    on, goal, fee = cp.Variable(40, boolean=True), rng.uniform(0, 2, 40), rng.uniform(0.5, 2, 40)
    rows = pajapy.implies(1 - on, x <= 0)
    problem = solve(cp.Minimize(cp.norm1(x[:14] - goal[:14]) + fee @ on), rows, node_limit=20_000)
    assert problem.value == pytest.approx(np.minimum(goal, fee)[:14].sum(), rel=1e-5)


def test_bad_input_names_the_cause():
    x, z, k = (
        cp.Variable(3, name="x"),
        cp.Variable(2, boolean=True),
        cp.Variable(name="k", integer=True),
    )
    for call, cause in [
        (lambda: pajapy.product(z, x), r"z of shape \(2,\) and x of shape \(3,\)"),
        (lambda: pajapy.product(x, x), "the variable x is continuous"),
        (lambda: pajapy.product(k, cp.abs(x)), "x must be affine"),
        (lambda: pajapy.piecewise(x, [0, 2, 1], [0, 1, 2]), "1 follows 2"),
        (lambda: pajapy.piecewise(x, [0, 1], [0, 1, 2]), "xs has 2 points, but ys has 3"),
        (lambda: pajapy.piecewise(x, np.zeros((2, 4)), range(4)), r"xs has shape \(2, 4\)"),
        (lambda: pajapy.piecewise(x, [0, 1], [0, np.nan]), "ys must be finite"),
        (lambda: pajapy.semicontinuous(x, 3, 2), "low is above high"),
        (lambda: pajapy.semicontinuous(x, [1, 2], 3), "do not broadcast"),
        (lambda: pajapy.sos1(x, axis=1), "no axis 1"),
    ]:
        with pytest.raises(ProblemError, match=cause):
            call()
    y, rows = pajapy.product(k, x[0])
    problem = cp.Problem(cp.Minimize(cp.abs(y - 6)), [*rows, x == 2, k >= 0])
    with pytest.raises(ProblemError, match="the integer k needs a lower and an upper bound"):
        problem.solve(solver="PAJAPY")
    solve(problem.objective, [*problem.constraints, k <= 9])
    assert k.value == 3
