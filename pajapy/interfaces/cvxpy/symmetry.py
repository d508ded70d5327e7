"""Takes the rounding noise out of equations that assert the symmetry of a matrix.

CVXPY lowers `matrix_frac(x, M)` and its like with the rows M[i, j] = M[j, i]. Where M is symmetric
but for rounding, they compile to 2e-16 z = 0, or to 0.25 z = 0 in large units. No such row shows
whether it is noise; M does. So M is compiled again, summand by summand, and each difference is
compared with that summand's own coefficients of the same variable.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from pajapy.problem import Floats, Ints

_OF_ENTRY = 1e-10  # what inverting a matrix of condition 1e6 leaves
_OF_MATRIX = 1e-14  # what cancellation leaves in an entry that should be zero
_MANY_PARAMETERS = 1000  # CVXPY's own limit for its default backend

_found: WeakKeyDictionary[Any, tuple[Symmetry, ...]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Symmetry:
    """An equation between matrices, by the matrix M whose asymmetry it holds to zero.

    Without `twins`, `rows` are M − Mᵀ at `entries`. With them, the equation is X = M for a
    symmetric X, and each row differs from its twin by that much.
    """

    rows: Ints
    twins: Ints | None
    entries: Ints  # of M, in Fortran order
    shape: tuple[int, ...]
    summands: _CompiledRows

    def asymmetry(self, theta: Floats) -> sp.csr_array:
        """The coefficients and constant of M − Mᵀ at `entries`, without the noise."""
        terms, size = self.summands.at(theta), int(np.prod(self.shape))
        *batch, i, j = np.unravel_index(self.entries, self.shape, order="F")
        starts = np.arange(0, terms.shape[0], size)[:, None]
        upper, lower, first, second = (
            terms[(starts + np.ravel_multi_index((*batch, *at), self.shape, order="F")).ravel()]
            for at in ((i, j), (j, i), (i, i), (j, j))
        )
        own = abs(upper).maximum(abs(lower))
        # A product such as Vᵀ D V errs in proportion to its diagonal. An entry that only one side
        # has is more likely meant, so it is left to the stricter test of the whole row.
        diagonal = abs(first).sqrt().multiply(abs(second).sqrt())
        shared = diagonal.multiply((upper != 0).multiply(lower != 0))
        difference = _above(upper - lower, _OF_ENTRY * own.maximum(shared))
        difference = _without_cancelled_rows(difference, terms, size, len(self.entries))
        # Asymmetric summands may still cancel each other, as in B + Bᵀ.
        total = sp.hstack([sp.eye_array(len(self.entries))] * len(starts), format="csr")
        return _above(total @ difference, _OF_ENTRY * (total @ own.multiply(difference != 0)))


@dataclass(frozen=True, eq=False)
class _CompiledRows:
    """Affine expressions, one under the other, with their constants in the last column."""

    rows: Ints
    columns: Ints
    places: Ints  # in the parameters θ, which end in a 1
    values: Floats
    shape: tuple[int, int]

    def at(self, theta: Floats) -> sp.csr_array:
        values = self.values * theta[self.places]
        return sp.csr_array((values, (self.rows, self.columns)), shape=self.shape)


def symmetries(program: Any) -> tuple[Symmetry, ...]:
    """Those among the equations of a `ParamConeProg`."""
    if program not in _found:
        _found[program] = tuple(_symmetries(program))
    return _found[program]


def without_noise(
    A: sp.csr_array, b: Floats, equations: tuple[Symmetry, ...], theta: Floats
) -> tuple[sp.csr_array, Floats]:
    """The rows A x + b at the parameters θ, in the same order; a row of noise becomes 0 = 0."""
    old = sp.hstack([A, sp.csr_array(b[:, None])], format="csr")
    order, blocks, count = np.arange(len(b)), [old], len(b)
    extended = np.append(theta, 1.0)
    for equation in equations:
        if not np.isfinite(extended[equation.summands.places] * equation.summands.values).all():
            continue  # the check of the data reports it
        asymmetry = equation.asymmetry(extended)
        if equation.twins is None:
            blocks.append(-asymmetry)  # CVXPY negates its equations
        else:
            rows, twins, real = old[equation.rows], old[equation.twins], asymmetry != 0
            blocks.append(twins - twins.multiply(real) + rows.multiply(real))
        order[equation.rows] = count + np.arange(len(equation.rows))
        count += len(equation.rows)
    new = sp.vstack(blocks, format="csr")[order]
    return new[:, :-1], new[:, [-1]].toarray().ravel()


def _above(matrix: sp.csr_array, noise: sp.csr_array) -> sp.csr_array:
    return sp.csr_array(matrix.multiply(abs(matrix) > noise))


def _without_cancelled_rows(
    difference: sp.csr_array, terms: sp.csr_array, size: int, entries: int
) -> sp.csr_array:
    """Blank the rows in which each coefficient vanishes beside its variable's largest."""
    held, left, width = terms.tocoo(), difference.tocoo(), np.int64(terms.shape[1])
    keys, group = np.unique(held.row // size * width + held.col, return_inverse=True)
    largest = np.zeros(len(keys))
    np.maximum.at(largest, group, np.abs(held.data))
    scale = largest[np.searchsorted(keys, left.row // entries * width + left.col)]
    real = np.zeros(difference.shape[0])
    real[left.row[np.abs(left.data) > _OF_MATRIX * scale]] = 1.0
    return sp.csr_array(sp.diags_array(real) @ difference)


def _symmetries(program: Any) -> Iterator[Symmetry]:
    first = 0
    for constraint in program.constraints:
        if _kind(constraint) != "Zero":  # the equations come first
            return
        rows, expression = first + np.arange(constraint.size), constraint.args[0]
        first += constraint.size
        if _kind(expression) == "AddExpression" and expression.ndim and expression.size:
            parts = [part for part in expression.args if not _is_zero(part)]
            if len(parts) > 1 and all(part.shape == expression.shape for part in parts):
                found = _transposed(parts, rows, program) or _symmetric_side(parts, rows, program)
                yield from [found] if found else []


def _transposed(parts: list[Any], rows: Ints, program: Any) -> Symmetry | None:
    """The equation M = Mᵀ, or its upper triangle. The parts sum to its left side less its right."""
    if _kind(parts[-1]) != "NegExpression":
        return None
    left, right = parts[:-1], [parts[-1].args[0]]
    triangle = left[0] if [_kind(side) for side in left + right] == ["upper_tri"] * 2 else None
    if triangle is not None:
        left, right = left[0].args, right[0].args
    if not _is_square(left[0]) or left[0].shape != right[0].shape:
        return None
    index = np.arange(left[0].size).reshape(left[0].shape, order="F")
    mirror = np.swapaxes(index, -2, -1)
    for plain, (flipped, *others), at in ((left, right, index), (right, left, mirror)):
        if others or _kind(flipped) != "transpose" or flipped.args[0].shape != index.shape:
            continue
        matrix = flipped.args[0]
        if np.array_equal(flipped.numeric([index]), mirror) and _same(_sum(plain), matrix, program):
            entries = np.ravel(at if triangle is None else triangle.numeric([at]), order="F")
            summands = _compile(_summands(matrix), program)
            return Symmetry(rows, None, entries.astype(np.int64), matrix.shape, summands)
    return None


def _symmetric_side(parts: list[Any], rows: Ints, program: Any) -> Symmetry | None:
    """The equation X = M, where X is a symmetric variable."""
    if parts[0].ndim != 2 or not _is_square(parts[0]):
        return None
    shape, order = parts[0].shape, parts[0].shape[0]
    for side in (parts[0], parts[-1]):
        # By now such a variable is a vector of its triangle, spread over the matrix.
        sizes = [variable.size for variable in side.variables()]
        if sizes == [order * (order + 1) // 2] and _same(side, side.T, program):
            i, j = np.triu_indices(order, 1)
            summands = _compile(_summands(_sum(parts)), program)
            return Symmetry(
                rows[i + order * j], rows[j + order * i], i + order * j, shape, summands
            )
    return None


def _summands(matrix: Any) -> list[Any]:
    """Apart, a small asymmetric summand is not lost in the rounding of a large symmetric one."""
    kind, args = _kind(matrix), matrix.args
    if kind == "AddExpression" and all(arg.shape == matrix.shape for arg in args):
        return [summand for arg in args for summand in _summands(arg)]
    if kind in ("NegExpression", "multiply", "DivExpression"):
        at = int(kind == "multiply" and args[0].is_constant())
        return [matrix.copy([*args[:at], part, *args[at + 1 :]]) for part in _summands(args[at])]
    return [matrix]


def _same(first: Any, second: Any, program: Any) -> bool:
    """Whether the two have exactly the same coefficients, whatever the parameters."""
    tensors = [_compile([side], program) for side in (first, second)]
    ours, theirs = (np.array([t.rows, t.columns, t.places, t.values]) for t in tensors)
    return np.array_equal(ours[:, np.lexsort(ours)], theirs[:, np.lexsort(theirs)])


def _compile(expressions: list[Any], program: Any) -> _CompiledRows:
    from cvxpy.cvxcore.python.canonInterface import get_problem_matrix
    from cvxpy.lin_ops.lin_op import CONSTANT_ID

    height, n = sum(expression.size for expression in expressions), program.x.size
    simple = all(e._all_support_cpp() and e._max_ndim() <= 2 for e in expressions)
    tensor = get_problem_matrix(
        [expression.canonical_form[0] for expression in expressions],
        n,
        program.var_id_to_col,
        {CONSTANT_ID: 1, **program.param_id_to_size},
        program.param_id_to_col,
        height,
        "COO" if program.total_param_size >= _MANY_PARAMETERS else None if simple else "SCIPY",
    )
    entries = sp.coo_array(tensor)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    columns, rows = np.divmod(entries.row.astype(np.int64), height)
    return _CompiledRows(rows, columns, entries.col.astype(np.int64), entries.data, (height, n + 1))


def _sum(parts: list[Any]) -> Any:
    from cvxpy.atoms.affine.add_expr import AddExpression

    return parts[0] if len(parts) == 1 else AddExpression(parts)


def _is_zero(part: Any) -> bool:
    # Not `is_zero`, which takes any small constant for zero.
    while _kind(part) in ("NegExpression", "Promote"):
        part = part.args[0]
    return _kind(part) == "Constant" and not sp.issparse(part.value) and not np.any(part.value)


def _is_square(matrix: Any) -> bool:
    return matrix.ndim >= 2 and matrix.shape[-1] == matrix.shape[-2] > 1


def _kind(node: Any) -> str:
    return type(node).__name__
