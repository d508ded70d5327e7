"""Written files mean the same to SCIP, HiGHS and Pajapy."""

import cvxpy as cp
import highspy
import numpy as np
import pyscipopt
import pytest

import pajapy

each_format = pytest.mark.parametrize("suffix", ["lp", "mps"])


def model(kind, unit=1.0):
    x = cp.Variable((2, 2), name="flow rate", bounds=[-3 * unit, 4 * unit])
    k, end = (
        cp.Variable(2, name="k", integer=kind != "quadratic"),
        cp.Variable(name="end", nonpos=True),
    )
    on, price = cp.Variable(name="e1", boolean=kind != "quadratic"), cp.Parameter(value=1.3)
    rows = [x[0] / unit + 1e-17 * k <= k, cp.abs(k) <= 2.5, end >= -2 - on, on <= 1, on >= 0]
    gain = price * cp.sum(x) / unit - end - 0.7 * cp.sum(k) - 0.4 * on + 5
    if kind != "linear":
        gain -= cp.quad_form(cp.hstack([x[1, 0] / unit, k[0]]), np.array([[2, 0.5], [0.5, 1]]))
    if kind == "conic":
        free = cp.Variable(name="free")
        rows += [cp.norm(x[1] / unit - k) <= 1.5, cp.quad_over_lin(end, 1 + on) <= 4, free <= 3]
        rows += pajapy.implies(on, free <= 1)
        other = cp.Variable(name="other")
        rows += pajapy.implies(1 - on, other <= 1)
        gain += 0.1 * free - cp.abs(other - 3)
    return cp.Problem(cp.Maximize(gain), rows)


@each_format
@pytest.mark.parametrize("unit", [1e-2, 1e3])
@pytest.mark.parametrize("kind", ["linear", "quadratic", "conic"])
def test_other_solvers_find_the_same_optimum(kind, unit, suffix, tmp_path):
    problem, path = model(kind, unit), tmp_path / f"model.{suffix}"
    best = pytest.approx(problem.solve(solver="PAJAPY"), rel=1e-4)
    pajapy.write(problem, path)
    assert pajapy.solve(pajapy.read(path)).objective == best
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setParam("limits/gap", 1e-5)
    scip.optimize()
    assert scip.getObjVal() == best
    if kind != "conic":
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(path))
        highs.run()
        assert highs.getInfo().objective_function_value == best


@each_format
def test_names_and_order_are_kept(suffix, tmp_path):
    pajapy.write(model("linear"), path := tmp_path / f"model.{suffix}.gz")
    first = pajapy.read(path)
    assert {"flow_rate(1,0)", "k(1)", "_end", "_e1"} <= set(first.names)
    pajapy.write(first, path)
    again = pajapy.read(path)
    assert again.names == first.names and (again.A != first.A).nnz == 0


def test_other_cones_and_suffixes_are_refused_and_nothing_is_lost(tmp_path):
    x, path = cp.Variable(), tmp_path / "model.lp"
    path.write_text("kept")
    problem = cp.Problem(cp.Minimize(cp.exp(x) - x))
    with pytest.raises(pajapy.ProblemError, match=r"no exponential cone; write a \.cbf"):
        pajapy.write(problem, path)
    with pytest.raises(ValueError, match="must end in"):
        pajapy.write(problem, tmp_path / "model.txt")
    pajapy.write(problem, tmp_path / "model.cbf")
    assert path.read_text() == "kept"
    assert pajapy.solve(pajapy.read(tmp_path / "model.cbf")).objective == pytest.approx(1)
