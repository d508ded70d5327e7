"""The entry point that every interface calls."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pajapy.driver.driver import Driver
from pajapy.driver.prices import with_integers_fixed
from pajapy.driver.ranking import best_points
from pajapy.driver.small import is_small
from pajapy.driver.warm_start import WarmStart
from pajapy.engines.process_wide import one_blas_thread
from pajapy.engines.raw_options import check_raw_options
from pajapy.options import OptionError, Options, parse_options
from pajapy.parallel.executors import Workers, is_dask
from pajapy.problem import Floats, Problem, ProblemError, source_of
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
    **options: Any,
) -> Result:
    """Solve a mixed-integer conic problem. `docs/options.md` lists the options.

    `start` is a point, or one point a row, with NaN where a value is not known. `on_incumbent` is
    called with each new best point, perhaps from another thread; returning True stops the search.
    `executor` is a Dask client or a `concurrent.futures` executor to split the search over.
    With `duals`, the result has those of the problem with its integers fixed at the solution.
    `checkpoint` is a file that the search is saved to, and that the same call goes on from.
    """
    judge, source = None, source_of(problem)
    if source is not None:
        judge = source.judge if source.needs_judge else None
        if start is None and not np.isnan(source.start[problem.integers]).all():
            start = source.start
    return solve_judged(
        problem,
        judge,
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
    **options: Any,
) -> Result:
    """`solve`, where a `judge` has the last word on each point, and a `warm` start helps the next.

    `guesses` are points whose integers may be good, the likeliest first.
    """
    if not isinstance(problem, Problem):
        raise ProblemError(
            f"solve takes a pajapy.Problem, not {type(problem).__module__}."
            f"{type(problem).__name__}; for a CVXPY model, call its solve(solver='PAJAPY')"
        )
    if on_incumbent is not None and not callable(on_incumbent):
        raise OptionError(f"on_incumbent must be a function, not {on_incumbent!r}")
    if executor is not None and not isinstance(executor, Workers):
        is_dask(executor)
    parsed, starts = parse_options(options), _starts(start, len(problem.c))
    if not isinstance(duals, bool | np.bool_):
        raise OptionError(f"duals must be True or False, not {duals!r}")
    if checkpoint is not None and not (
        isinstance(checkpoint, str | os.PathLike) and os.fspath(checkpoint)
    ):
        raise OptionError(f"checkpoint must be the path of a file, not {checkpoint!r}")
    log = Log(parsed.verbose)
    with _solving(parsed) as clock:
        log.say("Pajapy")
        driver = Driver(
            problem, parsed, clock, on_incumbent, judge, executor, None, warm, checkpoint
        )
        result = driver.solve(starts, guesses)
        log.summary(result)
    if warm is not None and result.x is not None:
        warm.keep_solution(problem, result.x)
    if not (duals and len(problem.integers)) or result.x is None:
        return result
    quiet = replace(parsed, verbose=False, time_limit=None, node_limit=None, iteration_limit=None)
    with _solving(quiet) as clock:
        fixed = Driver(with_integers_fixed(problem, result.x), quiet, clock).solve(starts[:0])
    if fixed.duals is None or fixed.x is None:
        warnings.warn("with its integers fixed, the problem gave no duals", stacklevel=3)
        return result
    return replace(result, duals=fixed.duals)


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
        (log := Log(options.verbose)).say("Pajapy")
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


def _starts(start: ArrayLike | None, n: int) -> Floats:
    try:
        starts = np.empty((0, n)) if start is None else np.array(start, dtype=float, ndmin=2)
    except (TypeError, ValueError) as error:
        raise OptionError(f"start must be an array of numbers: {error}") from None
    if starts.shape[1:] != (n,):
        raise OptionError(f"start has shape {np.shape(starts)}, but there are {n} variables")
    if np.isinf(starts).any():
        raise OptionError(f"start is infinite at variable {np.argwhere(np.isinf(starts))[0, 1]}")
    return starts
