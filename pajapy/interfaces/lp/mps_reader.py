"""The MPS format, free or fixed. `docs/lp-and-mps.md` lists the dialects."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from cblib_reader import FormatError
from pajapy.interfaces.algebraic.expression import (
    ONE,
    Algebra,
    Expression,
    TooLarge,
    Undefined,
    add_term,
)
from pajapy.interfaces.algebraic.file_model import INFINITY, FileModel, OrderedSet, Row
from pajapy.interfaces.lp.mps_bounds import Bounds
from pajapy.interfaces.lp.mps_extensions import Extensions, Lines
from pajapy.interfaces.lp.mps_lines import Names, choice, expect, fixed_fields
from pajapy.interfaces.lp.text import Malformed, to_number, writer_of

# Each header has at most so many words.
_CLASSIC = {"NAME": 1, "OBJSENSE": 2, "OBJNAME": 2, "ROWS": 1, "USERCUTS": 1, "LAZYCONS": 2}
_CLASSIC |= dict.fromkeys(["COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"], 1)
_ADDED = dict.fromkeys(["SOS", "SETS", "QMATRIX", "QUADOBJ", "INDICATORS", "GENCONS"], 1)
_ADDED |= {"QCMATRIX": 2, "QSECTION": 2, "CSECTION": 4, "PWLOBJ": 1, "PWLNAM": 1, "PWLCON": 1}
_HEADERS = _CLASSIC | _ADDED
_REPEATED = ("QCMATRIX", "QSECTION", "CSECTION", "LAZYCONS")
_PULP_SENSE = re.compile(r"\s*\*SENSE:\s*(max)?", re.IGNORECASE)


def read_mps(text: str, file: str, algebra: Algebra) -> FileModel:
    """Tries the free format, and then the fixed one, whose names may hold blanks."""
    try:
        return _MpsReader(file, algebra, is_fixed=False).read(text)
    except FormatError as free:
        try:
            return _MpsReader(file, algebra, is_fixed=True).read(text)
        except FormatError as fixed:
            raise max(free, fixed, key=lambda error: error.line or 0) from None


class _MpsReader:
    def __init__(self, file: str, algebra: Algebra, is_fixed: bool) -> None:
        self._file, self._is_fixed, self._line = file, is_fixed, 1
        self._model = FileModel(algebra)
        self._names = Names(self._model)
        self._bounds = Bounds(self._names)
        self._section, self._objective, self._vector = "", "", ""
        self._seen: set[str] = set()
        self._kinds: dict[str, str] = {}
        self._numbers: dict[str, dict[str, tuple[float, int]]] = {"RHS": {}, "RANGES": {}}
        self._later: list[tuple[list[str], int, Lines]] = []
        self._column, self._j, self._is_integer, self._has_cost = "", -1, False, False
        self._marked_set: OrderedSet | None = None

    def read(self, text: str) -> FileModel:
        self._model.maximize = bool((sense := _PULP_SENSE.match(text)) and sense[1])
        extensions = None
        try:
            lines = enumerate(text.split("\n"), 1)
            self._read_lines(lines)
            for self._line, line in lines:
                if (words := line.split()) and words[0].upper() in _HEADERS:
                    raise Malformed("there is more of a model after ENDATA")
            self._finish(writer_of(text) or "Gurobi" * (self._bounds.vector == "BND1"))
            extensions = Extensions(self._names, self._objective)
            for header, number, own in self._later:
                extensions.read(header, number, own)
            extensions.finish()
        except (Malformed, Undefined, TooLarge) as error:
            place = extensions.line if extensions else [*error.args[1:], self._line][0]
            raise FormatError(self._file, place, error.args[0]) from None
        self._model.note_unused(self._bounds.strangers)
        return self._model

    def _read_lines(self, lines: Iterator[tuple[int, str]]) -> None:
        rows, in_columns = self._names.rows, False
        for number, line in lines:
            if not (fields := line.split()) or line[0] == "*":
                continue
            self._line = number
            # Nearly every line of a large file is one more entry of the same column.
            if in_columns and len(fields) == 3 and fields[0] == self._column:
                row = rows.get(fields[1])
                if row and fields[1] != self._objective and self._j not in row.body.linear:
                    try:
                        if 0 < abs(value := float(fields[2])) < INFINITY and "_" not in fields[2]:
                            row.body.linear[self._j] = value
                            continue
                    except ValueError:
                        pass
            if self._opens_section(line, fields):
                if self._section == "ENDATA":
                    return
                in_columns = self._section == "COLUMNS" and not self._is_fixed
                continue
            if ("$" in line or fields[0][0] == "*") and not self._names.without_comment(
                fields, self._section
            ):
                continue
            fields = fixed_fields(line) if self._is_fixed and self._section else fields
            self._data(
                self._names.without_comment(fields, self._section) if "$" in line else fields
            )
        raise Malformed("the file stops without ENDATA: is it truncated?")

    def _opens_section(self, line: str, fields: list[str]) -> bool:
        word, section = fields[0].upper(), self._section
        is_name = word == "NAME" and section in ("", "OBJSENSE", "OBJNAME")
        names_vector = word in ("RHS", "RANGES", "BOUNDS") and len(fields) == 2
        if names_vector and not (line[0].isspace() or fields[0] in self._names.rows):
            fields = fields[:1]
        if is_name or (word in _HEADERS and len(fields) <= _HEADERS[word]):
            if line[0].isspace() and fields[0] in self._names.columns and section in _ADDED:
                return False
            self._open(word, fields)
            return True
        is_alone = len(fields) == 1 and not line[0].isspace() and line[0] != "$"
        if is_alone and section not in ("", "OBJSENSE", "OBJNAME", "SOS", "GENCONS", "CSECTION"):
            cause = f"unknown section '{fields[0][:40]}'; the sections are {', '.join(_HEADERS)}"
            raise Malformed(cause)
        return False

    def _open(self, section: str, fields: list[str]) -> None:
        rivals = {"QMATRIX", "QUADOBJ"} if section in ("QMATRIX", "QUADOBJ") else {section}
        if section not in _REPEATED and rivals & self._seen:
            raise Malformed(f"a second section {' or '.join(sorted(rivals))}")
        self._seen.add(section)
        self._section, self._vector = section, ""
        if section in _ADDED:
            self._later.append((fields, self._line, []))
        elif section in ("OBJSENSE", "OBJNAME") and len(fields) > 1:
            self._data(fields[1:])

    def _data(self, fields: list[str]) -> None:
        match self._section:
            case "COLUMNS":
                self._entries(fields)
            case "ROWS" | "USERCUTS" | "LAZYCONS":
                self._row(fields)
            case "RHS" | "RANGES":
                self._sides(fields)
            case "BOUNDS":
                self._one_vector(self._bounds.read(fields, self._line))
                self._bounds.vector = self._vector
            case "OBJSENSE":
                expect(fields, (1,), "MIN or MAX")
                self._model.maximize = choice(fields[0][:3], ("MIN", "MAX")) == "MAX"
            case "OBJNAME" if not self._objective:
                self._objective = fields[0]
            case section if section in _ADDED:
                self._later[-1][2].append((self._line, fields))
            case section:
                wanted = "a section such as ROWS" if section else "NAME or ROWS"
                raise Malformed(f"expected {wanted}, but found '{fields[0][:40]}'")

    def _row(self, fields: list[str]) -> None:
        if len(fields) == 6 and fields[0].upper() == "N":
            raise Malformed("a file with several objectives cannot be read")
        expect(fields, (2,), "N, L, G or E and a name")
        kind, name = choice(fields[0], ("N", "L", "G", "E")), fields[1]
        if name in self._names.rows:
            raise Malformed(f"a second row is called '{name}'")
        if kind == "N" and self._objective in ("", name):
            self._objective = name
        is_objective = name == self._objective and kind == "N"
        row = Row(name, self._model.objective if is_objective else Expression())
        self._names.rows[name], self._kinds[name] = row, kind
        if kind != "N" and self._section != "USERCUTS":
            self._model.rows.append(row)

    def _entries(self, fields: list[str]) -> None:
        names = self._names
        if len(fields) > 2 and fields[-2].strip("'\"").upper() == "MARKER" not in names.rows:
            return self._marker(fields)
        expect(fields, (3, 5), "a column, then a row and a number, once or twice")
        if fields[0] != self._column:
            if fields[0] in names.columns:
                raise Malformed(f"the entries of the column '{fields[0]}' are not together")
            if self._objective and self._kinds.get(self._objective) != "N":
                raise Malformed(f"OBJNAME names '{self._objective}', which is no N row of ROWS")
            self._column, self._has_cost = fields[0], False
            self._j = names.new_column(fields[0], self._is_integer)
            if self._marked_set is not None:
                self._marked_set.columns.append(self._j)
        for name, word in zip(fields[1::2], fields[2::2]):
            value, row = to_number(word), names.row(name)
            if name == self._objective:  # Other repeats add up.
                if self._has_cost:
                    raise Malformed(f"the entry for '{name}' repeats an earlier one")
                self._has_cost = True
            add_term(row.body.linear, self._j, value)
        return None

    def _marker(self, fields: list[str]) -> None:
        expect(fields, (3, 4), "a name, 'MARKER' and a kind of marker")
        kind = choice(fields[-1].strip("'\""), ("INTORG", "INTEND", "SOSORG", "SOSEND"))
        if kind == "SOSORG":
            width = int(choice(fields[0], ("S1", "S2"))[1]) if len(fields) == 4 else 1
            self._marked_set = OrderedSet(fields[-3], width, [])
            self._model.sets.append(self._marked_set)
        elif kind == "SOSEND":
            self._marked_set = None
        else:
            self._is_integer = kind == "INTORG"

    def _sides(self, fields: list[str]) -> None:
        expect(fields, (2, 3, 4, 5), "a row and a number, once or twice")
        if len(fields) % 2:
            self._one_vector(fields.pop(0))
        numbers = self._numbers[self._section]
        for name, word in zip(fields[::2], fields[1::2]):
            value = to_number(word)
            if self._names.row(name).name in numbers:
                raise Malformed(f"the entry for '{name}' repeats that of line {numbers[name][1]}")
            numbers[name] = value, self._line

    def _one_vector(self, name: str | None) -> None:
        if name is not None and self._vector not in ("", name):
            raise Malformed(f"{self._section} has two vectors, '{self._vector}' and '{name}'")
        self._vector = name or self._vector

    def _finish(self, writer: str) -> None:
        sides, ranges, absent = self._numbers["RHS"], self._numbers["RANGES"], (0.0, 0)
        if side := sides.get(self._objective, absent)[0]:
            self._model.objective.linear[ONE] = -side
        for row in self._model.rows:
            kind, side = self._kinds[row.name], sides.get(row.name, absent)[0]
            width = 0.0 if kind == "E" else math.inf
            if row.name in ranges:
                width = ranges[row.name][0]
                kind = ("G" if width > 0 else "L") if kind == "E" else kind
            row.lower = side if kind == "G" else side - abs(width) if width < math.inf else -width
            row.upper = side if kind != "G" else side + abs(width) if width < math.inf else width
        self._bounds.finish(writer)
