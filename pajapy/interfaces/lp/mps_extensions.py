"""The sections that solvers have added to MPS. Each is read whole, once the columns are known."""

from __future__ import annotations

import math
from collections.abc import Iterator

from pajapy.interfaces.algebraic.expression import Expression, add_term, number, variable
from pajapy.interfaces.algebraic.file_model import OrderedSet
from pajapy.interfaces.lp import general
from pajapy.interfaces.lp.mps_lines import Names, choice, expect
from pajapy.interfaces.lp.text import Malformed, is_number, to_number
from pajapy.problem import Cone, ConeKind, ProblemError

Lines = list[tuple[int, list[str]]]  # Each has its number and its fields.
_OF_LISTS = ("MAX", "MIN", "ABS", "AND", "OR", "NORM")
_GENERAL = (*_OF_LISTS, *general.FUNCTIONS, "PWL", "POLY", "POW", "EXPA", "LOGA", "NL")
_CONES = {
    "QUAD": ConeKind.SECOND_ORDER,
    "RQUAD": ConeKind.ROTATED,
    "PEXP": ConeKind.EXPONENTIAL,
    "PPOW": ConeKind.POWER,
}


class Extensions:
    def __init__(self, names: Names, objective: str) -> None:
        self._names, self._model, self._objective = names, names.model, objective
        self.line = 0
        self._curves: dict[str, tuple[int, int, list[float], list[general.Point]]] = {}

    def read(self, header: list[str], line: int, lines: Lines) -> None:
        self.line, section = line, header[0].upper()
        readers = {
            "SOS": self._sets,
            "SETS": self._sets,
            "INDICATORS": self._indicators,
            "GENCONS": self._general,
            "PWLOBJ": self._curved_costs,
            "PWLNAM": self._curve_names,
            "PWLCON": self._curve_points,
        }
        if section == "CSECTION":
            self._cone(header, lines)
        elif section in readers:
            readers[section](lines)
        else:
            self._products(section, header[1:], lines)

    def _each(self, lines: Lines) -> Iterator[list[str]]:
        for self.line, fields in lines:
            yield fields

    def _products(self, section: str, rest: list[str], lines: Lines) -> None:
        """QCMATRIX means xᵀQx, and the others half of it. QUADOBJ has one triangle."""
        if section == "QCMATRIX":
            expect(rest, (1,), "a row's name after QCMATRIX")
        body = self._names.row(rest[0]).body if rest else self._model.objective
        column, entries = self._names.column, dict[tuple[int, int], tuple[float, int]]()
        for fields in self._each(lines):
            expect(fields, (3, 5), "two columns and a number")
            for second, word in zip(fields[1::2], fields[2::2]):
                i, j, value = column(fields[0]), column(second), to_number(word)
                pair = (j, i) if section == "QUADOBJ" and j < i else (i, j)
                if pair in entries and section != "QCMATRIX":
                    cause = f"the entry for '{fields[0]} {second}' repeats that of line"
                    raise Malformed(f"{cause} {entries[pair][1]}")
                entries[pair] = value + entries.get(pair, (0.0,))[0], self.line
        for (i, j), (value, self.line) in entries.items():
            is_whole = section == "QCMATRIX" or (j, i) in entries
            if section == "QMATRIX" and not is_whole:
                names = " ".join(self._model.names[k] for k in (j, i))
                raise Malformed(f"QMATRIX lacks the entry '{names}'; QUADOBJ takes a triangle")
            share = 0.5 if is_whole and section != "QCMATRIX" else 1.0
            add_term(body.quadratic, (i, j) if i < j else (j, i), share * value)

    def _cone(self, header: list[str], lines: Lines) -> None:
        expect(header, (3, 4), "a name, a number and a kind of cone after CSECTION")
        kind, line = _CONES[choice(header[-1], list(_CONES))], self.line
        columns = [self._names.column(word) for fields in self._each(lines) for word in fields]
        self.line, power = line, to_number(header[2]) if kind is ConeKind.POWER else math.nan
        try:
            cone = Cone(kind, len(columns), (power, 1 - power) if kind is ConeKind.POWER else ())
        except ProblemError as error:
            raise Malformed(str(error)) from None
        self._model.cones.append((cone, columns[::-1] if kind is ConeKind.EXPONENTIAL else columns))

    def _sets(self, lines: Lines) -> None:
        sets: list[tuple[str, int, list[tuple[int, float]]]] = []
        for fields in self._each(lines):
            kind = fields[0].upper()
            is_member = (
                is_number(fields[-1]) and len(fields) > 1 and fields[-2] in self._names.columns
            )
            if kind in ("S1", "S2") and not (is_member and fields[0] in self._names.columns):
                names = (
                    fields[2:3] if len(fields) > 2 and fields[1].upper() == "SOS" else fields[1:2]
                )
                sets.append(([*names, f"#{len(sets) + 1}"][0], int(kind[1]), []))
                continue
            fields = fields[0].rsplit(":", 1) if len(fields) == 1 else fields
            expect(fields, (2, 3, 5) if sets else (), "S1 or S2, or a column and its weight")
            owners = (members for name, _, members in reversed(sets) if name == fields[0])
            members = next(owners, sets[-1][2]) if len(fields) % 2 else sets[-1][2]
            pairs = fields[len(fields) % 2 :]
            members += zip(map(self._names.column, pairs[::2]), map(to_number, pairs[1::2]))
        self._model.sets += [OrderedSet.by_weight(*parts) for parts in sets]

    def _indicators(self, lines: Lines) -> None:
        model = self._model
        for fields in self._each(lines):
            expect(fields, (4,), "IF, a row, a binary variable and 0 or 1")
            choice(fields[0], ["IF"])
            row, j = self._names.row(fields[1]), self._names.column(fields[2])
            if row.switch is not None or fields[1] == self._objective:
                raise Malformed(f"the row '{fields[1]}' cannot take this indicator as well")
            if not (model.integer[j] and model.lower[j] >= 0 and model.upper[j] <= 1):
                raise Malformed(f"'{fields[2]}' switches the row '{fields[1]}', but is not binary")
            row.switch = j, int(choice(f"{to_number(fields[3]):g}", ["0", "1"]))

    def _curved_costs(self, lines: Lines) -> None:
        curves: dict[int, list[general.Point]] = {}
        for fields in self._each(lines):
            expect(fields, (3,), "a column and a point")
            curves.setdefault(self._names.column(fields[0]), []).append(_point(fields[1:]))
        for j, points in curves.items():
            self._model.objective.linear.pop(j, None)
            self._model.objective.add(general.curve(self._model.algebra, j, points))

    def _curve_names(self, lines: Lines) -> None:
        for fields in self._each(lines):
            expect(fields, (5,), "a name, two columns and two slopes")
            y, x = map(self._names.column, fields[1:3])
            self._curves[fields[0]] = y, x, list(_point(fields[3:])), []

    def _curve_points(self, lines: Lines) -> None:
        for fields in self._each(lines):
            expect(
                fields, (3,) if fields[0] in self._curves else (), "a name of PWLNAM and a point"
            )
            self._curves[fields[0]][3].append(_point(fields[1:]))

    def finish(self) -> None:
        for name, (y, x, slopes, points) in self._curves.items():
            value = general.curve(self._model.algebra, x, points, slopes)
            general.add_definition(self._model, name, y, value)

    def _general(self, lines: Lines) -> None:
        groups: list[Lines] = []
        for line, fields in lines:
            is_node = groups and groups[-1][0][1][0].upper() == "NL" and len(fields) == 3
            is_node = is_node and is_number(fields[1]) and is_number(fields[2])
            opens = fields[0].upper() in _GENERAL and len(fields) > 1 and not is_node
            if (opens and not all(map(self._names.columns.__contains__, fields))) or not groups:
                groups.append([])
            if fields[0] != "Options" or fields[0] in self._names.columns:
                groups[-1].append((line, fields))
        for group in filter(None, groups):
            self.line, head = group[0]
            self._one_general(choice(head[0], _GENERAL), head, group[1:])

    def _one_general(self, kind: str, head: list[str], lines: Lines) -> None:
        model, column, name = self._model, self._names.column, head[-1]
        if not lines:
            raise Malformed(f"{kind} has no variables")
        self.line, first = lines[0]
        expect(first, (1,) if kind in (*_OF_LISTS, "NL") else (2,), f"the variables of {kind}")
        result, x, rest = column(first[-1]), column(first[0]), self._each(lines[1:])
        if kind in _OF_LISTS:
            order = to_number(head[1]) if kind == "NORM" else math.nan
            args = [self._operand(word) for fields in rest for word in fields]
            return general.add_of_list(model, name, kind, result, args, order)
        if kind == "NL":
            value = general.tree(model.algebra, [self._node(fields) for fields in rest])
        elif kind in ("PWL", "POLY"):
            build = general.curve if kind == "PWL" else general.polynomial
            value = build(model.algebra, x, [_point(fields) for fields in rest])
        else:
            numbers = [word for fields in rest for word in fields]
            expect(numbers, (int(kind not in general.FUNCTIONS),), f"the numbers of {kind}")
            value = general.function(model, kind, x, *map(to_number, numbers))
        return general.add_definition(model, name, result, value)

    def _operand(self, word: str) -> Expression:
        if word not in self._names.columns and is_number(word):
            return number(to_number(word))
        return variable(self._names.column(word))

    def _node(self, fields: list[str]) -> general.Node:
        expect(fields, (3,), "an operation, its datum and its parent")
        operation, parent = fields[0].upper(), int(max(min(to_number(fields[2]), 2**40), -2))
        is_leaf = operation in ("VARIABLE", "CONSTANT")
        return operation, self._operand(fields[1]) if is_leaf else None, parent


def _point(fields: list[str]) -> general.Point:
    expect(fields, (2,), "two numbers")
    return to_number(fields[0]), to_number(fields[1])
