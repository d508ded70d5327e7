"""Threads in the core, as a user meets them."""

import multiprocessing
import sys
import threading

import psutil
import pytest
from small_problems import hard_problem, lattice_fit

import pajapy
from bench.suite import sets


def solved(name, **options):
    (problem := sets.build(name)).solve(solver="PAJAPY", small_models=False, **options)
    assert problem.status == "optimal"
    return problem.solver_stats.extra_stats


@pytest.mark.parametrize("name", ["inverter_14", "lots_5x14", "gas_16", "connectivity_20"])
def test_threads_prove_the_same_optimum_and_can_repeat(name):
    best = solved(name, threads=1).objective
    first, second = (solved(name, threads=3, repeatable=True) for _ in range(2))
    assert (first.nodes, first.x.tolist()) == (second.nodes, second.x.tolist())
    for result in first, solved(name, threads=3):
        assert result.objective == pytest.approx(best, rel=2e-5)


def test_the_callback_runs_on_the_callers_thread_and_no_thread_is_left():
    callers, before = set(), psutil.Process().num_threads()
    note = lambda _: callers.add(threading.get_ident())  # noqa: E731
    result = pajapy.solve(hard_problem(), threads=4, time_limit=0.5, on_incumbent=note)
    assert result.status == "time_limit" and callers == {threading.get_ident()}
    assert psutil.Process().num_threads() <= before


def solve_with_threads(n):
    return pajapy.solve(lattice_fit(n=n), threads=2, small_models=False).objective


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_uses_threads_too():
    best = solve_with_threads(34)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(solve_with_threads, (34,)).get(120) == pytest.approx(best, rel=2e-5)
