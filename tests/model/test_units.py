"""CVXPY models in everyday units, each with its optimum in closed form or by enumeration."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import pajapy
from pajapy import Cone, Problem
from pajapy.cones.rotated import Rotated
from pajapy.model.model import Block, ConicModel
from pajapy.relaxations.conic.certificates import Certifier
from pajapy.relaxations.conic.form import ConicForm

UNITS = [1e-6, 1e-3, 1.0, 1e4, 1e7]
each_unit = pytest.mark.parametrize("unit", UNITS)


def assert_optimum(objective, constraints, value, **options):
    problem = cp.Problem(objective, constraints)
    problem.solve(solver="PAJAPY", threads=1, time_limit=60, **options)
    result = problem.solver_stats.extra_stats
    assert result.status == "optimal"
    assert result.objective == problem.value
    assert [problem.value, result.bound] == pytest.approx([value] * 2, rel=3e-5, abs=0)
    return result


def subsets(n, most):
    return [np.array(z) for z in itertools.product((0, 1), repeat=n) if sum(z) <= most]


@each_unit
@pytest.mark.parametrize(("p", "approx"), [(2, True), (3, True), (3, False), (4, True)])
@pytest.mark.parametrize("algorithm", ["auto", "single_tree", "iterative"])
def test_plants_with_power_costs(unit, p, approx, algorithm):
    rates, fixed = np.array([0.7, 2.5, 0.4]), np.array([0.15, 0.02, 0.3])
    x, z = cp.Variable(3, nonneg=True), cp.Variable(3, boolean=True)
    cost = rates / unit**p @ cp.power(x, p, approx=approx) + fixed @ z
    best = min(fixed @ s + (s @ rates ** (1 / (1 - p))) ** (1 - p) for s in subsets(3, 3)[1:])
    rules = [cp.sum(x) == unit, x <= max(1e6, 2 * unit) * z]
    assert_optimum(cp.Minimize(cost), rules, best, algorithm=algorithm)


@each_unit
@pytest.mark.parametrize("power", [2, 3])
def test_an_epigraph_that_is_idle_until_the_optimum(unit, power):
    x, z = cp.Variable(nonneg=True), cp.Variable(boolean=True)
    gain = x / unit - 0.25 * z - cp.pos(cp.power(x, power) / unit**power - 1)
    assert_optimum(cp.Maximize(gain), [x <= 50 * unit * z], 0.75)


@each_unit
@pytest.mark.parametrize("approx", [False, True])
def test_inverse_square_utility(unit, approx):
    returns, x = np.array([0.03, -0.02]), cp.Variable(integer=True, bounds=[0, 15])
    cost = unit**2 * cp.sum(cp.power(unit + unit * returns * x, -2, approx=approx))
    best = min(((1 + returns * k) ** -2).sum() for k in range(16))
    assert_optimum(cp.Minimize(cost), [], best)


@each_unit
def test_a_small_objective_gets_a_relative_gap(unit):
    rng = np.random.default_rng(4)
    A, b, k = rng.normal(size=(7, 3)), rng.normal(size=7), cp.Variable(3, integer=True)
    lattice = itertools.product(range(-3, 4), repeat=3)
    best = min(((A @ point - 3 * b) ** 2).sum() for point in lattice)
    loss = cp.sum_squares(unit * (A @ k - 3 * b))
    assert_optimum(cp.Minimize(loss), [cp.abs(k) <= 3], unit**2 * best)


@pytest.mark.parametrize("unit", [1e-4, 1.0, 1e5])
@pytest.mark.parametrize("noise", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("epigraph", [False, True])
def test_a_nearly_exact_fit(unit, noise, epigraph):
    rng = np.random.default_rng(1)
    A = rng.normal(size=(9, 4))
    b = unit * (A[:, 1] + 2 * A[:, 3] + noise * rng.normal(size=9))
    best = min(np.linalg.lstsq(A[:, s == 1], b)[1][0] for s in subsets(4, 3)[1:])
    x, z, t = cp.Variable(4), cp.Variable(4, boolean=True), cp.Variable()
    loss, rules = cp.sum_squares(A @ x - b), [cp.abs(x) <= 30 * unit * z, cp.sum(z) <= 3]
    assert_optimum(cp.Minimize(t if epigraph else loss), rules + [loss <= t] * epigraph, best)
    assert loss.value == pytest.approx(best, rel=3e-5)


def test_columns_in_their_own_units():
    rng = np.random.default_rng(7)
    A = rng.uniform([900, 1, 1950, 1e-4], [4000, 6, 2020, 9e-4], size=(15, 4))
    b = np.round(A @ [210, 15_000, 40, 3e7] + 25_000 * rng.normal(size=15), -3)
    best = min(np.linalg.lstsq(A[:, s == 1], b)[1][0] for s in subsets(4, 2)[1:])
    x, z = cp.Variable(4), cp.Variable(4, boolean=True)
    rules = [cp.abs(x) <= 1e9 * z, cp.sum(z) <= 2]
    assert_optimum(cp.Minimize(cp.sum_squares(A @ x - b)), rules, best)


DESIGN = np.array([[1.0, 0.3, -0.2], [0.4, 1.1, 0.7], [-0.6, 0.1, 0.9], [0.2, -0.8, 0.5]])
CRITERIA = {
    "tr_inv": (cp.tr_inv, lambda M: np.trace(np.linalg.inv(M))),
    "matrix_frac": (lambda M: cp.matrix_frac(np.ones(3), M), lambda M: np.linalg.inv(M).sum()),
    "lambda_min": (lambda M: -cp.lambda_min(M), lambda M: -np.linalg.eigvalsh(M)[0]),
    "log_det": (lambda M: -cp.log_det(M), lambda M: -np.linalg.slogdet(M)[1]),
}


@each_unit
@pytest.mark.parametrize(("atom", "value"), CRITERIA.values(), ids=CRITERIA)
def test_designs(unit, atom, value):
    V, weights, z = unit * DESIGN, np.array([3, 7, 11, 5]), cp.Variable(4, boolean=True)
    best = min(value(V.T * (weights * s) @ V) for s in subsets(4, 3) if s.sum() == 3)
    M = V.T @ cp.diag(cp.multiply(weights, z)) @ V
    assert_optimum(cp.Minimize(atom(M)), [cp.sum(z) <= 3], best)


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("price", [25, 200])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_singular_design_is_no_bargain(order, price, weighted):
    V, z = (
        np.random.default_rng(order).normal(size=(order, order)),
        cp.Variable(order, boolean=True),
    )
    w = cp.Variable(order, nonneg=True) if weighted else z
    best = 2 * np.linalg.slogdet(V)[1] - price * order
    gain = cp.log_det(V.T @ cp.diag(w) @ V) - price * cp.sum(z)
    assert_optimum(cp.Maximize(gain), [w <= z], best)


@pytest.mark.parametrize(
    ("span", "terms"),
    [((20, 80), 3), ((20, 80), 4), ((300, 900), 4), ((20, 80), 6), ((1950, 2025), 3)],
)
def test_a_polynomial_design(span, terms):
    V, k = np.vander(np.linspace(*span, 6), terms), cp.Variable(6, integer=True)
    best = max(2 * np.linalg.slogdet(V[s == 1])[1] for s in subsets(6, terms) if s.sum() == terms)
    assert_optimum(
        cp.Maximize(cp.log_det(V.T @ cp.diag(k) @ V)), [k >= 0, cp.sum(k) <= terms], best
    )


@pytest.mark.parametrize("fund", [1e8, 1e10])
def test_whole_shares_of_a_large_fund(fund):
    """Uncorrelated assets: the best three take weights in proportion to 1 / variance."""
    variances, prices = np.linspace(1, 3, 8), np.linspace(31.7, 388.3, 8)
    x, z = cp.Variable(8, integer=True), cp.Variable(8, boolean=True)
    w = cp.multiply(prices / fund, x)
    rules = [w >= 0.1 * z, w <= 0.6 * z, cp.sum(z) <= 3, cp.sum(w) >= 0.97, cp.sum(w) <= 1]
    best = 0.97**2 / (1 / variances[:3]).sum()
    assert assert_optimum(cp.Minimize(variances @ cp.square(w)), rules, best).nodes < 2000


def test_the_value_on_the_edge_of_a_domain():
    x, z = cp.Variable(2), cp.Variable(2, boolean=True)
    cost = sum(cp.quad_over_lin(x[j], z[j]) for j in range(2)) - 2 * cp.sum(x) + [0.5, 2] @ z
    assert_optimum(cp.Minimize(cost), [], -0.5)
    assert z.value.tolist() == [1, 0]


def test_a_singular_design_that_estimates_what_is_asked():
    z = cp.Variable(4, boolean=True)
    variance = cp.matrix_frac(DESIGN[1], DESIGN.T @ cp.diag(z) @ DESIGN)
    assert_optimum(cp.Minimize(variance + cp.sum(z)), [], 2.0)


@each_unit
def test_an_optimum_of_zero(unit):
    A, x, z = DESIGN * unit, cp.Variable(3), cp.Variable(3, boolean=True)
    loss = cp.sum_squares(A @ x - A[:, 0])
    problem = cp.Problem(cp.Minimize(loss), [cp.abs(x) <= 5 * z, cp.sum(z) <= 1])
    problem.solve(solver="PAJAPY", threads=1)
    assert problem.status == cp.OPTIMAL and problem.value < 1e-12 * unit**2


@each_unit
def test_violations_are_the_same_in_all_units(unit):
    """2 t · ½ ≥ x² and x ≥ unit, with t short by 1%."""
    A, b = np.array([[1.0, 0], [0, 0], [0, 1], [0, 1]]), [0, 0.5, 0, -unit]
    problem = Problem([unit**-2, 0], A, b, [Cone("rotated", 3), Cone("nonnegative", 1)])
    assert pajapy.violations(problem, [unit**2, unit]).cone < 1e-12
    assert 0.002 < pajapy.violations(problem, [0.99 * unit**2, unit]).cone < 0.011
    assert 0.005 < pajapy.violations(problem, [unit**2, 0.99 * unit]).linear < 0.021


@pytest.mark.parametrize(
    ("kind", "a", "b", "best"),
    [
        ("zero", 1e-17, 0, -5),
        ("zero", 2e-16, -4e-16, -2),
        ("nonnegative", -1.6e-19, 4.8e-19, -3),
        ("nonnegative", -1e-17, 0, -5),
        ("zero", 1e-12, 0, 0),
        ("nonnegative", -1e-12, 3e-12, -3),
    ],
)
def test_a_row_of_noise_constrains_nothing(kind, a, b, best):
    problem = Problem([-1], [[a]], [b], [Cone(kind, 1)], integers=[0], lower=0, upper=5)
    assert pajapy.solve(problem, threads=1).objective == best


def test_a_tiny_coefficient_beside_a_constant_is_meant():
    result = pajapy.solve(Problem([1], [[1e-17]], [-1], [Cone("nonnegative", 1)]), threads=1)
    assert result.objective == pytest.approx(1e17, rel=1e-6)


@each_unit
def test_a_budget_sets_the_unit_and_not_the_big_ms(unit):
    x, z = cp.Variable(4, nonneg=True), cp.Variable(4, boolean=True)
    best = max(2 * np.linalg.slogdet(DESIGN[s == 1])[1] for s in subsets(4, 3) if s.sum() == 3)
    gain = cp.log_det(DESIGN.T @ cp.diag(x) @ DESIGN) - 3 * np.log(unit)
    rules = [x <= 1e6 * unit * z, cp.sum(x) <= 3 * unit, cp.sum(z) <= 3]
    assert_optimum(cp.Maximize(gain), rules, best)


@np.errstate(all="ignore")
def test_a_residual_on_an_epigraph_variable_is_not_excused():
    """min −x / 1e5 + h over t ≥ x², h ≥ t / 1e10 − 1, h ≥ 0 is −1, at t = 1e10.

    The engine stops at x = 100, with a multiplier on the cone that nothing in t's column cancels.
    """
    A = sp.csr_array([[0, -1e-10, 1.0]])
    block = Block(
        Rotated(np.array([3])), sp.csr_array([[0, 1.0, 0], [0, 0, 0], [1, 0, 0]]), np.eye(3)[1]
    )
    box = np.array([0, 0, 0.0]), np.array([1e6, np.inf, np.inf])
    c, nothing = np.array([-1e-5, 0, 1]), np.zeros(3, bool)
    model = ConicModel(
        c, 0.0, *box, nothing, A, -np.ones(1), np.full(1, np.inf), (block,), nothing - 1, np.ones(3)
    )
    form = ConicForm(model)
    restriction = form.restrict(*box, None, c)
    y = np.zeros(len(restriction.row))
    p, q, x = 5e-8, 5e-4, -1e-5
    y[-3:] = p + q, p - q, x
    bound, _ = Certifier(form, restriction, *box).bound(np.array([100, 1e4, 0]), y, c)
    assert -np.inf < bound <= -1


@pytest.mark.parametrize("epoch", [1e6, 1.7e9])
@pytest.mark.parametrize("algorithm", ["auto", "single_tree", "iterative"])
def test_jobs_in_unix_seconds(epoch, algorithm):
    start, z = cp.Variable(2), cp.Variable(boolean=True)
    rules = [start >= epoch, start[0] + 500 <= start[1] + 1e5 * z]
    rules += [start <= epoch + 86_400, start[1] + 200 <= start[0] + 1e5 * (1 - z)]
    assert_optimum(cp.Minimize(cp.sum_squares(start - epoch)), rules, 200**2, algorithm=algorithm)


def test_small_trades_in_large_holdings():
    held, x, z = np.array([3e9, 1e9, 2e9]), cp.Variable(3), cp.Variable(3, boolean=True)
    rules = [cp.sum(x) == held.sum() + 90, cp.abs(x - held) <= 50 * z]
    assert_optimum(cp.Minimize(cp.norm1(x - held) + [7, 9, 8] @ z), rules, 105)


@pytest.mark.parametrize("expanded", [False, True])
def test_integers_far_from_zero(expanded):
    target, k = np.array([0.25, 0.375]) + (3e4 if expanded else 1e8), cp.Variable(2, integer=True)
    loss = cp.sum_squares(k) - 2 * target @ k + target @ target
    loss = loss if expanded else cp.sum_squares(k - target)
    k.value = np.floor(target) + np.array([2, 0])
    assert_optimum(cp.Minimize(loss), [cp.sum(k) == np.floor(target).sum() + 2], 0.953125)


@pytest.mark.parametrize("penalty", [1e3, 1e6])
def test_a_penalty_does_not_hide_small_costs(penalty):
    served, y = cp.Variable(3, boolean=True), cp.Variable(5, boolean=True)
    costs, sizes = np.array([4, 7, 9, 5, 8]) * 1e-4, np.array([3, 5, 8, 4, 6])
    best = min(costs @ s for s in subsets(5, 5) if sizes @ s >= 12)
    cost = penalty * cp.sum(1 - served) + costs @ y
    assert_optimum(cp.Minimize(cost), [sizes @ y >= 4 * cp.sum(served)], best)


def test_a_tiny_chance_of_failure_is_not_zero():
    k, chances = cp.Variable(2, integer=True), np.array([0.1, 0.04])
    best = min(0.1**i + 0.04 ** ((80 - 2 * i) // 3) for i in range(41))
    risk = cp.sum(cp.exp(cp.multiply(np.log(chances), k)))
    assert_optimum(cp.Minimize(risk), [k >= 0, [2, 3] @ k <= 80], best)


def test_an_optimum_that_the_data_do_not_show():
    k = cp.Variable(2, integer=True)
    assert_optimum(cp.Minimize([1, 2] @ cp.exp(k)), [cp.sum(k) >= 60], 3 * np.exp(30))
