"""One solve of a compiled CVXPY model: options and starts in, a result in the user's terms."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pajapy.driver.arguments import callback
from pajapy.driver.warm_start import WarmStart
from pajapy.interfaces.cvxpy.data import RowLayout, to_problem
from pajapy.interfaces.cvxpy.judge import ModelJudge
from pajapy.interfaces.cvxpy.lazy import LazyCompiler
from pajapy.interfaces.cvxpy.model import CompiledModel
from pajapy.options import OPTION_NAMES, OptionError, check_names, parse_options
from pajapy.problem import Floats, Problem, ProblemError
from pajapy.progress import Progress, Sample
from pajapy.result import Incumbent, Result
from pajapy.solver import solve_judged

_OTHER_OPTIONS = [
    "start",
    "on_incumbent",
    "executor",
    "duals",
    "checkpoint",
    "lazy",
    "priorities",
    "strategies",
    "use_quad_obj",
    "warm_start",
    "limit_status",
]
_LIMIT_STATUSES = ("user_limit", "optimal_inaccurate")


def checked_problem(
    data: Mapping[str, Any], model: CompiledModel | None, shape: RowLayout | None = None
) -> Problem:
    """`to_problem` in the user's sense, with bad data traced back to the model."""
    try:
        return to_problem(data, maximize=model is not None and model.maximize, shape=shape)
    except ProblemError as error:
        places = model.bad_data() if model else []
        cause = "; ".join(places[:3]) or f"once compiled, {error}"
        raise ProblemError(f"the model has NaN or infinite data: {cause}") from None


def limit_status(given: Mapping[str, Any]) -> str:
    """The `problem.status` of a solve that ends with a point but no proof."""
    status = given.get("limit_status", _LIMIT_STATUSES[0])
    if not isinstance(status, str) or status not in _LIMIT_STATUSES:
        choices = " or ".join(map(repr, _LIMIT_STATUSES))
        raise OptionError(f"limit_status must be {choices}, not {status!r}")
    return status


def run(
    program: Any,
    problem: Problem,
    model: CompiledModel | None,
    warm: list[Floats],
    kept: WarmStart | None,
    given: Mapping[str, Any],
) -> Result:
    """Solve with the keywords `given` to `prob.solve`, trying the `warm` starts among others."""
    began = time.perf_counter()
    check_names(given, (*OPTION_NAMES, *_OTHER_OPTIONS))
    options = {name: given[name] for name in given if name in OPTION_NAMES}
    parsed = parse_options(options)

    starts = [np.atleast_2d(x) for x in warm]
    guesses = [] if kept is None else kept.recent[1:]
    if given.get("start") is not None:
        starts.insert(0, _rows("start", given["start"], len(problem.c)))
    if (strategies := given.get("strategies")) is not None:
        learned = _learned(strategies, program, problem, model, given.get("use_quad_obj", True))
        starts, guesses = [learned[:1], *starts], [*learned[1:], *guesses]
    start = np.vstack(starts) if sum(map(len, starts)) else None

    on_incumbent, lazy = (callback(given.get(name), name) for name in ("on_incumbent", "lazy"))
    if on_incumbent is not None and model is not None:
        on_incumbent = _in_model_terms(on_incumbent, model, program)
    if model is not None:
        if lazy is not None:
            options["separate"] = LazyCompiler(
                _in_model_terms(lazy, model, program), model, program
            )
        if given.get("priorities") is not None:
            options["priorities"] = _priorities(given["priorities"], model, program)
    elif lazy is not None or given.get("priorities") is not None:
        raise OptionError("lazy and priorities need the model; give them to problem.solve")

    geometric = model is not None and model.geometric
    if geometric:
        if parsed.relax_integrality and len(problem.integers):
            raise OptionError(
                "relax_integrality cannot be used with gp=True, which compiles an integer into "
                "a choice among its values; declare the variables without integer=True"
            )
        if parsed.abs_gap:
            warnings.warn("abs_gap has no effect with gp=True; use rel_gap", stacklevel=2)
        if parsed.cutoff is not None:
            if parsed.cutoff <= 0:
                raise OptionError(f"cutoff must be positive with gp=True, not {parsed.cutoff}")
            options["cutoff"] = math.log(parsed.cutoff)
        # A relative gap in the objective is an absolute gap in its logarithm.
        options |= {"rel_gap": 0.0, "abs_gap": math.log1p(parsed.rel_gap) or None}
    if parsed.time_limit is not None:
        options["time_limit"] = max(0.0, parsed.time_limit - (time.perf_counter() - began))
    judge = None if model is None else ModelJudge(model, program, problem)
    options |= {name: given[name] for name in ("executor", "duals", "checkpoint") if name in given}
    result = solve_judged(
        problem, judge, kept, guesses, start=start, on_incumbent=on_incumbent, **options
    )
    return _exponentiated(result) if geometric else result


