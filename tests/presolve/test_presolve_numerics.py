"""Small models whose numbers can mislead presolve or the check, with answers known by hand."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from random_models import ONE, Builder, seeded, triangle

import pajapy
from pajapy.model.quadratic import factor
from pajapy.model.standard_form import standard_form
from pajapy.structure.indicators import indicators


@pytest.fixture
def b():
    return Builder(None)


def assert_optimum(b, value):
    result = pajapy.solve(b.problem(), threads=1, small_models=False)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, rel=2e-5, abs=1e-6)
    return result


@pytest.mark.parametrize("big_m", [1e3, 1e7, 1e10])
@pytest.mark.parametrize("negated", [False, True])
def test_big_m_row_with_a_fixed_variable_still_forces_its_binary(b, big_m, negated):
    z = b.integer()
    on = ONE - z if negated else z
    b.cost = on
    b.nonnegative(big_m * on - b.real(0.5, 0.5))
    assert_optimum(b, 1.0)


def test_singleton_row_forgives_rounding_error(b):
    b.nonnegative(0.3 * ONE - 0.1 * b.integer(0, 9, cost=-1.0))
    assert_optimum(b, -3.0)


@pytest.mark.parametrize("bound", [1e9, 1e20, 1e30])
def test_huge_bounds_do_not_make_a_variable_look_switched_off(b, bound):
    z, x = b.integer(cost=100.0), b.real(-bound, bound, cost=-2.0)
    b.nonnegative(5 * ONE + 10 * z - x, 5 * ONE + 10 * z + x)
    b.add("rotated", b.real(cost=1.0), ONE / 2, x)
    assert_optimum(b, -1.0)


@seeded()
def test_rounding_does_not_hide_a_switch(seed):
    b = Builder(np.random.default_rng(seed))
    z, x, y = b.integer(), b.real(-b.size(), 5), b.real(-b.size(), 5)
    b.nonnegative(3 * z - x, x - b.size() * z)
    b.nonnegative(b.size() * (ONE - z) - y, b.size() * (ONE - z) + y)
    assert indicators(standard_form(b.problem()).model).tolist() == [0, 0, 1]


def test_a_binary_may_be_the_first_factor_of_a_product(b):
    z, t, x = b.integer(cost=0.5), b.real(0, 9, cost=1.0), b.real(cost=-2.0)
    b.add("rotated", z / 2, t, x)
    assert_optimum(b, -0.5)


def test_a_variable_without_cost_is_not_moved_to_a_huge_bound(b):
    z, x, t = b.integer(cost=-1.0), b.real(-3, 3, cost=1.0), b.real(0, 1e20)
    b.add("second_order", t, x, z)
    assert assert_optimum(b, -4.0).x[2] < 1e15


@pytest.mark.parametrize("kind", ["zero", "nonnegative"])
def test_large_terms_that_cancel_are_no_conflict(b, kind):
    u, v = b.real(1e11, 1e11), b.real(7e10, 7e10)
    b.add(kind, 0.7 * u - v)
    b.integer(cost=-1.0)
    assert_optimum(b, -1.0)


@pytest.mark.parametrize("weights", [(), (1, 2, 3)])
def test_a_cone_of_small_numbers_is_checked_in_its_own_units(b, weights):
    entries = [ONE] * (len(weights) or 1) + [b.integer(0, 5), b.real(0, 1)]
    b.add("power" if weights else "second_order", *1e-8 * np.array(entries), weights=weights)
    assert pajapy.violations(b.problem(), [1, 0]).cone < 1e-12
    assert pajapy.violations(b.problem(), [2, 0]).cone > 0.1


@pytest.mark.parametrize(
    ("kind", "weights", "order", "point"),
    [
        ("rotated", (), [1, 0, 2], [0, 1e7, 3]),
        ("power", (19, 1), [1, 0, 2], [0, 1, 0.45]),
        ("exponential", (), [2, 1, 0], [0, 1, -20]),
    ],
)
def test_a_cone_closed_by_a_binary_does_not_leak(b, kind, weights, order, point):
    variables = [b.integer(), b.real(), b.real()]
    b.add(kind, *(variables[k] for k in order), weights=weights)
    assert pajapy.violations(b.problem(), point).cone > 0.1
    assert pajapy.violations(b.problem(), [1, *point[1:]]).cone == 0


@pytest.mark.parametrize("n", [6, 250])
@seeded(share=0.2)
def test_factor_multiplies_back_to_the_quadratic(n, seed):
    rng = np.random.default_rng(seed)
    rank = rng.choice([n - 1, n])
    band = sp.diags_array([rng.uniform(1, 2, n), rng.normal(size=n - 1)], offsets=[0, 1])
    G = (band.tocsr()[:rank] @ sp.diags_array(10 ** rng.uniform(-3, 3, n)))[:, rng.permutation(n)]
    P = sp.csr_array(G.T @ G)
    F, root = factor(P, maximize=False), np.sqrt(P.diagonal())
    assert np.abs((F.T @ F - P).toarray() / np.outer(root, root)).max() < 2e-8
    with pytest.raises(pajapy.ProblemError, match="not convex"):
        factor(sp.csr_array(P - 0.9 * sp.diags_array(root**2)), maximize=False)


@pytest.mark.parametrize("noise", [1e-16, 3e-15])
def test_rounding_error_in_an_equation_fixes_nothing(b, noise):
    x, y, k = b.real(), b.real(cost=-1), b.integer(0, 3, cost=0.5)
    b.add("zero", x, x + noise * y)
    b.add("second_order", k, x, y)
    assert_optimum(b, -1.5)


def test_equations_that_differ_by_rounding_error_are_one(b):
    x, y, k = b.real(), b.real(cost=-1), b.integer(0, 3, cost=0.5)
    b.add("zero", 0.75 * y - x, 0.75 * (1 + 5e-14) * y - x)
    b.add("second_order", k, x, y)
    assert_optimum(b, -0.9)


def test_a_tiny_coefficient_of_a_huge_variable_stays(b):
    x, y, k = b.real(0, 1e15, cost=1e-16), b.real(cost=-1), b.integer(0, 3, cost=0.1)
    b.add("zero", y - 2e-15 * x)
    b.add("second_order", k, y, 0 * ONE)
    b.nonnegative(x - k)
    assert_optimum(b, -1.7)


@pytest.mark.parametrize("spanning", [False, True])
def test_singular_information_matrix_with_terms_of_higher_rank(b, spanning):
    """The border is a factor of the second term alone, so bᵀM⁺b = 1 / λ with that term at λ."""
    factors = [[[0, 0, 0, 0, 2]], [[2, 2, 1, 0, 2], [-1, -1, 0, 0, -2]]]
    factors += [[[1, 0, 0, 0, 0], [0, 0, 0, 1, 0]]] * spanning
    M = np.zeros((6, 6, len(ONE)))
    for F, cost in zip(map(np.array, factors), (5, 0.3, 5)):
        M[:5, :5] += np.multiply.outer(F.T @ F, b.integer(0, 2, cost))
    M[5, :5], M[5, 5] = np.outer(factors[1][0], ONE), b.real(cost=1)
    b.add("psd", *triangle(M))
    assert_optimum(b, 1.1)


@pytest.mark.parametrize("partner", [0, 1])
@pytest.mark.parametrize("order", [1, -1])
def test_a_big_m_does_not_magnify_the_rounding_error_of_a_parallel_row(order, partner):
    x, z = cp.Variable(), cp.Variable(3, boolean=True)
    on = z[0] - partner * z[1]
    rules = [2 * on <= 2.45 + 0.9 * x, 0.8 * x - 3e6 * on <= -2999999.4][::order]
    rules += [0.1 * x <= -0.05, 3 * z[2] >= 3, 0.3 * x - 2000 * z[2] == -2000.15]
    problem = cp.Problem(cp.Minimize(cp.sum(z) - x), rules)
    assert problem.solve(solver="PAJAPY") == pytest.approx(2.5)


@pytest.mark.parametrize("big", [1e3, 3e6, 5e6, 7e7])
@pytest.mark.parametrize("at", [-1.4, -0.3, 1.6])
def test_the_rounding_error_of_a_big_m_outlives_the_last_variable(big, at):
    x, z = cp.Variable(bounds=[-5, 5]), cp.Variable(boolean=True)
    rules = [z >= 0.5, 0.7 * x + 4 * z == round(4 + 0.7 * at, 2)]
    rules += [sign * (0.2 * x + big * z) >= sign * round(big + 0.2 * at, 2) for sign in (1, -1)]
    problem = cp.Problem(cp.Minimize(x + 3 * z), rules)
    assert problem.solve(solver="PAJAPY", small_models=False) == pytest.approx(at + 3)


@pytest.mark.parametrize("big", [4e8, 4e9])
@pytest.mark.parametrize("at", [-1.9, -0.1, 0.7, 1.3])
@pytest.mark.parametrize("equation", [True, False])
def test_a_side_with_a_big_m_is_known_only_to_its_last_digit(big, at, equation):
    """The cheap point meets three rows exactly, and the big-M's side is rounded either way."""
    x, y = cp.Variable(bounds=[-5, 5]), cp.Variable(bounds=[-5, 5])
    z, dear = cp.Variable(boolean=True), cp.Variable(boolean=True)
    left, right = 0.2 * x - 0.1 * y + big * z, big + round(0.2 * at - 0.14, 2)
    rules = [left == right] if equation else [left <= right, 3 * left >= 3 * right]
    rules += [0.3 * y == 0.42, z >= 0.5, cp.abs(0.6 * x - round(0.6 * at, 2)) <= 3000 * dear]
    problem = cp.Problem(cp.Minimize(z + 5 * dear), rules)
    assert problem.solve(solver="PAJAPY", small_models=False) == pytest.approx(1)


