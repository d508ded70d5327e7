"""The variables' values are a start, and play no part in the compilation."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize

import pajapy

LOSSES = np.random.default_rng(0).normal(size=(30, 3))
ATOMS = {
    "cvar": lambda k: cp.cvar(LOSSES @ k, 0.95),
    "a fractional count": lambda k: cp.sum_largest(LOSSES @ k, 2.5),
    "the smallest": lambda k: -cp.sum_smallest(LOSSES @ k, 1.5),
    "all entries": lambda k: cp.sum_largest(cp.multiply([1, 2, 3], k), 3),
    "a matrix": lambda k: cp.sum_largest(LOSSES @ cp.diag(k), 2),
    "max outside a domain": lambda k: cp.max(-cp.log(k - 0.5)),
    "maximum outside a domain": lambda k: cp.sum(cp.maximum(-cp.sqrt(k - 0.5), -1)),
    "abs outside a domain": lambda k: cp.norm1(cp.power(k - 0.5, 1.5)),
    "norm_inf outside a domain": lambda k: cp.norm_inf(cp.power(k - 0.5, 1.5)),
}
START = np.array([0.0, 1, 3])


def counts():
    return cp.Variable(3, integer=True, bounds=[0, 3], value=START)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ATOMS)
def test_an_atom_compiles_with_a_start(name):
    k = counts()
    points = [p for p in itertools.product(range(4), repeat=3) if sum(p) == 4]
    best = np.nanmin([ATOMS[name](cp.Constant(np.array(p, float))).value for p in points])
    problem = cp.Problem(cp.Minimize(ATOMS[name](k)), [cp.sum(k) == 4])
    assert problem.solve(solver="PAJAPY") == pytest.approx(best, abs=1e-5)


def test_the_values_still_serve_as_a_start():
    k, seen = counts(), []
    problem = cp.Problem(cp.Minimize(ATOMS["cvar"](k)), [cp.sum(k) == 4])
    problem.solve(solver="PAJAPY", on_incumbent=lambda _: seen.append(k.value.copy()))
    assert seen[0] == pytest.approx(START) and len(seen) > 1


def test_an_error_leaves_the_values():
    k = counts()
    unlisted = cp.Variable(complex=True, integer=True)
    problem = cp.Problem(cp.Minimize(ATOMS["cvar"](k) + cp.abs(unlisted)))
    with pytest.raises(pajapy.ProblemError):
        problem.solve(solver="PAJAPY")
    assert (k.value == START).all()


def test_a_parameter_may_read_the_values():
    k = counts()
    weights = cp.CallbackParam(lambda: 1 + k.value, 3)
    problem = cp.Problem(cp.Minimize(weights @ k), [cp.sum(k) == 4])
    assert problem.get_problem_data("PAJAPY")[0]["c"] == pytest.approx(1 + START)
    k.value = np.ones(3)
    assert weights.value == pytest.approx(2)


def test_the_helpers_take_a_start_too():
    k, t, z = counts(), cp.Variable(), cp.Variable(boolean=True)
    risk = partial_optimize(cp.Problem(cp.Minimize(t), [ATOMS["cvar"](k) <= t]), [t])
    assert pajapy.implies(z, risk <= 1)
    rows = [ATOMS["cvar"](k) <= -1]
    assert pajapy.explain_infeasibility(cp.Problem(cp.Minimize(0), rows)).irreducible
    assert (k.value == START).all()
