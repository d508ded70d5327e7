"""A singular convex quadratic stops being convex when a writer rounds it to six digits."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from pajapy.interfaces.algebraic.expansions import COMPUTED
from pajapy.interfaces.algebraic.expression import Quadratic, add_term
from pajapy.interfaces.algebraic.file_model import FileModel, Row
from pajapy.interfaces.algebraic.forms import compact_hessian, roots
from pajapy.model.quadratic import NEGATIVE
from pajapy.sparse import row_numbers

_DIGITS = 6  # It is what C's "%g" prints.
_ERROR = 5 * 10.0**-_DIGITS
_LARGEST = 3000  # A dense eigendecomposition of this order takes seconds.


def mend_rounding(model: FileModel) -> None:
    """Raises such a quadratic's diagonal. On a binary that is made up for exactly, since z² = z."""
    objective = Row("", model.objective)
    for row in objective, *model.rows:
        if all(i == j for i, j in row.body.quadratic):
            continue
        body = row.body
        columns = {j for pair in body.quadratic for j in pair}
        binaries = {j for j in columns if model.is_binary(j)}
        is_exact = binaries == columns
        if not (is_exact or _looks_rounded(body.quadratic.values())):
            continue
        negative = COMPUTED * len(columns) if is_exact else NEGATIVE
        if share := _rise(body.quadratic, negative):
            for j in columns:
                rise = share * body.quadratic[j, j]
                body.quadratic[j, j] += rise
                if j in binaries:
                    add_term(body.linear, j, -rise)
            if not is_exact:
                place = f"the row '{row.name}'" if row is not objective else "the objective"
                model.notes.append(
                    f"the quadratic in {place} is semidefinite only to its six digits, so its "
                    "diagonal was changed in the last of them"
                )


def _looks_rounded(values: Collection[float]) -> bool:
    is_short = all(_has_digits(q, _DIGITS) for q in values)
    return is_short and not all(_has_digits(q, _DIGITS - 1) for q in values)


def _rise(quadratic: Quadratic, negative: float) -> float | None:
    """Returns the share of its diagonal that it lacks to be definite, if six digits explain it."""
    H, columns = compact_hessian(quadratic)
    sign = 1.0 if H.diagonal()[0] > 0 else -1.0
    diagonal = sign * H.diagonal()
    if len(columns) > _LARGEST or not (diagonal > 0).all() or not np.isfinite(H.data).all():
        return None
    with np.errstate(all="ignore"):
        H.data *= sign / np.sqrt(diagonal[row_numbers(H)]) / np.sqrt(diagonal[H.indices])
    if not np.abs(H.data).max() < 2:
        return None
    try:
        np.linalg.cholesky(H.toarray() + _ERROR * abs(H).sum(axis=1).max() * np.eye(len(columns)))
    except np.linalg.LinAlgError:
        return None
    if roots({pair: sign * q for pair, q in quadratic.items()}, negative) is not None:
        return None
    eigenvalues, vectors = np.linalg.eigh(H.toarray())
    direction = np.abs(vectors[:, 0])
    if -eigenvalues[0] > _ERROR * (direction @ (abs(H) @ direction)):
        return None
    return -float(eigenvalues[0])


def _has_digits(value: float, digits: int) -> bool:
    """A format may halve or double an entry."""
    return any(float(f"{k * value:.{digits}g}") == k * value for k in (1, 2, 0.5))
