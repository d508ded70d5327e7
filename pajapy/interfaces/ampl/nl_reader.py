"""The segments of an .nl file."""

from __future__ import annotations

import math
import os
from collections import defaultdict
from dataclasses import dataclass

from cblib_reader import FormatError, Limits
from cblib_reader.source import as_utf8, load
from pajapy.interfaces.algebraic.expression import (
    Algebra,
    Expression,
    Linear,
    TooLarge,
    Undefined,
    add_terms,
)
from pajapy.interfaces.algebraic.file_model import FileModel, OrderedSet, Row, extended
from pajapy.interfaces.ampl.expressions import Expressions
from pajapy.interfaces.ampl.header import LINES, Header, read_header
from pajapy.interfaces.ampl.records import BinaryRecords, Records, TextRecords
from pajapy.interfaces.lp.text import decoded

_OF_VARIABLES, _REAL = 0, 4  # They are parts of a suffix's kind.


@dataclass(frozen=True)
class NlFile:
    header: Header
    model: FileModel


def is_binary(data: bytes) -> bool:
    return (
        data[:1] == b"b"
        and data[1:2] in b"0123456789 \t\r\n"
        and data.count(b"\n", 0, 4096) >= LINES
    )


def read_nl(data: bytes, file: str, algebra: Algebra, limits: Limits) -> NlFile:
    """The names come from .col and .row files beside it, or else are AMPL's generic ones."""
    records: Records
    if is_binary(data):
        *lines, rest = data.split(b"\n", LINES)
        header = read_header(file, [line.decode("latin-1") for line in lines], len(data))
        records = BinaryRecords(file, data, len(data) - len(rest), header.byte_order)
    else:
        text = decoded(as_utf8(file, data)).split("\n")
        filled = (k for k, line in enumerate(text) if line.strip())
        head = [k for k, _ in zip(filled, range(LINES))]
        header = read_header(file, [text[k] for k in head], len(data))
        records = TextRecords(file, text, head[-1] + 1)
    if max(header.variables, header.rows) > limits.max_size:
        raise FormatError(
            file, 2, f"it has more variables or rows than {limits.describe('max_size')}"
        )
    try:
        model = _NlReader(header, records, algebra).read()
    except (TooLarge, Undefined) as error:
        raise records.error(str(error)) from None
    model.names = _names(file, ".col", "_svar", header.variables, 0, limits)
    for row, name in zip(
        model.rows, _names(file, ".row", "_scon", header.rows, header.objectives, limits)
    ):
        row.name = name
    return NlFile(header, model)


def stub_of(file: str) -> str:
    for suffix in ".gz", ".nl":
        file = file[: -len(suffix)] if file.lower().endswith(suffix) else file
    return file


def _names(
    file: str, suffix: str, generic: str, count: int, more: int, limits: Limits
) -> list[str]:
    paths = [stub_of(file) + suffix + packed for packed in ("", ".gz")]
    if not os.path.isfile(file) or (path := next(filter(os.path.isfile, paths), None)) is None:
        return [f"{generic}[{k}]" for k in range(1, count + 1)]
    names = [name for line in decoded(load(path, limits)[1]).split("\n") if (name := line.strip())]
    if len(names) < count or (len(names) > count + more and suffix == ".row"):
        cause = f"it has {len(names)} names, but {os.path.basename(file)} needs {count}"
        raise FormatError(path, None, f"{cause}; is it of another model?")
    return names[:count]


