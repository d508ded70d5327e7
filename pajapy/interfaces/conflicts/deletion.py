"""Shrinks an infeasible set of members until each is needed. Only a proof drops a member."""

from __future__ import annotations

import numpy as np

from pajapy.interfaces.conflicts.certificates import minimal_rows, needed_rows
from pajapy.interfaces.conflicts.conflict import Kind
from pajapy.interfaces.conflicts.system import System
from pajapy.interfaces.conflicts.trials import Trials
from pajapy.problem import Bools, Ints
from pajapy.result import Status

_SUPPORTS = (1e-3, 1e-6, 1e-9)  # of the largest weight in a certificate


def prove_infeasible(system: System, trials: Trials) -> Status:
    """The status of the whole model, by its continuous relaxation if that is infeasible."""
    everything, integer = np.ones(len(system.members), dtype=bool), system.of_kind(Kind.INTEGER)
    whole = system.subsystem(~integer)
    if (rows := minimal_rows(whole.problem, trials.seconds_left())) is not None:
        support = system.totals(whole.rows, rows.astype(float)) > 0
        if support.any() and trials.run(support, relaxed=True) is Status.INFEASIBLE:
            return Status.INFEASIBLE
    status = trials.run(~integer, relaxed=True)
    if status is Status.INFEASIBLE or not len(system.subsystem(everything).problem.integers):
        return status
    return trials.run(everything)


class DeletionFilter:
    """QuickXplain, written so that the set in hand is always proved infeasible."""

    def __init__(self, system: System, trials: Trials) -> None:
        self._system, self._trials = system, trials
        self._needed = np.zeros(len(system.members), dtype=bool)
        self._undecided: dict[int, Status] = {}

    @property
    def _kept(self) -> Bools:
        assert self._trials.proved is not None
        return self._trials.proved

    def run(self) -> Status | None:
        """Why the set may still be reducible, if it may."""
        while self._keep_support():
            pass
        self._mark_needed()
        # An entry implies its atoms' domains, so it goes first and leaves the sharper cause. Bounds
        # go last, as they keep the searches over integers short.
        self._filter(self._system.of_kind(Kind.CONSTRAINT))
        self._filter(self._system.of_kind(Kind.DOMAIN))
        stated = self._kept & self._system.of_kind(Kind.CONSTRAINT, Kind.DOMAIN, Kind.SEMIDEFINITE)
        if len(idle := np.flatnonzero(self._kept & ~self._system.touching(stated))):
            self._drop(idle)
        self._filter(self._system.of_kind(Kind.INTEGER))
        self._filter(self._system.of_kind(Kind.LOWER, Kind.UPPER, Kind.SEMIDEFINITE))
        # What could not be decided may be easier among fewer members.
        undecided, self._undecided = self._undecided, {}
        for member in undecided:
            self._split(np.array([member]))
        return next(iter(self._undecided.values()), None)

    def _keep_support(self) -> bool:
        """Try the members that weigh most in the last certificate; whether that dropped any."""
        kept, weights, tried = self._kept, self._trials.weights, 0
        if weights is None:
            return False
        for share in _SUPPORTS:
            support = kept & (weights > share * weights.max())
            if tried < support.sum() < kept.sum():
                tried = support.sum()
                if self._trials.run(support, relaxed=True) is Status.INFEASIBLE:
                    return True
        return False

    def _mark_needed(self) -> None:
        subsystem = self._system.subsystem(self._kept)
        rows = needed_rows(subsystem.problem).astype(float)
        # Dropping a domain need not drop its rows, which an entry may hold too.
        held = self._system.totals(subsystem.rows, rows) > 0
        self._needed |= held & ~self._system.of_kind(Kind.DOMAIN)

    def _filter(self, members: Bools) -> None:
        self._split(np.flatnonzero(members & self._kept))

    def _split(self, members: Ints, holds_needed: bool = False) -> bool:
        """Drop all that can go; whether all went. `holds_needed` says that they cannot all go."""
        marked = self._needed[members]
        members, holds_needed = members[~marked], holds_needed and not marked.any()
        if not len(members):
            return not marked.any()
        status = Status.OPTIMAL if holds_needed else self._drop(members)
        if status is Status.INFEASIBLE:
            return not marked.any()
        if len(members) > 1:
            first, second = np.array_split(members, 2)
            self._split(second, holds_needed=self._split(first) and status is Status.OPTIMAL)
        elif status is Status.OPTIMAL:
            self._needed[members] = True
        else:
            self._undecided[int(members[0])] = status
        return False

    def _drop(self, members: Ints) -> Status:
        rest = self._kept.copy()
        rest[members] = False
        status = self._trials.run(rest) if rest.any() else Status.OPTIMAL
        if status is Status.INFEASIBLE:
            self._mark_needed()
        return status
