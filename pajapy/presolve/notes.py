"""Which steps of presolve had an effect on earlier data of the same model.

Leaving a reduction out is always valid, so a wrong note costs only time.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TypeVar

from pajapy.presolve.step import Presolved

T = TypeVar("T")


class Notes:
    """Records each step under the steps before it, so after one surprise all the later ones run."""

    def __init__(self) -> None:
        self._paid: dict[tuple[Hashable, int], bool] = {}
        self.followed = False  # whether a note has stood in for a step

    def verdict(self, step: Hashable, state: Presolved) -> bool | None:
        verdict = self._paid.get((step, state.lineage))
        self.followed |= verdict is not None
        return verdict

    def record(self, step: Hashable, state: Presolved, paid: bool) -> None:
        self._paid.setdefault((step, state.lineage), paid)

    def unless_idle(
        self, step: Hashable, state: Presolved, take: Callable[[], T | None]
    ) -> T | None:
        if self.verdict(step, state) is False:
            return None
        self.record(step, state, (result := take()) is not None)
        return result
