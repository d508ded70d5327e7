"""The compiled tree: it repeats, pauses, splits, stops, and refuses what is no model."""

import functools
import itertools
import math
import os
import subprocess
import sys
import threading
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from core_models import Solve, arrays, market_split

from bench.fuzz import medium
from pajapy.core import _native
from pajapy.search.subtrees import of_boxes

NODE = of_boxes(([0.0], [1.0]), [([1.0], [1.0])])


@pytest.mark.parametrize("squares", [False, True])
@pytest.mark.parametrize("first", range(0, 200, 50))
def test_integer_programs_against_enumeration(squares, first):
    for seed in range(first, first + 50):
        rng, n = np.random.default_rng(seed), 7
        A, c = rng.integers(-9, 10, (4, n)) / rng.choice([1, 7]), rng.normal(size=n)
        low, high = -rng.integers(2, size=n), rng.integers(1, 3, n)
        h, most = rng.uniform(0, 1, n) * squares, rng.uniform(-3, 9, 4)
        least = most - rng.choice([1, 5, np.inf], 4)
        points = np.array([*itertools.product(*map(range, low, high + 1))])
        points = points[((points @ A.T <= most) & (points @ A.T >= least)).all(axis=1)]
        best = (points @ c + points**2 @ h / 2).min(initial=np.inf)
        model = arrays(c, A, np.append(low, least), np.append(high, most), h, np.ones(n))
        solve = Solve(model, dives=seed % 2 == 0, sub_searches=seed % 4 == 0).run()
        assert solve.value == pytest.approx(best, abs=2e-5), seed
        assert solve.search.bound <= best, seed
        assert solve.search.bound == pytest.approx(best, abs=2e-5), seed


@pytest.mark.parametrize("seed", range(36))
def test_no_step_cuts_off_a_known_solution(seed):
    assert medium.verdict(seed) == "ok"


@pytest.mark.parametrize("first", range(0, 120, 40))
def test_conflicts_keep_the_best_order_of_jobs(first):
    """Most nodes of a schedule with deadlines are infeasible, through chains of start times."""
    jobs, (i, j) = 6, np.triu_indices(6, 1)
    for seed in range(first, first + 40):
        rng = np.random.default_rng(seed)
        length, release, weight = rng.uniform([[1], [0], [1]], [[6], [8], [5]], (3, jobs))
        latest, best = release + rng.uniform(5, 25, jobs), np.inf
        for order in map(list, itertools.permutations(range(jobs))):
            before = np.cumsum(length[order]) - length[order]
            starts = before + np.maximum.accumulate(release[order] - before)
            best = min(best, weight[order] @ starts if (starts <= latest[order]).all() else best)
        A = np.hstack([np.eye(jobs)[i] - np.eye(jobs)[j], 50 * np.eye(len(i))])
        lower = np.concatenate([release, 0 * i, length[j]])
        upper = np.concatenate([latest, 0 * i + 1, 50 - length[i]])
        model = arrays(np.append(weight, 0 * i), A, lower, upper, integer=np.arange(21) >= jobs)
        solve = Solve(model, dives=seed % 2 == 0, linear_cuts=False, reliability=0).run()
        assert solve.value == pytest.approx(best, rel=2e-6), seed
        assert solve.search.bound <= best, seed


def test_the_effort_sets_the_heuristics_share():
    searches = [Solve(market_split(), heuristic_effort=e).run().search for e in (0, 1, 5)]
    none, usual, more = (search.heuristic_work / search.work for search in searches)
    assert 0 == none < usual < more / 2


def trace(solve):
    return solve.value, solve.search.bound, solve.search.nodes, solve.search.pivots


def test_a_seed_gives_one_search_however_it_is_paused():
    whole, paused = Solve(market_split(), seed=3).run(), Solve(market_split(), seed=3)
    while paused.search.open:
        paused.run(nodes=7)
    assert trace(paused) == trace(whole) and whole.search.nodes > 1000
    assert trace(Solve(market_split(), seed=4).run()) != trace(whole)


