"""Engines that fail or lie, by injection. The answer must be right, or the status weaker."""

import dataclasses
import math

import cvxpy as cp
import numpy as np
import pytest
from small_problems import ALGORITHMS, lattice_fit, lattice_optimum

import pajapy
from pajapy.engines.base import EngineFailure
from pajapy.engines.conic.clarabel import Clarabel
from pajapy.engines.conic.protocol import Claim, ConicAnswer, Effort
from pajapy.engines.conic.scs import Scs
from pajapy.engines.mip import highs, scip, scip_tree
from pajapy.engines.mip.protocol import MipAnswer, MipEnding
from pajapy.outer.approximation import Approximation
from pajapy.outer.formulation import Outer
from pajapy.run.state import State

PROBLEM = lattice_fit(n=4, seed=4)
BEST = lattice_optimum(PROBLEM)
each_algorithm = pytest.mark.parametrize("how", ALGORITHMS.values(), ids=ALGORITHMS)
CONIC_FAULTS = {
    "gives up": lambda a: ConicAnswer(Claim.NOTHING),
    "calls it infeasible": lambda a: dataclasses.replace(a, claim=Claim.INFEASIBLE),
    "calls it unbounded": lambda a: dataclasses.replace(a, claim=Claim.UNBOUNDED),
    "returns NaN": lambda a: dataclasses.replace(a, x=a.x * np.nan, y=a.y * np.nan),
    "shrinks its point": lambda a: dataclasses.replace(a, x=a.x * 0.9),
    "inflates its duals": lambda a: dataclasses.replace(a, y=a.y * 1.5),
    "leaves the dual cone": lambda a: dataclasses.replace(a, y=a.y * np.linspace(1, 2, len(a.y))),
}


def spoil(monkeypatch, engine, fault):
    solve = engine.solve

    def spoilt(*args):
        answer = solve(*args)
        return answer if answer.x is None else fault(answer)

    monkeypatch.setattr(engine, "solve", spoilt)


