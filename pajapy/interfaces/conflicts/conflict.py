"""What `explain_infeasibility` returns, and how it prints."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np

from pajapy.interfaces.logic.calls import Call
from pajapy.result import Status

_MOST_RUNS = 20  # of entries, in one printed line
_MOST_PARAMETERS, _MOST_NUMBERS = 4, 6
_MOST_CHARACTERS = 100  # of an expression
_REASONS = {
    Status.TIME_LIMIT: "the time limit was reached",
    Status.INTERRUPTED: "the search was interrupted",
    Status.STALLED: "a sub-solve stalled",
    Status.NODE_LIMIT: "a sub-solve reached its node limit",
    Status.ITERATION_LIMIT: "a sub-solve reached its iteration limit",
}


class Kind(StrEnum):
    CONSTRAINT = "constraint"
    DOMAIN = "domain"
    LOWER = "lower"
    UPPER = "upper"
    SEMIDEFINITE = "semidefinite"
    INTEGER = "integer"


@dataclass(frozen=True, eq=False)
class Part:
    """Some entries of a constraint, of an atom's domain, or of an attribute of a variable."""

    kind: Kind
    subject: Any  # the constraint, the atom or the variable
    shape: tuple[int, ...]  # of its entries; () if it counts as a whole
    position: int | None = None  # in `problem.constraints`; None for the objective or a variable
    attribute: str = ""  # of the variable
    entries: tuple[tuple[int, ...], ...] = ()
    values: str = ""  # It shows the parameters as they were when the conflict was found.

    def __str__(self) -> str:
        place = "the objective" if self.position is None else f"constraints[{self.position}]"
        entries, subject = _entries(self.entries), _brief(self.subject)
        if self.kind is Kind.CONSTRAINT:
            if isinstance(self.subject, Call) and len(self.subject.rows) > 1:
                place = (
                    f"constraints[{self.position}:{(self.position or 0) + len(self.subject.rows)}]"
                )
            return f"{place}{entries}: {subject}{self.values}"
        if self.kind is Kind.DOMAIN:
            return f"in {place}, the domain of {subject}{entries}{self.values}"
        what = {Kind.SEMIDEFINITE: "semidefiniteness", Kind.INTEGER: "integrality"}
        name = what.get(self.kind, f"{self.kind} bound")
        return f"{name} of {subject} ({self.attribute}){entries}{self.values}"

    def at(self, entries: tuple[tuple[int, ...], ...]) -> Part:
        """Returns these entries of it, with its parameters' present values."""
        part, subject = replace(self, entries=entries), self.subject
        if self.attribute:
            limit = subject.bounds[self.kind is Kind.UPPER] if self.attribute == "bounds" else None
            subject = limit
        shown = [
            part._value_of(p) for p in getattr(subject, "parameters", list)()[:_MOST_PARAMETERS]
        ]
        return replace(part, values=f", where {', '.join(shown)}" if shown else "")

    def _value_of(self, parameter: Any) -> str:
        value = parameter.value_sparse.data if parameter.attributes["sparsity"] else parameter.value
        values, place = np.asarray(value), ""
        if values.size > 1 and values.shape == self.shape:
            values, place = values[tuple(zip(*self.entries))], " there"
        numbers = [f"{number:.6g}" for number in values.ravel().tolist()]
        if len(set(numbers)) == 1:
            return f"{parameter.name()} = {numbers[0]}{place}"
        if len(numbers) <= _MOST_NUMBERS or np.iscomplexobj(values):
            more = ", ..." * (len(numbers) > _MOST_NUMBERS)
            return f"{parameter.name()} = [{', '.join(numbers[:_MOST_NUMBERS])}{more}]{place}"
        return f"{parameter.name()} is from {values.min():.6g} to {values.max():.6g}{place}"


@dataclass(frozen=True, eq=False, repr=False)
class Conflict:
    """Parts of a model that are proved not to hold together."""

    constraints: list[Any]  # the model's own objects, in its order
    parts: tuple[Part, ...]
    stopped: Status | None  # why some entries may not be needed
    solves: int

    @property
    def irreducible(self) -> bool:
        """Whether the rest is feasible without any one entry of any part."""
        return self.stopped is None

    @property
    def needs_integrality(self) -> bool:
        return any(part.kind is Kind.INTEGER for part in self.parts)

    def __repr__(self) -> str:
        if self.stopped is None:
            title = "These cannot all hold, but without any one entry the rest can:"
            integrality = "Integrality is needed."
        else:
            title = f"These cannot all hold. Some may not be needed, as {_REASONS[self.stopped]}:"
            integrality = "Integrality may be needed."
        if not self.needs_integrality:
            integrality = "No variable's integrality is needed."
        return "\n".join([title, *(f"  {part}" for part in self.parts), integrality])


def _entries(entries: tuple[tuple[int, ...], ...]) -> str:
    """Neighbours are joined to slices, along each axis in turn from the last."""
    if entries in ((), ((),)):
        return ""
    runs = [[(k, k + 1) for k in entry] for entry in entries]
    for axis in reversed(range(len(entries[0]))):
        joined: list[list[tuple[int, int]]] = []
        for run in sorted(runs, key=lambda run: (run[:axis], run[axis + 1 :], run[axis])):
            last = joined[-1] if joined else []
            is_beside = last[:axis] + last[axis + 1 :] == run[:axis] + run[axis + 1 :]
            if last and is_beside and last[axis][1] == run[axis][0]:
                last[axis] = last[axis][0], run[axis][1]
            else:
                joined.append(run)
        runs = sorted(joined)
    words = [
        f"[{', '.join(f'{a}:{b}' if b > a + 1 else str(a) for a, b in run)}]"
        for run in runs[:_MOST_RUNS]
    ]
    more = f", ... ({len(entries)} in all)" if len(runs) > _MOST_RUNS else ""
    return f", {'entry' if len(entries) == 1 else 'entries'} {', '.join(words)}{more}"


def _brief(subject: Any) -> str:
    """On one line, without long arrays, broadcasts and default arguments."""
    text = " ".join(str(subject).split()).replace(", None, False)", ")")
    text = re.sub(r"(Sum\([^()]*, \d), False\)", r"\1)", text)
    text = re.sub(r"Promote\(([^,() ]+), \([\d, ]*\)\)", r"\1", text)
    if len(text) > _MOST_CHARACTERS:
        text = re.sub(r"\[[-+\d.ej \[\]]{20,}\]", "[...]", text)
    half = _MOST_CHARACTERS // 2
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:half]} ... {text[-half:]}"
