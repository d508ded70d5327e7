"""The duals in a .sol file, against rates that are known by hand."""

import math

import pyomo.environ as pyo
import pytest

from pajapy.__main__ import main

FREE, POSITIVE = (None, None), (0, None)


def ball(x, y):
    return (x + 1) ** 2 + (y + 1) ** 2


# Each has the bounds of x and y, the cost and the rows with a binary z, and the first row's dual.
CASES = {
    "a variable at zero": (POSITIVE, lambda x, y, z: (3 * y - x, [ball(x, y) <= 5]), -0.25),
    "a kink in the cost": (FREE, lambda x, y, z: (5 * abs(y) - x, [ball(x, y) <= 5]), -0.25),
    "kinks in the row": (
        FREE,
        lambda x, y, z: ((x - 3) ** 2 + (y - 1) ** 2, [abs(x) + abs(y) <= 1]),
        -4,
    ),
    "a kink in a definition": (FREE, lambda x, y, z: (2 * y + x, [y - abs(x) == 1]), 2),
    "a definition beside its kink": (FREE, lambda x, y, z: (y, [y - abs(x) == 0, x >= 2]), 1),
    "a definition that is off": (FREE, lambda x, y, z: (y + x**2, [y - z * abs(x - 1) == 0]), 1),
    "the bound of a definition": ((-9, 4), lambda x, y, z: (-x, [y - x**2 == 0]), 0.25),
    "a row that gives a big-M": (POSITIVE, lambda x, y, z: (y + z / 2 - z * x, [x <= 2]), -1),
    "a concave cost": (POSITIVE, lambda x, y, z: (y - abs(x - 1), [x <= 5]), -1),
    "a row that fixes": (FREE, lambda x, y, z: (pyo.exp(x) + y**2, [x == 0, y >= 1]), 1),
    "a hyperbola": (POSITIVE, lambda x, y, z: (x + 4 * y, [x * y >= 9]), 2 / 3),
    "a logarithm": (
        FREE,
        lambda x, y, z: (y - x, [pyo.log(1 + x**2) <= math.log(5), y >= 0]),
        -1.25,
    ),
    "a range": (FREE, lambda x, y, z: (x + y**2, [pyo.inequality(1, 2 * x + y, 7)]), 0.5),
}


def duals(m, tmp_path):
    m.write(str(tmp_path / "stub.nl"), io_options={"symbolic_solver_labels": True})
    assert main([str(tmp_path / "stub"), "-AMPL", "threads=1"]) == 0
    lines = (tmp_path / "stub.sol").read_text().splitlines()
    names = (tmp_path / "stub.row").read_text().split()
    return dict(zip(names, map(float, lines[11 : 11 + int(lines[8])])))


def model(bounds, build, unit=1, worth=1):
    m = pyo.ConcreteModel()
    bounds = [None if end is None else end * unit for end in bounds]
    m.x, m.y, m.z = pyo.Var(bounds=bounds), pyo.Var(bounds=bounds), pyo.Var(domain=pyo.Binary)
    cost, rows = build(m.x / unit, m.y / unit, m.z)
    sense = pyo.minimize if worth > 0 else pyo.maximize
    m.cost = pyo.Objective(expr=worth * (cost + 1e-3 * m.z), sense=sense)
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda _, k: rows[k])
    return m


@pytest.mark.parametrize(("unit", "worth"), [(1, 1), (1e4, -1e-3), (1e-3, 1e5)])
@pytest.mark.parametrize("name", CASES)
def test_a_dual_is_the_rate_of_the_objective(tmp_path, name, unit, worth):
    bounds, build, rate = CASES[name]
    found = duals(model(bounds, build, unit, worth), tmp_path)
    assert found["rows[0]"] == pytest.approx(worth * rate, rel=1e-3)


def test_an_ordered_set_holds_its_zeros(tmp_path):
    m = model((-5, 5), lambda x, y, z: (-3 * x - y, [ball(x, y) <= 5, x <= 4]))
    m.set = pyo.SOSConstraint(rule=lambda m: ([m.x, m.y], [1, 2]), sos=1)
    assert duals(m, tmp_path) == pytest.approx({"rows[0]": -0.75, "rows[1]": 0}, abs=1e-5)


def test_the_apex_of_a_cone_has_no_duals(tmp_path):
    m = model(POSITIVE, lambda x, y, z: (2 * y - x, [x**2 <= y**2]))
    assert duals(m, tmp_path) == {}
