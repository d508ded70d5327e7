"""Comparisons as Markdown tables and as a performance profile (Dolan and Moré, 2002)."""

from __future__ import annotations

import math
import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from bench.comparison import OUTCOMES, SHIFT, Comparison, outcome, shifted_mean
from bench.primal import progress_of
from bench.records import SUITE_SETS, Record
from cblib_reader.atomic import atomic_write

_FACTORS = (1, 2, 4, 10, 100)
_GOOD_GAP = 0.01
_WAITS = (2.0, 20.0)  # seconds by which good points are counted, besides the time limit


def _in_group(*groups: str) -> Callable[[list[Record]], bool]:
    return lambda runs: any(run.group in groups for run in runs)


def _is_core_misocp(runs: list[Record]) -> bool:
    cones = {cone for run in runs for cone in run.cones}
    return _in_group("core")(runs) and bool(cones) and cones <= {"second_order", "rotated"}


_PARTS: dict[str, Callable[[list[Record]], bool]] = {
    "all": lambda _: True,
    "supported by every solver": lambda runs: all(run.status != "unsupported" for run in runs),
    "core MISOCPs": _is_core_misocp,
    "core": _in_group("core"),
    "tuning": _in_group("core", "tuning"),
    "held-out": _in_group("held-out"),
    "usual size": _in_group("usual"),
    "ten times the size": _in_group("large"),
    **{name: _in_group(name) for name in SUITE_SETS},
}


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def _counts(compared: Comparison) -> str:
    rows = []
    for solver in compared.solvers:
        runs = compared.column(solver)
        counts = Counter(map(outcome, runs))
        peaks = [run.peak_mb for run in runs if run.peak_mb and run.status != "unsupported"]
        memory = [f"{pick(peaks):.0f}" if peaks else "" for pick in (statistics.median, max)]
        rows.append([solver, len(runs), *(counts[kind] for kind in OUTCOMES), *memory])
    return table(["solver", "runs", *OUTCOMES, "median peak MB", "largest peak MB"], rows)


def _means(compared: Comparison) -> str:
    def cell(part: Comparison, solver: str) -> str:
        if solver not in part.solvers:
            return ""
        solved = sum(outcome(run) == "solved" for run in part.column(solver))
        return f"{part.mean(solver):.2f} ({solved})"

    parts = {name: compared.part(wanted) for name, wanted in _PARTS.items()}
    rows = [
        [name, len(part.runs), *(cell(part, solver) for solver in compared.solvers)]
        for name, part in parts.items()
        if part.runs
    ]
    return table(["instances", "count", *compared.solvers], rows)


def _against_best(whole: Comparison) -> str:
    """Each solver against the fastest of all, and Pajapy's against its fastest fixed algorithm."""
    fixed = [s for s in whole.solvers if "algorithm=" in s and "algorithm=auto" not in s]
    oracles = {"mean / best solver's": whole.solvers, "mean / best algorithm's": fixed}
    best = {name: whole.best_mean(solvers) for name, solvers in oracles.items() if solvers}
    rows = []
    for solver in whole.solvers:
        ratios = whole.ratios(solver)
        within = [sum(ratio <= factor for ratio in ratios) for factor in _FACTORS]
        losses = [f"{whole.mean(solver) / max(mean, 1e-9):.2f}" for mean in best.values()]
        rows.append([solver, *losses, *within])
    return table(["solver", *best, "fastest", *(f"within {f}×" for f in _FACTORS[1:])], rows)


def _points(compared: Comparison) -> str:
    """Empty if no solver's points were timed."""
    waits = [*(wait for wait in _WAITS if wait < compared.time_limit), compared.time_limit]
    parts = {name: compared.part(_PARTS[name]) for name in ("all", "supported by every solver")}
    if parts["all"].runs == parts["supported by every solver"].runs:
        del parts["supported by every solver"]
    rows = []
    for name, part in parts.items():
        for solver in part.solvers:
            if runs := progress_of(part, solver):
                first = shifted_mean(run.first for run in runs)
                integral = statistics.fmean(run.integral() for run in runs)
                good = [sum(run.gap_at(wait) <= _GOOD_GAP for run in runs) for wait in waits]
                counts = len(runs), sum(bool(run.steps) for run in runs)
                rows.append([solver, name, *counts, f"{first:.2f}", f"{integral:.2f}", *good])
    header = ["solver", "instances", "count", "with a point", "first point", "primal integral"]
    within = [f"within {_GOOD_GAP:.0%} by {wait:g} s" for wait in waits]
    return table([*header, *within], rows) if rows else ""


