"""The results file: one versioned JSON object a line, appended as each run ends."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

VERSION = 3
_READABLE = (1, 2, VERSION)  # Version 1 has no `incumbents`, and version 2 no `gap`.
GAP = 1e-5
SUITE_SETS = ("models", "families", "cliffs")
MODEL_GROUPS = ("usual", "large", "workload", *SUITE_SETS)
_OPENING = b'{"version": '


@dataclass(frozen=True)
class Instance:
    """A model file, or without `path` a CVXPY model, which may need `data`."""

    name: str
    path: str | None = None
    group: str = ""  # core, tuning or held-out for CBLIB; one of MODEL_GROUPS for models
    best_known: float | None = None
    data: str | None = None
    source: str | None = None  # the file of models; None for the project's own
    model: str = ""  # its name there
    seed: int = 0


@dataclass(frozen=True)
class Job:
    instance: Instance
    solver: str
    time_limit: float
    threads: int = 1
    gap: float = GAP

    def record(self, status: str, detail: str = "") -> Record:
        """This job's record, before anything is measured."""
        case = self.instance
        return Record(
            instance=case.name,
            solver=self.solver,
            time_limit=self.time_limit,
            threads=self.threads,
            gap=self.gap,
            status=status,
            group=case.group,
            best_known=case.best_known,
            detail=detail,
        )


@dataclass(frozen=True)
class Record:
    """One run. `status` is the solver's, or one of unsupported, overrun and error."""

    instance: str
    solver: str
    time_limit: float
    threads: int
    status: str
    group: str = ""
    best_known: float | None = None
    cones: list[str] = field(default_factory=list)  # the nonlinear kinds
    maximize: bool = False
    objective: float | None = None
    bound: float | None = None
    nodes: int | None = None
    seconds: float | None = None
    cpu_seconds: float | None = None
    times: dict[str, float] = field(default_factory=dict)
    peak_mb: float | None = None
    violations: dict[str, float] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)  # empty if the answer stands
    detail: str = ""
    # [seconds, objective] of each better point; None if they were not recorded.
    incumbents: list[list[float]] | None = None
    gap: float = GAP  # It is the relative gap that was asked for.

    @property
    def key(self) -> tuple[str, str, float, int, float]:
        return self.instance, self.solver, self.time_limit, self.threads, self.gap

    def failed(self, status: str, detail: str) -> Record:
        return replace(self, status=status, detail=detail)

    def line(self) -> bytes:
        """It takes the oldest version that holds it."""
        fields = {"version": VERSION, **asdict(self)}
        if self.gap == GAP:
            fields["version"], _ = 2, fields.pop("gap")
        return json.dumps(fields).encode() + b"\n"


def read_records(path: Path) -> list[Record]:
    """The last record of each run. A line torn by a crash is passed over."""
    records = {}
    for number, line in enumerate(path.read_bytes().splitlines(), start=1):
        line = line.removeprefix(b"\xef\xbb\xbf").strip(b" \t\0")
        try:
            fields = json.loads(line)
        except ValueError:
            if _OPENING.startswith(line[: len(_OPENING)]):
                continue
            fields = None
        where = f"{path}, line {number}"
        if not isinstance(fields, dict) or "version" not in fields:
            raise ValueError(f"{where} is not a benchmark result (a JSON object in UTF-8)")
        if (version := fields.pop("version")) not in _READABLE:
            raise ValueError(
                f"{where} has version {version!r}; this benchmark reads 1 to {VERSION}"
            )
        try:
            record = Record(**fields)
        except TypeError as error:
            raise ValueError(f"{where} is not a benchmark result: {error}") from None
        records[record.key] = record
    return list(records.values())


def append_record(path: Path, record: Record) -> None:
    """One write in append mode, so that several benchmarks can share a file."""
    with path.open("a+b", buffering=0) as file:
        torn = file.tell() > 0 and os.pread(file.fileno(), 1, file.tell() - 1) != b"\n"
        file.write(b"\n" * torn + record.line())
        os.fsync(file.fileno())
