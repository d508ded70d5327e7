"""The benchmark's commands. docs/benchmark-method.md describes the method."""

from __future__ import annotations

import argparse
import math
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from bench.instances import SETS, find_instances, is_cbf, matching
from bench.records import GAP, SUITE_SETS, Instance, Job, read_records
from bench.runner import open_executor, pending_jobs, run_jobs
from bench.solvers import FREE, NAMES, check_spec, has_cplex, parse_spec


def _positive(kind: Callable[[str], float]) -> Callable[[str], float]:
    def positive_number(text: str) -> float:
        if not 0 < (value := kind(text)) < math.inf:
            raise argparse.ArgumentTypeError(f"{text} is not a positive, finite number")
        return value

    return positive_number


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text} is not a whole number from 0")
    return int(text)


def _running(results: Path | None = None) -> argparse.ArgumentParser:
    """The flags of every command that runs solvers. `results` is the default file."""
    running = argparse.ArgumentParser(add_help=False)
    add = running.add_argument
    about = "JSON lines; runs already there are skipped" + f" (default: {results})" * bool(results)
    add("--results", type=Path, required=results is None, default=results, help=about)
    add("--only", nargs="+", action="extend", metavar="GLOB", help="instances to keep, by name")
    add(
        "--solver",
        nargs="+",
        action="extend",
        metavar="SPEC",
        help=f"{', '.join(NAMES)} or pajapy:OPTION=VALUE,... (default: all that apply)",
    )
    add("--time-limit", type=_positive(float), default=60.0, help="seconds a run (default: 60)")
    add("--threads", type=_positive(int), default=1, help="threads a run (default: 1)")
    add("--gap", type=_positive(float), default=GAP, help=f"relative gap (default: {GAP:g})")
    add("--redo", action="store_true", help="run again; the new records supersede the old")
    add = running.add_mutually_exclusive_group().add_argument
    add("--jobs", type=_positive(int), default=1, help="runs at a time (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run on the workers of this Dask scheduler")
    return running


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    command = parser.add_subparsers(required=True).add_parser

    run = command("run", parents=[_running()], help="time solvers on a folder of model files")
    run.add_argument("folder", type=Path)
    run.add_argument("--reference", type=Path, help="default: FOLDER/reference.csv, if present")
    run.add_argument("--set", choices=SETS, default="all", help="tuning: all but the held-out")
    run.set_defaults(action=_run)

    running = _running(Path("out/workloads.jsonl"))
    workloads = command("workloads", parents=[running], help="time solvers on CVXPY models")
    add = workloads.add_argument
    add(
        "file", type=Path, nargs="?", help="with WORKLOADS and build (default: the project's suite)"
    )
    add("--set", choices=(*SUITE_SETS, "all"), default="all", help="of the suite (default: all)")
    add("--orlib", type=Path, metavar="FOLDER", help="OR-Library's port*.txt, for the suite")
    add("--seeds", type=_seed, nargs="+", action="extend", metavar="SEED", help="default: 0")
    workloads.set_defaults(action=_workloads)

    models = command(
        "models", parents=[_running()], help="time solvers on the project's own models"
    )
    models.add_argument("--orlib", type=Path, metavar="FOLDER", help="OR-Library's port*.txt")
    models.add_argument("--size", choices=("usual", "large", "all"), default="all")
    models.set_defaults(action=_models)

    report = command("report", help="print results as Markdown")
    report.add_argument("results", type=Path, nargs="+")
    report.add_argument("--plot", type=Path, metavar="PNG", help="draw the performance profile")
    report.add_argument("--solver", nargs="+", action="extend", metavar="SPEC", help="only these")
    report.set_defaults(action=_report)

    overhead = command("overhead", help="measure Pajapy's fixed costs, scaling and leaks")
    overhead.add_argument("--solves", type=_positive(int), default=1000, help="default: 1000")
    overhead.add_argument(
        "--nonzeros", type=_positive(int), nargs="+", default=[10_000, 100_000, 1_000_000]
    )
    overhead.set_defaults(action=_overhead)
    return parser


def _run(args: argparse.Namespace) -> None:
    instances = find_instances(args.folder, args.reference, args.set)
    are_conic = all(is_cbf(str(case.path)) for case in instances)
    default = FREE if are_conic else ("scip", "pajapy")
    _execute(matching(instances, args.only), args.solver or default, args)


def _workloads(args: argparse.Namespace) -> None:
    from bench.workloads import file_instances, seeded, suite_instances

    solvers = _model_solvers(args, ["pajapy", "cvxpy-scip", *["cvxpy-cplex"] * has_cplex()])
    if args.file is None:
        cases, skipped = suite_instances(args.set, args.only, args.orlib)
        if skipped:
            print(f"skipping {', '.join(skipped)}: OR-Library's data need --orlib FOLDER")
    elif args.set != "all" or args.orlib:
        raise ValueError("--set and --orlib are for the project's suite, not for a file of models")
    else:
        cases = file_instances(args.file, args.only)
    _execute(seeded(cases, args.seeds or [0]), solvers, args)


def _models(args: argparse.Namespace) -> None:
    from bench.workloads import own_instances

    solvers = _model_solvers(args, [name for name in FREE if name != "scip"])
    _execute(own_instances(args.size, args.only, args.orlib, portfolio=True), solvers, args)


def _model_solvers(args: argparse.Namespace, default: list[str]) -> list[str]:
    if any(spec.partition(":")[0] == "scip" for spec in args.solver or ()):
        raise ValueError("a CVXPY model reaches SCIP through CVXPY: use --solver cvxpy-scip")
    return args.solver or default


def _execute(cases: Sequence[Instance], solvers: Sequence[str], args: argparse.Namespace) -> None:
    for spec in solvers:
        check_spec(spec)
    threads = {spec: int(parse_spec(spec)[1].get("threads") or args.threads) for spec in solvers}
    wanted = [
        Job(case, spec, args.time_limit, threads[spec], args.gap)
        for case in cases
        for spec in threads
    ]
    jobs = pending_jobs(wanted, args.results, args.redo)
    print(f"{len(jobs)} of {len(wanted)} runs to do", flush=True)
    with open_executor(args.jobs, args.scheduler) as executor:
        for count, run in enumerate(run_jobs(jobs, args.results, executor), start=1):
            seconds = "" if run.seconds is None else f"{run.seconds:.2f} s"
            remark = "WRONG: " + "; ".join(run.faults) if run.faults else run.detail
            words = (f"[{count}/{len(jobs)}]", run.instance, run.solver, run.status, seconds)
            print(*filter(None, (*words, remark)), flush=True)


def _report(args: argparse.Namespace) -> None:
    from bench.comparison import comparisons
    from bench.report import markdown, plot_profiles

    records = [record for path in args.results for record in read_records(path)]
    compared = comparisons(records, args.solver)
    print(markdown(compared))
    if args.plot:
        plot_profiles(compared, args.plot)


def _overhead(args: argparse.Namespace) -> None:
    from bench.overhead import sections

    for section in sections(args.nonzeros, args.solves):
        print(section, end="\n\n", flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    try:
        args.action(args)
    except (ValueError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except ModuleNotFoundError as error:
        print(f'error: {error}; install the extras with: pip install -e ".[dev]"', file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted; the same command resumes", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.exit(main())
