"""Near-zeros in the data: guards, slacks, dust and rounding residues."""

import cvxpy as cp
import numpy as np
import pytest

import pajapy  # noqa: F401


def solved(objective, constraints=(), **options):
    problem = cp.Problem(cp.Minimize(objective), list(constraints))
    problem.solve(solver="PAJAPY", threads=1, time_limit=20, **options)
    return problem.solver_stats.extra_stats


def assert_optimum(result, value):
    assert result.bound <= value + 1e-4
    assert (str(result.status), result.objective) == ("optimal", pytest.approx(value, abs=1e-4))


def test_turnover_from_holdings_with_dust():
    """w = (0.5, 0.5) turns over 1 and meets its target, so the optimum is its two fees, 0.02; one
    asset alone misses by 0.5."""
    w, held = cp.Variable(2), cp.Variable(2, boolean=True)
    before = np.array([1.0, 1e-11])
    limits = [cp.norm1(w - before) <= 1, cp.abs(w) <= held]
    assert_optimum(solved(cp.norm(w - 0.5) + 0.01 * cp.sum(held), limits), 0.02)


def test_bound_loosened_by_a_rounding_residue():
    """z = 1 and x = 1 give 0.1 - log 4, and z = 0 gives 0."""
    x, z = cp.Variable(), cp.Variable(boolean=True)
    slack = 0.1 + 0.2 - 0.3  # 5.6e-17
    result = solved(0.1 * z - cp.log(1 + 3 * x), [x >= -slack, x <= z])
    assert_optimum(result, 0.1 - np.log(4))


def test_least_squares_with_a_row_of_near_zeros():
    """The optimum is 0.45 at k = -2: Clarabel gives it at each of the seven values of k, below."""
    A = np.array([[0.25, 1e-9, 1e-9, 1e-9], [0, 2, -1, -2], [0, -1, -1, 1], [-2, 2, 2, -2]])
    y = np.array([1e-9, 2, 1, 3])
    k, x = cp.Variable(integer=True, bounds=[-3, 3]), cp.Variable(3)
    fixed = (cp.sum_squares(value * A[:, 0] + A[:, 1:] @ x - y) for value in range(-3, 4))
    best = min(
        cp.Problem(cp.Minimize(f), [cp.norm1(x) <= 2]).solve(solver="CLARABEL") for f in fixed
    )
    x.value = None
    assert_optimum(solved(cp.sum_squares(A @ cp.hstack([k, x]) - y), [cp.norm1(x) <= 2]), best)


def test_least_squares_without_constraints_is_not_infeasible():
    """Every point is feasible. Today: `infeasible`, from the presolve that follows a rescaling.
    `algorithm="iterative"` and `special_relaxations=False` do the same."""
    A = np.array([[0.25, 1e-9, 1e-9, 1e-9], [0, 0, 0, -1], [2, -1, 1, -1], [0, 2, -2, 1]])
    k, x = cp.Variable(integer=True, bounds=[-3, 3]), cp.Variable(3)
    miss = A @ cp.hstack([k, x]) - np.array([1e-9, -1, 2, 2])
    assert solved(cp.sum_squares(miss), algorithm="single_tree").objective is not None


def test_returned_point_meets_the_rows():
    """Whatever the status, a returned point must meet the constraints."""
    k, x, t = cp.Variable(3, integer=True), cp.Variable(1), cp.Variable()
    v = cp.hstack([k, x])
    constraints = [
        cp.norm1(k - np.array([0, 3, 0])) <= 3.5,
        cp.norm1(x + 5e-15) <= 5,
        np.array([[-0.5, 1, -0.5, -0.5], [0, -0.5, 0.5, 0.5]]) @ v <= t,
        t <= np.array([0, -1.5, -0.5, 0.5]) @ v + 1,
    ]
    miss = np.array([[5e-15, 1e-14, 0, -1e-14]]) @ v - 1
    result = solved(cp.sum_squares(miss) + np.array([-2.5, 0, -5e-15, 0]) @ v, constraints)
    assert max(np.max(constraint.violation()) for constraint in constraints) < 1e-5
    assert_optimum(result, -1.5)


