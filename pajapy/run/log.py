"""The solver log."""

from __future__ import annotations

import math
import warnings
from dataclasses import asdict

from pajapy.options import Options
from pajapy.result import Result

_HEADER = f"  {'time':>8} {'nodes':>9} {'incumbent':>16} {'bound':>16} {'gap':>9}"


def _number(value: float | None) -> str:
    return f"{value:.9g}" if value is not None and math.isfinite(value) else "-"


def _percent(gap: float) -> str:
    return f"{100 * gap:.3g}%" if math.isfinite(gap) else "-"


def relative_gap(objective: float | None, bound: float) -> float:
    if objective is None or not math.isfinite(objective - bound):
        return math.inf
    difference = abs(objective - bound)
    return difference / abs(objective) if objective else math.inf if difference else 0.0


class Log:
    def __init__(self, prints: bool, path: str | None = None) -> None:
        self._prints, self._path, self.verbose = prints, path, prints or path is not None
        self._in_table = False
        self._next = 0.0

    @staticmethod
    def of(options: Options) -> Log:
        """A file that cannot be written is an error here, and only a warning later."""
        if options.log_file is not None:
            open(options.log_file, "a", encoding="utf-8").close()
        return Log(options.verbose, options.log_file)

    def _write(self, line: str) -> None:
        if self._prints:
            print(line, flush=True)
        if self._path is not None:
            try:
                with open(self._path, "a", encoding="utf-8") as file:
                    file.write(f"{line}\n")
            except OSError as error:
                warnings.warn(f"the log was not written to {self._path}: {error}", stacklevel=2)
                self._path = None

    def say(self, text: str) -> None:
        if self.verbose:
            self._write(text)
            self._in_table = False

    def progress(
        self, time: float, nodes: int, best: float, bound: float, finder: str | None
    ) -> None:
        """A line for each incumbent, with * and its `finder`; others at growing intervals."""
        improved = finder is not None
        if not self.verbose or not (improved or time >= self._next):
            return
        if not self._in_table:
            self._write(_HEADER)
        self._in_table, self._next = True, time + min(max(1.0, time / 5), 30.0)
        numbers = (
            f"{_number(best):>16} {_number(bound):>16} {_percent(relative_gap(best, bound)):>9}"
        )
        line = f"{'*' if improved else ' '} {time:7.2f}s {nodes:9d} {numbers}  {finder or ''}"
        self._write(line.rstrip())

    def summary(self, result: Result) -> None:
        if not self.verbose:
            return
        parts = ", ".join(f"{name} {spent:.2f}" for name, spent in asdict(result.times).items())
        self.say(f"Status      {result.status}")
        self.say(f"Objective   {_number(result.objective)}")
        self.say(f"Bound       {_number(result.bound)}")
        self.say(f"Gap         {_percent(result.gap)}")
        if result.violations is not None:
            worst = ", ".join(f"{kind} {v:.1e}" for kind, v in asdict(result.violations).items())
            self.say(f"Violations  {worst}")
        self.say(f"Work        nodes {result.nodes}, iterations {result.iterations}")
        self.say(f"Time        {result.solve_time:.2f} s ({parts})")