def _priorities(given: Any, model: CompiledModel, program: Any) -> Floats:
    if not isinstance(given, Mapping):
        raise OptionError(f"priorities must be a dict from variables to numbers, not {given!r}")
    variables, priorities = model.problem.variables(), np.zeros(program.x.size)
    known = {v.name(): v for v in variables} | {id(v): v for v in variables}
    for key, value in given.items():
        if (variable := known.get(key if isinstance(key, str) else id(key))) is None:
            raise OptionError(f"priorities names {key}, which is no whole variable of the model")
        try:
            values = np.broadcast_to(np.asarray(value, dtype=float), variable.shape)
        except (TypeError, ValueError):
            wanted = f"a number, or an array of shape {variable.shape}"
            raise OptionError(f"the priority of {variable.name()} must be {wanted}") from None
        columns = model.columns(variable, program)
        priorities[columns] = [values[entry] for entry in model.entries(variable, len(columns))]
    return priorities


def _learned(
    strategies: Any, program: Any, problem: Problem, model: CompiledModel | None, as_trained: bool
) -> Floats:
    """The strategies' points, the best first."""
    if not hasattr(strategies, "starts"):
        raise OptionError(f"strategies must be a trained model, not {strategies!r}")
    if as_trained or model is None or not hasattr(strategies, "_starts_by_name"):
        points = strategies.starts(program, problem)
    else:
        named = strategies._starts_by_name(program, model.problem)
        points = [model.values(program, values) for values in named]
    return _rows("strategies", points, len(problem.c))


def _rows(name: str, starts: Any, n: int) -> Floats:
    try:
        rows = np.atleast_2d(np.asarray(starts, dtype=float))
    except (TypeError, ValueError) as error:
        raise OptionError(f"{name} must give an array of numbers: {error}") from None
    if rows.size and rows.shape[1:] != (n,):
        raise OptionError(
            f"{name} gives an array of shape {np.shape(starts)}, but the compiled model has {n} "
            "variables; to start from the model's own variables, set their .value"
        )
    return rows.reshape(-1, n)


def _in_model_terms(
    on_incumbent: Callable[[Incumbent], Any], model: CompiledModel, program: Any
) -> Callable[[Incumbent], Any]:
    def report(incumbent: Incumbent) -> Any:
        model.chain.assign(model.problem, program, incumbent.x)
        if model.geometric:
            objective, bound = _exp(incumbent.objective), _exp(incumbent.bound)
            incumbent = replace(incumbent, objective=objective, bound=bound)
        return on_incumbent(incumbent)

    return report


def _exponentiated(result: Result) -> Result:
    samples = (Sample(t, None if v is None else _exp(v), _exp(b)) for t, v, b in result.progress)
    result = replace(result, progress=Progress(samples))
    if result.objective is None:
        return replace(result, bound=_exp(result.bound))
    gap = abs(_exp(result.bound - result.objective) - 1)
    return replace(result, objective=_exp(result.objective), bound=_exp(result.bound), gap=gap)


def _exp(value: float) -> float:
    with np.errstate(over="ignore"):
        return float(np.exp(value))
