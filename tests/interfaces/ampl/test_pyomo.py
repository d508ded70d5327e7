"""AMPL's protocol, with Pyomo as the caller."""

import math
import os
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

from pajapy.__main__ import main


@pytest.fixture
def solver(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return pyo.SolverFactory("pajapy")


def plant():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 8)), pyo.Var(bounds=(0, 8))
    m.n, m.cost = pyo.Var(domain=pyo.Integers, bounds=(0, 5), initialize=1), pyo.Var()
    m.distance = pyo.Expression(expr=(m.x - 5) ** 2 + (m.y - 4) ** 2)
    m.price = pyo.Constraint(expr=m.cost == m.distance + pyo.exp(m.n / 2) - m.n)
    m.disc = pyo.Constraint(expr=m.x**2 + m.y**2 <= 25)
    m.line = pyo.Constraint(expr=m.x - m.y <= 0.25 * m.n)
    m.curve = pyo.Constraint(expr=pyo.log(m.y) - m.x >= -9)
    m.objective = pyo.Objective(expr=-2 * m.cost, sense=pyo.maximize)
    return m


def answer(m, tmp_path, *options):
    """Calls the command in this process, and returns the lines of its .sol file."""
    m.write(str(tmp_path / "stub.nl"), io_options={"symbolic_solver_labels": True})
    assert main([str(tmp_path / "stub"), "-AMPL", "threads=1", *options]) == 0
    return (tmp_path / "stub.sol").read_text().splitlines()


def test_values_and_duals_come_back(solver):
    m = plant()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solver.available() and solver.version() >= (0, 2)
    results = solver.solve(m, options={"time_limit": 60, "rel_gap": 1e-7})
    assert results.solver.termination_condition == "optimal" and m.n.value == 2
    x, y = m.x.value, m.y.value
    assert (x - y, x * x + y * y) == pytest.approx((0.5, 25), rel=1e-5)
    assert m.cost.value == pytest.approx(pyo.value(m.distance) + math.e - 2, rel=1e-12)
    assert m.dual[m.price] == pytest.approx(-2 * m.price.body.args[0].value / m.cost.value)
    for own, target, sign in (x, 5, 1), (y, 4, -1):
        assert 2 * own * m.dual[m.disc] + sign * m.dual[m.line] == pytest.approx(
            -4 * (own - target), rel=1e-4
        )
    assert m.dual[m.curve] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
def test_disjunctions(solver, transformation):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 8)), pyo.Var(bounds=(0, 8))
    disc = (m.x - 1) ** 2 + (m.y - 1) ** 2 <= 1
    curve = [m.y <= pyo.log(1 + m.x), pyo.exp(m.x / 2) <= 10]
    m.choice = Disjunction(expr=[[disc], curve, [m.x**2 - 14 * m.x + m.y**2 <= -48.75]])
    m.objective = pyo.Objective(expr=m.x / 10 + m.y, sense=pyo.maximize)
    pyo.TransformationFactory(transformation).apply_to(m)
    assert solver.solve(m).solver.termination_condition == "optimal"
    x = 2 * math.log(10)
    assert pyo.value(m.objective) == pytest.approx(x / 10 + math.log(1 + x), rel=1e-4)


def test_ordered_sets_need_no_bounds(tmp_path):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), domain=pyo.NonNegativeReals)
    m.set = pyo.SOSConstraint(var=m.x, sos=2)
    m.objective = pyo.Objective(expr=sum((m.x[i] - t) ** 2 for i, t in enumerate([3, 1, 2, 2.5])))
    lines = answer(m, tmp_path)
    assert [float(value) for value in lines[-5:-1]] == pytest.approx([0, 0, 2, 2.5], abs=1e-4)


def test_result_codes(tmp_path, monkeypatch):
    m = plant()
    assert answer(m, tmp_path)[-1] == "objno 0 0"
    stopped = answer(m, tmp_path, "solution_limit=1", "duals=0")
    assert stopped[-1] == "objno 0 406" and stopped[7:11] == ["4", "0", "4", "4"]
    monkeypatch.setenv("pajapy_options", "outlev 0 time_limit = 0")
    assert answer(m, tmp_path)[-1] == "objno 0 472"
    m.far = pyo.Constraint(expr=m.x >= 6)
    assert answer(m, tmp_path, "time_limit=60")[-1] == "objno 0 200"
    m.ring = pyo.Constraint(expr=m.x**2 + m.y**2 >= 1)
    m.far.deactivate()
    refused = answer(m, tmp_path)
    assert refused[-1] == "objno 0 500" and "the row 'ring' is not convex" in refused[0]


def test_the_variable_takes_paths_as_they_are(tmp_path, monkeypatch):
    for name, quote in ("o'b.log", ""), ("a = b.log", '"'), ("back\\slash.log", ""):
        monkeypatch.setenv("pajapy_options", f"log_file={quote}{tmp_path / name}{quote} seed 1")
        answer(plant(), tmp_path, "duals=0")
        assert "Pajapy" in (tmp_path / name).read_text()


@pytest.mark.parametrize(
    ("option", "cause"),
    [("duals=no", "duals must be 1 or 0"), ("highs_options={}", "write highs_options.NAME=VALUE")],
)
def test_a_wrong_value_is_an_error(tmp_path, capfd, option, cause):
    assert main([str(tmp_path / "stub"), "-AMPL", option]) == 2
    assert cause in capfd.readouterr().err


def test_a_wrong_option_or_stub_is_an_error(tmp_path, capfd):
    assert main([str(tmp_path / "stub"), "-AMPL", "mipgap=0.1"]) == 2
    assert "did you mean 'rel_gap'" in capfd.readouterr().err
    assert main([str(tmp_path / "stub"), "-AMPL"]) == 2
    assert "stub.nl" in capfd.readouterr().err
