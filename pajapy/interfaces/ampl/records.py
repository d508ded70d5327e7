"""The records of an .nl file, as text or in binary.

A record's `form` has an i for each integer, a d for each real and an s for a name.
"""

from __future__ import annotations

import math
import struct
from typing import Any, Protocol

from cblib_reader import FormatError
from pajapy.interfaces.algebraic.expression import Linear

_FORMS = {"n": "d", "v": "i", "o": "i", "l": "i", "s": "h"}
_WORDS = {"i": "a whole number", "h": "a whole number", "d": "a number", "s": "a name"}


class Records(Protocol):
    def letter(self) -> str:
        """Begins a record with its letter, and returns nothing at the end of the file."""

    def rest(self, form: str) -> list[Any]: ...

    def whole(self, form: str) -> list[Any]:
        """Reads a record that has no letter."""

    def node(self) -> tuple[str, Any]:
        """Reads a number (n), a variable (v) or an operator (o)."""

    def pairs(self, count: int, form: str = "id") -> Linear: ...

    def error(self, cause: str) -> FormatError: ...


def _stray(letter: str) -> str:
    if letter in ("f", "h"):
        return "imported functions cannot be read"
    return f"expected n, v or o, but found {letter!r}" if letter else _CUT


_CUT = "the file stops in the middle: is it truncated?"


class TextRecords:
    def __init__(self, file: str, lines: list[str], first: int) -> None:
        self._file, self._lines, self._at, self._rest = file, lines, first, ""

    def _line(self) -> str:
        while self._at < len(self._lines):
            self._at += 1
            if line := self._lines[self._at - 1].partition("#")[0].strip():
                return line
        return ""

    def letter(self) -> str:
        line = self._line()
        self._rest = line[1:]
        return line[:1]

    def rest(self, form: str) -> list[Any]:
        words = self._rest.split()
        try:
            values = [
                {"d": float, "s": str}.get(kind, int)(w)
                for kind, w in zip(form, words, strict=True)
            ]
            if "_" not in self._rest.partition(words[-1] if "s" in form else "#")[0] and all(
                v == v for v in values
            ):
                return values
        except ValueError:
            pass
        wanted = " and ".join(_WORDS[kind] for kind in form) or "nothing more"
        raise self.error(f"expected {wanted}, but found '{self._rest.strip()[:40]}'")

    def whole(self, form: str) -> list[Any]:
        self._rest = self._line()
        if not self._rest:
            raise self.error(_CUT)
        return self.rest(form)

    def node(self) -> tuple[str, Any]:
        try:
            line = self._lines[self._at]
            if (letter := line[0]) in "ov":
                value: float = int(line[1:])
            elif letter != "n" or (value := float(line[1:])) != value:
                raise ValueError
        except (ValueError, IndexError):
            if (letter := self.letter()) not in _FORMS:
                raise self.error(_stray(letter)) from None
            return letter if letter in "ov" else "n", self.rest(_FORMS[letter])[0]
        self._at += 1
        return letter, value

    def pairs(self, count: int, form: str = "id") -> Linear:
        words = " ".join(self._lines[self._at : self._at + count]).split()
        try:
            found = dict(zip(map(int, words[::2]), map(float, words[1::2]), strict=True))
            if len(found) == count == len(words) // 2 and not math.isnan(sum(found.values())):
                self._at += count
                return found
        except ValueError:
            pass
        return _one_by_one(self, count, "id")

    def error(self, cause: str) -> FormatError:
        return FormatError(self._file, max(self._at, 1), cause)


class BinaryRecords:
    def __init__(self, file: str, data: bytes, first: int, order: str) -> None:
        self._file, self._data, self._at, self._order = file, data, first, order

    def letter(self) -> str:
        letter = self._data[self._at : self._at + 1].decode("latin-1")
        self._at += len(letter)
        return letter

    def rest(self, form: str) -> list[Any]:
        values: list[Any] = []
        for kind in form:
            layout = self._order + kind.replace("s", "i")
            (value,) = struct.unpack(layout, self._bytes(struct.calcsize(layout)))
            if value != value:
                raise self.error("a number is NaN")
            values.append(self._bytes(value).decode("latin-1") if kind == "s" else value)
        return values

    whole = rest

    def _bytes(self, count: int) -> bytes:
        if not 0 <= count <= len(self._data) - self._at:
            raise self.error(_CUT)
        self._at += count
        return self._data[self._at - count : self._at]

    def node(self) -> tuple[str, Any]:
        if (letter := self.letter()) not in _FORMS:
            raise self.error(_stray(letter))
        return letter if letter in "ov" else "n", self.rest(_FORMS[letter])[0]

    def pairs(self, count: int, form: str = "id") -> Linear:
        first, layout = self._at, struct.Struct(self._order + form)
        found = dict(layout.iter_unpack(self._bytes(count * layout.size)))
        if len(found) == count and not math.isnan(sum(found.values())):
            return found
        self._at = first
        return _one_by_one(self, count, form)

    def error(self, cause: str) -> FormatError:
        return FormatError(self._file, None, f"at byte {self._at}: {cause}")


def _one_by_one(records: Records, count: int, form: str) -> Linear:
    found: Linear = {}
    for _ in range(count):
        index, value = records.whole(form)
        if index in found:
            raise records.error(f"the index {index} is listed twice")
        found[index] = value
    return found
