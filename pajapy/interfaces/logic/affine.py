"""An expression as a matrix times its terms: the variables and the outermost nonlinear atoms.

Entries are numbered in column-major order throughout the package, as in CVXPY.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import BinaryOperator, MulExpression
from cvxpy.cvxcore.python.canonInterface import get_problem_matrix
from cvxpy.lin_ops.lin_op import CONSTANT_ID

from pajapy.problem import Floats, Ints


@dataclass(frozen=True, slots=True, eq=False)
class AffineForm:
    terms: list[tuple[cp.Expression, sp.csc_array]]
    offset: Floats


def is_linear_atom(node: cp.Expression) -> bool:
    """CVXPY has no matrix for `cumsum`, which it writes with new variables."""
    return isinstance(node, AffAtom) and not isinstance(node, cp.cumsum)


def is_fixed(node: cp.Expression) -> bool:
    return not node.variables()


def numbered(shape: tuple[int, ...]) -> Ints:
    return np.arange(np.prod(shape, dtype=int)).reshape(shape, order="F")


def flat(values: Any) -> Any:
    return np.ravel(values.toarray() if sp.issparse(values) else values, order="F")


def current_value(fixed: cp.Expression) -> cp.Expression:
    return fixed if isinstance(fixed, cp.Constant) else cp.Constant(fixed.value)


def generic_value(fixed: cp.Expression) -> cp.Expression:
    """Nonzero wherever some value of the parameters could make it so."""
    if not fixed.parameters():
        return current_value(fixed)
    return cp.Constant(np.random.default_rng(id(fixed)).uniform(1, 2, fixed.shape))


def without_offset(node: cp.Expression) -> cp.Expression:
    """The expression less its constant term, which is left out, as a subtraction would round."""
    if is_fixed(node):
        return cp.Constant(np.zeros(node.shape))
    if not is_linear_atom(node):
        return node
    if isinstance(node, AddExpression):
        terms = [without_offset(arg) for arg in node.args if not is_fixed(arg)]
        if all(term.shape == node.shape for term in terms):
            return terms[0] if len(terms) == 1 else node.copy(terms)
    factors = any(map(is_fixed, node.args)) and _is_product(node)
    args = [arg if factors and is_fixed(arg) else without_offset(arg) for arg in node.args]
    return node if all(new is old for new, old in zip(args, node.args)) else node.copy(args)


def _is_product(atom: cp.Expression) -> bool:
    """Whether the fixed arguments of a linear atom are factors, as in `kron` but not `hstack`."""
    if isinstance(atom, BinaryOperator):
        return True
    probe = [np.full(arg.shape, float(is_fixed(arg))) for arg in atom.args]
    return not flat(atom.numeric(probe)).any()


def offset_of(node: cp.Expression, each: Callable[[Any], Any] = lambda value: value) -> Any:
    """The constant term. With `each=abs`, the sum of magnitudes that bounds its rounding error."""
    if not is_linear_atom(node):
        return each(node.value) if is_fixed(node) else np.zeros(node.shape)
    values = [offset_of(arg, each) for arg in node.args]
    if not isinstance(node, MulExpression):  # Not every atom evaluates sparse arguments.
        values = [value.toarray() if sp.issparse(value) else value for value in values]
    with np.errstate(all="ignore"):
        return each(node.numeric(values))


def affine_form(
    expression: cp.Expression, value: Callable[[cp.Expression], cp.Expression] = current_value
) -> AffineForm:
    if is_fixed(expression):
        return AffineForm([], flat(value(expression).value).astype(float))
    if not is_linear_atom(expression):
        identity = sp.eye_array(expression.size, format="csc")
        return AffineForm([(expression, identity)], np.zeros(expression.size))
    stand_ins: dict[int, tuple[cp.Expression, cp.Variable]] = {}

    def linear(node: cp.Expression) -> cp.Expression:
        if is_fixed(node):
            return value(node)
        if is_linear_atom(node):
            return node.copy([linear(arg) for arg in node.args])
        if id(node) not in stand_ins:
            stand_ins[id(node)] = node, cp.Variable(node.shape)
        return stand_ins[id(node)][1]

    tree, first, width = linear(expression), {}, 0
    for _, variable in stand_ins.values():
        first[variable.id], width = width, width + variable.size
    backend = None if tree._all_support_cpp() and tree._max_ndim() <= 2 else "SCIPY"
    stacked = get_problem_matrix(
        [tree.canonical_form[0]],
        width,
        dict(first),
        {CONSTANT_ID: 1},
        {CONSTANT_ID: 0},
        tree.size,
        backend,
    ).tocoo()
    column, row = np.divmod(stacked.row.astype(np.int64), max(tree.size, 1))
    matrix = sp.csc_array((stacked.data, (row, column)), shape=(tree.size, width + 1))
    matrix.eliminate_zeros()
    terms = [
        (node, matrix[:, first[v.id] : first[v.id] + v.size]) for node, v in stand_ins.values()
    ]
    return AffineForm(terms, flat(matrix[:, width:]))
