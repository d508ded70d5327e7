"""The lines of an MPS file as fields, with the names that they may refer to."""

from __future__ import annotations

from collections.abc import Sequence

from pajapy.interfaces.algebraic.file_model import FileModel, Row
from pajapy.interfaces.lp.text import Malformed

_FIXED_GAPS = (0, 3, 13, 23, 38, 48)  # The fixed format has a blank before each field.


def fixed_fields(line: str) -> list[str]:
    if any(line[gap : gap + 1].strip() for gap in _FIXED_GAPS):
        raise Malformed("names hold blanks, but this line is not in the fixed columns")
    fields = (line[a:b].strip() for a, b in zip(_FIXED_GAPS, [*_FIXED_GAPS[1:], None]))
    return [field.replace("\t", " ") for field in fields if field]


def expect(fields: Sequence[str], counts: tuple[int, ...], what: str) -> None:
    if len(fields) not in counts:
        raise Malformed(f"expected {what}, but found '{' '.join(fields)[:80]}'")


def choice(word: str, choices: Sequence[str]) -> str:
    if word.upper() not in choices:
        raise Malformed(f"expected {' or '.join(choices)}, but found '{word[:40]}'")
    return word.upper()


class Names:
    """The objective is a row too, as are the other N rows, which are dropped."""

    def __init__(self, model: FileModel) -> None:
        self.model = model
        self.rows: dict[str, Row] = {}
        self.columns: dict[str, int] = {}

    def row(self, name: str) -> Row:
        if name not in self.rows:
            raise Malformed(f"unknown row '{name[:80]}'")
        return self.rows[name]

    def column(self, name: str) -> int:
        if name not in self.columns:
            raise Malformed(f"unknown column '{name[:80]}'")
        return self.columns[name]

    def new_column(self, name: str, integer: bool = False) -> int:
        self.columns[name] = j = self.model.add_column(name, integer)
        return j

    def knows(self, name: str) -> bool:
        return name in self.rows or name in self.columns

    def without_comment(self, fields: list[str], section: str) -> list[str]:
        """A field that begins with $, or a first one with *, opens a comment or is a name."""
        first, is_entry = fields[0], len(fields) > 2 and fields[1] in self.rows
        if first[0] in "*$" and not (self.knows(first) or (is_entry and first.strip("*$"))):
            return []
        named = {"ROWS": 2, "USERCUTS": 2, "LAZYCONS": 2, "BOUNDS": 3}.get(section, 1)
        for k, field in enumerate(fields[1:], 1):
            if field[0] == "$" and not (self.knows(field) or (k < named and field != "$")):
                return fields[:k]
        return fields