@pytest.mark.parametrize("big", [4e8, 7e8, 3e9])
def test_a_pivot_far_below_a_big_m_does_not_spoil_other_rows(big):
    x, z = cp.Variable(bounds=[-5, 5]), cp.Variable(2, boolean=True)
    rules = [0.3 * x + big * z[0] == big - 1, 0.7 * x - 2 * z[1] <= -4]
    rules += [0.6 * x + 5000 * z[0] + 3000 * z[1] >= 7998]
    problem = cp.Problem(cp.Minimize(cp.sum(z)), rules)
    assert problem.solve(solver="PAJAPY", small_models=False) == pytest.approx(2)


def test_a_model_that_presolve_settles_needs_no_engine():
    x, z = cp.Variable(bounds=[0, 5]), cp.Variable(boolean=True)
    problem = cp.Problem(cp.Minimize(x + z), [x >= 2, x <= 9 * z])
    assert problem.solve(solver="PAJAPY", small_models=False) == pytest.approx(3)
    assert problem.solver_stats.extra_stats.algorithm == "presolve"


@pytest.mark.parametrize("big", [1e8, 1e10, 1e11])
@pytest.mark.parametrize("most", [62.5, 40.3])
def test_a_tightened_big_m_keeps_the_side_that_binds(big, most):
    x, z = cp.Variable(bounds=[0, most]), cp.Variable(boolean=True)
    rules = [0.01 * x <= 0.04125 + big * z, 0.01 * x >= 0.04125 - big * z]
    rules += [x <= 17 + big * (1 - z), x >= 17 - big * (1 - z)]
    problem = cp.Problem(cp.Minimize(cp.exp(x / 25) - 0.2 * x), rules)
    assert problem.solve(solver="PAJAPY") == pytest.approx(np.exp(17 / 25) - 3.4, rel=1e-5)


