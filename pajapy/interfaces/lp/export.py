"""A Problem as the rows of an LP or MPS file, with names that every reader takes."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from pajapy.interfaces.algebraic.expression import ONE, Linear, Quadratic, combined, scaled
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
    unless: int | None = None  # The row holds only where this binary is 0.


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
        self.binaries: list[int] = []  # They switch rows, so a reader must see them as such.
        self.rows: list[WrittenRow] = []
        P = sp.triu(sp.csr_array((0, 0)) if problem.P is None else problem.P).tocoo()
        self.hessian: Quadratic = dict(zip(zip(P.row.tolist(), P.col.tolist()), P.data.tolist()))
        A, first = problem.A, 0
        columns, values, ends = A.indices.tolist(), A.data.tolist(), A.indptr.tolist()
        forms = [dict(zip(columns[a:b], values[a:b])) for a, b in pairwise(ends)]
        constants = problem.b.tolist()
        self._uses = np.bincount(np.append(A.indices, P.row), minlength=len(problem.c))
        self._is_integer = set(self.integers)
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
        elif gate := self._as_gate(cone, [form | {ONE: constant} for form, constant in entries]):
            self._add_gate(*gate)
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

    def _as_gate(self, cone: Cone, entries: list[Linear]) -> tuple[Linear, Linear] | None:
        """Returns g and s of a gate, as `structure/gates.py` describes it.

        As a cone it would hold only to another solver's tolerance, which a huge t defeats.
        """
        if cone.size != 3 or cone.kind not in (ConeKind.SECOND_ORDER, ConeKind.ROTATED):
            return None
        p, q, s = entries
        if cone.kind is ConeKind.SECOND_ORDER:
            p, q = combined(p, q), combined(p, q, -1.0)
        for free, g in (p, q), (q, p):
            columns, switches = free.keys() - {ONE}, g.keys() - {ONE}
            if len(columns) != 1 or not switches or not switches <= self._is_integer:
                continue
            (t,), step = columns, abs(g[max(g)])
            is_unused = self._uses[t] == sum(t in entry for entry in entries) and t not in {*g, *s}
            can_rise = free[t] > 0 and self.upper[t] == math.inf and not self.problem.c[t]
            if is_unused and can_rise and all(a % step == 0 for a in g.values()):
                return scaled(g, 1 / step), s
        return None

    def _add_gate(self, g: Linear, s: Linear) -> None:
        def add(form: Linear, sense: str, unless: int | None = None) -> None:
            self._row({j: a for j, a in form.items() if j != ONE}, sense, -form.get(ONE, 0.0))
            self.rows[-1] = replace(self.rows[-1], unless=unless)

        box = self.lower, self.upper
        least, most = (
            sum(a if j == ONE else a * box[(a > 0) == side][j] for j, a in s.items() if a)
            for side in (False, True)
        )
        if math.isfinite(most - least):
            add(g, "G")
            add(combined(s, g, -max(most, 0.0)), "L")
            add(combined(s, g, -min(least, 0.0)), "G")
            return
        self.names.append(self._legal(f"open{(on := len(self.names))}"))
        self.lower.append(0.0)
        self.upper.append(1.0)
        self.integers.append(on)
        self.binaries.append(on)
        add(g | {on: -1.0}, "G")
        for sense in "L" * (most > 0) + "G" * (least < 0):
            add(s, sense, unless=on)

    def _squares(self, entries: list[tuple[Linear, float]]) -> Quadratic:
        return {(j, j): 1.0 for j in (self._variable(*entry) for entry in entries)}

    def _variable(self, form: Linear, constant: float, is_head: bool = False) -> int:
        self.names.append(self._legal(f"cone{(j := len(self.names))}"))
        self.lower.append(0.0 if is_head else -math.inf)
        self.upper.append(math.inf)
        self._row(form | {j: -1.0}, "E", -constant)
        return j
