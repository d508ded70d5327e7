"""The shares of the heuristics' budget, with heuristics that only spend work."""

from types import SimpleNamespace

import numpy as np

from pajapy.heuristics.budget import Heuristics
from pajapy.run.clock import Clock


class Spender:
    name = "spender"

    def __init__(self, clock, work):
        self.clock, self.work, self.turns = clock, work, []

    def is_ready(self):
        return True

    def run(self, at):
        self.turns.append(self.clock.work)
        self.clock.work += self.work


def search(costs, bound_at, effort=1.0):
    """20 units of the search's own work, against a point of value 1."""
    clock = Clock(None)
    state = SimpleNamespace(clock=clock, best="a point", value=1.0, cutoff=1.0)
    state.is_over, state.stats = lambda: False, SimpleNamespace()
    state.options = SimpleNamespace(heuristic_effort=effort)
    spenders = [Spender(clock, work) for work in costs]
    budget = Heuristics(state, spenders)
    for progress in np.linspace(0, 1, 2000):
        clock.work, state.bound = clock.work + 0.01, bound_at(progress)
        state.open_gap = 1 - state.bound
        budget.at_node(SimpleNamespace(values=np.zeros(1)))
    return spenders


def test_the_debt_of_an_expensive_heuristic_does_not_hold_up_rounding():
    rounding, expensive = search([0.01, 50], lambda _: 0.9)
    assert len(expensive.turns) == 1
    assert sum(work > expensive.turns[0] for work in rounding.turns) > 100


def test_the_effort_multiplies_the_budget():
    turns = [len(search([0.05], lambda _: 0.0, effort)[0].turns) for effort in (0, 1, 2)]
    assert turns[0] == 0 and 1.8 * turns[1] < turns[2] < 2.2 * turns[1]


def test_a_stuck_gap_gets_as_much_as_the_search_and_a_closing_one_little():
    def spent(bound_at):
        return sum(len(s.turns) * s.work for s in search([0.01, 0.05], bound_at))

    assert 15 < spent(lambda _: 0.0) < 21
    assert spent(lambda progress: 1 - 1e-3**progress) < 3