def _cell(run: Record | None, fastest: float | None) -> str:
    if run is None:
        return ""
    kind = outcome(run)
    if kind == "solved":
        text = f"{run.seconds:.2f}" + ("" if run.status == "optimal" else f" ({run.status})")
        return f"**{text}**" if run.seconds == fastest else text
    if kind == "limit" and run.objective and run.bound is not None:
        return f"gap {100 * abs(1 - run.bound / run.objective):.3g}%"
    return {"unsupported": "–", "failed": run.status}.get(kind, kind)


def _instances(compared: Comparison) -> str:
    rows = []
    for name, row in compared.runs.items():
        times = [run.seconds or 0.0 for run in row.values() if outcome(run) == "solved"]
        group = max(run.group for run in row.values())
        fastest = min(times, default=None)
        rows.append([name, group, *(_cell(row.get(s), fastest) for s in compared.solvers)])
    return table(["instance", "set", *compared.solvers], rows)


def _troubles(compared: Comparison) -> str:
    return "\n".join(
        f"- {run.instance}, {solver}: {'; '.join(run.faults) or f'{run.status} {run.detail}'}"
        for solver in compared.solvers
        for run in compared.column(solver)
        if outcome(run) in ("wrong", "failed")
    )


def _heading(compared: Comparison) -> str:
    return f"{compared.title}, {compared.time_limit:g} s limit"


def markdown(comparisons: Sequence[Comparison]) -> str:
    blocks = []
    for compared in comparisons:
        whole = compared.part(_PARTS["all"])
        blocks += [f"## {_heading(compared)}", _counts(compared)]
        blocks += [
            "### Mean times",
            f"Geometric means of seconds, shifted by {SHIFT:g} s, with the number solved in "
            "brackets. An unsolved run counts as the time limit.",
            _means(compared),
        ]
        if missing := len(compared.runs) - len(whole.runs):
            blocks.append(f"Not run by every solver, so left out of `all`: {missing} instances.")
        if whole.runs and len(whole.solvers) > 1:
            blocks += ["### Against the best for each instance", _against_best(whole)]
        if points := _points(compared):
            blocks += [
                "### Points",
                "On the instances with a known point, in seconds. The time to the first point is a "
                "mean as above, and the primal integral an arithmetic mean.",
                points,
            ]
        blocks += ["### Seconds for each instance", _instances(compared)]
        if troubles := _troubles(compared):
            blocks += ["### Wrong answers and failures", troubles]
    return "\n\n".join(blocks)


def plot_profiles(comparisons: Sequence[Comparison], path: Path) -> None:
    from matplotlib.figure import Figure

    wholes = [whole for c in comparisons if (whole := c.part(_PARTS["all"])).runs]
    if not wholes:
        raise ValueError("no instance was run by every solver; choose some with --solver")
    figure = Figure(figsize=(7, 4.2 * len(wholes)), layout="constrained")
    for axes, whole in zip(figure.subplots(len(wholes), squeeze=False).flat, wholes):
        solved = {s: sorted(filter(math.isfinite, whole.ratios(s))) for s in whole.solvers}
        right = 1.5 * max([2.0, *(ratio for ratios in solved.values() for ratio in ratios)])
        for position, (solver, ratios) in enumerate(solved.items()):
            heights = [*range(len(ratios) + 1), len(ratios)]
            style = ("-", "--", "-.", ":")[position % 4]
            axes.step([1, *ratios, right], heights, style, where="post", label=solver)
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlim=(1, right), ylim=(0, 1.02 * len(whole.runs)), title=_heading(whole))
        axes.set_xlabel("time as a multiple of the fastest solver's")
        axes.set_ylabel(f"instances solved, of {len(whole.runs)}")
        axes.grid(alpha=0.3)
        axes.legend(loc="best")
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as file:
        figure.savefig(file, format=path.suffix[1:] or "png", dpi=130)
