"""Each heuristic alone, from a poor incumbent or none; and the restart and the trial of cuts."""

import cvxpy as cp
import numpy as np
import pytest

from pajapy.driver import root
from pajapy.heuristics import neighbourhood
from pajapy.heuristics.budget import Heuristics
from pajapy.result import Status
from pajapy.search import restart, trial_runs


def subset(unit=1.0):
    rng = np.random.default_rng(0)
    X, b, z = rng.normal(size=(30, 24)), cp.Variable(24), cp.Variable(24, boolean=True)
    y = unit * (X[:, [5, 11, 17]] @ [2, -3, 2] + 0.1 * rng.normal(size=30))
    loss = cp.sum_squares(X @ b - y) + cp.sum_squares(b)
    z.value, b.value = (np.arange(24) < 3) * 1.0, np.zeros(24)
    return cp.Problem(cp.Minimize(loss), [cp.abs(b) <= 5 * unit * z, cp.sum(z) <= 3]), z


def alone(monkeypatch, name, turns):
    """In place of the dive and the search, one heuristic gets so many turns at the root."""

    def run(self):
        state, space = self.space.state, self.space
        every = [account.heuristic for account in space.heuristics._accounts]
        (chosen,) = (heuristic for heuristic in every if heuristic.name == name)
        for _ in range(turns):
            if chosen.is_ready():
                space.heuristics.run(chosen, space.root)
        state.clock.stop(Status.NODE_LIMIT)

    monkeypatch.setattr(root.Root, "_dive", run)
    monkeypatch.setattr(root.Root, "_guess", lambda _: None)
    monkeypatch.setattr(neighbourhood, "_FROM_WORK", 0)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("special", "unit"), [(True, 1e4), (False, 1e-3)])
@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("RINS", True),
        ("RENS", False),
        ("vicinity", True),
        ("reweighting", False),
    ],
)
def test_each_finds_the_true_columns(monkeypatch, name, start, special, unit):
    alone(monkeypatch, name, 12)
    problem, z = subset(unit)
    problem.solve(
        solver="PAJAPY",
        threads=1,
        small_models=False,
        special_relaxations=special,
        warm_start=start,
    )
    assert np.flatnonzero(z.value).tolist() == [5, 11, 17]


def test_a_point_is_found_in_a_thin_ball():
    rng, k = np.random.default_rng(0), cp.Variable(12, integer=True, bounds=[-3, 3])
    A, inside = rng.normal(size=(5, 12)), rng.integers(-2, 3, 12)
    problem = cp.Problem(cp.Minimize(rng.normal(size=12) @ k), [cp.norm(A @ (k - inside)) <= 1.5])
    problem.solve(solver="PAJAPY", threads=1, small_models=False)
    assert np.linalg.norm(A @ (k.value - inside)) <= 1.5 + 1e-6


@pytest.mark.parametrize("algorithm", ["single_tree", "iterative", "conic_tree"])
def test_every_algorithm_gives_them_turns(monkeypatch, algorithm):
    turns, at_node = [], Heuristics.at_node
    monkeypatch.setattr(Heuristics, "at_node", lambda *args: turns.append(at_node(*args)))
    rng, k = np.random.default_rng(0), cp.Variable(8, integer=True, bounds=[-4, 4])
    problem = cp.Problem(cp.Minimize(cp.norm(rng.normal(size=(12, 8)) @ (k - rng.normal(size=8)))))
    problem.solve(solver="PAJAPY", threads=1, small_models=False, algorithm=algorithm)
    assert turns and problem.status == "optimal"


def knapsacks(seed):
    rng, take = np.random.default_rng(seed), cp.Variable(90, boolean=True)
    weights = rng.uniform(1, 30, (3, 90))
    gain = rng.uniform(5, 30, 90) @ take - cp.norm(weights @ take) / 100
    return cp.Problem(cp.Maximize(gain), [weights @ take <= 0.4 * weights.sum(axis=1)])


@pytest.mark.parametrize("rel_gap", [1e-5, 1e-3])
def test_the_core_restarts_and_its_bound_covers_what_it_left_out(rel_gap, monkeypatch, capsys):
    monkeypatch.setattr(restart, "_LEAST_WORK", 0)
    monkeypatch.setattr(trial_runs, "_LEAST_TURN", 1e-5)
    monkeypatch.setattr(root, "_FIRST_TURN", 1e-5)
    options = {
        "solver": "PAJAPY",
        "threads": 1,
        "small_models": False,
        "algorithm": "branch_and_cut",
    }
    for seed in range(8):
        best = knapsacks(seed).solve(**options, presolve_restart=False, rel_gap=1e-7)
        (problem := knapsacks(seed)).solve(**options, rel_gap=rel_gap, solver_verbose=True)
        assert problem.status == "optimal"
        assert problem.value == pytest.approx(best, rel=rel_gap)
        assert problem.solver_stats.extra_stats.bound >= best * (1 - 1e-9)
    assert "Restart with" in capsys.readouterr().out


