"""The .sol file, which takes a solver's answer back to AMPL, Pyomo or JuMP."""

from __future__ import annotations

from collections.abc import Sequence

from cblib_reader.atomic import atomic_write
from pajapy.interfaces.ampl.header import Header
from pajapy.result import Result, Status

FAILURE = 500
_PROVED = {Status.OPTIMAL: 0, Status.INFEASIBLE: 200, Status.UNBOUNDED: 300}
_LIMITS = (
    Status.STALLED,
    Status.INTERRUPTED,
    Status.TIME_LIMIT,
    Status.ITERATION_LIMIT,
    Status.NODE_LIMIT,
    Status.CUTOFF,
    Status.SOLUTION_LIMIT,
)


def result_code(result: Result) -> int:
    """Returns AMPL's solve_result_num. A stall is no "solved?", which Pyomo reports as optimal."""
    if result.status in _PROVED:
        return _PROVED[result.status]
    if result.x is None and result.status is Status.STALLED:
        return FAILURE
    return (470 if result.x is None else 400) + (
        _LIMITS.index(result.status) if result.status in _LIMITS else 0
    )


def write_sol(
    path: str,
    header: Header,
    message: str,
    code: int,
    x: Sequence[float] = (),
    duals: Sequence[float] = (),
) -> None:
    count = int(header.options[0])
    # A tolerance after the options makes their count two more, and follows the sizes.
    options, tolerance = header.options[1 : count + 1], header.options[count + 1 :]
    sizes = header.rows, len(duals), header.variables, len(x)
    lines = [*filter(str.strip, message.splitlines()), "", "Options", count + 2 * len(tolerance)]
    lines += [*options, *sizes, *tolerance, *map(repr, [*duals, *x]), f"objno 0 {code}"]
    with atomic_write(path) as file:
        file.write("".join(f"{line}\n" for line in lines).encode())
