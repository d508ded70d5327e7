"""Only the bounds that matter are used, and bad input is named."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

from pajapy import ProblemError, any_of, at_most_nonzero, implies, sos1, sos2

z = cp.Variable(boolean=True)
x = cp.Variable(3, bounds=[0, 1], name="x")
free = cp.Variable(3, name="free")
above = cp.Variable(3, nonneg=True, name="above")
below = cp.Variable(3, nonpos=True, name="below")


@pytest.mark.parametrize(
    "constraint",
    [
        above >= 1,
        x + free - free <= 0.5,
        cp.norm(x) <= above[0],
        cp.exp(below) <= cp.log(above),
        cp.square(cp.pos(below + 1)) <= 0.5,
        cp.quad_over_lin(x, above[0]) <= 1,
        cp.ExpCone(below, x, above),
        cp.diag(above) >> np.ones((3, 3)),
        cp.Variable(2, bounds=[0, np.array([1, np.inf])])[0] <= 0.5,
        cp.trace(cp.Variable((2, 2), PSD=True)) >= 1,
        cp.hstack([x[0], free[0]]) <= np.array([0.5, np.inf]),
    ],
)
def test_bounds_that_do_not_matter_may_be_missing(constraint):
    assert all(row.is_dcp() for row in implies(z, constraint))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: implies(z, cp.abs(cp.Variable(complex=True, name="w")) <= 1), "variable w"),
        (lambda: implies(z, x <= np.array([0, -np.inf, 0])), "NaN, infinite"),
        (lambda: implies(z, cp.square(x) >= 1), "not DCP"),
        (lambda: implies(x, x <= 0), "variable x is not boolean"),
        (lambda: implies(2 * z, x <= 0), "other than 0 and 1"),
        (lambda: implies(z / 2, x <= 0), "z must be a boolean"),
        (lambda: implies(cp.Variable(2, boolean=True), x <= 0), r"shape \(2,\) .* shape \(3,\)"),
        (lambda: any_of(), "at least one part"),
        (lambda: any_of(x <= 0, x >= 1, which=cp.Variable(3, boolean=True)), "the 2 parts"),
        (lambda: at_most_nonzero(x, 1.5), "whole number"),
        (lambda: at_most_nonzero(x, -1), "at least 0"),
        (lambda: sos1(cp.abs(x)), "affine"),
        (lambda: sos2(cp.Variable((2, 2))), "vector"),
    ],
)
def test_a_bad_model_is_named(call, message):
    with pytest.raises(ProblemError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: implies(True, x <= 0), "not bool"),
        (lambda: implies(z, x), "constraint or a list of them, not Variable"),
        (lambda: any_of(x <= 0, [x >= 1, True]), "part 2: .* not bool"),
        (lambda: at_most_nonzero(x, "2"), "not str"),
        (lambda: sos2(np.ones(3)), "not ndarray"),
    ],
)
def test_a_bad_type_is_named(call, message):
    with pytest.raises(TypeError, match=message):
        call()


def test_a_parameter_can_make_a_bound_matter():
    slope = cp.Parameter(name="slope")
    problem = cp.Problem(cp.Minimize(0), implies(z, slope * above <= -1))
    with pytest.raises((ProblemError, cp.error.ParameterError), match="slope"):
        problem.solve(solver="PAJAPY")
    slope.value = -1
    assert problem.solve(solver="PAJAPY") == 0
    slope.value = 1
    assert problem.solve(solver="PAJAPY") == 0
    assert z.value == 0


def test_the_functions_load_without_cvxpy():
    code = "import sys; from pajapy import implies; sys.exit('cvxpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


class RSOC(cp.constraints.Cone):
    """As in CVXPY's next release, whose arguments differ in shape."""

    def name(self):
        return "RSOC"

    def is_dcp(self, dpp=False):
        return True

    def is_dgp(self, dpp=False):
        return False

    residual = None


class Strict(cp.constraints.Inequality):
    pass


@pytest.mark.parametrize("constraint", [RSOC([x, x[0], x[:2]]), Strict(x, cp.Constant(0.5))])
def test_an_unknown_kind_of_constraint_is_refused(constraint):
    message = f"unknown kind {type(constraint).__name__}"
    with pytest.raises(ProblemError, match=f"implies: .* {message}"):
        implies(z, constraint)
    with pytest.raises(ProblemError, match=f"part 2: .* {message}"):
        any_of(x <= 0, [x >= 1, constraint])


def test_an_unknown_cone_within_an_atom_is_refused(monkeypatch):
    def with_new_cone(self, atom, _):
        return (t := cp.Variable(3)), [RSOC([atom.args[0], t, t])]

    monkeypatch.setattr("pajapy.interfaces.logic.hull.Dcp2Cone.canonicalize_tree", with_new_cone)
    with pytest.raises(ProblemError, match="unknown kind RSOC"):
        implies(cp.Variable(3, boolean=True), cp.exp(x) <= 2)