@pytest.mark.parametrize("cleanup", [True, False])
def test_one_restart_leaves_out_points_that_are_off_its_lattice(cleanup, monkeypatch, capsys):
    """Any of the last columns solves a market split alone, and all but the first get fixed."""
    monkeypatch.setattr(restart, "_LEAST_WORK", 0)
    monkeypatch.setattr(trial_runs, "_LEAST_TURN", 1e-4)
    monkeypatch.setattr(root, "_FIRST_TURN", 1e-4)
    weights = np.random.default_rng(1).integers(0, 100, (4, 18))
    half = weights.sum(axis=1) // 2
    z, alone = cp.Variable(18, boolean=True), cp.Variable(40, boolean=True)
    z.value, alone.value = np.zeros(18), np.eye(40)[0]
    cost = np.append(1000, 999.6 + 0.01 * np.sqrt(np.arange(39))) @ alone
    problem = cp.Problem(cp.Minimize(cost), [weights @ z + half * cp.sum(alone) == half])
    options = {"algorithm": "branch_and_cut", "presolve_cleanup": cleanup, "heuristic_effort": 0}
    problem.solve(
        solver="PAJAPY", threads=1, small_models=False, rel_gap=1e-3, solver_verbose=True, **options
    )
    assert problem.status == "optimal"
    assert problem.solver_stats.extra_stats.bound <= 999.6
    assert capsys.readouterr().out.count("Restart with") == 1


def test_a_trivial_point_comes_before_a_slow_root(monkeypatch, capsys):
    monkeypatch.setattr(root, "_SLOW_ROOT", 0)
    knapsacks(0).solve(
        solver="PAJAPY", threads=1, small_models=False, algorithm="conic_tree", solver_verbose=True
    )
    found = [line for line in capsys.readouterr().out.splitlines() if line.startswith("*")]
    assert found[0].endswith("trivial")


@pytest.mark.parametrize("algorithm", ["branch_and_cut", "conic_tree"])
@pytest.mark.parametrize("effort", [0, 10])
def test_the_effort_for_heuristics_leaves_the_optimum(algorithm, effort):
    best, problem = subset()[0].solve(solver="PAJAPY", threads=1, small_models=False), subset()[0]
    problem.solve(
        solver="PAJAPY", threads=1, small_models=False, algorithm=algorithm, heuristic_effort=effort
    )
    assert (problem.status, problem.value) == ("optimal", pytest.approx(best, rel=2e-5))


@pytest.mark.parametrize("own_squares", [0, 0.004])
def test_lot_sizing_goes_to_the_tree_with_flow_covers(own_squares):
    need = np.random.default_rng(0).uniform(0, 100, (2, 12))
    x, z = cp.Variable(need.shape, nonneg=True), cp.Variable(need.shape, boolean=True)
    stock = cp.cumsum(x - need, axis=1)
    cost = 150 * cp.sum(z) + cp.sum(stock) + 0.001 * cp.sum_squares(cp.sum(x, axis=0))
    cost = cost + own_squares * cp.sum_squares(x) if own_squares else cost
    problem = cp.Problem(cp.Minimize(cost), [stock >= 0, x <= 1000 * z])
    problem.solve(solver="PAJAPY", threads=1, small_models=False, node_limit=2000)
    assert (problem.status, problem.solver_stats.extra_stats.algorithm) == (
        "optimal",
        "branch_and_cut",
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("unit", [1, 1e4])
def test_reweighting_gives_a_size_to_parts_that_are_mostly_absent(monkeypatch, unit):
    alone(monkeypatch, "reweighting", 1)
    size, load = cp.Variable((20, 3), boolean=True), cp.Variable(20)
    area, length = size @ [0, unit, 2 * unit], np.linspace(1, 2, 20)
    energy = sum(cp.quad_over_lin(load[i], area[i]) for i in range(20))
    rows = [cp.sum(size, axis=1) == 1, length @ area <= 9 * unit, load[:4] == 0.1, load[4] == 5]
    problem = cp.Problem(cp.Minimize(energy), rows)
    problem.solve(solver="PAJAPY", threads=1, small_models=False, presolve=False)
    assert (area.value[:5] >= unit).all() and problem.value < 26 / unit