def assert_right(**options):
    result = pajapy.solve(PROBLEM, threads=1, special_relaxations=False, **options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(BEST, rel=2e-5) and result.bound <= BEST * (1 + 1e-6)
    return result


@each_algorithm
@pytest.mark.parametrize("fault", CONIC_FAULTS.values(), ids=CONIC_FAULTS)
def test_another_conic_engine_takes_over(monkeypatch, how, fault):
    spoil(monkeypatch, Clarabel, fault)
    assert_right(**how)


@each_algorithm
def test_separation_alone_finishes_when_every_conic_engine_fails(monkeypatch, how):
    for engine in (Clarabel, Scs):
        monkeypatch.setattr(engine, "solve", lambda *_: ConicAnswer(Claim.NOTHING))
    assert_right(**how)


def test_when_nothing_helps_the_status_is_stalled(monkeypatch):
    for engine in (Clarabel, Scs):
        spoil(monkeypatch, engine, lambda a: dataclasses.replace(a, y=a.y * np.nan))
    result = pajapy.solve(
        PROBLEM, threads=1, separation_cuts=False, special_relaxations=False, algorithm="conic_tree"
    )
    assert result.status == "stalled"
    assert result.bound <= BEST <= result.objective * (1 + 1e-6)


def test_a_point_that_leans_on_the_tolerance_gives_way_to_an_accurate_one(monkeypatch):
    solve = Clarabel.solve

    def leaning(engine, problem, effort, limit):
        answer = solve(engine, problem, effort, limit)
        is_exact = effort is Effort.PRECISE or answer.x is None
        return answer if is_exact else dataclasses.replace(answer, x=answer.x * (1 - 2e-7))

    monkeypatch.setattr(Clarabel, "solve", leaning)
    x, k = cp.Variable(3), cp.Variable(integer=True)
    cost = cp.norm(x) + cp.abs(k - 1.4) + 50
    problem = cp.Problem(cp.Minimize(cost), [x @ [1, 2, 3] >= 7, x[0] <= k])
    problem.solve(solver="PAJAPY", algorithm="conic_tree", special_relaxations=False)
    assert problem.status == cp.OPTIMAL
    assert x.value @ [1, 2, 3] >= 7 - 1e-8


def fail(*_):
    raise EngineFailure("SCIP: error in LP solver!")


@pytest.mark.parametrize("how", [ALGORITHMS["single_tree"], ALGORITHMS["iterative_scip"]])
def test_an_lp_error_is_survived(monkeypatch, how):
    optimize = scip.Scip._optimize
    monkeypatch.setattr(
        scip.Scip, "_optimize", lambda self: optimize(self) if self.settings.cautious else fail()
    )
    assert assert_right(**how).algorithm == "single_tree"
    monkeypatch.setattr(scip.Scip, "_optimize", fail)
    assert assert_right(**how).algorithm == "conic_tree"


@pytest.mark.parametrize("bound", [math.inf, 1e9])
def test_a_false_bound_beside_an_incumbent_is_not_believed(monkeypatch, bound):
    lie = MipAnswer(MipEnding.SOLVED, bound, 1)
    monkeypatch.setattr(highs.Highs, "solve", lambda *_: lie)
    monkeypatch.setattr(scip_tree.ScipTree, "search", lambda *_: lie)
    for algorithm in ("iterative", "single_tree"):
        poor_start = [2, 2, 2, 2, np.nan, np.nan]
        assert assert_right(algorithm=algorithm, start=poor_start).algorithm == "conic_tree"


def test_a_point_beyond_the_bound_restarts_the_search(monkeypatch, capsys):
    problem = lattice_fit(n=6, seed=2)
    best, raise_bound, lies = lattice_optimum(problem), State.raise_bound, [1]

    def once_too_high(state, bound):
        if lies and state.value > 1.001 * best and state.best is not None:
            bound = (state.value + best) / 2 * lies.pop()
        raise_bound(state, bound)

    monkeypatch.setattr(State, "raise_bound", once_too_high)
    start = [2] * 6 + [np.nan] * 2
    result = pajapy.solve(problem, threads=1, verbose=True, start=start, small_models=False)
    assert "lies beyond the bound" in capsys.readouterr().out
    assert result.status == "optimal" and result.objective == pytest.approx(best, rel=2e-5)
    assert result.bound <= best * (1 + 1e-6)


class Mine(Exception):
    pass


def raise_mine(*_):
    raise Mine


def test_an_exception_inside_scip_surfaces_as_itself(monkeypatch, capfd):
    monkeypatch.setattr(Outer, "separate", raise_mine)
    with pytest.raises(Mine):
        pajapy.solve(PROBLEM, threads=1, algorithm="single_tree")
    assert capfd.readouterr() == ("", "")


@each_algorithm
def test_an_exception_in_the_users_callback_surfaces_as_itself(how):
    with pytest.raises(Mine):
        pajapy.solve(PROBLEM, threads=1, on_incumbent=raise_mine, **how)


def test_no_milp_bound_counts_after_one_was_refuted(monkeypatch):
    """The second lie is subtle: it only says that the poor start is optimal."""
    poor_start = [2, 2, 2, 2, np.nan, np.nan]
    poor = pajapy.solve(PROBLEM, threads=1, start=poor_start, node_limit=0).objective
    assert poor > 1.01 * BEST
    lies = iter([math.inf])

    def lie(*_):
        return MipAnswer(MipEnding.SOLVED, next(lies, poor), 5)

    monkeypatch.setattr(highs.Highs, "solve", lie)
    monkeypatch.setattr(scip_tree.ScipTree, "search", lie)
    monkeypatch.setattr(Approximation, "objective_scale", lambda _: 1.0)
    assert assert_right(algorithm="iterative", start=poor_start).algorithm == "conic_tree"


def test_infeasible_without_a_search_needs_the_other_engine(monkeypatch):
    monkeypatch.setattr(highs.Highs, "solve", lambda *_: MipAnswer(MipEnding.SOLVED, math.inf, 0))
    knapsack = pajapy.Problem(
        [-5, -4, -3],
        [[-4, -3, -2]],
        [6],
        [pajapy.Cone("nonnegative", 1)],
        integers=range(3),
        lower=0,
        upper=1,
    )
    result = pajapy.solve(knapsack, threads=1)
    assert (result.status, result.objective) == ("optimal", -8)
