"""The core on several threads. `make sanitize` runs these under ThreadSanitizer."""

import math
import threading

import numpy as np
import pytest
from core_models import Solve, arrays, market_split


def knapsacks(seed, curvature=0.0):
    rng = np.random.default_rng(seed)
    A = rng.integers(1, 60, (5, 36)).astype(float)
    lower, upper = (
        np.append(np.zeros(36), np.full(5, -np.inf)),
        np.append(np.ones(36), A.sum(1) / 2),
    )
    model = arrays(-A.mean(0) - rng.uniform(0, 9, 36), A, lower, upper, integer=np.ones(36, bool))
    return model | {"curvature": np.full(36, curvature)}


MODELS = {
    "market split": market_split(3, 20),
    "knapsacks": knapsacks(0),
    "squares": knapsacks(1, 3),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def in_slices(solve, threads, work=0.004):
    """Returns the nodes and the bound after each slice."""
    trace = []
    while solve.search.open:
        solve.run(work, threads=next(threads))
        trace.append((solve.search.nodes, solve.search.bound))
    return trace


@each_model
@pytest.mark.parametrize("repeatable", [False, True])
def test_any_numbers_of_threads_prove_the_same_optimum(model, repeatable):
    best, solve = Solve(model).run().value, Solve(model, repeatable=repeatable)
    trace = in_slices(solve, iter(np.random.default_rng(0).integers(1, 6, 100_000).tolist()))
    assert solve.value == pytest.approx(best, abs=3e-6 * (1 + abs(best)))
    assert max(bound for _, bound in trace) <= best + 1e-9
    assert trace[-1][1] >= best - 1e-5 * (1 + abs(best))


@each_model
@pytest.mark.parametrize("threads", [2, 4])
def test_a_repeatable_search_repeats(model, threads):
    solves = [Solve(model, repeatable=True) for _ in range(3)]
    first, *others = (in_slices(solve, iter(lambda: threads, 0), 0.02) for solve in solves)
    assert others == [first, first]
    assert all((solve.x == solves[0].x).all() for solve in solves)


def test_the_host_is_called_on_the_calling_thread_alone():
    callers, solve = set(), Solve(knapsacks(0))
    check = solve.check
    solve.check = lambda *point: callers.add(threading.get_ident()) or check(*point)
    solve.run(threads=3)
    assert callers == {threading.get_ident()}


@pytest.mark.parametrize("repeatable", [False, True])
@pytest.mark.parametrize("method", ["check", "must_stop"])
def test_an_exception_in_the_host_surfaces_and_loses_no_node(method, repeatable):
    best, solve = Solve(knapsacks(0)).run().value, Solve(knapsacks(0), repeatable=repeatable)
    setattr(solve, method, lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solve.run(threads=3)
    delattr(solve, method)
    assert solve.search.bound <= best
    assert solve.run(threads=2).value == pytest.approx(best, rel=3e-6)


def test_a_node_limit_holds_over_all_threads():
    solve, limit = Solve(market_split(4, 34)), 20_000
    while solve.search.nodes < limit:
        solve.run(math.inf, limit - solve.search.nodes, threads=2)
    assert solve.search.nodes == limit


def test_searches_run_side_by_side():
    solves = [Solve(knapsacks(0)) for _ in range(3)]
    threads = [threading.Thread(target=solve.run, kwargs={"threads": 2}) for solve in solves]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert [solve.value for solve in solves] == pytest.approx([solves[0].value] * 3, rel=3e-6)
    assert not any(solve.search.open for solve in solves)
