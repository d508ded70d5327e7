"""Splits the search that runs in this process over lanes. It acts between that search's nodes.

Every subtree is at each moment in the tree or in one lane's task, and stays there until a report
accounts for it. So the least of their bounds is the model's, and a lost task is simply taken back.
So is an overdue one, but it keeps its lane until it ends: the lane may have no worker behind it.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import pickle
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle

from pajapy.parallel.executors import Workers
from pajapy.parallel.pool import installed
from pajapy.parallel.tasks import Job, Task, TaskReport
from pajapy.parallel.worker import Worker, accept, found_in
from pajapy.run.method import Method
from pajapy.run.state import State
from pajapy.search.worker_pool import Splittable, WorkerPool

DELAY_SECONDS = 1.0  # most models are solved before a worker could help
_POLL_SECONDS = 0.002
_SLICE = 0.15, 0.03, 0.5  # seconds of one task: at least, as a share of all so far, and at most
_UNKEPT = 12  # times that, for a single tree that the worker cannot keep: it has a root to pay
_RACE_WORK = 1.0
_START_WORK = 1.0  # allowed for a worker's start, in a repeatable solve
_LEEWAY = 2  # times the seconds that a task should take, after which it is overdue
_IMPORT_SECONDS = 5.0  # that a worker's first task may take besides
_MOST_FAILURES = 3  # in a row, after which a lane is left alone
_FEWEST_NODES = 8  # for a task under a node limit
_SEEKERS = 3, 12  # one lane in so many runs only heuristics: before the first point, and after


@dataclass
class _Slot:
    number: int
    task: Task | None = None
    future: Any = None
    tree: Splittable | None = None  # that the task's subtrees belong to
    due: float = 0.0  # the work at which a repeatable solve takes the report
    sent: float = 0.0  # the seconds into the solve
    planned: float = 0.0  # seconds
    overdue: bool = False
    has_model: bool = False
    failures: int = 0

    def lacks_work(self) -> bool:
        """It answers, holds no subtrees, and is not in a race without an end."""
        endless = self.task is not None and self.task.work == math.inf
        return self.tree is None and not (endless or self.overdue)

    def give_back(self) -> None:
        if self.tree is not None and self.task is not None:
            self.tree.take(self.task.subtrees, math.inf)
        self.tree = None


class Scheduler(WorkerPool):
    """`rivals` are the other methods in doubt, which race briefly while the tree ramps up.

    `if_slow` gets a lane for good once the tree proves slow.
    """

    def __init__(
        self,
        state: State,
        special: bool,
        rivals: Sequence[Method],
        if_slow: Method | None,
        open_workers: Callable[[], Workers],
    ) -> None:
        self._if_slow, self._is_slow = if_slow, False
        self._state, self._special, self._open_workers = state, special, open_workers
        self._repeatable = state.options.repeatable
        # The iterative algorithm can be stopped only by time.
        self._rivals = [m for m in rivals if not self._repeatable or m.algorithm != "iterative"]
        self._where: Workers | None = None
        self._slots: list[_Slot] = []
        self._tree: Splittable | None = None
        self._names, self._away, self._next_look = itertools.count(), math.inf, 0.0
        self._overrun = 0.0  # the most seconds by which a finished task exceeded its plan

    @property
    def is_helping(self) -> bool:
        return any(slot.failures < _MOST_FAILURES and not slot.overdue for slot in self._slots)

    def serve(self, tree: Splittable) -> float:
        clock = self._state.clock
        now = clock.work if self._repeatable else clock.elapsed()
        if tree is self._tree and now < self._next_look:
            return self._away
        self._next_look = now + _POLL_SECONDS
        if tree is not self._tree:
            self._recall(tree)
        if self._where is None and now >= DELAY_SECONDS:
            self._start()
        self._turn(tree, [slot for slot in self._slots if self._is_due(slot)])
        return self._away

    def relieve(self) -> bool:
        """A race without an end needs a lane that can be stopped, and has no count of nodes."""
        where, options = self._where, self._state.options
        stoppable = where is not None and where.keep_state and not self._repeatable
        self._is_slow = stoppable and options.node_limit is None
        return self.is_helping

    def wait(self, tree: Splittable) -> bool:
        if tree is not self._tree or not (busy := [slot for slot in self._slots if slot.tree]):
            return False
        first = min(busy, key=lambda slot: slot.due)
        if self._repeatable:
            self._state.clock.work = max(self._state.clock.work, first.due)
        else:
            _await(first.future, _POLL_SECONDS)
        self._turn(tree, [slot for slot in self._slots if self._is_due(slot)], idle=True)
        return True

    def close(self) -> None:
        self._state.sought_elsewhere = False
        for slot in self._slots:
            if slot.overdue:  # it is not waited for again
                with contextlib.suppress(Exception):  # a cluster that is gone runs nothing
                    slot.future.cancel()
                slot.future = None
        if self._where is not None:
            self._where.close({slot.number: slot.future for slot in self._slots if slot.future})

    def _start(self) -> None:
        state = self._state
        self._where = where = self._open_workers()
        if not where.count:
            return
        options = replace(state.options, verbose=False, presolve_restart=False)
        job = Job(replace(state.check, judge=None), options, self._special)
        self._token, self._model = uuid.uuid4().hex, where.share(cloudpickle.dumps(Worker(job)))
        self._slots = [_Slot(number) for number in range(where.count)]
        state.log.say(f"Splitting the search with {where.count} worker{'s' * (where.count != 1)}")

    def _recall(self, new: Splittable) -> None:
        """Another method has taken over. Of the old one's tasks, only the points still count."""
        for slot in self._slots:
            slot.give_back()
        self._tree = new

    def _is_due(self, slot: _Slot) -> bool:
        clock = self._state.clock
        if slot.future is None or (self._repeatable and clock.work < slot.due):
            return False
        while not slot.future.done():
            if not slot.overdue:
                self._take_back_if_overdue(slot)
            if slot.overdue or not self._repeatable or clock.must_stop():
                return False
            _await(slot.future, 10 * _POLL_SECONDS)
        return True

    def _take_back_if_overdue(self, slot: _Slot) -> None:
        """A slow task cannot be told from one that never starts, so allow for what others took."""
        assert self._where is not None
        waited = self._state.clock.elapsed() - slot.sent
        if self._where.is_overdue(slot.future, waited, _LEEWAY * (slot.planned + self._overrun)):
            self._state.log.say("A worker's task is overdue, and is taken back")
            slot.give_back()
            slot.overdue = True

    def _turn(self, tree: Splittable, due: list[_Slot], idle: bool = False) -> None:
        """An `idle` tree keeps what comes back. Kept trees give a share to those who lack work."""
        going_on = [(slot, task) for slot in due if (task := self._harvest(slot)) is not None]
        if self._is_slow and self._if_slow is not None and due and due[-1].has_model:
            self._race_to_the_end(due[-1], self._if_slow, tree)
            going_on = [(slot, task) for slot, task in going_on if slot is not due[-1]]
        lacking = idle + sum(slot.lacks_work() for slot in self._slots)
        for slot, task in going_on:
            self._send(slot, replace(task, share=0.5 * (lacking > 0)), slot.tree)
            lacking -= 1
        for slot in self._slots:
            if (
                slot.future is None
                and slot.failures < _MOST_FAILURES
                and not self._state.clock.reason
            ):
                self._employ(slot, tree, idle)
        self._state.sought_elsewhere = any(
            slot.task and slot.task.work and not (slot.task.method or slot.overdue)
            for slot in self._slots
        )
        tasks = [slot.task for slot in self._slots if slot.tree is not None and slot.task]
        self._away = min((task.subtrees[0].bound for task in tasks), default=math.inf)

    def _race_to_the_end(self, slot: _Slot, method: Method, tree: Splittable) -> None:
        slot.give_back()
        cuts = tree.knowledge() if tree.method.algorithm == "single_tree" else None
        self._state.log.say(f"The gap is closing slowly: a worker goes on with {method}")
        self._send(slot, Task(math.inf, 0.0, None, 0.0, method=method, knowledge=cuts), None)
        self._if_slow = None

    def _harvest(self, slot: _Slot) -> Task | None:
        """The task that goes on with a tree that the worker has kept."""
        state, task, tree, future = self._state, slot.task, slot.tree, slot.future
        assert task is not None
        slot.future = slot.task = slot.tree = None
        slot.overdue = False
        self._overrun = max(self._overrun, state.clock.elapsed() - slot.sent - slot.planned)
        report = self._report(slot, future)
        if report is not None and report.nodes > (left := state.nodes_left() or 0) and task.nodes:
            report = TaskReport(report.found, left, left=task.subtrees)
        if report is None:
            if tree is not None:
                tree.take(task.subtrees, math.inf)
            return None
        state.nodes += report.nodes
        if tree is not None:
            tree.take(report.left, report.closed)
            tree.learn(report.knowledge, () if task.knowledge is None else task.knowledge)
        if tree is not None and report.kept is not None:
            subtree = task.subtrees[0]._replace(bound=max(task.subtrees[0].bound, report.kept))
            slot.task, slot.tree = replace(task, subtrees=[subtree], knowledge=None), tree
        if report.found is not None:
            state.finder = "a worker"
            try:
                accept(state, report.found)
            finally:
                state.finder = ""
        raced = task.method is not None and not task.subtrees
        if raced and report.closed < math.inf and not state.refutes(report.closed):
            state.raise_bound(report.closed, certified=False)
        return slot.task

    def _report(self, slot: _Slot, future: Any) -> TaskReport | None:
        try:
            report: TaskReport | None = future.result()
        except (Exception, CancelledError) as error:
            self._state.log.say(f"A worker's task failed, and is taken back: {error!r}"[:200])
            slot.has_model, slot.failures = False, slot.failures + 1
            return None
        slot.has_model, slot.failures = report is not None, 0
        return report

    def _employ(self, slot: _Slot, tree: Splittable, idle: bool) -> None:
        state, where, count = self._state, self._where, len(self._slots)
        assert where is not None
        left = state.nodes_left()
        if (nodes := left and left // (2 * count + 2)) is not None and nodes < _FEWEST_NODES:
            return
        work = self._slice()
        task = Task(work, 0.0, None, 0.0, nodes)
        every = _SEEKERS[state.best is not None]
        seeks = state.options.heuristics and slot.number % every == every - 1
        # A worker's first task is short and holds nothing, since it may take seconds to start.
        fresh = where.keep_state and not slot.has_model
        lacking = sum(other.lacks_work() for other in self._slots)
        subtrees = [] if seeks or fresh or idle else tree.give(1 / (1 + max(lacking, count / 4)))
        if subtrees:
            single = tree.method.algorithm == "single_tree"
            name = f"{next(self._names)}" if single and where.keep_state else None
            work *= _UNKEPT if single and not name else 1
            method = replace(tree.method, paced=False)
            task = Task(
                work, 0.0, None, 0.0, nodes, method, tree.box, subtrees, tree.knowledge(), name
            )
        elif self._rivals and not (fresh or idle or nodes):
            task = replace(task, work=_RACE_WORK, method=self._rivals.pop(0))
        elif fresh or not state.options.heuristics:
            if slot.has_model:
                return
            task = replace(task, work=0.0)
        self._send(slot, task, tree if subtrees else None)

    def _slice(self) -> float:
        """Work only resembles seconds. Where it runs ahead, tasks would be too short to pay."""
        clock = self._state.clock
        seconds = clock.work if self._repeatable else min(clock.elapsed(), clock.work)
        length = min(max(_SLICE[0], _SLICE[1] * seconds), _SLICE[2])
        return length * clock.work / seconds if seconds else length

    def _send(self, slot: _Slot, task: Task, tree: Splittable | None) -> None:
        state, where = self._state, self._where
        assert where is not None
        slot.task = replace(
            task, bound=state.bound, incumbent=found_in(state), seconds=state.clock.seconds_left()
        )
        slot.tree, slot.due = (
            tree,
            state.clock.work + task.work + _START_WORK * (not slot.has_model),
        )
        slot.sent = state.clock.elapsed()
        pace = slot.sent / state.clock.work if state.clock.work else 1.0
        starting = where.keep_state and not slot.has_model
        slot.planned = task.work * pace + _IMPORT_SECONDS * starting
        model = self._model if not slot.has_model or not isinstance(self._model, bytes) else None
        try:
            slot.future = where.submit(
                slot.number, run_task, self._token, model, pickle.dumps(slot.task), where.halt
            )
        except Exception as error:
            slot.future = Future()
            slot.future.set_exception(error)


def _await(future: Any, seconds: float) -> None:
    """A task's failure is left for whoever takes the report."""
    with contextlib.suppress(Exception):
        future.result(seconds)


def run_task(token: str, model: bytes | None, task: bytes, halt: Any) -> TaskReport | None:
    """None if this worker has not been sent the model."""
    worker = installed(token, model)
    return None if worker is None else worker(pickle.loads(task), halt)
