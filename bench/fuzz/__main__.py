"""Solve each seed's model in several forms, and print every disagreement."""

from __future__ import annotations

import argparse
import json
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import pajapy
from bench.fuzz.cache import References
from bench.fuzz.model import Form, Model
from bench.fuzz.suites import GENERAL, STRUCTURES
from bench.fuzz.verdict import Verdict, judge, solve


def _option(text: str) -> tuple[str, Any]:
    name, value = text.split("=", 1)
    try:
        return name, json.loads({"True": "true", "False": "false"}.get(value, value))
    except ValueError:
        return name, value


def _seeds(text: str) -> list[int]:
    return [int(seed) for seed in text.split(",")]


def _describe(model: Model) -> str:
    units = [
        f"{b.expression.name()}~{','.join(f'{u:.2g}' for u in np.atleast_1d(b.unit))}"
        for b in model.blocks
        if np.any(b.unit != 1)
    ]
    return " ".join(
        [*model.tags, *model.near_zeros.tags, *units, f"objective~{model.objective_unit:.2g}"]
    )


def _verdicts(seed: int, references: References, args: argparse.Namespace) -> Iterator[Verdict]:
    natural = args.suite.natural_model(seed)
    reference = references.of(natural)
    for form in args.forms:
        if reference is None or args.references_only:
            yield Verdict("skipped" if reference is None else "unsolved")
            continue
        model = args.suite.restate(natural, form)
        if args.show:
            print(f"\n{model.problem}\n{reference}", flush=True)
        answer = solve(model, **{"verbose": args.show, **dict(args.option)})
        verdict = judge(natural, reference, answer)
        if args.show or verdict.kind != "ok":
            print(seed, form, verdict.label, verdict.figures, "|", _describe(model), flush=True)
        yield verdict


def _run(seeds: Sequence[int], references: References, args: argparse.Namespace) -> int:
    kinds: Counter[str] = Counter()
    faults: Counter[str] = Counter()
    failing: dict[int, None] = {}
    start, interrupted = time.perf_counter(), False
    try:
        for seed in seeds:
            for verdict in _verdicts(seed, references, args):
                kinds[verdict.kind] += 1
                if verdict.failed:
                    faults.update(verdict.faults)
                    failing[seed] = None
    except KeyboardInterrupt:
        interrupted = True
    print(f"{kinds.total()} models in {time.perf_counter() - start:.0f} s: {dict(kinds)}")
    if faults:
        print(f"faults: {dict(faults)}")
    print("failing seeds:", ",".join(map(str, failing)) or "none")
    return 130 if interrupted else int(bool(failing))


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.fuzz", description=__doc__)
    add = parser.add_argument
    add("first", nargs="?", type=int, default=0, help="the first seed (default: 0)")
    add("count", nargs="?", type=int, default=100, help="of seeds (default: 100)")
    add("--seeds", type=_seeds, metavar="A,B,C", help="these seeds instead")
    add(
        "--structures",
        dest="suite",
        action="store_const",
        const=STRUCTURES,
        default=GENERAL,
        help="models for the special relaxations, and near misses of them",
    )
    add(
        "--forms",
        nargs="+",
        type=Form,
        choices=[form for form in Form if form is not Form.NATURAL],
        default=[Form.PLAIN, Form.SCALED],
        help="in which each model is solved (default: plain scaled)",
    )
    add("--references", type=Path, metavar="FILE", help="read and extend this cache")
    add("--references-only", action="store_true", help="fill the cache without running Pajapy")
    add("--option", type=_option, action="append", default=[], metavar="NAME=VALUE")
    add("--show", action="store_true", help="print each model, its reference and the log")
    args = parser.parse_args(arguments)
    seeds = args.seeds or range(args.first, args.first + args.count)
    if not seeds or min(seeds) < 0:
        parser.error("give at least one seed, and no negative one")
    try:
        with threadpool_limits(1):
            return _run(seeds, References(args.references, args.suite), args)
    except (OSError, pajapy.OptionError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    sys.exit(main())
