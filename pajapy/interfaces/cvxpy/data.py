"""From the data that CVXPY compiles for a conic solver to a `Problem`.

The columns are CVXPY's own. The rows are a fixed linear image of CVXPY's, given by `Layout.rows`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from pajapy.interfaces.cvxpy.symmetry import symmetries, without_noise
from pajapy.problem import Cone, ConeKind, Floats, Ints, Problem


@dataclass(frozen=True, eq=False)
class RowLayout:
    """What stays the same when the parameters change.

    If v is the vector of CVXPY's constraint rows, `rows @ v` lies in `cones`; a multiplier y of
    those is CVXPY's `rows.T @ y`.
    """

    rows: sp.csr_array
    cones: tuple[Cone, ...]
    integers: Ints
    booleans: Ints


def layout(program: Any) -> RowLayout:
    """The layout of a compiled `ParamConeProg`, which is `data["param_prob"]`."""
    dims = program.cone_dims
    second_order = {size: Cone(ConeKind.SECOND_ORDER, size) for size in set(dims.soc)}
    before = [
        Cone(ConeKind.ZERO, dims.zero),
        Cone(ConeKind.NONNEGATIVE, dims.nonneg),
        *(second_order[size] for size in dims.soc),
    ]
    psd = [Cone(ConeKind.PSD, order * (order + 1) // 2) for order in dims.psd]
    after = [
        *[Cone(ConeKind.EXPONENTIAL, 3)] * dims.exp,
        *(Cone(ConeKind.POWER, 3, (alpha, 1 - alpha)) for alpha in np.ravel(dims.p3d)),
        # Before 1.8, CVXPY splits an n-d power cone itself.
        *(Cone(ConeKind.POWER, len(w) + 1, tuple(w)) for w in getattr(dims, "pnd", ())),
    ]
    matrices = [c.args[0].shape for c in program.constraints if type(c).__name__ == "PSD"]
    booleans = np.array(program.x.boolean_idx, dtype=np.int64).ravel()
    return RowLayout(
        rows=_row_map(sum(c.size for c in before), matrices, sum(c.size for c in after)),
        cones=tuple(cone for cone in before + psd + after if cone.size),
        integers=np.union1d(booleans, np.array(program.x.integer_idx, dtype=np.int64)),
        booleans=booleans,
    )


def to_problem(
    data: Mapping[str, Any], *, maximize: bool = False, shape: RowLayout | None = None
) -> Problem:
    """The `Problem` of `get_problem_data("PAJAPY")[0]`, whose layout is `shape`.

    CVXPY always minimises; `maximize` negates its objective back to the user's.
    """
    program = data["param_prob"]
    shape = shape or layout(program)
    rows, b = shape.rows, shape.rows @ data["b"]
    # A row such as x ≤ ∞ becomes 0 ≤ 1, so that the rows do not depend on the parameters.
    inequalities = np.arange(program.cone_dims.nonneg) + program.cone_dims.zero
    vacuous = inequalities[b[inequalities] == np.inf]
    A = -sp.csr_array(rows @ data["A"]) if len(b) else sp.csr_array((0, program.x.size))
    if len(vacuous):
        b[vacuous] = 1.0
        A.data[np.repeat(np.isin(np.arange(len(b)), vacuous), np.diff(A.indptr))] = 0.0
    if equations := symmetries(program):
        A, b = without_noise(A, b, equations, current_theta(program))
    lower, upper = _bounds(program, shape.booleans)
    sign = -1.0 if maximize else 1.0
    return Problem(
        sign * data["c"],
        A,
        b,
        shape.cones,
        integers=shape.integers,
        lower=lower,
        upper=upper,
        P=sign * data["P"] if "P" in data else None,
        offset=sign * np.asarray(data["offset"]).item(),
        maximize=maximize,
    )


def current_theta(program: Any) -> Floats:
    """The values of the parameters, in the order of the program's tensors."""
    theta = np.empty(program.total_param_size)
    for parameter in program.parameters:
        first = program.param_id_to_col[parameter.id]
        value = parameter.value.toarray() if sp.issparse(parameter.value) else parameter.value
        theta[first : first + parameter.size] = np.ravel(value, order="F")
    return theta


def _row_map(before: int, matrices: list[tuple[int, ...]], after: int) -> sp.csr_array:
    """Keep the rows around the PSD constraints; take the lower triangle of each (X + Xᵀ) / 2."""
    entries, mirrors = [np.arange(before)], [np.arange(before)]
    start = before
    for *batch, order, _ in matrices:
        # A stack of matrices is flattened in Fortran order, so its own index runs fastest.
        count = int(np.prod(batch))
        first = start + np.arange(count)[:, None]
        i, j = np.tril_indices(order)
        entries.append((first + count * (i + order * j)).ravel())
        mirrors.append((first + count * (j + order * i)).ravel())
        start += count * order * order
    rest = start + np.arange(after)
    pairs = np.column_stack([np.concatenate([*entries, rest]), np.concatenate([*mirrors, rest])])
    rows = sp.csr_array(
        (np.full(pairs.size, 0.5), pairs.ravel(), np.arange(0, pairs.size + 1, 2)),
        shape=(len(pairs), start + after),
    )
    rows.sum_duplicates()
    return rows


def _bounds(program: Any, booleans: Ints) -> tuple[Floats, Floats]:
    """From the variables: CVXPY's vectors lose a parametric bound that comes with a sign."""
    lower, upper = np.full(program.x.size, -np.inf), np.full(program.x.size, np.inf)
    for variable in program.variables:
        first = program.var_id_to_col[variable.id]
        span, attributes = slice(first, first + variable.size), variable.attributes
        if attributes["bounds"] is not None:
            for side, bound in zip((lower, upper), variable.bounds):
                values = getattr(bound, "value", bound)
                if values is not None:
                    side[span] = np.broadcast_to(values, variable.shape).ravel(order="F")
        if attributes["nonneg"] or attributes["pos"]:
            lower[span] = np.maximum(lower[span], 0)
        if attributes["nonpos"] or attributes["neg"]:
            upper[span] = np.minimum(upper[span], 0)
    lower[booleans] = np.maximum(lower[booleans], 0)
    upper[booleans] = np.minimum(upper[booleans], 1)
    return lower, upper
