"""A Problem as the rows of an LP or MPS file, with names that every reader takes."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from pajapy.interfaces.algebraic.expression import Linear, Quadratic
from pajapy.interfaces.lp.lp_tokens import SECTIONS
from pajapy.problem import Cone, ConeKind, Problem, ProblemError

_RESERVED = re.compile(
    "|".join(
        [*SECTIONS.values(), r"free|subject|such|lazy|user|s[12]|(?:inf|nan).*|e[\de].*|[\d.].*"]
    ),
    re.IGNORECASE,
)
_LONGEST = 240
_WORDS = {ConeKind.PSD: "semidefinite"}


@dataclass(frozen=True, slots=True)
class WrittenRow:
    name: str
    linear: Linear
    sense: str  # It is E, G or L.
    side: float
    quadratic: Quadratic = field(default_factory=dict)


class Export:
    """A cone's entries become variables, since readers recognise a cone only in those."""

    def __init__(self, problem: Problem, names: Sequence[str | None]) -> None:
        self.problem, self._taken = problem, dict[str, int]()
        own = {j: self._legal(name) for j, name in enumerate(names) if name}
        self.names = [
            own.get(j) or self._legal(f"x{j}" if not own else f"aux{j}")
            for j in range(len(problem.c))
        ]
        self.lower, self.upper = problem.lower.tolist(), problem.upper.tolist()
        self.integers = problem.integers.tolist()
        self.rows: list[WrittenRow] = []
        P = sp.triu(sp.csr_array((0, 0)) if problem.P is None else problem.P).tocoo()
        self.hessian: Quadratic = dict(zip(zip(P.row.tolist(), P.col.tolist()), P.data.tolist()))
        A, first = problem.A, 0
        columns, values, ends = A.indices.tolist(), A.data.tolist(), A.indptr.tolist()
        forms = [dict(zip(columns[a:b], values[a:b])) for a, b in zip(ends, ends[1:])]
        constants = problem.b.tolist()
        for cone in problem.cones:
            rows = slice(first, first := first + cone.size)
            self._add(cone, list(zip(forms[rows], constants[rows])))
        numbers = np.concatenate([problem.c, A.data, problem.b, P.data])
        if np.abs(numbers).max(initial=0.0) >= 1e20:
            raise ProblemError(
                "the model has a number of 1e20 or more, which these files take as infinite"
            )

    def _legal(self, name: str) -> str:
        name = re.sub(r"[^A-Za-z0-9_(),.#]", "_", name.translate(str.maketrans("[]", "()")))[
            :_LONGEST
        ]
        name = base = f"_{name}" if _RESERVED.fullmatch(name) or name[0] in "(),#" else name
        while name in self._taken:
            self._taken[base] += 1
            name = f"{base}#{self._taken[base]}"
        self._taken[name] = 1
        return name

    def _row(
        self, linear: Linear, sense: str, side: float, quadratic: Quadratic | None = None
    ) -> None:
        name = self._legal(f"c{len(self.rows)}")
        self.rows.append(WrittenRow(name, linear, sense, side + 0.0, quadratic or {}))

    def _add(self, cone: Cone, entries: list[tuple[Linear, float]]) -> None:
        is_mean = cone.kind is ConeKind.POWER and cone.weights == (0.5, 0.5)
        if cone.kind in (ConeKind.ZERO, ConeKind.NONNEGATIVE) or cone.size == 1:
            for form, constant in entries:
                self._row(form, "E" if cone.kind is ConeKind.ZERO else "G", -constant)
        elif cone.kind is ConeKind.SECOND_ORDER:
            head = self._variable(*entries[0], is_head=True)
            self._row({}, "L", 0.0, {(head, head): -1.0} | self._squares(entries[1:]))
        elif cone.kind is ConeKind.ROTATED or is_mean:
            p, q = (self._variable(*entry, is_head=True) for entry in entries[:2])
            self._row(
                {}, "L", 0.0, {(p, q): -1.0 if is_mean else -2.0} | self._squares(entries[2:])
            )
        else:
            kind = _WORDS.get(cone.kind, cone.kind)
            raise ProblemError(f"LP and MPS files hold no {kind} cone; write a .cbf file")

    def _squares(self, entries: list[tuple[Linear, float]]) -> Quadratic:
        return {(j, j): 1.0 for j in (self._variable(*entry) for entry in entries)}

    def _variable(self, form: Linear, constant: float, is_head: bool = False) -> int:
        self.names.append(self._legal(f"cone{(j := len(self.names))}"))
        self.lower.append(0.0 if is_head else -math.inf)
        self.upper.append(math.inf)
        self._row(form | {j: -1.0}, "E", -constant)
        return j
