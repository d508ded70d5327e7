"""A worker's side of a split search: it builds the parts once, and runs task after task on them."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pajapy.engines.process_wide import one_blas_thread
from pajapy.outer.single_tree import SingleTree
from pajapy.parallel.tasks import Found, Job, Task, TaskReport
from pajapy.presolve.indicators.diagonal import Diagonals
from pajapy.relaxations.conic.solver import Engines
from pajapy.relaxations.special import find_structure
from pajapy.run.clock import Clock
from pajapy.run.log import Log
from pajapy.run.method import Ending
from pajapy.run.state import State
from pajapy.search.sub_mip import explore
from pajapy.search.worker_pool import WorkerPool
from pajapy.search.workspace import Workspace

_WATCH_SECONDS = 0.2
_RACE_PATIENCE = 3  # seconds that a race may take for each unit of its work
_IN_TIME = 0.95  # of the time left, so that its report still counts


def accept(state: State, found: Found) -> None:
    check = state.check
    if (
        point := check.admit_original(found.original.copy())
        if found.x is None
        else check.admit(found.x)
    ):
        state.take(point)


def found_in(state: State) -> Found | None:
    return None if state.best is None else Found(state.best.x, state.best.original)


class Worker:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._space: Workspace | None = None
        self._kept: tuple[str, SingleTree] | None = None
        self._crew = WorkerPool()

    def __call__(self, task: Task, halt: Any = None) -> TaskReport:
        """An engine's failure or a refuted bound is raised, and the parent takes the task back."""
        with np.errstate(all="ignore"), one_blas_thread():
            space = self._space = self._space or self._workspace()
            state, done = space.state, threading.Event()
            state.clock.restart(task.seconds)
            if halt is not None:
                threading.Thread(
                    target=_watch, args=(halt(), done, state.clock), daemon=True
                ).start()
            try:
                return self._run(space, task)
            except BaseException:
                self._space = None
                self._drop_kept()
                raise
            finally:
                done.set()

    def _workspace(self) -> Workspace:
        job, clock = self._job, Clock(None)
        state = State(job.check, job.options, clock, Log(False))
        special = find_structure(state.model, clock, Diagonals()) if job.special else None
        space = Workspace(state, Engines(job.options), special, explore)
        space.pool = self._crew
        return space

    def _run(self, space: Workspace, task: Task) -> TaskReport:
        state = space.state
        state.forget_bound()
        if task.incumbent is not None:
            accept(state, task.incumbent)
        state.raise_bound(task.bound)
        state.options = replace(state.options, node_limit=task.nodes)
        state.nodes, value = 0, state.value
        self._crew.floor = task.bound if task.subtrees else math.inf
        if task.method is None:
            space.look_for_points(task.work)
            report = TaskReport(None, 0)
        else:
            report = self._search(space, task) if task.subtrees else self._race(space, task)
        return replace(report, found=found_in(state) if state.value < value else None)

    def _race(self, space: Workspace, task: Task) -> TaskReport:
        assert task.method is not None
        state = space.state
        self._drop_kept()
        state.clock.restart(min(_IN_TIME * task.seconds, _RACE_PATIENCE * task.work))
        if task.knowledge is not None:
            space.start_from(task.knowledge)
        space.run(task.method, task.work)
        return TaskReport(None, state.nodes, state.bound)

    def _search(self, space: Workspace, task: Task) -> TaskReport:
        assert task.method is not None and task.box is not None
        if self._kept is not None and self._kept[0] == task.name:
            tree: Any = self._kept[1]
        else:
            self._drop_kept()
            tree = space.bare_tree(task.method, task.box)
            tree.learn(task.knowledge)
            tree.take(task.subtrees, math.inf)
        self._kept = (task.name or "", tree) if isinstance(tree, SingleTree) else None
        left = tree.give(task.share) if task.share else []
        ending, nodes = tree.run(0 if left else task.work), space.state.nodes
        if ending not in (Ending.PAUSED, Ending.STALLED, Ending.OVER):
            raise RuntimeError(f"{task.method} ended as {ending.name}")
        if ending is Ending.PAUSED and task.name is not None:
            return TaskReport(None, nodes, left=left, kept=tree.bound)
        if self._kept is not None and ending is Ending.OVER:
            self._drop_kept()  # it was stopped inside a node, so its open nodes are not all there
            return TaskReport(None, nodes, left=left + task.subtrees)
        left += tree.give(1.0)
        self._drop_kept()
        learnt = None if isinstance(tree, SingleTree) else tree.knowledge()
        return TaskReport(None, nodes, tree.bound, left, None, learnt)

    def _drop_kept(self) -> None:
        if self._kept is not None:
            self._kept[1].close()
        self._kept = None


def _watch(must_stop: Callable[[], bool], done: threading.Event, clock: Clock) -> None:
    while not done.wait(_WATCH_SECONDS):
        if must_stop():
            return clock.interrupt()
    return None
