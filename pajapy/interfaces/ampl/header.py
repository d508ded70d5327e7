"""The ten lines of text that open an .nl file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from cblib_reader import FormatError

LINES = 10
_FEWEST = (0, 3, 2, 2, 2, 2, 2, 2, 2, 5)  # Each line has at least so many numbers.
_BIG_ENDIAN = 2


@dataclass(frozen=True)
class Header:
    options: tuple[str, ...]  # A .sol file repeats them.
    variables: int
    rows: int
    objectives: int
    defined: int
    nonzeros: int
    gradients: int
    byte_order: str
    integers: tuple[range, ...]
    binaries: range


def read_header(file: str, lines: Sequence[str], size: int) -> Header:
    """No count can exceed the file's `size` in bytes."""
    if len(lines) < LINES:
        raise FormatError(
            file, len(lines), "the header stops before its tenth line: is it truncated?"
        )
    table = [[0] * 6]
    for k in range(1, LINES):
        words = lines[k].partition("#")[0].split()
        if len(words) < _FEWEST[k] or not all(
            w.isascii() and w.isdecimal() and len(w) < 19 for w in words
        ):
            cause = f"expected {_FEWEST[k]} or more counts, but found '{' '.join(words)[:60]}'"
            raise FormatError(file, k + 1, cause)
        table.append([*map(int, words), *[0] * 6])
        if k in (1, 9) and max(table[k]) > size:
            cause = f"the count {max(table[k])} is more than the file can hold: is it truncated?"
            raise FormatError(file, k + 1, cause)
    absent = (
        (1, 5, "logical constraints"),
        (2, 2, "complementarity conditions"),
        (2, 3, "complementarity conditions"),
        (5, 1, "imported functions"),
    )
    for k, place, what in absent:
        if table[k][place]:
            raise FormatError(file, k + 1, f"{what} cannot be read")
    n, (in_rows, in_objectives, in_both) = table[1][0], table[4][:3]
    binaries, generals, of_both, of_rows, of_objectives = table[6][:5]
    # The nonlinear variables come first, in three groups that each end with their integers.
    nonlinear, linear = max(in_rows, in_objectives), n - binaries - generals
    groups = (in_both, of_both), (in_rows, of_rows), (nonlinear, of_objectives), (n, generals)
    if not in_both <= in_rows <= nonlinear <= linear or any(count > end for end, count in groups):
        raise FormatError(file, 7, "the counts of nonlinear and integer variables do not fit")
    return Header(
        _options(file, lines[0]),
        n,
        table[1][1],
        table[1][2],
        sum(table[9]),
        table[7][0],
        table[7][1],
        ">" if table[5][2] == _BIG_ENDIAN else "<",
        tuple(range(end - count, end) for end, count in groups),
        range(linear, n - generals),
    )


def _options(file: str, line: str) -> tuple[str, ...]:
    words = line.partition("#")[0].strip()[1:].split() or ["0"]
    count = int(words[0]) if len(words[0]) == 1 and words[0] in "0123456789" else len(words)
    if count >= len(words):
        raise FormatError(file, 1, "expected a count of options after g or b, and the options")
    return tuple(words[: count + 1 + (count > 1 and words[2] == "3")])
