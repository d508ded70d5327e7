"""A model file of any format as a Problem."""

from __future__ import annotations

import gc
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from cblib_reader import FormatError, Instance, Limits, read_all
from cblib_reader.source import Source, as_utf8, name_of, unpacked
from pajapy.interfaces.algebraic.expression import Algebra, TooLarge
from pajapy.interfaces.algebraic.file_model import FileModel
from pajapy.interfaces.algebraic.to_problem import to_problem
from pajapy.interfaces.ampl.nl_reader import NlFile, is_binary, read_nl
from pajapy.interfaces.cbf import from_instance
from pajapy.interfaces.formats import format_of, rereadable
from pajapy.interfaces.lp.lp_reader import read_lp
from pajapy.interfaces.lp.mps_reader import read_mps
from pajapy.interfaces.lp.text import decoded
from pajapy.problem import Problem, ProblemError


@dataclass(frozen=True)
class NamedModel:
    """An LP, MPS or .nl file as it was read, and as it is solved."""

    format: str
    model: FileModel
    problem: Problem


def read(path: Source, *, limits: Limits | None = None) -> Problem:
    """Reads a CBF, LP, MPS or .nl file, gzipped or not. `path` may also be "-" or an open file.

    The file's own variables are the first columns, and `Problem.names` names them, except in CBF.
    A broken file raises `cblib_reader.FormatError`, and a model that cannot be proved convex
    raises `ProblemError`. Where solvers would read the file differently, there is a warning.
    """
    limits = limits or Limits()
    first = read_models(path, limits)[0]
    if isinstance(first, NamedModel):
        return first.problem
    from_instance.check_unused(first, limits, name_of(path))
    return from_instance.to_problem(first)


def read_models(source: Source, limits: Limits) -> Sequence[Instance | NamedModel]:
    """Only a CBF file can hold more than one."""
    source = rereadable(source, limits)
    file, data, kind = _loaded(source, limits)
    if kind == "cbf":
        del data
        if isinstance(source, io.BytesIO):
            source.seek(0)
        return read_all(source, limits=limits)
    model = _parsed(file, data, kind, limits)
    return [NamedModel(kind, model, converted(model, file))]


def read_expressions(source: Source, limits: Limits) -> FileModel:
    """Reads an LP, MPS or .nl file, whether or not it is convex."""
    return _parsed(*_loaded(source, limits), limits)


def _loaded(source: Source, limits: Limits) -> tuple[str, bytes, str]:
    file, data, _ = unpacked(source, limits)
    if is_binary(data):
        return file, data, "nl"
    return file, (data := as_utf8(file, data)), format_of(file, data)


def _parsed(file: str, data: bytes, kind: str, limits: Limits) -> FileModel:
    algebra = Algebra(limits, len(data))
    with _reading(file):
        if kind == "nl":
            model = read_nl(data, file, algebra, limits).model
        else:
            model = (read_lp if kind == "lp" else read_mps)(decoded(data), file, algebra)
    if not model.names:
        raise FormatError(file, None, "the model has no variables")
    if max(len(model.names), len(model.rows)) > limits.max_size:
        cause = f"it has more variables or rows than {limits.describe('max_size')}"
        raise FormatError(file, None, cause)
    return model


def read_nl_file(path: str, limits: Limits) -> NlFile:
    file, data, _ = unpacked(path, limits)
    with _reading(file):
        return read_nl(data, file, Algebra(limits, len(data)), limits)


def converted(model: FileModel, file: str) -> Problem:
    try:
        with _reading(file):
            problem = to_problem(model)
    except ProblemError as error:
        raise ProblemError(f"{file}: {error}") from None
    for note in model.notes[:10]:
        warnings.warn(f"{file}: {note}", stacklevel=4)
    return problem


@contextmanager
def _reading(file: str) -> Iterator[None]:
    """The collector would walk millions of new objects again and again, and find no cycle."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    except TooLarge as error:
        raise FormatError(file, None, str(error)) from None
    except RecursionError:
        raise FormatError(file, None, "its expressions are nested too deeply for Python") from None
    finally:
        if was_on:
            gc.enable()
