"""The file's own expressions, which have the last word on each solution."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pajapy.interfaces.algebraic.evaluation import Evaluator, Given
from pajapy.interfaces.algebraic.expression import Expression
from pajapy.interfaces.algebraic.file_model import FileModel
from pajapy.model.tolerances import FEASIBILITY
from pajapy.problem import Floats, Source
from pajapy.sparse import row_maxima

_LEAST_SIZE = 1e-3  # Of a row's coefficients, it stands in where all of its terms vanish.


class FileExpressions:
    """`model` has its `definitions` applied.

    For each of its nonlinear rows, `places` marks the problem's rows that hold its body.
    """

    def __init__(
        self,
        model: FileModel,
        definitions: Mapping[int, Expression],
        given: Given,
        places: sp.csr_array,
        columns: int,
        has_same_objective: bool,
    ) -> None:
        self._places, self._given, self._columns = places, given, columns
        self._curved = [k for k, row in enumerate(model.rows) if not row.body.is_affine]
        self._rows = [model.rows[k] for k in self._curved]
        self._objective, self._definitions = model.objective, definitions
        self._integers = np.flatnonzero(model.integer)
        judge = self.judge if self._rows or definitions or not has_same_objective else None
        complete = self.completed if definitions else None
        self.source = Source(judge, complete, model.start, model.priorities)

    @cached_property
    def _evaluator(self) -> Evaluator:
        bodies: Sequence[Expression] = [row.body for row in self._rows]
        expressions = [*bodies, *self._definitions.values(), self._objective]
        return Evaluator(expressions, self._columns, self._given)

    @cached_property
    def _sides(self) -> Floats:
        return np.array([[row.lower, row.upper] for row in self._rows]).reshape(-1, 2).T

    def completed(self, x: Floats) -> Floats:
        """Returns x with the variables that equations define."""
        with np.errstate(all="ignore"):
            values = self._evaluator.rows @ self._evaluator.entries(x[: self._columns])
        x = x.copy()
        x[list(self._definitions)] = values[len(self._rows) : -1]
        return x

    def judge(self, x: Floats, row_tolerances: Floats) -> float:
        """Returns the objective at x, or NaN if a row is missed by more than its terms excuse."""
        evaluator, count = self._evaluator, len(self._rows)
        z = evaluator.entries(x)
        values = evaluator.rows @ z
        if not np.isfinite(values[count:]).all():
            return math.nan
        excess = np.fmax(self._sides[0] - values[:count], values[:count] - self._sides[1])
        is_on = [row.switch is None or x[row.switch[0]] == row.switch[1] for row in self._rows]
        if ((excess <= 0) | ~np.array(is_on, dtype=bool)).all():
            return float(values[-1])
        # An integer's term is exact, so a big-M excuses nothing.
        z[self._integers] = 0.0
        sizes = abs(evaluator.rows)[:count]
        terms = sizes.data * np.nan_to_num(np.abs(z), posinf=0.0)[sizes.indices]
        least = _LEAST_SIZE * np.minimum(row_maxima(sizes, sizes.data), 1.0)
        own = self._places[self._curved] @ np.nan_to_num(row_tolerances) / FEASIBILITY
        size = np.maximum(row_maxima(sizes, terms), np.clip(own, least, 1.0))
        allowed = FEASIBILITY * size
        return float(values[-1]) if (excess <= allowed)[is_on].all() else math.nan
