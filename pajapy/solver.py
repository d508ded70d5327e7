"""The entry point that every interface calls."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pajapy.driver.arguments import by_column, callback, check_problem, checked_starts
from pajapy.driver.driver import Driver
from pajapy.driver.prices import with_integers_fixed
from pajapy.driver.ranking import best_points
from pajapy.driver.recentring import with_recentring
from pajapy.driver.rounds import Rounds, Separate, separating
from pajapy.driver.small import is_small
from pajapy.driver.warm_start import WarmStart
from pajapy.engines.process_wide import one_blas_thread
from pajapy.engines.raw_options import check_raw_options
from pajapy.options import OptionError, Options, check_names, keywords_of, parse_options
from pajapy.parallel.executors import Workers, is_dask
from pajapy.problem import Floats, Problem, changed, source_of
from pajapy.result import Incumbent, Result, Status
from pajapy.run.clock import Clock
from pajapy.run.log import Log
from pajapy.run.pool import Wanted
from pajapy.run.solution_check import CheckedSolution, Judge


def solve(
    problem: Problem,
    *,
    start: ArrayLike | None = None,
    on_incumbent: Callable[[Incumbent], Any] | None = None,
    executor: Any = None,
    duals: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    lazy: Callable[[Incumbent], Any] | None = None,
    priorities: ArrayLike | Mapping[int | str, float] | None = None,
    **options: Any,
) -> Result:
    """Solve a mixed-integer conic problem. `docs/options.md` lists the options.

    `start` is a point, or one point a row, with NaN where a value is not known. `on_incumbent` is
    called with each new best point, perhaps from another thread; returning True stops the search.
    `executor` is a Dask client or a `concurrent.futures` executor to split the search over.
    With `duals`, the result has those of the problem with its integers fixed at the solution.
    `checkpoint` is a file that the search is saved to, and that the same call goes on from.
    `lazy` is called with each candidate, and returns the triples (A, b, cone) with A x + b ∈ cone
    that it violates. `priorities` has a number for each variable, or for some by index or name;
    the search branches first on the highest.
    """
    check_problem(problem)
    check_names(options, keywords_of(solve))
    source, lazy = source_of(problem), callback(lazy, "lazy")
    if start is None and source.start and np.isin(list(source.start), problem.integers).any():
        start = by_column(problem, source.start, "start", np.nan)
    ranks: Any = (source.priorities or None) if priorities is None else priorities
    return solve_judged(
        problem,
        None if parse_options(options).relax_integrality else source.judge,
        separate=None if lazy is None else separating(lazy, len(problem.c)),
        priorities=None if ranks is None else by_column(problem, ranks, "priorities"),
        start=start,
        on_incumbent=on_incumbent,
        executor=executor,
        duals=duals,
        checkpoint=checkpoint,
        **options,
    )


def solve_judged(
    problem: Problem,
    judge: Judge | None,
    warm: WarmStart | None = None,
    guesses: Sequence[Floats] = (),
    /,
    *,
    start: ArrayLike | None,
    on_incumbent: Callable[[Incumbent], Any] | None,
    executor: Any = None,
    duals: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    separate: Separate | None = None,
    priorities: Floats | None = None,
    **options: Any,
) -> Result:
    """`solve`, where a `judge` has the last word on each point, and a `warm` start helps the next.

    `guesses` are points whose integers may be good, the likeliest first.
    """
    callback(on_incumbent, "on_incumbent")
    if executor is not None and not isinstance(executor, Workers):
        is_dask(executor)
    parsed, starts = parse_options(options), checked_starts(start, len(problem.c))
    if not isinstance(duals, bool | np.bool_):
        raise OptionError(f"duals must be True or False, not {duals!r}")
    if checkpoint is not None and not (
        isinstance(checkpoint, str | os.PathLike) and os.fspath(checkpoint)
    ):
        raise OptionError(f"checkpoint must be the path of a file, not {checkpoint!r}")
    if separate is not None and checkpoint is not None:
        raise OptionError("a checkpoint cannot hold lazy constraints; use one of the two")
    if priorities is not None and not np.isfinite(priorities).all():
        raise OptionError("priorities must be finite numbers")
    if parsed.relax_integrality:
        problem, warm = changed(problem, integers=()), None
    log, whole, x = Log.of(parsed), problem, None

    def attempt(own: Options, near: Floats | None, count: int) -> Result:
        nonlocal whole, x
        points = starts if near is None else np.vstack([starts, near])
        driver = partial(Driver, clock=clock, executor=executor, priorities=priorities, near=near)
        if separate is None:
            given: dict[str, Any] = {"warm": warm, "checkpoint": checkpoint}
            if near is not None:
                given = {"checkpoint": checkpoint and os.fspath(checkpoint) + ".recentred" * count}
            return driver(problem, own, on_incumbent=on_incumbent, judge=judge, **given).solve(
                points, guesses
            )
        rounds = Rounds(problem, own, clock, separate, on_incumbent, judge)
        result = rounds.solve(driver, points)
        whole, x = rounds.problem, None if rounds.best is None else rounds.best.x
        return result

    with _solving(parsed) as clock:
        log.say("Pajapy")
        result = with_recentring(problem, parsed, attempt)
        log.summary(result)
    if warm is not None and result.x is not None:
        warm.keep_solution(problem, result.x)
    if not (duals and len(problem.integers)) or result.x is None:
        return result
    if (found := _duals_at(whole, result.x if x is None else x, parsed)) is None:
        warnings.warn("with its integers fixed, the problem gave no duals", stacklevel=3)
        return result
    return replace(result, duals=found[: len(problem.b)])


def _duals_at(problem: Problem, x: Floats, options: Options) -> Floats | None:
    limits = "time_limit", "node_limit", "iteration_limit", "solution_limit", "cutoff", "log_file"
    none: dict[str, Any] = dict.fromkeys(limits)
    options = replace(options, verbose=False, **none)
    with _solving(options) as clock:
        driver = Driver(with_integers_fixed(problem, x), options, clock)
        fixed = driver.solve(np.empty((0, len(problem.c))))
    return None if fixed.x is None else fixed.duals


def root_bound(problem: Problem, options: Options, warm: WarmStart) -> float:
    """From one relaxation, in the problem's own sense."""
    none, options = np.empty((0, len(problem.c))), replace(options, threads=1, verbose=False)
    with _solving(options) as clock:
        if is_small(problem, options):
            options = replace(options, node_limit=1, heuristics=False)
        else:
            options = replace(options, node_limit=0, algorithm="conic_tree")
        bound = Driver(problem, options, clock, warm=warm).solve(none).bound
    if clock.reason is Status.INTERRUPTED:
        raise KeyboardInterrupt
    return bound


def solve_for_several(
    problem: Problem, options: Options, judge: Judge | None, wanted: Wanted
) -> tuple[list[CheckedSolution], Result]:
    with _solving(options) as clock:
        (log := Log.of(options)).say("Pajapy")
        points, result = best_points(problem, options, clock, judge, wanted)
        log.summary(result)
        return points, result


@contextlib.contextmanager
def _solving(options: Options) -> Iterator[Clock]:
    clock = Clock(options.time_limit)
    check_raw_options(options)
    # Infinite bounds and closed cones make 0 · ∞ and 0 / 0 routine; each use handles its NaN.
    with np.errstate(all="ignore"), one_blas_thread(), clock.catching_ctrl_c():
        yield clock
