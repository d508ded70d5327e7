"""The section BOUNDS of an MPS file, where the dialects differ most."""

from __future__ import annotations

import math

from pajapy.interfaces.lp.mps_lines import Names, choice, expect
from pajapy.interfaces.lp.text import Malformed, to_number

_VALUED, _BARE = ("LO", "UP", "FX", "LI", "UI", "SC", "SI"), ("FR", "MI", "PL", "BV")


class Bounds:
    def __init__(self, names: Names) -> None:
        self._names, self._model = names, names.model
        self.vector = ""
        self._bounded: set[int] = set()
        self._has_lower: set[int] = set()
        self._needs_lower: dict[int, tuple[int, str]] = {}  # Each has its line and its kind.
        self.strangers: list[int] = []

    def read(self, fields: list[str], line: int) -> str | None:
        """Returns the name of the line's vector, if it has one."""
        model, kind, value = self._model, choice(fields.pop(0), _VALUED + _BARE), 0.0
        if kind in _VALUED:
            expect(fields, (2, 3), f"a column and a number after {kind}")
            value = to_number(fields.pop())
        else:
            expect(fields, (1, 2, 3), f"a column after {kind}")
            has_value = len(fields) == 2 and fields[1] not in self._names.columns
            fields = fields[: 1 if has_value and fields[0] in self._names.columns else 2]
        if (j := self._names.columns.get(fields[-1])) is None:
            self.strangers.append(j := self._names.new_column(fields[-1]))
        self._bounded.add(j)
        lower = {"FR": -math.inf, "MI": -math.inf, "BV": 0.0}.get(kind, value)
        upper = {"FR": math.inf, "PL": math.inf, "BV": 1.0}.get(kind, value)
        if kind in ("LO", "LI", "FX", "FR", "MI", "BV"):
            model.lower[j] = lower
            self._has_lower.add(j)
        if kind not in ("LO", "LI", "MI"):
            model.upper[j] = upper
        model.integer[j] |= kind in ("LI", "UI", "BV", "SI")
        if kind in ("SC", "SI"):
            model.semicontinuous.add(j)
        if kind == "SC" or (kind in ("UP", "UI", "SI") and value < 0):
            self._needs_lower[j] = line, kind
        return fields[0] if len(fields) == 2 else None

    def finish(self, writer: str) -> None:
        """Raises `Malformed` with a line as its second argument."""
        model = self._model
        for j, (line, kind) in self._needs_lower.items():
            if j not in self._has_lower and not (kind == "SC" and writer == "Gurobi"):
                reason = "is semi-continuous" if kind == "SC" else "has a negative upper bound"
                other = "1" if kind == "SC" else "-infinity"
                cause = (
                    f"'{model.names[j]}' {reason} and has no lower bound, which solvers take for"
                )
                raise Malformed(f"{cause} 0 or for {other}; add an LO or MI line", line)
        bare = [j for j, whole in enumerate(model.integer) if whole and j not in self._bounded]
        for j in bare:
            model.upper[j] = min(model.upper[j], 1.0)
        if bare and not writer:
            model.notes.append(
                f"the integer '{model.names[bare[0]]}' has no bound, so it is taken as binary, as "
                "CPLEX, Gurobi and SCIP do; some solvers take no upper bound. Add a BV or PL line"
            )
