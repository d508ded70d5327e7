"""The order in which methods run, and what follows if one fails, stalls or is slow."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from pajapy.engines.base import EngineFailure
from pajapy.run.method import Ending, Method
from pajapy.run.state import Contradiction, State

_FALLBACKS = (
    Method("single_tree"),
    Method("single_tree", cautious=True),
    Method("conic_tree"),
    Method("iterative", "highs", cautious=True),
)
_REMARKS = {
    Ending.STALLED: "Stalled in {}",
    Ending.UNBOUNDED: "Stalled in {}: the MILP is unbounded",
    Ending.SLOW: "Changing course: the gap is closing too slowly in {}",
    Ending.UNCONFIRMED: "Infeasible without a search in {}, which the other engine must confirm",
}


def follow(
    state: State,
    run: Callable[[Method], Ending],
    first: Method,
    if_slow: Method | None = None,
) -> None:
    """Until the search is over or every method has had its turn. Cuts and points carry over."""
    waiting = [
        replace(first, paced=if_slow is not None),
        *_fallbacks(first),
    ]
    while waiting:
        method, *rest = waiting
        ending = _attempt(state, run, method)
        if state.is_over():
            return
        waiting = [*_successors(method, ending, if_slow), *rest]
        waiting = [m for m in waiting if state.trusts_milp or m.is_certified]
        waiting = [m for m in waiting if state.distinct is None or m.algorithm != "iterative"]
        _report(state, method, ending, waiting)


def _fallbacks(first: Method) -> list[Method]:
    return [m for m in _FALLBACKS[first.algorithm == "single_tree" :] if m != first]


def _attempt(state: State, run: Callable[[Method], Ending], method: Method) -> Ending:
    state.algorithm = method.algorithm
    try:
        return run(method)
    except (EngineFailure, Contradiction) as trouble:
        state.log.say(f"Trouble in {method}: {trouble}")
        return Ending.FAILED


def _successors(method: Method, ending: Ending, if_slow: Method | None) -> list[Method]:
    """The methods that go before the fallbacks."""
    if ending is Ending.UNCONFIRMED:
        return [Method("iterative", "scip" if method.engine == "highs" else "highs")]
    if if_slow is None or not method.paced:
        return []
    if ending is Ending.SLOW:
        return [if_slow, replace(method, paced=False)]
    return [if_slow] if ending is Ending.STALLED and method.algorithm == "conic_tree" else []


def _report(state: State, method: Method, ending: Ending, waiting: list[Method]) -> None:
    if ending in _REMARKS:
        state.log.say(_REMARKS[ending].format(method))
    if waiting:
        state.log.say(f"Going on with {waiting[0]}")