def test_the_parts_of_a_split_tree_make_the_whole():
    best, first = Solve(market_split()).run().value, Solve(market_split()).run(nodes=200)
    second = Solve(market_split(), root=False)
    second.search.add_nodes(*first.search.split_off(first.search.open // 2, 2))
    assert first.search.open and second.search.open
    assert min(first.run().value, second.run().value) == pytest.approx(best, abs=1e-5)
    assert min(first.search.bound, second.search.bound) == pytest.approx(best, abs=1e-5)


def test_beyond_its_memory_it_goes_depth_first():
    most, values = {}, []
    for memory in (10**9, 10**4):
        solve, most[memory] = Solve(market_split(), memory=memory), 0
        while solve.run(nodes=20).search.open:
            most[memory] = max(most[memory], solve.search.open)
        values.append(solve.value)
    assert most[10**4] < 80 < most[10**9] and values[0] == pytest.approx(values[1], abs=1e-5)


def test_another_thread_runs_meanwhile_and_can_stop_it():
    solve = Solve(market_split(6, 50))
    threading.Timer(0.05, setattr, (solve, "stops", True)).start()
    assert solve.run().search.open and solve.search.bound <= solve.value


def test_an_exception_in_the_host_loses_no_node():
    best, solve = Solve(market_split()).run().value, Solve(market_split())
    check, calls = solve.check, itertools.count()
    solve.check = lambda *point: check(*point) if next(calls) % 2 else 1 / 0
    failures = 0
    while solve.search.open:
        try:
            solve.run()
        except ZeroDivisionError:
            failures += 1
    assert failures and solve.value == pytest.approx(best, abs=1e-5)


INTS = lambda *values: np.array(values, np.int32)  # noqa: E731
FAULTS = {
    "column": ({"columns": INTS(0, 2)}, "existing columns"),
    "negative column": ({"columns": INTS(-1, 1)}, "existing columns"),
    "repeated column": ({"columns": INTS(1, 1)}, "distinct"),
    "starts": ({"starts": INTS(0, 5)}, "row starts"),
    "no starts": ({"starts": INTS()}, "row starts"),
    "coefficient": ({"values": np.array([1, np.nan])}, "finite, nonzero"),
    "cost": ({"cost": np.array([1, np.inf])}, "finite costs"),
    "concave": ({"curvature": np.array([1.0, -1])}, "convex"),
    "types": ({"is_integer": np.ones(1, np.uint8)}, "each column"),
    "sides": ({"lower": np.zeros(2)}, "two sides"),
    "side": ({"upper": np.array([1, np.nan, 1])}, "sides that"),
    "cone": ({"kinds": INTS(0), "sizes": INTS(3), "exponents": np.ones(1)}, "each cone entry"),
    "kind": ({"kinds": INTS(9), "sizes": INTS(3), "exponents": np.ones(1)}, "kind"),
}


@pytest.mark.parametrize(("change", "message"), FAULTS.values(), ids=FAULTS)
def test_bad_arrays_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        _native.Model(**arrays([1, 1], [[1, 1]], [0, 0, 1], [1, 1, 2]) | change)


def test_bad_nodes_cuts_and_incumbents_are_refused():
    search = Solve(market_split()).search
    for call in (
        lambda: search.add_nodes(*NODE._replace(slots=np.array([198], np.int32))),
        lambda: search.add_nodes(*NODE._replace(bounds=np.array([math.nan]))),
        lambda: search.add_nodes(*NODE._replace(parents=np.array([0], np.int32))),
        lambda: search.add_nodes(*NODE._replace(warm=[b"basis"])),
        lambda: search.add_nodes(*NODE._replace(warm=[search.pool_cuts()])),
        lambda: search.add_pool_cuts(search.pool_cuts()[:-1]),
        lambda: search.add_cuts(INTS(0, 1), INTS(0), np.ones(1)),
        lambda: search.set_incumbent(1.0, 1.0, 0.0, np.ones(2)),
        lambda: search.add_pseudocosts(np.ones(3)),
    ):
        with pytest.raises(ValueError, match=r"."):
            call()


def of_any_size(rng, *shape):
    return rng.normal(size=shape) * 10 ** rng.choice([0.0, 0, 0, -9, 9, -300, 300], shape)


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_numbers_of_any_size_crash_nothing(first):
    for seed in range(first, first + 100):
        rng, n = np.random.default_rng(seed), 6
        wild = functools.partial(of_any_size, rng)
        ends = np.sort(wild(2, n + 3), axis=0)
        model = arrays(wild(n), wild(12, n), *ends, abs(wild(n)) * (seed % 2), rng.random(n) < 0.6)
        model |= {"kinds": rng.integers(4, size=3).astype(np.int32), "sizes": INTS(3, 3, 3)}
        model |= {"constants": wild(9), "peaks": np.zeros(9), "exponents": np.full(3, 0.3)}
        solve = Solve(model)
        solve.check = lambda *_: -math.inf
        assert not math.isnan(solve.run(nodes=30).search.bound)


OUT_OF_MEMORY = """
import resource, numpy as np, psutil, scipy.sparse as sp
from core_models import Solve, arrays
n = 30_000  # free squares, whose dense reduced Hessian would take 7 GB
far = np.full(n + 1, np.inf)
model = arrays(np.ones(n), np.ones((1, n)), -far, far, np.ones(n))
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**29, -1))
try:
    Solve(model).run()
except MemoryError:
    print("refused")
"""


@pytest.mark.skipif("PAJAPY_SANITIZED" in os.environ, reason="ASan ends the process instead")
def test_a_failed_allocation_is_a_memory_error():
    call, here = [sys.executable, "-c", OUT_OF_MEMORY], Path(__file__).parent
    assert subprocess.run(call, cwd=here, capture_output=True, text=True).stdout == "refused\n"


@pytest.mark.parametrize("seed", [0, 4, 5])
@pytest.mark.parametrize("slight", [3e-9, 1e-9, 1e-10])
def test_a_nearly_flat_square_fixes_nothing_wrongly(seed, slight):
    rng = np.random.default_rng(seed)
    z, y, w = cp.Variable(14, boolean=True), cp.Variable(5, integer=True), cp.Variable(8)
    A, gains, costs = rng.integers(1, 20, (5, 14)), rng.uniform(5, 25, 14), rng.uniform(0.3, 0.9, 5)
    B, room = rng.normal(size=(8, 14)), A.sum(axis=1) // 2
    cost = costs @ y - gains @ z + cp.sum_squares(cp.hstack([w, slight * y]))
    problem = cp.Problem(cp.Minimize(cost), [A @ z <= room + y, y >= 0, y <= 40, w >= B @ z])
    problem.solve(solver="PAJAPY", algorithm="branch_and_cut", threads=1)
    Z = (np.arange(2**14)[:, None] >> np.arange(14)) & 1
    over = np.maximum(Z @ A.T - room, 0)
    values = over @ costs - Z @ gains + (np.maximum(Z @ B.T, 0) ** 2).sum(axis=1)
    assert problem.status == cp.OPTIMAL
    assert problem.value == pytest.approx(values[(over <= 40).all(axis=1)].min(), rel=2e-5)
