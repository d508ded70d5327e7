"""Who hears of a search as it goes: the user's callback, the solution limit and the checkpoint."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pajapy.result import Incumbent, Status
from pajapy.run.clock import Clock


@dataclass
class Listeners:
    on_incumbent: Callable[[Incumbent], Any] | None = None
    solutions_left: float = math.inf
    on_report: Callable[[], None] = lambda: None

    @property
    def want_each_solution(self) -> bool:
        return self.on_incumbent is not None or self.solutions_left < math.inf

    def announce(self, incumbent: Incumbent, clock: Clock, is_news: bool) -> None:
        """The user hears of any better solution, but can stop the search only at a new one."""
        self.solutions_left -= is_news
        if self.solutions_left <= 0:
            clock.stop(Status.SOLUTION_LIMIT)
        if self.on_incumbent is not None and self.on_incumbent(incumbent) and is_news:
            clock.interrupt()
