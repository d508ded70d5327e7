"""`write`: a CVXPY model or a Problem as a file."""

from __future__ import annotations

import gzip
import os
from typing import Any

import numpy as np

from cblib_reader.atomic import atomic_write
from pajapy.interfaces.cbf.files import write_cbf
from pajapy.interfaces.cvxpy.files import compiled, save_cvxpy
from pajapy.interfaces.lp.export import Export
from pajapy.interfaces.lp.writers import lp_lines, mps_lines
from pajapy.problem import Problem, ProblemError


def write(problem: Any, path: str | os.PathLike[str], *, gp: bool = False) -> None:
    """Writes a CVXPY model or a `Problem` as an LP, MPS or CBF file, as the path's suffix says.

    A further `.gz` packs it. Parameters are written at their values. LP and MPS files keep the
    variables' names, and hold linear rows, second-order cones and a quadratic objective; any other
    cone raises `ProblemError`. The file is replaced only once it is whole.
    """
    name = os.fspath(path).lower()
    suffix = os.path.splitext(name.removesuffix(".gz"))[1]
    if suffix not in (".lp", ".mps", ".cbf"):
        raise ValueError(
            f"{os.fspath(path)}: the name must end in .lp, .mps or .cbf, or those and .gz"
        )
    if suffix == ".cbf":
        return (
            write_cbf(problem, path)
            if isinstance(problem, Problem)
            else save_cvxpy(problem, path, gp=gp)
        )
    names = problem.names if isinstance(problem, Problem) else []
    if not isinstance(problem, Problem):
        problem, names = _named(problem, gp)
    if not len(problem.c):
        raise ProblemError("the model has no variables")
    lines = (lp_lines if suffix == ".lp" else mps_lines)(Export(problem, names))
    data = "".join(f"{line}\n" for line in lines).encode()
    with atomic_write(path) as file:
        file.write(gzip.compress(data, 6, mtime=0) if name.endswith(".gz") else data)
    return None


def _named(source: Any, gp: bool) -> tuple[Problem, Any]:
    problem, model, program = compiled(source, "write", gp, quadratic=True)
    names = np.full(len(problem.c), None, dtype=object)
    for variable in source.variables():
        if not variable.is_complex():
            columns = model.columns(variable, program)
            entries = model.entries(variable, len(columns))
            places = (",".join(map(str, entry)) for entry in entries)
            names[columns] = [
                f"{variable.name()}({at})" if at else variable.name() for at in places
            ]
    return problem, names.tolist()
