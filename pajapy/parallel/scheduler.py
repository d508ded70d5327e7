"""Splits a tree of this process over workers. It acts between the slices of that tree's search.

Every subtree is at each moment in the tree or in one worker's task, and stays there until a report
accounts for it. So the least of their bounds is the model's, and a lost task is simply taken back.
So is an overdue one, but it keeps its slot until it ends: the slot may have no worker behind it.
"""

from __future__ import annotations

import contextlib
import math
import pickle
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle

from pajapy.parallel.executors import Workers
from pajapy.parallel.pool import installed
from pajapy.parallel.tasks import Job, Task, TaskReport
from pajapy.parallel.worker import Worker, accept, found_in
from pajapy.run.state import State
from pajapy.search.subtrees import NONE, Subtrees
from pajapy.search.tree import Tree
from pajapy.search.worker_pool import WorkerPool

DELAY_SECONDS = 1.0  # Most models are solved before a worker could help.
_POLL_SECONDS = 0.002
_SLICE = 0.15, 0.03, 0.5  # A task's seconds: at least, as a share of all so far, and at most.
_START_WORK = 1.0  # A repeatable solve allows this for a worker's start.
_LEEWAY = 2  # A task is overdue after so many times the seconds that it should take.
_IMPORT_SECONDS = 5.0  # A worker's first task may take these besides.
_MOST_FAILURES = 3  # After so many in a row, a slot is left alone.
_CUTS_EVERY = 16  # One task in so many brings the pool of cuts, which changes slowly.
_FEWEST_NODES = 8  # Under a node limit, a task needs so many.
_SEEKERS = (
    3,
    12,
)  # One worker in so many runs only heuristics: before the first solution, and after.


@dataclass
class _Slot:
    number: int
    task: Task | None = None
    future: Any = None
    due: float = 0.0  # At this work a repeatable solve takes the report.
    sent: float = 0.0  # These two are seconds.
    planned: float = 0.0
    overdue: bool = False
    has_model: bool = False
    failures: int = 0
    searches: int = 0

    @property
    def subtrees(self) -> Subtrees:
        """They are those for which this slot still answers."""
        return NONE if self.task is None or self.overdue else self.task.subtrees


