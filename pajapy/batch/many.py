"""`solve_many`: each worker keeps a copy of the CVXPY model and solves it sample after sample."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from pajapy.batch.names import by_name, check_sample, listed
from pajapy.engines.raw_options import check_raw_options
from pajapy.options import check_names, keywords_of, parse_options
from pajapy.parallel.pool import Failure, open_pool, progress_bar
from pajapy.problem import ProblemError
from pajapy.result import Result, Status

if TYPE_CHECKING:
    import cvxpy

_CVXPY_OPTIONS = (
    "gp",
    "ignore_dpp",
    "use_quad_obj",
    "warm_start",
    "start",
    "strategies",
    "priorities",
)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What became of one sample."""

    status: str  # a `Status`, or "error"
    objective: float | None = None
    values: dict[str, Any] = field(default_factory=dict)  # by variable name; None without a point
    result: Result | None = None  # bound, gap and times, if the solver returned
    error: str | None = None


def solve_many(
    problem: cvxpy.Problem,
    samples: Iterable[Mapping[str, Any]],
    *,
    executor: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> list[Outcome]:
    """Solve the model for each dict {parameter name: value}; the outcomes are in the same order.

    A parameter that a sample leaves out keeps its value in `problem`, which is not changed.
    `executor` is a Dask client or a `concurrent.futures` executor; without one, `workers` local
    processes are used, by default one a core. The options are those of `problem.solve`. A sample
    that fails has the status "error"; after Ctrl-C the unfinished ones have "interrupted".
    """
    check_names(options, keywords_of(solve_many, *_CVXPY_OPTIONS))
    solve = _SampleSolver(problem, {"threads": 1, "warm_start": False, **options})
    samples = listed(samples)
    finished: dict[int, Outcome | Failure] = {}
    with (
        suppress(KeyboardInterrupt),
        open_pool(executor, workers) as pool,
        progress_bar(progress, len(samples), "solving") as bar,
        closing(pool.map(solve, samples)) as outcomes,
    ):
        for position, outcome in outcomes:
            finished[position] = outcome
            bar.update()

    def outcome_at(position: int) -> Outcome:
        found = finished.get(position)
        if isinstance(found, Outcome):
            return found
        unset = dict.fromkeys(solve.variables)
        if found is None:
            return Outcome(Status.INTERRUPTED, values=unset)
        return Outcome("error", values=unset, error=found.message)

    return [outcome_at(position) for position in range(len(samples))]


class _SampleSolver:
    def __init__(self, problem: cvxpy.Problem, options: dict[str, Any]) -> None:
        import cvxpy as cp
        from cvxpy.lin_ops import lin_utils

        if not isinstance(problem, cp.Problem):
            raise TypeError(f"solve_many takes a cvxpy.Problem, not {type(problem).__name__}")
        own = {name: options[name] for name in options if name not in _CVXPY_OPTIONS}
        check_raw_options(parse_options(own))
        if not (problem.is_dgp() if options.get("gp") else problem.is_dcp()):
            rules = "DGP" if options.get("gp") else "DCP"
            raise ProblemError(f"the model does not follow CVXPY's {rules} rules")
        self.problem = cp.Problem(problem.objective, problem.constraints)  # without its caches
        self.parameters = by_name(problem.parameters(), "parameter")
        self.variables = by_name(problem.variables(), "variable")
        # `_value`, because `.value` warns on a sparse parameter.
        self.defaults = {name: leaf._value for name, leaf in self.parameters.items()}
        self.options = options
        self.ids_used = lin_utils.ID_COUNTER.count

    def __call__(self, sample: Mapping[str, Any]) -> Outcome:
        from cvxpy.lin_ops import lin_utils

        # A new process would give the variables it creates the ids that the model's already have.
        lin_utils.ID_COUNTER.count = max(lin_utils.ID_COUNTER.count, self.ids_used)
        self._assign(sample)
        self.problem.solve(solver="PAJAPY", **self.options)
        result = self.problem.solver_stats.extra_stats
        if result is None:  # CVXPY evaluates a model without variables itself
            return Outcome(self.problem.status, self.problem.value)
        values = {
            name: None if result.x is None else _value(variable)
            for name, variable in self.variables.items()
        }
        return Outcome(result.status, result.objective, values, result)

    def _assign(self, sample: Mapping[str, Any]) -> None:
        check_sample(sample, self.parameters)
        for name, parameter in self.parameters.items():
            if name not in sample:
                parameter._value = self.defaults[name]
                if parameter._value is None and parameter.value is None:  # a callback has no _value
                    raise ValueError(f"the parameter {name!r} has no value")
                continue
            try:
                value = sample[name] if sp.issparse(sample[name]) else np.asarray(sample[name])
                if value.shape != parameter.shape:
                    raise ValueError(f"its shape is {parameter.shape}, not {value.shape}")
                if value.dtype.kind == "f" and np.isnan(value.max() if value.size else 0):
                    raise ValueError("it holds nan")
                parameter.value = value
            except (TypeError, ValueError) as error:
                raise ValueError(f"the parameter {name!r} cannot take its value: {error}") from None


def _value(variable: Any) -> Any:
    value = variable.value_sparse if variable.attributes["sparsity"] else variable.value
    return value.toarray() if sp.issparse(value) else np.array(value)
