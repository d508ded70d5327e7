"""Solved samples, kept so that training can resume.

The file is a line of JSON that names the model, then a line for each sample, written as it
finishes. A sample is found by its parameters' values, so the order and the seed may change.
"""

from __future__ import annotations

import base64
import hashlib
import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

from pajapy.learn.exact import ExactSolver, Solved
from pajapy.learn.file import check_header, header_of
from pajapy.learn.report import LearnError
from pajapy.learn.strategy import LearnedStrategy
from pajapy.options import parse_options
from pajapy.problem import Floats

_FORMAT = "pajapy training checkpoint"
_PROVED = ("optimal", "infeasible", "unbounded")  # any other status deserves another try
# Without a file, what the last unfinished training in this process solved, under its fingerprint.
_unfinished: dict[str, dict[str, Solved]] = {}


@dataclass(eq=False)
class TrainingCheckpoint:
    gaps: bytes  # a solution to a looser gap is not a solution to this one
    solved: dict[str, Solved] = field(default_factory=dict)
    file: BinaryIO | None = None

    def get(self, theta: Floats) -> Solved | None:
        return self.solved.get(self._key(theta))

    def add(self, theta: Floats, solved: Solved) -> None:
        if solved.status not in _PROVED:
            return
        self.solved[self._key(theta)] = solved
        if self.file is not None:
            self.file.write(_line(self._key(theta), solved))
            self.file.flush()

    def _key(self, theta: Floats) -> str:
        return hashlib.sha256(self.gaps + theta.astype("<f8").tobytes()).hexdigest()[:32]


@contextmanager
def open_checkpoint(
    path: str | PathLike[str] | None, solver: ExactSolver
) -> Iterator[TrainingCheckpoint]:
    options = parse_options(solver.options)
    checkpoint = TrainingCheckpoint(repr((options.rel_gap, options.abs_gap)).encode())
    if path is None:
        name = json.dumps(solver.family.fingerprint)
        checkpoint.solved = _unfinished.get(name, {})
        _unfinished.clear()
        _unfinished[name] = checkpoint.solved
        yield checkpoint
        _unfinished.clear()
        return
    with Path(path).open("a+b") as file:
        file.seek(0)
        line = file.readline(2**16)
        if not line:
            file.write(json.dumps(header_of(_FORMAT, solver.family)).encode() + b"\n")
        else:
            try:
                header = json.loads(line)
            except ValueError:
                raise LearnError(f"{path} is not a {_FORMAT}; it was left as it is") from None
            check_header(header, _FORMAT, solver.family, path)
            for line in file:
                checkpoint.solved.update(_parsed(line))
            if not line.endswith(b"\n"):
                file.write(b"\n")
        file.flush()
        checkpoint.file = file
        yield checkpoint


def _line(key: str, solved: Solved) -> bytes:
    entry: list[Any] = [key, solved.status, solved.seconds]
    if solved.strategy is not None:
        parts = solved.strategy.integer_bytes, solved.strategy.tight_bytes
        entry += [solved.objective, solved.inexact]
        entry += [base64.b64encode(zlib.compress(part)).decode() for part in parts]
    return json.dumps([_checksum(entry), *entry]).encode() + b"\n"


def _parsed(line: bytes) -> dict[str, Solved]:
    """Nothing for a line that was cut short or damaged: its sample is solved again."""
    try:
        checksum, *entry = json.loads(line)
        if checksum != _checksum(entry):
            return {}
    except (ValueError, TypeError):
        return {}
    key, status, seconds, *solution = entry
    if not solution:
        return {key: Solved(status, seconds)}
    objective, inexact, *parts = solution
    strategy = LearnedStrategy(*(zlib.decompress(base64.b64decode(part)) for part in parts))
    return {key: Solved(status, seconds, objective, strategy, inexact)}


def _checksum(entry: list[Any]) -> int:
    return zlib.crc32(json.dumps(entry).encode())
