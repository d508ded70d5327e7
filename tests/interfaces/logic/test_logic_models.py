"""Disjunctions, nesting, sparsity and parameters, against enumeration."""

import copy
import itertools
import pickle

import cvxpy as cp
import numpy as np
import pytest

from pajapy import any_of, at_most_nonzero, implies, sos1, sos2


def least(objective, constraints):
    return cp.Problem(cp.Minimize(objective), constraints).solve(solver="PAJAPY")


def near(value):
    return pytest.approx(value, rel=3e-4, abs=1e-4)


def test_a_part_holds_in_full_unless_which_has_rows():
    x, target = cp.Variable((2, 2), bounds=[-3, 3]), np.array([[0.5, 0.1], [-0.4, -0.3]])
    distance, which = cp.norm1(x - target), cp.Variable((2, 2), boolean=True)
    assert least(distance, any_of(x >= 1, x <= -1)) == near(3.9)
    assert least(distance, any_of(x >= 1, x <= -1, which=which)) == near(2.7)
    assert which.value == near(np.eye(2))


def test_binaries_broadcast_and_may_be_some_entries_of_a_variable():
    x, t = cp.Variable((2, 3), bounds=[0, 5]), cp.Variable(nonneg=True)
    z = cp.Variable(4, boolean=((0, 1, 2),))
    logic = implies(z[:3], x >= 1) + implies(1 - z[:3], t >= 4)
    assert least(cp.sum(x) + t, [*logic, z[:3] == [1, 0, 1]]) == near(8)
    assert x.value == near(np.array([[1, 0, 1]] * 2))
    assert least(cp.sum(x) + t, [*logic, z[:3] == 1]) == near(6)


def test_cvxpys_own_logic_may_be_the_condition():
    x, (a, b) = cp.Variable(2, nonneg=True), (cp.Variable(boolean=True) for _ in "ab")
    logic = implies(~a, x[0] >= 1) + implies(a & b, x[1] >= 2)
    for on, expected in (([0, 1], 1), ([1, 0], 0), ([1, 1], 2)):
        assert least(cp.sum(x), [*logic, cp.hstack([a, b]) == on]) == near(expected)


def test_nested_implications_need_both_binaries():
    x, (a, b) = cp.Variable(4, bounds=[-1, 5]), (cp.Variable(4, boolean=True) for _ in "ab")
    logic = implies(a, implies(b, cp.log(x) >= 0))
    least(cp.sum(x), [*logic, a == [0, 0, 1, 1], b == [0, 1, 0, 1]])
    assert x.value == near([-1, -1, -1, 1])


def test_nested_statements_allow_exactly_the_right_points():
    x, z = cp.Variable(3, bounds=[-1, 2]), cp.Variable(boolean=True)
    inner = any_of(x[0] >= 2, [x[1] <= -1, implies(z, cp.sqrt(x[2]) >= 0.5)])
    point = cp.Parameter(3)
    problem = cp.Problem(cp.Minimize(0), [*any_of(inner, sos2(x)), x == point, z == 1])
    for a, b, c in itertools.product([0, 1, 2], [-1, 1], [-1, 1]):
        point.value = [a, b, c]
        problem.solve(solver="PAJAPY")
        assert (problem.status == "optimal") == (a == 2 or (b, c) == (-1, 1) or a * c == 0)


@pytest.mark.parametrize("unit", [1e-5, 1e6])
def test_sparsity(unit):
    target = np.array([3.0, -1, 2, -2.5, 0.5])
    x = cp.Variable(5, bounds=[-4 * unit, 4 * unit])
    for logic, supports in (
        (at_most_nonzero(x, 3), itertools.combinations(range(5), 3)),
        (at_most_nonzero(x, 0), [()]),
        (sos1(list(x)), itertools.combinations(range(5), 1)),
        (sos2(x), itertools.pairwise(range(5))),
    ):
        expected = min(np.sum(np.delete(target, list(kept)) ** 2) for kept in supports)
        assert least(cp.sum_squares(x / unit - target), logic) == near(expected)


@pytest.mark.filterwarnings("ignore:.*not DPP")
@pytest.mark.parametrize(
    "clone", [lambda p: p, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_big_ms_follow_the_parameters(clone):
    top, slope, level = (cp.Parameter(name=name) for name in ("top", "slope", "level"))
    x, z = cp.Variable(bounds=[-1, top]), cp.Variable(boolean=True)
    on = cp.Parameter(name="on")
    logic = implies(z, [slope * x <= 1, cp.exp(x - level) <= 1])
    problem = clone(cp.Problem(cp.Maximize(x), [*logic, z == on]))
    for values, expected in (
        ((2, 1, 5, 0), 2),
        ((900, 7, -3, 0), 900),
        ((900, 4, 5, 1), 0.25),
        ((900, -4, 5, 1), 5),
    ):
        for name, value in zip(("top", "slope", "level", "on"), values):
            problem.param_dict[name].value = value
        assert problem.solve(solver="PAJAPY") == near(expected)


def test_parameters_need_no_new_compilation():
    x, z, a = cp.Variable(2, bounds=[0, 9]), cp.Variable(2, boolean=True), cp.Parameter(2)
    logic = implies(z, cp.log(cp.multiply(a, x)) >= 0)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [*logic, cp.sum(z) >= 1])
    assert problem.is_dpp()
    for a.value, expected in (([2, -5], 0.5), ([-70, 4], 0.25)):
        assert problem.solve(solver="PAJAPY") == near(expected)


def test_k_may_be_a_parameter():
    x, k = cp.Variable((2, 2), bounds=[0, 1]), cp.Parameter()
    problem = cp.Problem(cp.Maximize(cp.sum(x)), at_most_nonzero(x, k))
    for k.value in (1, 3):
        assert problem.solve(solver="PAJAPY") == near(k.value)


def test_affine_logic_is_one_constraint_a_part_and_suits_other_solvers():
    x, which = cp.Variable(40, bounds=[-2, 3]), cp.Variable((40, 2), boolean=True)
    logic = any_of(x <= -1, x >= 2, which=which)
    assert len(logic) == 3
    assert cp.Problem(cp.Maximize(cp.sum(x)), [*logic, x <= 1]).solve(solver="HIGHS") == near(-40)
