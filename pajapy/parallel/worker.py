"""A worker's side of a split search: it builds the parts once, and runs task after task on them."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pajapy.engines.process_wide import one_blas_thread
from pajapy.parallel.tasks import Found, Job, Task, TaskReport
from pajapy.presolve.indicators.diagonal import Diagonals
from pajapy.relaxations.conic.solver import Engines
from pajapy.relaxations.special import find_structure
from pajapy.run.clock import Clock
from pajapy.run.log import Log
from pajapy.run.state import State
from pajapy.search.sub_mip import solve_sub_mip
from pajapy.search.tree import Tree
from pajapy.search.worker_pool import WorkerPool
from pajapy.search.workspace import Workspace

_WATCH_SECONDS = 0.2


def accept(state: State, found: Found) -> None:
    check, x = state.check, found.x
    if solution := check.admit_original(found.original.copy()) if x is None else check.admit(x):
        state.take(solution)


def found_in(state: State) -> Found | None:
    return None if state.best is None else Found(state.best.x, state.best.original)


class Worker:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._space: Workspace | None = None
        self._tree: Tree | None = None

    def __call__(self, task: Task, halt: Any = None) -> TaskReport:
        """An engine's failure or a refuted bound is raised, and the caller takes the task back."""
        with np.errstate(all="ignore"), one_blas_thread():
            space = self._space = self._space or self._workspace()
            clock, done = space.state.clock, threading.Event()
            clock.restart(task.seconds)
            if halt is not None:
                threading.Thread(target=_watch, args=(halt(), done, clock), daemon=True).start()
            try:
                return self._run(space, task)
            except BaseException:
                self._space = self._tree = None
                raise
            finally:
                done.set()

    def _workspace(self) -> Workspace:
        job, clock = self._job, Clock(None)
        state = State(job.check, job.options, clock, Log(False))
        state.priorities = job.priorities
        special = find_structure(state.model, clock, Diagonals()) if job.special else None
        return Workspace(state, Engines(job.options), special, solve_sub_mip)

    def _run(self, space: Workspace, task: Task) -> TaskReport:
        state = space.state
        state.proof.forget_bound()
        if task.incumbent is not None:
            accept(state, task.incumbent)
        state.raise_bound(task.bound)
        state.options, value = replace(state.options, node_limit=task.nodes), state.value
        report, state.stats.nodes = TaskReport(None), 0
        if task.subtrees.size:
            report = self._search(space, task)
        elif task.work > 0:
            space.heuristics.spend(task.work, space.root)
        return replace(report, found=found_in(state) if state.value < value else None)

    def _search(self, space: Workspace, task: Task) -> TaskReport:
        method, stats = self._job.method, space.state.stats
        if (tree := self._tree) is None:
            tree = space.new_tree(method, space.plain_heuristics, method.is_compiled)
            if not tree.keep_only_the_root():
                return TaskReport(None, left=task.subtrees)
            self._tree = tree
        tree.pool, tree.threads, stats.nodes = WorkerPool(task.bound), task.threads, 0
        if task.cuts is not None:
            tree.add_pool_cuts(task.cuts)
        if task.pseudocosts is not None:
            tree.learn(task.pseudocosts - tree.pseudocosts())
        known = tree.pseudocosts()
        tree.take(task.subtrees)
        tree.run(task.work)
        left = tree.give(1.0)
        return TaskReport(None, stats.nodes, tree.bound, left, tree.pseudocosts() - known)


def _watch(must_stop: Callable[[], bool], done: threading.Event, clock: Clock) -> None:
    while not done.wait(_WATCH_SECONDS):
        if must_stop():
            return clock.interrupt()
    return None