class _NlReader:
    def __init__(self, header: Header, records: Records, algebra: Algebra) -> None:
        self._header, self._records, self._model = header, records, FileModel(algebra)
        self._expressions = Expressions(records, algebra, header.variables)
        self._parts: dict[str, dict[int, Expression]] = {letter: {} for letter in "CO"}
        self._linear: dict[str, dict[int, Linear]] = {letter: {} for letter in "JG"}
        self._sides: dict[str, list[tuple[float, float]]] = {}
        self._suffixes: dict[str, Linear] = defaultdict(dict)

    def read(self) -> FileModel:
        header, records = self._header, self._records
        while letter := records.letter():
            match letter:
                case "C" | "O":
                    self._nonlinear_part(letter)
                case "J" | "G":
                    index, count = records.rest("ii")
                    self._check(letter, index, self._linear[letter])
                    self._linear[letter][index] = self._pairs(count, header.variables)
                case "V":
                    self._definition()
                case "r" | "b":
                    records.rest("")
                    count = header.rows if letter == "r" else header.variables
                    self._sides[letter] = [self._range() for _ in range(count)]
                case "x":
                    self._model.start = self._pairs(records.rest("i")[0], header.variables)
                case "d":
                    self._pairs(records.rest("i")[0], header.rows)
                case "k":
                    for _ in range(records.rest("i")[0]):
                        records.whole("i")
                case "S":
                    self._suffix()
                case _:
                    raise records.error(f"expected a segment such as C or O, but found {letter!r}")
        self._check_whole()
        return self._assembled()

    def _check(
        self, letter: str, index: int, seen: dict[int, Linear] | dict[int, Expression]
    ) -> None:
        count = self._header.rows if letter in "CJ" else self._header.objectives
        if not 0 <= index < count or index in seen:
            fault = "is given twice" if index in seen else f"is beyond the header's {count}"
            raise self._records.error(f"the segment {letter}{index} {fault}")

    def _pairs(self, count: int, size: int, form: str = "id") -> Linear:
        if not 0 <= count <= size:
            raise self._records.error(f"a list of {count} entries cannot be over {size}")
        pairs = self._records.pairs(count, form)
        if pairs and not (min(pairs) >= 0 and max(pairs) < size):
            raise self._records.error(f"an index above is not between 0 and {size - 1}")
        return pairs

    def _nonlinear_part(self, letter: str) -> None:
        index, *sense = self._records.rest("i" if letter == "C" else "ii")
        self._check(letter, index, self._parts[letter])
        if sense and index == 0:
            self._model.maximize = bool(sense[0])
        self._parts[letter][index] = self._expressions.read()

    def _definition(self) -> None:
        header, expressions = self._header, self._expressions
        index, count, _ = self._records.rest("iii")
        if not 0 <= index - header.variables < header.defined or index in expressions.defined:
            raise self._records.error(f"V{index} is not one of the header's defined variables")
        linear, value = self._pairs(count, header.variables + header.defined), expressions.read()
        for j, a in linear.items():
            expressions.add_variable(value, j, a)
        expressions.defined[index] = value

    def _range(self) -> tuple[float, float]:
        kind = self._records.letter()
        if kind not in ("0", "1", "2", "3", "4"):
            found = f"found {kind!r}" if kind else "the file stops: is it truncated?"
            raise self._records.error(f"expected a kind of bound from 0 to 4, but {found}")
        values = [extended(v) for v in self._records.rest({"0": "dd", "3": ""}.get(kind, "d"))]
        return values[0] if kind in "024" else -math.inf, values[-1] if kind in "014" else math.inf

    def _suffix(self) -> None:
        header, (kind, count, name) = self._header, self._records.rest("iis")
        size = (header.variables, header.rows, header.objectives, 1)[kind & 3]
        values = self._pairs(count, size, "id" if kind & _REAL else "ii")
        if kind & 3 == _OF_VARIABLES:
            self._suffixes[name] = values

    def _check_whole(self) -> None:
        """The format has no mark at its end, so only the header's counts show a cut."""
        header, linear = self._header, self._linear
        found = {
            "segments C": (len(self._parts["C"]), header.rows),
            "segments O": (len(self._parts["O"]), header.objectives),
            "bounds of rows": (len(self._sides.get("r", ())), header.rows),
            "bounds of variables": (len(self._sides.get("b", ())), header.variables),
            "entries of J": (sum(map(len, linear["J"].values())), header.nonzeros),
            "entries of G": (sum(map(len, linear["G"].values())), header.gradients),
        }
        for what, (count, wanted) in found.items():
            if count < wanted:
                cause = f"the header promises {wanted} {what}, but there are {count}"
                raise self._records.error(f"{cause}: is it truncated?")

    def _assembled(self) -> FileModel:
        model, header = self._model, self._header
        bounds = self._sides.get("b", [])
        model.lower, model.upper = [ends[0] for ends in bounds], [ends[1] for ends in bounds]
        model.integer = [False] * header.variables
        for j in (j for group in header.integers for j in group):
            model.integer[j] = True
        for j in header.binaries:
            model.make_binary(j)
        for k, sides in enumerate(self._sides.get("r", ())):
            model.rows.append(Row("", self._body("C", "J", k), *sides))
        if header.objectives:
            model.objective = self._body("O", "G", 0)
        if header.objectives > 1:
            model.notes.append(f"only the first of its {header.objectives} objectives is used")
        members = defaultdict(list)
        for j, group in sorted(self._suffixes["sosno"].items()):
            members[group].append((j, self._suffixes["ref"].get(j, 0.0)))
        members.pop(0, None)
        model.sets = [
            OrderedSet.by_weight(f"{k:g}", 1 + (k < 0), own) for k, own in members.items()
        ]
        model.priorities = {j: p for j, p in self._suffixes["priority"].items() if math.isfinite(p)}
        model.start = {j: value for j, value in model.start.items() if math.isfinite(value)}
        return model

    def _body(self, nonlinear: str, linear: str, k: int) -> Expression:
        body, terms = self._parts[nonlinear][k], self._linear[linear].get(k, {})
        if body.linear or not all(terms.values()):
            add_terms(body.linear, terms)
        else:
            body.linear = terms
        return body
