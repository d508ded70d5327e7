"""The multipliers of a file's rows: the rates at which the objective changes with their sides."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from pajapy.interfaces.algebraic.evaluation import Evaluator
from pajapy.interfaces.algebraic.file_model import FileModel
from pajapy.interfaces.algebraic.source import FileExpressions
from pajapy.problem import Floats
from pajapy.sparse import lengths, row_maxima

_ACTIVE = 1e-6


def row_duals(model: FileModel, source: FileExpressions, x: Floats, conic_duals: Floats) -> Floats:
    """A row that became cones, or defined a variable, gets its multiplier from stationarity."""
    places, n = source.places[: len(model.rows)], len(model.names)
    duals = (-1.0 if model.maximize else 1.0) * (places @ conic_duals)
    unknown = [k for k in np.flatnonzero(lengths(places) == 0) if model.rows[k].body.size]
    if not unknown:
        return duals + 0.0
    evaluator = Evaluator(
        [*(row.body for row in model.rows), model.objective], len(x), source.given
    )
    with np.errstate(all="ignore"):
        z, J = evaluator.entries(x), evaluator.jacobian(x)[:, :n]
    values, sizes = evaluator.rows @ z, abs(evaluator.rows) @ np.abs(z) + _ACTIVE
    room = [min(values[k] - model.rows[k].lower, model.rows[k].upper - values[k]) for k in unknown]
    active = np.array(unknown)[room <= _ACTIVE * sizes[unknown]]
    inside = np.minimum(x[:n] - model.lower, model.upper - x[:n]) > _ACTIVE * (
        np.abs(x[:n]) + _ACTIVE
    )
    inside &= ~np.array(model.integer, dtype=bool)
    if len(active) and inside.any():
        residual = (J.T @ np.append(-duals, 1.0))[inside]
        gradients = sp.csr_array(J[active][:, inside])
        norms = np.maximum(row_maxima(gradients, np.abs(gradients.data)), 1e-300)
        balanced = (sp.diags_array(1 / norms) @ gradients).T
        duals[active] = lsqr(balanced, residual, atol=1e-12, btol=1e-12)[0] / norms
    return duals + 0.0
