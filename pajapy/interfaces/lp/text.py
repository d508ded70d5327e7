"""The text of a model file, its numbers, and the program that wrote it."""

from __future__ import annotations

import re

from pajapy.interfaces.algebraic.file_model import extended

# Word processors and web pages leave these behind.
_TYPOGRAPHY = {"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}
_SIGNATURES = {
    "Gurobi": r"LP format - for model browsing|Signature: 0x|Note: variable lower bounds are 0",
    "Xpress": r"FICO Xpress",
    "SCIP": r"SCIP STATISTICS",
}
_HEAD = 2000  # A writer signs within so many characters.


class Malformed(Exception):
    """The argument says what is wrong. Whoever catches it knows the line."""


def decoded(data: bytes) -> str:
    """It is UTF-8, or else the Western code page, which extends the ISO-8859-1 of CPLEX."""
    try:
        text = data.decode()
    except UnicodeDecodeError:
        try:
            text = data.decode("cp1252")
        except UnicodeDecodeError:
            text = data.decode("latin-1")
    for typeset, plain in _TYPOGRAPHY.items():
        text = text.replace(typeset, plain)
    return text


def writer_of(text: str) -> str:
    """Returns the name of a writer whose dialect must be known, if a comment shows it."""
    for name, words in _SIGNATURES.items():
        if re.search(rf"^[ \t]*[\\*][ \t]*(?:{words})", text[:_HEAD], re.MULTILINE | re.IGNORECASE):
            return name
    return ""


def to_number(word: str) -> float:
    """It takes Fortran's exponent too."""
    try:
        value = float(word)
    except ValueError:
        try:
            value = float(word.upper().replace("D", "E"))
        except ValueError:
            value = float("nan")
    if value != value or "_" in word:
        hint = "; write a decimal point and no separators" * ("," in word)
        raise Malformed(f"'{word[:40]}' is not a number{hint}")
    return extended(value)


def is_number(word: str) -> bool:
    try:
        to_number(word)
    except Malformed:
        return False
    return True
