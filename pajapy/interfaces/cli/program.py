"""The `pajapy` command. `docs/command-line.md` describes it."""

from __future__ import annotations

import argparse
import contextlib
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from importlib import metadata
from typing import Any

from pajapy.interfaces.cli import ampl, info, solve
from pajapy.options import suggestion

_FAILED, _BAD_INPUT, _BROKEN_PIPE = 1, 2, 141


def run(argv: Sequence[str] | None, *others: Callable[[Any], None]) -> int:
    """Run one command and return its exit code. Each of the `others` adds a command."""
    try:
        words = sys.argv[1:] if argv is None else argv
        args = None if "-AMPL" in words else _parser(others).parse_args(words)
        with _sigterm_as_ctrl_c(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _complain(f"warning: {message}", 0)  # type: ignore[assignment]
            code = ampl.run(words, _version()) if args is None else args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has left, as `head` does. Python's own flush at exit must not fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error
        return _complain(f"error: {cause}", _BAD_INPUT)
    except ValueError as error:
        return _complain(f"error: {error}", _BAD_INPUT)
    except MemoryError:
        return _complain("error: out of memory", _FAILED)
    except KeyboardInterrupt:
        return _complain("interrupted", solve.INTERRUPTED)
    return code


@contextlib.contextmanager
def _sigterm_as_ctrl_c() -> Iterator[None]:
    """Job schedulers and containers end a program with SIGTERM."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _complain(message: str, code: int) -> int:
    print(f"pajapy: {message}", file=sys.stderr)
    return code


class _Command(argparse.ArgumentParser):
    """Suggests the flag that was meant. Abbreviations would break with each new option."""

    def __init__(self, **settings: Any) -> None:
        settings["allow_abbrev"] = False
        super().__init__(**settings)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed, unknown = super().parse_known_args(args, namespace)
        for word in unknown:
            if word.startswith("--"):
                flag = word.partition("=")[0]
                self.error(f"unknown flag {flag}; {suggestion(flag, self._option_string_actions)}")
        return parsed, unknown

    def error(self, message: str) -> Any:
        self.exit(_BAD_INPUT, f"{self.prog}: error: {message}\nSee `{self.prog} --help`.\n")


def _parser(others: Sequence[Callable[[Any], None]]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pajapy",
        description="Mixed-integer convex optimization.",
        epilog="AMPL, Pyomo and JuMP call it as: pajapy STUB -AMPL [key=value ...]",
        allow_abbrev=False,
    )
    parser.add_argument("-v", "--version", action="version", version=f"pajapy {_version()}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", parser_class=_Command)
    for add_command in (solve.add_command, info.add_command, *others):
        add_command(commands)
    return parser


def _version() -> str:
    try:
        return metadata.version("pajapy")
    except metadata.PackageNotFoundError:
        return "(not installed)"
