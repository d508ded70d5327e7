"""Print a Markdown table of MWU, multi-start and SCIP, a row as each instance finishes."""

from __future__ import annotations

import argparse
from fnmatch import fnmatch
from pathlib import Path

from threadpoolctl import threadpool_limits

from bench.mwu import cases
from bench.mwu.compare import COLUMNS, row
from bench.orlib import read_market
from examples.mwu_portfolio import COSTS, Portfolio, generated_market


def _cases(files: list[Path]) -> list[cases.Case]:
    markets = {file.stem: read_market(file) for file in files} or {"market": generated_market(20)}
    return [
        *(cases.hydro(hours, small=hours <= 8) for hours in (8, 24, 168)),
        *(cases.geometry(atoms, small=atoms <= 8) for atoms in (8, 40, 100)),
        *(cases.geometry(atoms, small=False, paper=True) for atoms in (40, 100)),
        *(
            cases.portfolio(name, Portfolio(mean, covariance, kind), paper=paper)
            for name, (mean, covariance) in markets.items()
            for paper in (False, True)
            for kind in COSTS
        ),
    ]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.mwu", description=__doc__)
    add = parser.add_argument
    add("markets", nargs="*", type=Path, help="OR-Library port*.txt (default: a generated one)")
    add("--only", nargs="+", default=["*"], metavar="GLOB", help="instances to keep, by name")
    add("--seeds", type=int, default=5)
    add("--rounds", type=int, default=20, help="of MWU, and starts of multi-start (default: 20)")
    add("--seconds", type=float, help="for one run of MWU, and a quarter of it for one round")
    add("--scip-seconds", type=float, default=20, help="0 leaves SCIP out (default: 20)")
    args = parser.parse_args(arguments)
    if min(args.seeds, args.rounds) < 1 or not 0 <= args.scip_seconds < 1e9:
        parser.error("--seeds and --rounds must be at least 1, and --scip-seconds from 0 to 1e9")
    if args.seconds is not None and not 0 < args.seconds < 1e9:
        parser.error("--seconds must be above 0 and below 1e9")
    try:
        known = _cases(args.markets)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    chosen = [case for case in known if any(fnmatch(case.name, glob) for glob in args.only)]
    if not chosen:
        parser.error(f"--only matches none of {', '.join(case.name for case in known)}")

    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    with threadpool_limits(1):
        for case in chosen:
            cells = row(case, args.seeds, args.rounds, args.scip_seconds, args.seconds)
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
