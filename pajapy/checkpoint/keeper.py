"""Saves a search as it goes, and gives a new search what an earlier one had reached.

The incumbent and the bound hold for the problem itself. The open nodes hold only for the presolved
model that they came from, since presolve keeps one optimum and not all. So they are taken up only
by a tree on a model with the same fingerprint, and are otherwise dropped.
"""

from __future__ import annotations

import math
import os
import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cblib_reader.atomic import check_writable
from pajapy.checkpoint.contents import (
    Checkpoint,
    Frontier,
    fingerprint_of_model,
    fingerprint_of_problem,
)
from pajapy.checkpoint.file import Path, read_checkpoint, refusal, write_checkpoint
from pajapy.model.model import ConicModel
from pajapy.problem import Bools, Floats, Ints
from pajapy.relaxations.protocol import Box
from pajapy.run.state import State
from pajapy.search.restart import restart_in
from pajapy.search.tree import Tree

SECONDS_BETWEEN_SAVES = 60.0


@dataclass(frozen=True, eq=False)
class Lineage:
    """A presolved model, and the box to which restarts have narrowed its integers."""

    model: ConicModel
    aside: Bools
    box: Floats

    @staticmethod
    def of(model: ConicModel, aside: Bools) -> Lineage:
        return Lineage(model, aside, np.array(model.box))

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint_of_model(self.model)

    def numbers(self, restarted: ConicModel) -> Ints:
        """Returns the number that each integer of a later model has in this one."""
        number = np.zeros(self.model.origins, dtype=np.int64)
        number[self.model.origin[self.model.integers]] = np.arange(len(self.model.integers))
        return number[restarted.origin[restarted.integers]]

    def narrowed(self, restarted: ConicModel, box: Box) -> Lineage:
        narrower = self.box.copy()
        narrower[:, self.numbers(restarted)] = box
        return replace(self, box=narrower)


class Keeper:
    """It goes on from the file at the path, or else from `earlier`, if that is of this problem."""

    def __init__(self, state: State, path: Path | None, earlier: Checkpoint | None) -> None:
        self._state, self._path, self._saved_at = state, path, 0.0
        if path is not None and os.path.exists(path):
            earlier = read_checkpoint(path)
            if earlier.problem != self._problem:
                raise refusal(path, "it is of another model, or of other data")
            if earlier.x is not None and len(earlier.x) != len(state.check.problem.c):
                raise refusal(path, "its solution has the wrong length")
        if path is not None:
            check_writable(path)
            state.listeners.on_report = self._save_if_due
        self._earlier = earlier if earlier and earlier.problem == self._problem else None
        self.is_in_slices = path is not None or self._earlier is not None
        # It holds the earlier nodes until a tree takes them up.
        self.waiting = None if self._earlier is None else self._earlier.frontier
        self._last_saved = self.waiting
        self._leader: tuple[Tree, Lineage] | None = None
        self._earlier_work = 0.0

    @cached_property
    def _problem(self) -> str:
        return fingerprint_of_problem(self._state.check.problem)

    def restore_bounds(self) -> None:
        state, earlier = self._state, self._earlier
        if earlier is None:
            return
        state.log.say("Going on from where an earlier solve has stopped")
        if earlier.x is not None and (solution := state.check.admit_original(earlier.x.copy())):
            state.take(solution, is_news=False)
        for bound, certified in (earlier.certified_bound, True), (earlier.bound, False):
            if not state.refutes(bound):
                state.raise_bound(bound, certified)

    def replay_restarts(self, lineage: Lineage) -> None:
        """Asks for a restart in the box to which the earlier search had narrowed this model."""
        frontier, is_first = self._frontier_of(lineage), self._state.model is lineage.model
        if frontier and is_first and (frontier.box != lineage.box).any():
            restart_in(self._state, (frontier.box[0], frontier.box[1]), frontier.ceiling)

    def _frontier_of(self, lineage: Lineage) -> Frontier | None:
        frontier, state = self.waiting, self._state
        if not frontier or frontier.model != lineage.fingerprint:
            return None
        # A smaller gap than before needs the nodes that were closed.
        least = min(state.cutoff, state.value - state.gap_tolerance())
        suffices = min(frontier.closed, frontier.ceiling) >= least
        return frontier if suffices and frontier.box.shape == lineage.box.shape else None

    def resume(self, tree: Tree, lineage: Lineage) -> None:
        """Gives a new tree the earlier nodes, if they are of its model."""
        if (frontier := self._frontier_of(lineage)) is None or (frontier.box != lineage.box).any():
            return
        own = lineage.numbers(tree.model)
        tree.learn(frontier.pseudocosts[:, :, own])
        if tree.keep_only_the_root(frontier.work):
            numbers = np.full(frontier.box.shape[1], -1)
            numbers[own] = np.arange(len(own))
            tree.take(frontier.nodes.renumbered(numbers), min(frontier.closed, frontier.ceiling))
            self._state.log.say(f"Taking up {frontier.nodes.size} open nodes")
            self.waiting, self._earlier_work = None, frontier.work
            self.follow(tree, lineage)

    def follow(self, tree: Tree, lineage: Lineage) -> None:
        """From now on, this tree's nodes are the ones to save."""
        self._leader = tree, lineage

    def let_go(self) -> None:
        self._leader = None

    def _frontier(self) -> Frontier | None:
        state = self._state
        if state.closed or state.unbounded or state.proof.wrong_bounds:
            return None
        if self._leader is None:
            return self.waiting
        tree, lineage = self._leader
        if self.waiting and not tree.nodes:
            return self.waiting
        (nodes, closed), own = tree.frontier(), lineage.numbers(tree.model)
        pseudocosts = np.zeros((2, *lineage.box.shape))
        pseudocosts[:, :, own] = tree.pseudocosts()
        model = lineage.fingerprint, tree.method.name, lineage.aside, lineage.box.copy()
        work = self._earlier_work + tree.work
        return Frontier(
            *model, state.proof.ceiling, nodes.renumbered(own), closed, pseudocosts, work
        )

    def abandon_tree(self) -> None:
        """An exception may have left the tree short of a node, so the last saved nodes stand."""
        self._leader, self.waiting = None, self._last_saved

    def checkpoint(self) -> Checkpoint:
        state = self._state
        x = None if state.best is None else state.best.original
        bounds = (-math.inf,) * 2 if state.unbounded else (state.bound, state.proof.certified_bound)
        return Checkpoint(self._problem, x, bounds[0], bounds[1], self._frontier())

    def _save_if_due(self) -> None:
        is_due = self._state.clock.elapsed() >= self._saved_at + SECONDS_BETWEEN_SAVES
        if is_due and not (self._leader and self._leader[0].is_running):
            self.save()

    def save(self) -> None:
        """A file that cannot be written is a warning, since the solve must not be lost for it."""
        if self._path is None:
            return
        try:
            write_checkpoint(self._path, checkpoint := self.checkpoint())
            self._last_saved = checkpoint.frontier
        except OSError as error:
            warnings.warn(f"the checkpoint was not saved to {self._path}: {error}", stacklevel=2)
        self._saved_at = self._state.clock.elapsed()
