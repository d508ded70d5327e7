"""Prices, progress, options typed from habit, and the name that survives pickling."""

import copy
import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from small_problems import lattice_fit

import pajapy
from pajapy.__main__ import main


def market(on, unit, maximize=False):
    power = cp.Variable(3, nonneg=True)
    balance, caps = cp.sum(power) == 130 * unit, power <= 80 * unit * on
    ramp = cp.norm(power[:2]) <= 95 * unit
    cost = [10, 14, 30] @ power + 0.02 / unit * cp.sum_squares(power) + 100 * unit * cp.sum(on)
    return cp.Problem(cp.Maximize(-cost) if maximize else cp.Minimize(cost), [balance, caps, ramp])


@pytest.mark.parametrize(("unit", "maximize"), [(1, False), (1e6, False), (1e-3, True)])
def test_prices_are_the_duals_with_the_integers_fixed(unit, maximize):
    problem = market(on := cp.Variable(3, boolean=True), unit, maximize)
    problem.solve(solver="PAJAPY", threads=1)
    assert problem.constraints[0].dual_value is None
    problem.solve(solver="PAJAPY", threads=1, duals=True)
    assert on.value.tolist() == [1, 1, 0]
    fixed = market(on.value, 1, maximize)
    fixed.solve(solver="CLARABEL")
    for ours, theirs in zip(problem.constraints, fixed.constraints):
        # A closed unit's cap and its sign share one price in any proportion.
        assert np.ravel(ours.dual_value)[:2] == pytest.approx(
            np.ravel(theirs.dual_value)[:2], abs=2e-2
        )


def test_prices_without_cvxpy():
    rows = pajapy.Cone("nonnegative", 1)
    problem = pajapy.Problem([3, 5], [[2, 1]], [-3], [rows], integers=[0], lower=0, upper=[1, 9])
    assert pajapy.solve(problem, duals=True).duals == pytest.approx([5])
    assert pajapy.solve(problem).duals is None
    with pytest.raises(pajapy.OptionError, match="duals must be"):
        pajapy.solve(problem, duals="yes")


def test_progress_ends_at_the_answer_and_never_goes_back():
    seen = []
    result = pajapy.solve(lattice_fit(n=32), threads=1, on_incumbent=seen.append)
    times, values, bounds = zip(*result.progress)
    assert result.progress[-1] == (result.solve_time, result.objective, result.bound)
    assert list(times) == sorted(times) and list(bounds) == sorted(bounds)
    assert set(values) - {None} == {best.objective for best in seen}
    assert len(set(bounds)) > 3
    assert pickle.loads(pickle.dumps(result)).progress == result.progress


def test_the_plot_shows_both_and_the_command_saves_it(tmp_path, capsys):
    from matplotlib.figure import Figure

    result = pajapy.solve(lattice_fit(), threads=1)
    point, bound = result.progress.plot(Figure().subplots()).lines
    assert (point.get_ydata()[-1], bound.get_ydata()[-1]) == (result.objective, result.bound)
    pajapy.write_cbf(lattice_fit(), model := tmp_path / "model.cbf")
    assert main(["solve", str(model), "-q", "--plot", str(tmp_path / "progress.png")]) == 0
    assert (tmp_path / "progress.png").read_bytes().startswith(b"\x89PNG")
    capsys.readouterr()
    assert main(["solve", str(model), "--plot", str(tmp_path / "progress.doc")]) == 2
    assert "optimal" not in (said := capsys.readouterr()).out and "png" in said.err


@pytest.mark.parametrize(
    ("habit", "hint"),
    [
        ("TimeLimit", "'time_limit'"),
        ("MIPGap", "'rel_gap'"),
        ("mip_gap", "'rel_gap'"),
        ("max_iters", "'iteration_limit'"),
        ("mosek_params", "keyword of its own"),
        ("scip_params", "'scip_options'"),
    ],
)
def test_an_option_typed_from_habit_gets_the_right_hint(habit, hint):
    problem = market(cp.Variable(3, boolean=True), 1)
    with pytest.raises(pajapy.OptionError, match=hint):
        problem.solve(solver="PAJAPY", **{habit: 1})


def test_verbose_may_be_none(capsys):
    problem = market(cp.Variable(3, boolean=True), 1)
    problem.solve(solver=pajapy.PAJAPY, verbose=None)
    assert (problem.status, capsys.readouterr().out) == ("optimal", "")


def test_the_name_registers_the_solver_where_it_is_unpickled():
    assert copy.deepcopy(pajapy.PAJAPY) is pajapy.PAJAPY == "PAJAPY"
    code = (
        "import pickle, sys, cvxpy as cp; k = cp.Variable(integer=True)\n"
        "name = pickle.load(sys.stdin.buffer)\n"
        "assert cp.Problem(cp.Maximize(k), [k <= 2.5]).solve(solver=name) == 2"
    )
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(pajapy.PAJAPY), check=True)
