"""The user's side of a compiled CVXPY model: its sense, its variables' values and its bad data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from pajapy.problem import Floats, Ints


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """A `cvxpy.Problem` and the chain of reductions that compiled it."""

    problem: Any
    chain: Any

    @property
    def maximize(self) -> bool:
        return self.problem.objective.NAME == "maximize"

    @property
    def geometric(self) -> bool:
        """Whether the solver sees the logarithms of the variables and of the objective."""
        return any(type(step).__name__ == "Dgp2Dcp" for step in self.chain.reductions)

    def values(self, program: Any, by_name: Mapping[str, Any] | None = None) -> Floats:
        """The variables' values, or these, in the solver's order; NaN where there is none.

        Complex variables are continuous, so they are left for the start's subproblem to find.
        """
        x = np.full(program.x.size, np.nan)
        for variable in self.problem.variables():
            # Not `.value`, which warns on a sparse variable.
            value = variable._value if by_name is None else by_name[variable.name()]
            if value is None or variable.is_complex():
                continue
            if len(columns := self.columns(variable, program)):
                x[columns] = _free_entries(variable, value, len(columns))
        if self.geometric:
            x = np.log(np.where(x > 0, x, np.nan))
        return np.where(np.isfinite(x), x, np.nan)

    def columns(self, variable: Any, program: Any) -> Ints:
        key = self._replaced.get(variable.id, [variable.id])[0]
        if key not in program.var_id_to_col:
            return np.empty(0, np.int64)
        return program.var_id_to_col[key] + np.arange(program.id_to_var[key].size)

    def columns_of_parts(self, program: Any) -> dict[tuple[int, int], Ints]:
        """The key is a variable's id and a part, which for a complex one is real or imaginary."""
        return {
            (variable.id, part): program.var_id_to_col[key] + np.arange(program.id_to_var[key].size)
            for variable in self.problem.variables()
            for part, key in enumerate(self._replaced.get(variable.id, [variable.id]))
            if key in program.id_to_var
        }

    @staticmethod
    def entries(variable: Any, count: int) -> list[tuple[int, ...]]:
        """Returns the index of each of the `count` entries that are columns."""
        numbers = np.arange(variable.size).reshape(variable.shape, order="F")
        kept = _free_entries(variable, numbers, count).astype(int).tolist() if count else []
        return [tuple(map(int, np.unravel_index(k, variable.shape, order="F"))) for k in kept]

    @cached_property
    def _replaced(self) -> dict[int, list[int]]:
        return self.chain.compose_var_id_map()

    def bad_data(self) -> list[str]:
        """Each place that holds a NaN, or an infinity that is more than an absent limit."""
        return list(dict.fromkeys(self._bad_data()))

    def _bad_data(self) -> Iterator[str]:
        for leaf, value in _not_finite(self.problem.objective):
            yield f"{leaf} in the objective holds {value}"
        for position, constraint in enumerate(self.problem.constraints):
            inequality = type(constraint).__name__ == "Inequality"
            absent = (-np.inf, np.inf) if inequality else [0.0] * len(constraint.args)
            for side, allowed in zip(constraint.args, absent):
                for leaf, value in _not_finite(side, 0.0 if side.variables() else allowed):
                    yield f"{leaf} in constraints[{position}] holds {value}"
        for variable in self.problem.variables():
            for bound, allowed in zip(variable.attributes["bounds"] or (), (-np.inf, np.inf)):
                for value in _bad_entries(getattr(bound, "value", bound), allowed)[:1]:
                    yield f"a bound of the variable {variable.name()} holds {value}"


def _free_entries(variable: Any, value: Any, size: int) -> Floats:
    """The `size` entries of a variable's value that CVXPY keeps, in its order."""
    value = np.asarray(value.toarray() if sp.issparse(value) else value, dtype=float)
    if value.size == size:
        return value.ravel(order="F")
    if variable.attributes["diag"]:
        return value.diagonal()
    if variable.attributes["sparsity"]:
        return value[variable.sparse_idx]
    return value[..., *np.triu_indices(value.shape[-1])].ravel(order="F")


def _not_finite(expression: Any, allowed: float = 0.0) -> Iterator[tuple[str, Any]]:
    leaves = [(f"the parameter {p.name()}", p) for p in expression.parameters()]
    leaves += [(f"a constant of shape {c.shape}", c) for c in expression.constants()]
    for name, leaf in leaves:
        for value in _bad_entries(leaf.value, allowed)[:1]:
            yield name, value


def _bad_entries(value: Any, allowed: float) -> Floats:
    entries = np.ravel(
        0.0 if value is None else value.tocoo().data if sp.issparse(value) else value
    )
    return entries[~np.isfinite(entries) & (entries != allowed)]
