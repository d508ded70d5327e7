"""The entry point: check the model, compile it once, and shrink it to a conflict."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pajapy.interfaces.conflicts.conflict import Conflict
from pajapy.interfaces.conflicts.deletion import DeletionFilter, prove_infeasible
from pajapy.interfaces.conflicts.system import System
from pajapy.interfaces.conflicts.trials import Stopped, Trials
from pajapy.interfaces.cvxpy.model import CompiledModel
from pajapy.interfaces.cvxpy.run import checked_problem
from pajapy.interfaces.logic.calls import Call, call_of
from pajapy.options import parse_options
from pajapy.problem import ProblemError
from pajapy.result import Status

if TYPE_CHECKING:
    import cvxpy

__all__ = ["explain_infeasibility"]


def explain_infeasibility(problem: cvxpy.Problem, **solver_options: Any) -> Conflict:
    """An irreducible conflict among the constraints, bounds and domains of an infeasible model.

    Print it, or read its `.constraints`. `time_limit` covers all the sub-solves; the other options
    apply to each. `docs/infeasibility.md` has the details.
    """
    import cvxpy as cp

    _check(problem)
    parse_options(solver_options)
    system = _compile(problem)
    trials = Trials(system, solver_options)
    stopped: Status | None
    try:
        stopped = prove_infeasible(system, trials) if system.members else Status.OPTIMAL
        if stopped is Status.INFEASIBLE:
            stopped = DeletionFilter(system, trials).run()
    except Stopped:
        stopped = Status.TIME_LIMIT
    except KeyboardInterrupt:
        if trials.proved is None:
            raise
        stopped = Status.INTERRUPTED
    if stopped is Status.OPTIMAL:
        raise ProblemError(
            "the model is feasible, so it has no conflict; if a solver called it infeasible or "
            "unbounded, its objective may be unbounded"
        )
    if trials.proved is None:
        raise cp.SolverError(
            f"the solve of the whole model ended as {stopped} before it was proved infeasible, so "
            "there is no conflict to show; the model may be feasible"
        )
    parts = system.parts(trials.proved)
    positions = {part.position for part in parts}
    calls = {part.subject for part in parts if isinstance(part.subject, Call)}
    own = [c for k, c in enumerate(problem.constraints) if k in positions or call_of(c) in calls]
    return Conflict(own, parts, stopped, trials.count)


def _check(problem: Any) -> None:
    import cvxpy as cp

    if not isinstance(problem, cp.Problem):
        kind = f"{type(problem).__module__}.{type(problem).__name__}"
        raise TypeError(f"explain_infeasibility takes a cvxpy.Problem, not {kind}")
    for parameter in problem.parameters():
        if (
            parameter.value_sparse if parameter.attributes["sparsity"] else parameter.value
        ) is None:
            raise ProblemError(f"the parameter {parameter.name()} has no value")
    places = {f"constraints[{i}]": constraint for i, constraint in enumerate(problem.constraints)}
    for place, node in {"the objective": problem.objective, **places}.items():
        if not node.is_dcp():
            raise cp.DCPError(
                f"explain_infeasibility needs a DCP model, but {place} is not: {node}"
            )


def _compile(problem: Any) -> System:
    from pajapy.interfaces.conflicts.lowering import lower

    lowered = lower(problem)
    data, chain, _ = lowered.problem.get_problem_data("PAJAPY")
    return System(lowered, data["param_prob"], checked_problem(data, CompiledModel(problem, chain)))
