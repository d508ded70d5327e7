"""Presolves a model, and finds the special relaxation that suits it, if there is one."""

from __future__ import annotations

from functools import partial

import numpy as np

from pajapy.driver.lazy import LazyConstraints
from pajapy.driver.warm_start import WarmStart
from pajapy.presolve.chain import clean, reformulate
from pajapy.presolve.stages import Tools
from pajapy.presolve.step import Presolved
from pajapy.problem import Bools
from pajapy.relaxations.conic.solver import Engines, relax
from pajapy.relaxations.special import Special, find_structure
from pajapy.run.state import State
from pajapy.structure.restrictions import may_have_restrictions


class Presolver:
    """It serves one scaling of the model. Its methods raise `Infeasible`."""

    def __init__(
        self, state: State, engines: Engines, warm: WarmStart, aside: Bools | None = None
    ) -> None:
        """`aside` marks the groups of constraints that an earlier search has set aside."""
        self._earlier = aside
        self._state, options, clock = state, state.options, state.clock
        relaxed = partial(relax, engines=engines, clock=clock)
        self._tools = Tools(
            options, clock.must_stop, relaxed, notes=warm.notes, diagonals=warm.diagonals
        )
        self.lazy: LazyConstraints | None = None

    @property
    def aside(self) -> Bools:
        return np.zeros(0, dtype=bool) if self.lazy is None else self.lazy.aside

    def presolve(self, model: Presolved) -> tuple[Presolved, Special | None]:
        """A special relaxation needs the model only cleaned, so that its structure is plain."""
        state, options = self._state, self._state.options
        with state.clock.charging("presolve"):
            cleaned, special = self._recognise(model)
            wanted = options.presolve and options.presolve_lazy and state.distinct is None
            if wanted and not (self.lazy or special) and may_have_restrictions(cleaned.model):
                cleaned, special = self._without_slack(cleaned)
        return (cleaned, special) if special else (self.reformulate(cleaned), None)

    def _without_slack(self, cleaned: Presolved) -> tuple[Presolved, Special | None]:
        self.lazy = lazy = LazyConstraints(cleaned)
        if self._earlier is not None:
            rest = lazy.restore(self._earlier)
            return (cleaned, None) if rest is None else self._recognise(rest)
        find = partial(lazy.find_special, self._recognise)
        if self._wants_special() and (
            found := self._tools.notes.unless_idle("lazy", cleaned, find)
        ):
            return found
        rest = lazy.without_the_bulk()
        return (cleaned, None) if rest is None else self._recognise(rest)

    def reformulate(self, cleaned: Presolved) -> Presolved:
        with self._state.clock.charging("presolve"):
            return reformulate(cleaned, self._tools)

    def _wants_special(self) -> bool:
        options = self._state.options
        wanted = options.special_relaxations and options.algorithm in ("auto", "conic_tree")
        return wanted and not self._state.clock.must_stop()

    def _recognise(self, model: Presolved) -> tuple[Presolved, Special | None]:
        tools = self._tools
        cleaned = clean(model, tools)
        if not self._wants_special():
            return cleaned, None
        find = partial(find_structure, cleaned.model, self._state.clock, tools.diagonals)
        return cleaned, tools.notes.unless_idle("structure", cleaned, find)
