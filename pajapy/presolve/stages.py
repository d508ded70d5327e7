"""The kinds of stage that `chain.py` lists. Each takes a presolved model to the next."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from pajapy.model.model import ConicModel
from pajapy.options import Options
from pajapy.presolve.indicators.diagonal import Diagonals
from pajapy.presolve.notes import Notes
from pajapy.presolve.step import Presolved, Relax, Relaxed, Step
from pajapy.problem import Floats

_MOST_ROUNDS = 30
_WORTHWHILE = 1e-4  # the relative rise of the root bound for which a larger model is taken


@dataclass(frozen=True)
class Tools:
    options: Options
    must_stop: Callable[[], bool]
    relax: Relax = lambda _: Relaxed(math.inf, -math.inf, None)
    root_point: Callable[[], Floats | None] = lambda: None
    notes: Notes = field(default_factory=Notes)
    diagonals: Diagonals = field(default_factory=Diagonals)


Stage = Callable[[Presolved, Tools], Presolved]
Reduction = Callable[[ConicModel], Step | None]


def run(stages: Sequence[Stage], state: Presolved, tools: Tools) -> Presolved:
    for stage in stages:
        if state.model.n and not tools.must_stop():
            state = stage(state, tools)
    return state


def guided(switch: str, reduction: Callable[[ConicModel, Tools], Step | None]) -> Stage:
    """Makes a stage of a reduction that needs the tools, run if `presolve_<switch>` is on."""

    def stage(state: Presolved, tools: Tools) -> Presolved:
        if not getattr(tools.options, f"presolve_{switch}"):
            return state
        step = tools.notes.unless_idle(stage, state, lambda: reduction(state.model, tools))
        return state.after(step)

    return stage


def reduce(switch: str, reduction: Reduction) -> Stage:
    return guided(switch, lambda model, _: reduction(model))


def until_idle(*stages: Stage) -> Stage:
    """Cycles through the stages until each has had a turn without effect."""

    def cycle(state: Presolved, tools: Tools) -> Presolved:
        idle = 0
        for stage in stages * _MOST_ROUNDS:
            if idle == len(stages):
                break
            before, state = state, run([stage], state, tools)
            idle = idle + 1 if state is before else 0
        return state

    return cycle


def then(stages: Sequence[Stage], afterwards: Stage) -> Stage:
    """Returns a stage that runs the stages, and `afterwards` only if they changed something."""

    def both(state: Presolved, tools: Tools) -> Presolved:
        changed = run(stages, state, tools)
        return state if changed is state else run([afterwards], changed, tools)

    return both


def if_the_bound_rises(*, before: Stage, always: Stage, after: Stage) -> Stage:
    """Keeps `before` and `after`, which make the model larger, only if that pays at the root."""

    def compare(state: Presolved, tools: Tools) -> Presolved:
        plain = always(state, tools)
        if (verdict := tools.notes.verdict(compare, state)) is False:
            return plain

        def root_point() -> Floats | None:
            x = tools.relax(plain.model).x
            return None if x is None else plain.postsolve(x, state)

        larger = before(state, replace(tools, root_point=root_point))
        larger = run([after], plain if larger is state else run([always], larger, tools), tools)
        if larger is plain or tools.must_stop():
            return plain
        if verdict is None:
            value, bound = tools.relax(plain.model).value, tools.relax(larger.model).bound
            verdict = bool(value + _WORTHWHILE * abs(value) < bound < math.inf)
            tools.notes.record(compare, state, verdict)
        return larger if verdict else plain

    return compare