@pytest.mark.parametrize(("big", "unit"), [(1e8, 0.37), (3e8, 1.1), (1e9, 1e-3), (1e10, 1e-3)])
@pytest.mark.parametrize("slope", [2.7, 0.01])
def test_a_switch_whose_row_is_met_exactly_stays_possible(big, unit, slope):
    x, z = cp.Variable(3), cp.Variable(3, boolean=True)
    least = unit * np.array([0.62, 1.78, 1.48])
    rules = [slope * x <= slope * least + big * (1 - z), x >= least, x <= 5 * unit]
    problem = cp.Problem(cp.Maximize(cp.sum(z)), [*rules, cp.sum(x) == least.sum(), z[0] == 1])
    assert problem.solve(solver="PAJAPY", small_models=False) == pytest.approx(3)


def test_a_tiny_new_big_m_does_not_turn_rounding_into_a_bound():
    x, z = cp.Variable(3), cp.Variable(2, boolean=True)
    a = 0.37 * np.array([0.62, 1.78, 1.48])
    rules = [x >= 0, x <= 1.85, x[1:] >= a[1:], cp.sum(x) == a.sum(), z[0] == 1]
    rules += [-2.7 * x[0] <= -2.7 * a[0] + 1e8 * (1 - z[0])]
    rules += [2.7 * x[1] <= 2.7 * a[1] + 1e8 * (1 - z[1])]
    problem = cp.Problem(cp.Minimize(cp.sum(cp.exp(x / 0.74)) - z[1]), rules)
    assert problem.solve(solver="PAJAPY") == pytest.approx(np.exp(a / 0.74).sum() - 1, rel=1e-5)
