"""A singular convex quadratic stops being convex when a writer rounds it to six digits."""

from __future__ import annotations

import numpy as np

from pajapy.interfaces.algebraic.expression import Quadratic
from pajapy.interfaces.algebraic.quadratics import compact_hessian, roots
from pajapy.sparse import row_numbers

_DIGITS = 6  # It is what C's "%g" prints.
_LARGEST = 3000  # A dense eigendecomposition of this order takes seconds.


def before_rounding(quadratic: Quadratic, sign: float) -> Quadratic | None:
    """Returns a quadratic that is convex times the sign, if the given one is that only rounded.

    Each diagonal entry rises by the same share, which rounding to six digits must explain.
    """
    values = list(quadratic.values())
    if all(i == j for i, j in quadratic) or not all(_has_digits(q, _DIGITS) for q in values):
        return None
    if all(_has_digits(q, _DIGITS - 1) for q in values):
        return None
    H, columns = compact_hessian(quadratic)
    diagonal = sign * H.diagonal()
    if len(columns) > _LARGEST or not (diagonal > 0).all() or not np.isfinite(H.data).all():
        return None
    if roots({pair: sign * q for pair, q in quadratic.items()}) is not None:
        return None
    with np.errstate(all="ignore"):
        H.data *= sign / np.sqrt(diagonal[row_numbers(H)]) / np.sqrt(diagonal[H.indices])
    if not np.abs(H.data).max() < 2:
        return None
    eigenvalues, vectors = np.linalg.eigh(H.toarray())
    direction = np.abs(vectors[:, 0])
    if -eigenvalues[0] > 5 * 10.0**-_DIGITS * (direction @ (abs(H) @ direction)):
        return None
    rise = 1 - float(eigenvalues[0])
    return {(i, j): q * rise if i == j else q for (i, j), q in quadratic.items()}


def _has_digits(value: float, digits: int) -> bool:
    """A format may halve or double an entry."""
    return any(float(f"{k * value:.{digits}g}") == k * value for k in (1, 2, 0.5))
