"""When to try again something that has not paid on the last solves of a model."""

from __future__ import annotations

_LONGEST_REST = 31  # solves


class Backoff:
    """Doubles the wait before the next try at each failure in a row: none, one, three, seven."""

    def __init__(self) -> None:
        self._length = self._left = 0

    def is_due(self) -> bool:
        """Returns whether to try in this solve. It must be asked once a solve."""
        due, self._left = not self._left, max(self._left - 1, 0)
        return due

    def note(self, paid: bool) -> None:
        self._left = 0 if paid else self._length
        self._length = 0 if paid else min(2 * self._length + 1, _LONGEST_REST)
