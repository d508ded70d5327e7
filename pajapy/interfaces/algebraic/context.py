"""What the rules of convexity share. `epigraphs.py` lists the rules."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain, repeat
from typing import TypeVar

from pajapy.interfaces.algebraic.builder import Builder, Propagator
from pajapy.interfaces.algebraic.expression import Algebra, Expression, Linear, scaled
from pajapy.interfaces.algebraic.ranges import Range, Ranges
from pajapy.model.propagation import Infeasible

T = TypeVar("T")
_RULE_COST = 5  # Trying a rule counts as making so many terms.


class NotConvex(Exception):
    """No rule shows this term to be convex, perhaps because a factor's sign is not known.

    A rule that does not apply gives no term.
    """

    def __init__(self, term: Expression | None = None, unsigned: Expression | None = None) -> None:
        super().__init__()
        self.term, self.unsigned = term, unsigned


class Context(ABC):
    """The builder holds the linear rows when it is made. Their bounds give signs and big-Ms."""

    def __init__(self, builder: Builder, algebra: Algebra) -> None:
        self.builder, self.algebra = builder, algebra
        rows = (
            zip(builder.zero[:], repeat((0.0, 0.0))),
            zip(builder.nonnegative[:], repeat((0.0, math.inf))),
        )
        self.ranges = Ranges(self._range, chain(*rows))
        self.known: dict[Hashable, Linear] = {}
        self._propagator = Propagator(builder)

    @abstractmethod
    def above(self, expression: Expression) -> Linear:
        """Returns a form that the constraints keep from below the expression, and let equal it."""

    def below(self, expression: Expression) -> Linear:
        return scaled(self.above(expression.times(-1.0)), -1.0)

    def once(self, key: Hashable, make: Callable[[], Linear]) -> Linear:
        if key not in self.known:
            self.known[key] = make()
        return self.known[key]

    def first_of(self, *rules: Callable[[], T]) -> T:
        """Returns what the first rule gives that does not fail. The others leave no trace."""
        failure = NotConvex()
        for rule in rules:
            self.algebra.spend(_RULE_COST)
            try:
                with self.trial(keeps=True):
                    return rule()
            except NotConvex as own:
                own.unsigned = failure.unsigned = failure.unsigned or own.unsigned
                failure = own if failure.term is None else failure
        raise failure

    @contextmanager
    def trial(self, keeps: bool = False) -> Iterator[None]:
        """Takes back what is built within, unless that succeeds and is to be kept."""
        mark, count, kept = self.builder.mark(), len(self.known), False
        try:
            yield
            kept = keeps
        finally:
            if not kept:
                self.builder.roll_back(mark)
                while len(self.known) > count:
                    self.known.popitem()

    def two_values(self, j: int) -> Range | None:
        """Returns the values of a variable that has at most two, such as a binary."""
        if j < 0:
            return None
        lower, upper = self.ranges.column(j)
        return (
            (lower, upper)
            if lower == upper or (self.builder.integer[j] and upper - lower == 1)
            else None
        )

    @property
    def has_no_point(self) -> bool:
        """Tells whether propagation shows the linear rows to be infeasible."""
        return not self._box[0]

    def _range(self, j: int) -> Range:
        lower, upper = self._box
        return (lower[j], upper[j]) if j < len(lower) else self.builder.ends(j)

    @cached_property
    def _box(self) -> tuple[list[float], list[float]]:
        try:
            lower, upper = self._propagator.box()
        except Infeasible:  # With no feasible point, any ranges will do.
            return [], []
        return lower.tolist(), upper.tolist()