class Scheduler(WorkerPool):
    def __init__(
        self, state: State, tree: Tree, special: bool, open_workers: Callable[[], Workers]
    ) -> None:
        self._state, self._tree, self._open_workers = state, tree, open_workers
        options = replace(state.options, verbose=False)
        check = replace(state.check, judge=None, on_refusal=None)
        self._job = Job(check, options, tree.method, special, state.priorities)
        self._repeatable = options.repeatable
        self._workers: Workers | None = None
        self._slots: list[_Slot] = []
        self._away, self._next_look = math.inf, 0.0
        self._overrun = 0.0  # It is the most seconds by which a finished task exceeded its plan.

    def serve(self) -> float:
        clock = self._state.clock
        now = clock.work if self._repeatable else clock.elapsed()
        if now >= self._next_look:
            self._next_look = now + _POLL_SECONDS
            if self._workers is None and now >= DELAY_SECONDS:
                self._start()
            self._turn(idle=False)
        return self._away

    def wait(self) -> bool:
        if not (busy := [slot for slot in self._slots if slot.subtrees.size]):
            return False
        first = min(busy, key=lambda slot: slot.due)
        if self._repeatable:
            self._state.clock.work = max(self._state.clock.work, first.due)
        else:
            _await(first.future, _POLL_SECONDS)
        self._turn(idle=True)
        return True

    def held(self) -> list[Subtrees]:
        return [slot.subtrees for slot in self._slots if slot.subtrees.size]

    def close(self) -> None:
        slots, self._slots = self._slots, []
        for slot in slots:
            self._tree.take(slot.subtrees)
            if slot.overdue:  # It is not waited for again.
                with contextlib.suppress(Exception):  # A cluster that is gone runs nothing.
                    slot.future.cancel()
                slot.future = None
        if self._workers is not None:
            self._workers.close({slot.number: slot.future for slot in slots if slot.future})

    def _start(self) -> None:
        self._workers = workers = self._open_workers()
        if not (count := workers.count):
            return
        self._token = uuid.uuid4().hex
        self._model = workers.share(cloudpickle.dumps(Worker(self._job)))
        self._slots = [_Slot(number) for number in range(count)]
        self._state.log.say(f"Splitting the search with {count} worker{'s' * (count != 1)}")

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
        """A slow task cannot be told from one that never starts, so it gets what others took."""
        assert self._workers is not None
        waited = self._state.clock.elapsed() - slot.sent
        if self._workers.is_overdue(slot.future, waited, _LEEWAY * (slot.planned + self._overrun)):
            self._state.log.say("A worker's task is overdue, and is taken back")
            self._tree.take(slot.subtrees)
            slot.overdue = True

    def _turn(self, idle: bool) -> None:
        """An idle tree keeps what comes back."""
        try:
            for slot in [slot for slot in self._slots if self._is_due(slot)]:
                self._harvest(slot)
            for slot in self._slots:
                is_free = slot.future is None and slot.failures < _MOST_FAILURES
                if is_free and not self._state.clock.reason:
                    self._employ(slot, idle)
        finally:
            self._away = min((nodes.bound for nodes in self.held()), default=math.inf)

    def _harvest(self, slot: _Slot) -> None:
        state, tree, task, future, held = (
            self._state,
            self._tree,
            slot.task,
            slot.future,
            slot.subtrees,
        )
        assert task is not None
        slot.future, slot.task, slot.overdue = None, None, False
        self._overrun = max(self._overrun, state.clock.elapsed() - slot.sent - slot.planned)
        if (report := self._report(slot, future)) is None:
            return tree.take(held)
        if task.nodes and report.nodes > (left := state.nodes_left() or 0):
            report = TaskReport(report.found, left, left=held)
        state.stats.nodes += report.nodes
        if held.size:
            tree.take(report.left, report.closed)
        if report.pseudocosts is not None:
            tree.learn(report.pseudocosts)
        if report.found is not None:
            state.stats.heuristic = "a worker"
            try:
                accept(state, report.found)
            finally:
                state.stats.heuristic = ""

    def _report(self, slot: _Slot, future: Any) -> TaskReport | None:
        try:
            report: TaskReport | None = future.result()
        except (Exception, CancelledError) as error:
            self._state.log.say(f"A worker's task failed, and is taken back: {error!r}"[:200])
            slot.has_model, slot.failures = False, slot.failures + 1
            return None
        slot.has_model, slot.failures = report is not None, 0
        return report

    def _employ(self, slot: _Slot, idle: bool) -> None:
        state, workers, count = self._state, self._workers, len(self._slots)
        assert workers is not None
        left = state.nodes_left()
        if (nodes := left and left // (2 * count + 2)) is not None and nodes < _FEWEST_NODES:
            return
        every = _SEEKERS[state.best is not None]
        seeks = state.options.heuristics and slot.number % every == every - 1
        # A worker's first task is short and holds nothing, since it may take seconds to start.
        fresh = workers.keep_state and not slot.has_model
        lacking = sum(not (other.subtrees.size or other.overdue) for other in self._slots)
        share = 0.0 if seeks or fresh or idle else 1 / (1 + max(lacking, count / 4))
        if (subtrees := self._tree.give(share)).size:
            cuts = None if slot.searches % _CUTS_EVERY else self._tree.pool_cuts()
            slot.searches += 1
            self._send(slot, Task(self._slice(), nodes, subtrees, self._tree.pseudocosts(), cuts))
        elif not fresh and state.options.heuristics:
            self._send(slot, Task(self._slice(), nodes))
        elif not slot.has_model:
            self._send(slot, Task(0.0))

    def _slice(self) -> float:
        """Work only resembles seconds. Where it runs ahead, tasks would be too short to pay."""
        clock = self._state.clock
        seconds = clock.work if self._repeatable else min(clock.elapsed(), clock.work)
        length = min(max(_SLICE[0], _SLICE[1] * seconds), _SLICE[2])
        return length * clock.work / seconds if seconds else length

    def _send(self, slot: _Slot, task: Task) -> None:
        state, clock, workers = self._state, self._state.clock, self._workers
        assert workers is not None
        task = replace(task, threads=workers.threads(slot.number))
        slot.task = replace(
            task, bound=state.bound, incumbent=found_in(state), seconds=clock.seconds_left()
        )
        slot.due = clock.work + task.work + _START_WORK * (not slot.has_model)
        slot.sent = clock.elapsed()
        pace = slot.sent / clock.work if clock.work else 1.0
        starting = workers.keep_state and not slot.has_model
        slot.planned = task.work * pace + _IMPORT_SECONDS * starting
        model = self._model if not slot.has_model or not isinstance(self._model, bytes) else None
        try:
            slot.future = workers.submit(
                slot.number, run_task, self._token, model, pickle.dumps(slot.task), workers.halt
            )
        except Exception as error:
            slot.future = Future()
            slot.future.set_exception(error)


def _await(future: Any, seconds: float) -> None:
    """A task's failure is left for whoever takes the report."""
    with contextlib.suppress(Exception):
        future.result(seconds)


def run_task(token: str, model: bytes | None, task: bytes, halt: Any) -> TaskReport | None:
    """Returns None if this worker has not been sent the model."""
    worker = installed(token, model)
    return None if worker is None else worker(pickle.loads(task), halt)
