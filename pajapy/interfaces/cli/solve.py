"""`pajapy solve`: a model file in, a log and an answer out."""

from __future__ import annotations

import argparse
import os
import sys
from contextlib import nullcontext
from functools import partial
from typing import Any

from cblib_reader import Instance
from cblib_reader.atomic import atomic_write, check_writable
from cblib_reader.source import name_of
from pajapy.interfaces.cbf.from_instance import check_unused, to_problem
from pajapy.interfaces.cli.answers import (
    ModelFile,
    answer_of,
    read_start,
    write_answer,
    write_incumbent,
)
from pajapy.interfaces.cli.flags import (
    add_file_arguments,
    add_option_flags,
    given_limits,
    given_options,
    read_instance,
)
from pajapy.interfaces.cli.output import print_json, stdout_to_stderr
from pajapy.options import parse_options
from pajapy.problem import Problem, ProblemError
from pajapy.progress import new_axes
from pajapy.result import Result, Status
from pajapy.solver import solve

INTERRUPTED = 130  # the shell's code for Ctrl-C
_CONNECT_SECONDS = 10
_PICTURES = ("png", "pdf", "svg")


def add_command(commands: Any) -> None:
    summary = "solve a CBF, LP, MPS or .nl file"
    parser = commands.add_parser(
        "solve", help=summary, description=summary, usage="%(prog)s FILE [flags]"
    )
    add = parser.add_argument
    add("--json", action="store_true", help="print the answer as JSON, in place of the log")
    add(
        "-o",
        "--output",
        metavar="PATH",
        help="write the answer to this file as JSON, again at each better solution",
    )
    add("--start", metavar="FILE", help="start from the solution in an earlier answer")
    add("--checkpoint", metavar="PATH", help="save the search to this file, and go on from it")
    add(
        "--scheduler", metavar="ADDRESS", help="split the search over this Dask scheduler's workers"
    )
    add(
        "--plot",
        metavar="PATH",
        help="draw the incumbent and the bound over time, as PNG, PDF or SVG",
    )
    add_file_arguments(parser)
    add_option_flags(parser)
    quiet = {"action": "store_false", "dest": "verbose", "default": argparse.SUPPRESS}
    add("-q", "--quiet", **quiet, help="print one line in place of the log")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    if args.output == "-":
        args.json, args.output = True, None
    options: dict[str, Any] = {"verbose": not args.json} | given_options(args)
    parse_options(options)  # mistakes show before a long read or solve
    if args.output is not None:
        _check_output(args.output, args.file)
    if (
        args.checkpoint
        and args.output
        and os.path.realpath(args.checkpoint) == os.path.realpath(args.output)
    ):
        raise ValueError(f"--output {args.output} would overwrite the checkpoint")
    axes = None if args.plot is None else _axes_for(args.plot, args.file)
    instance, count = read_instance(args)
    if isinstance(instance, Instance):
        check_unused(instance, given_limits(args), name_of(args.file))
    if count > 1:
        note = f"solving instance {args.instance} of {count}; choose with --instance"
        print(f"pajapy: {note}", file=sys.stderr)
    with stdout_to_stderr() if args.json else nullcontext(), _client(args.scheduler) as client:
        try:
            problem = to_problem(instance) if isinstance(instance, Instance) else instance.problem
            result = solve(problem, **options, **_keywords(args, instance, problem, client))
        except ProblemError as error:
            raise ProblemError(f"{args.file}: {error}") from None
    answer = answer_of(instance, result)
    try:
        if args.output is not None:
            write_answer(args.output, answer)
    finally:  # a full disk must not cost the printed answer
        if args.json:
            print_json(answer)
        elif not options["verbose"]:
            print(one_line(result))
    if axes is not None:
        with atomic_write(args.plot) as file:
            result.progress.plot(axes).figure.savefig(file, format=_picture_format(args.plot))
    return INTERRUPTED if result.status is Status.INTERRUPTED else 0


def _keywords(
    args: argparse.Namespace, instance: ModelFile, problem: Problem, client: Any
) -> dict[str, Any]:
    keywords = {"executor": client, "checkpoint": args.checkpoint}
    if args.start is not None:
        keywords["start"] = read_start(args.start, instance, len(problem.c))
    # A pipe or a device cannot be rewritten, so it gets only the last answer.
    if args.output is not None and (os.path.isfile(args.output) or not os.path.exists(args.output)):
        keywords["on_incumbent"] = partial(write_incumbent, args.output, instance)
    return {name: value for name, value in keywords.items() if value is not None}


def _picture_format(path: str) -> str:
    if (suffix := os.path.splitext(path)[1][1:].lower()) not in _PICTURES:
        raise ValueError(f"--plot {path}: the name must end in .{', .'.join(_PICTURES)}")
    return suffix


def _axes_for(path: str, source: str) -> Any:
    _picture_format(path)
    _check_output(path, source)
    try:
        return new_axes(interactive=False)
    except ImportError as error:
        raise ValueError(str(error)) from None


def _client(address: str | None) -> Any:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('--scheduler needs Dask: pip install ".[cluster]"') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address}: {error}") from None


def _check_output(output: str, source: str) -> None:
    if os.path.isfile(output) and os.path.isfile(source) and os.path.samefile(output, source):
        raise ValueError(f"--output {output} would overwrite the model")
    check_writable(output)


def one_line(result: Result) -> str:
    if result.status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.CUTOFF):
        return str(result.status)
    point = "no point" if result.objective is None else f"objective {result.objective:.10g}"
    return f"{result.status}: {point}, bound {result.bound:.10g}"