def test_rebalancing_with_dust_does_not_stall():
    """Holdings of 1e-11 cannot move the optimum by 1e-4."""
    rng = np.random.default_rng(0)
    F, mu = rng.normal(size=(3, 14)) / 3, rng.uniform(0, 0.5, 14)

    def rebalanced(dust):
        before = np.where(np.arange(14) % 3 == 0, 1 / 5, dust)
        buy, sell = cp.Variable(14, nonneg=True), cp.Variable(14, nonneg=True)
        traded, w = cp.Variable(14, boolean=True), before + buy - sell
        limits = [sell <= before, buy + sell <= traded, cp.sum(w) == 1, cp.sum(traded) <= 4]
        return solved(cp.sum_squares(cp.hstack([F @ w, w / 4])) - mu @ w, limits)

    assert_optimum(rebalanced(1e-11), rebalanced(0.0).objective)


def test_cap_tightened_by_a_rounding_residue():
    """x = z = 0 misses a row with a coefficient of 5 by 3e-17. Exact arithmetic would
    force z = 1, at a cost of 1."""
    x, z = cp.Variable(nonneg=True), cp.Variable(boolean=True)
    assert_optimum(solved(x + z, [x <= 5 * z + (0.3 - 0.1 - 0.2)]), 0.0)


def test_roots_of_large_and_small_numbers():
    """By enumeration k = (0, 1, 0, 1) is best."""
    k = cp.Variable(4, integer=True)
    cost = 1e4 * (np.array([0.56, -2.31, -0.27, -1.46]) @ k - cp.sum(cp.sqrt(1e6 * (k + 1))))
    rows = [k >= 0, k <= 1, cp.sum(cp.sqrt(1e-3 * (1 - k))) >= 0.04743416490252569]
    assert solved(cost, rows).objective == pytest.approx(-48321971.25, rel=1e-6)


@pytest.mark.parametrize("guard", [1e-16, 1e-12, 1e-9])
@pytest.mark.parametrize("as_bound", [False, True])
def test_a_guard_switches_nothing_on(guard, as_bound):
    """The second entry is not worth its fee, and the guard does not make it pay that."""
    x, z = cp.Variable(2, bounds=[guard, 9] if as_bound else None), cp.Variable(2, boolean=True)
    limits = [x <= 9 * z, *([] if as_bound else [x >= guard])]
    assert_optimum(solved(cp.sum_squares(x - [3, 0.5]) + cp.sum(z), limits), 1.25)
    assert (x.value >= guard).all()


def test_a_slack_that_a_root_magnifies_is_kept():
    """With z = 0, x = 1e-8 is worth 1e-2 under a fourth root; z = 1 costs more than it gains."""
    x, z = cp.Variable(), cp.Variable(boolean=True)
    assert_optimum(solved(2 * z - cp.power(x, 0.25), [x <= z + 1e-8]), -1e-2)


def test_dust_in_a_count_of_binaries_limits_nothing():
    x, z = cp.Variable(bounds=[-3, 3]), cp.Variable(3, boolean=True)
    assert_optimum(solved(cp.exp(-x) - cp.sum(z), [cp.sum(z) + 1e-12 * x <= 2]), np.exp(-3) - 2)


def test_a_big_m_may_be_written_as_its_inverse():
    x, z = cp.Variable(nonneg=True), cp.Variable(boolean=True)
    assert_optimum(solved(cp.exp(-x) + x / np.e + 0.1 * z, [x / 1e9 <= z]), 2 / np.e + 0.1)


@pytest.mark.parametrize("unit", [1e-9, 1e-12])
def test_a_model_may_be_small_throughout(unit):
    """No number here is dust: one plant alone meets the demand, at 4 + 1."""
    x, z = cp.Variable(2, nonneg=True), cp.Variable(2, boolean=True)
    limits = [cp.sum(x) >= 2 * unit, x <= 5 * unit * z]
    assert_optimum(solved(cp.sum_squares(x / unit) + [1, 3] @ z, limits), 5.0)


@pytest.mark.parametrize("integer", [False, True])
def test_a_linear_model_whose_offsets_lie_just_beyond_its_bounds(integer):
    """The offsets leave bounds of −4e-8, and rows whose entries are out of order."""
    x, y = cp.Variable(bounds=[0, 11.99966539]), cp.Variable(bounds=[0, 3.00008364])
    k = cp.Variable(integer=integer, bounds=[0, 1])
    row = 1.50004182 * x + 5.99983269 * y >= 17.99999994
    assert_optimum(solved(x + 4 * y + k, [row]), 11.999665)
