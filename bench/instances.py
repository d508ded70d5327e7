"""Which files a benchmark runs on, and what is known about them."""

from __future__ import annotations

import csv
import fnmatch
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from bench.records import Instance
from cblib_reader.source import FormatError, Limits, load
from cblib_reader.text import Text

SETS = {
    "core": ("core",),
    "more": ("tuning", "held-out"),
    "held-out": ("held-out",),
    "tuning": ("core", "tuning"),
    "all": ("core", "tuning", "held-out", ""),
}
_GROUPS = {"core": "core", "more": "tuning", "": ""}
_MODEL_FILE = re.compile(r"(.+)\.(cbf|nl|lp|mps)(?:\.gz)?", re.IGNORECASE)
_HEADER = re.compile(r"^(?!#).*best[ _-]known", re.IGNORECASE)


def _rows(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row under the header with its line number, as spreadsheets save such tables."""
    text = load(path, Limits())[1].decode(errors="replace")
    lines = text.split("\n")
    first = next((i for i, line in enumerate(lines) if _HEADER.search(line)), None)
    if first is None:
        raise FormatError(str(path), None, "no header line names the columns name and best_known")
    reader = csv.reader(
        lines[first:], delimiter=max(",;\t|", key=lines[first].count), skipinitialspace=True
    )
    header = [re.sub(r"[ -]", "_", cell.strip().lower()) for cell in next(reader)]
    if "name" not in header or "best_known" not in header:
        raise FormatError(str(path), first + 1, "the header needs the columns name and best_known")
    for cells in reader:
        line = first + reader.line_num
        if any(cell.strip() for cell in cells[len(header) :]):
            raise FormatError(str(path), line, "more cells than the header has; a decimal comma?")
        if any(map(str.strip, cells)) and not cells[0].startswith("#"):
            yield line, dict(zip(header, map(str.strip, cells)))


def read_reference(path: Path) -> dict[str, Instance]:
    """A table with the columns `name`, `best_known` and, if wanted, `set` (core or more)."""
    known: dict[str, Instance] = {}
    numbers = Text(path)
    for line, row in _rows(path):
        name, value = row.get("name", ""), row.get("best_known", "").replace("\u2212", "-")
        if not name or name in known:
            raise numbers.error(f"{name!r} is listed twice" if name else "the name is empty", line)
        if "\ufffd" in name:  # it would match no file, and its reference would go unused
            raise numbers.error(f"the name {name!r} is not UTF-8; save the table as UTF-8", line)
        if (group := _GROUPS.get(row.get("set", "").lower())) is None:
            raise numbers.error(f"the set is core, more or empty, not {row['set']!r}", line)
        best_known = numbers.number(value, line) if value not in ("", "infeasible") else None
        known[name] = Instance(name, group=group, best_known=best_known)
    # Fixed by the table alone, so that no choice of files or filters can move an instance.
    for name in sorted(name for name, case in known.items() if case.group == "tuning")[2::3]:
        known[name] = replace(known[name], group="held-out")
    return known


def is_cbf(path: str) -> bool:
    return path.lower().endswith((".cbf", ".cbf.gz"))


def find_instances(folder: Path, reference: Path | None, chosen_set: str) -> list[Instance]:
    """The model files under `folder`; its reference.csv is the default reference."""
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder")
    if reference is None and (folder / "reference.csv").exists():
        reference = folder / "reference.csv"
    if reference is None and chosen_set != "all":
        raise ValueError(f"--set {chosen_set} needs a --reference table with a `set` column")
    known = {} if reference is None else read_reference(reference)
    found: dict[str, Instance] = {}
    for path in sorted(folder.resolve().rglob("*")):
        if parts := _MODEL_FILE.fullmatch(path.name):
            name = parts[1]
            if name in found:
                raise ValueError(f"{found[name].path} and {path} are both named {name}")
            found[name] = replace(known.get(name, Instance(name)), path=str(path))
    chosen = [case for case in found.values() if case.group in SETS[chosen_set]]
    if not chosen:
        raise ValueError(f"{folder} holds no .cbf, .nl, .lp or .mps file in the set {chosen_set!r}")
    return chosen


def matching(instances: Sequence[Instance], patterns: Sequence[str] | None) -> list[Instance]:
    """Those whose name fits any of the patterns. A pattern that fits none is an error."""
    if not patterns:
        return list(instances)
    names, kept = [case.name for case in instances], set()
    for pattern in patterns:
        if not (fitting := fnmatch.filter(names, pattern)):
            raise ValueError(f"--only {pattern!r} matches none of the {len(names)} instances")
        kept.update(fitting)
    return [case for case in instances if case.name in kept]
