"""Flags that mirror the fields of `Options` and `Limits`, and the model file that commands read."""

from __future__ import annotations

import argparse
import os
from contextlib import suppress
from dataclasses import Field, fields
from typing import Any

from cblib_reader import Instance, Limits
from pajapy.interfaces.files import NamedModel, read_models
from pajapy.options import Options

LIMIT_NAMES = {
    "max_bytes": "most bytes of text, after unpacking",
    "max_expansion": "most that a large archive may expand, as a factor",
    "max_size": "most variables, and most rows",
    "max_unused": "most variables and rows without a nonzero, in a model to be solved",
    "max_nesting": "most functions and products within each other; sums do not count",
}


def add_file_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = "a CBF, LP, MPS or .nl file, gzipped or not; - reads stdin"
    parser.add_argument("file", metavar="FILE", help=meaning)
    add = parser.add_argument_group("reading").add_argument
    add("--instance", type=int, default=1, metavar="K", help="which of a CHANGE sequence, from 1")
    for limit in fields(Limits):
        meaning = f"{LIMIT_NAMES[limit.name]} (default: {limit.default})"
        add(_flag(limit.name), type=_count, default=limit.default, metavar="N", help=meaning)


def given_limits(args: argparse.Namespace) -> Limits:
    return Limits(**{name: getattr(args, name) for name in LIMIT_NAMES})


def read_instance(args: argparse.Namespace) -> tuple[Instance | NamedModel, int]:
    """The instance asked for, and how many the file holds."""
    instances = read_models(args.file, given_limits(args))
    if not 1 <= args.instance <= len(instances):
        held = f"{len(instances)} instance{'s' * (len(instances) > 1)}, counted from 1"
        raise ValueError(f"--instance {args.instance} is out of range: {args.file} holds {held}")
    return instances[args.instance - 1], len(instances)


def add_option_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("solver options")
    for option in fields(Options):
        # A raw engine option is given one at a time, so the singular is taken as well.
        flag, raw = _flag(option.name), option.metadata["kind"] is dict
        names = [flag, flag.removesuffix("s")] if raw else [flag]
        group.add_argument(*names, dest=option.name, default=argparse.SUPPRESS, **_reading(option))


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options on the command line; the others keep the solver's defaults."""
    given = {o.name: getattr(args, o.name) for o in fields(Options) if hasattr(args, o.name)}
    return {name: dict(v) if isinstance(v, list) else v for name, v in given.items()}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _reading(option: Field[Any]) -> dict[str, Any]:
    """How argparse reads the flag. `Options` checks the value."""
    kind, meaning = option.metadata["kind"], option.metadata["help"].replace("%", "%%")
    if kind is bool:
        return {"action": argparse.BooleanOptionalAction, "help": meaning}
    if kind is dict:
        meaning += "; repeat the flag for each"
        return {"action": "append", "type": _setting, "metavar": "NAME=VALUE", "help": meaning}
    if kind is os.PathLike:
        return {"metavar": "PATH", "help": meaning}
    if option.default is not None:
        meaning += f" (default: {option.default})"
    if kind is str:
        return {"metavar": "|".join(option.metadata["choices"]), "help": meaning}
    return {"type": _number, "metavar": "N" if kind is int else "X", "help": meaning}


def _number(word: str) -> int | float:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(word)
    raise argparse.ArgumentTypeError(f"{word!r} is not a number such as 60, 0.5 or 1e-4")


def _count(word: str) -> int:
    if not (number := _number(word)) >= 1 or number % 1 != 0:
        raise argparse.ArgumentTypeError(f"{word!r} is not a whole number of at least 1")
    return int(number)


def _setting(word: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in word.partition("="))
    if not name or not equals:
        raise argparse.ArgumentTypeError(f"{word!r} is not NAME=VALUE")
    return name, typed_value(value)


def typed_value(text: str) -> Any:
    with suppress(argparse.ArgumentTypeError):
        return _number(text)
    return {"true": True, "false": False}.get(text.lower(), text)
