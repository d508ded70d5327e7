"""Sets aside the cones and dense rows that do not bind, so that no method is slowed by them.

What is left is a relaxation, so its bounds hold. The solution check still sees every constraint,
and one that a solution violates comes back by a restart.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from pajapy.presolve.cleanup.scaling import scale
from pajapy.presolve.step import Presolved, Step
from pajapy.problem import Bools, Floats
from pajapy.relaxations.conic.relaxation import interior_point_work
from pajapy.relaxations.special import Special
from pajapy.run.restart import Restart
from pajapy.structure.restrictions import Restrictions

_WORTHWHILE = 0.1  # The constraints must make this share of the model to be worth a restart.
_BULK = 0.6  # From this share, it costs little to solve the rest first and see whether they bind.
_SLOW_ROOT, _NEARBY = 0.02, 0.01  # The second is a step from zero, in the scaled variables.
_MANY_ROWS = 8  # Any method takes so many dense rows in its stride.
_MOST_CHANGES = 3  # After so many, all constraints come back.
Recognise = Callable[[Presolved], tuple[Presolved, Special | None]]


class LazyConstraints:
    """`full` is the cleaned model with all its constraints."""

    def __init__(self, full: Presolved) -> None:
        self._full, self._restrictions = full, Restrictions(full.model)
        self.aside = np.zeros_like(self._restrictions.optional)
        self._changes = 0

    def _relaxed(self, groups: Bools) -> Presolved:
        restrictions = self._restrictions
        if not groups.any():
            return self._full
        model, count = restrictions.model_without(groups), restrictions.count(groups)
        fill = partial(restrictions.filled, groups=groups)
        relaxed = self._full.after(Step(model, "slack constraints set aside", count, fill))
        # Their constants were taken for the sizes of their variables.
        return relaxed.after(scale(model, None))

    def _restart(self, reason: str, aside: Bools) -> Restart:
        self._changes += 1
        self.aside = aside & (self._changes <= _MOST_CHANGES)
        return Restart(reason, self._relaxed(self.aside))

    def _in_full(self, presolved: Presolved, x: Floats) -> Floats:
        return presolved.postsolve(x, self._full)

    def restore(self, aside: Bools) -> Presolved | None:
        """Sets aside these groups and no others, as an earlier search has done."""
        self._changes = 1
        if aside.shape != self.aside.shape or not aside.any():
            return None
        self.aside = aside & self._restrictions.optional
        return self._relaxed(self.aside)

    def find_special(self, recognise: Recognise) -> tuple[Presolved, Special] | None:
        """Finds a special relaxation that only constraints with room at its root had hidden."""
        restrictions = self._restrictions
        groups, rows = restrictions.optional, restrictions.optional & ~restrictions.has_cone
        groups = groups if rows.sum() > _MANY_ROWS else groups & ~rows
        for _ in range(_MOST_CHANGES):
            if not groups.any():
                break
            presolved, special = recognise(self._relaxed(groups))
            if special is None or (x := special.root_solution(presolved.model.box)) is None:
                break
            slack = restrictions.have_room(self._in_full(presolved, x), groups)
            if (slack == groups).all():
                self.aside, self._changes = groups, 1
                return presolved, special
            if (groups & ~slack & restrictions.has_cone).any():
                break
            groups = slack
        return None

    def without_the_bulk(self) -> Presolved | None:
        """Sets aside the constraints that make most of a slow root, if they have room at zero."""
        restrictions, model = self._restrictions, self._full.model
        groups = restrictions.optional
        if interior_point_work(model) < _SLOW_ROOT or restrictions.share(groups) < _BULK:
            return None
        step = _NEARBY * np.random.default_rng(0).choice([-1, 1], model.n)
        for x in step, -step:
            groups = restrictions.hold(np.clip(0, model.lower, model.upper) + x, groups)
        are_few = groups.sum() <= _MANY_ROWS and not (groups & restrictions.has_cone).any()
        if restrictions.share(groups) < _BULK or are_few:
            return None
        self.aside, self._changes = groups, 1
        return self._relaxed(groups)

    def review(self, presolved: Presolved, solutions: Sequence[Floats]) -> Restart | None:
        """Once, sets aside what has room at all these solutions, of the root or of the problem."""
        restrictions, is_first = self._restrictions, not self._changes
        self._changes, slack = max(self._changes, 1), restrictions.optional
        if not is_first or restrictions.share(slack) < _WORTHWHILE:
            return None
        points = [self._in_full(presolved, x) for x in solutions]
        slack = slack & restrictions.are_felt(np.abs(points).max(axis=0))
        for x in points:
            slack = restrictions.have_room(x, slack)
        if restrictions.share(slack) < _WORTHWHILE:
            return None
        return self._restart("Restarting without the constraints that are far from binding", slack)

    def take_back(self, presolved: Presolved, x: Floats) -> Restart | None:
        """If x violates one, all come back that have no room there."""
        if not self.aside.any():
            return None
        restrictions, x = self._restrictions, self._in_full(presolved, x)
        if (restrictions.hold(x, self.aside) == self.aside).all():
            return None
        slack = restrictions.have_room(x, self.aside)
        return self._restart("Restarting with a constraint that binds after all", slack)

    def take_all_back(self) -> Restart | None:
        if not self.aside.any():
            return None
        return self._restart("Restarting with all constraints", np.zeros_like(self.aside))
