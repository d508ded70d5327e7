"""A variable's attributes as constraints, so that each entry can be dropped like any other."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from pajapy.interfaces.conflicts.conflict import Kind, Part
from pajapy.interfaces.cvxpy.integers import marked_entries
from pajapy.problem import ProblemError


def stated_attributes(variable: Any) -> Iterator[tuple[Part, Any]]:
    """Each bound and each semidefiniteness, with the constraint that says the same."""
    attributes, shape = variable.attributes, variable.shape
    lower, upper = attributes["bounds"] or (None, None)
    limits: dict[Kind, dict[str, Any]] = {
        Kind.LOWER: {"bounds": lower} | {name: 0 for name in ("nonneg", "pos") if attributes[name]},
        Kind.UPPER: {"bounds": upper} | {name: 0 for name in ("nonpos", "neg") if attributes[name]},
    }
    if attributes["boolean"]:
        boolean = marked_entries(variable, "boolean").reshape(shape, order="F")
        limits[Kind.LOWER]["boolean"] = np.where(boolean, 0.0, -np.inf)
        limits[Kind.UPPER]["boolean"] = np.where(boolean, 1.0, np.inf)
    for kind, by_attribute in limits.items():
        for attribute, limit in by_attribute.items():
            if (values := getattr(limit, "value", limit)) is not None:
                values = values.toarray() if sp.issparse(values) else values
                stated = variable >= values if kind is Kind.LOWER else variable <= values
                yield Part(kind, variable, shape, attribute=attribute), stated
    for attribute, sign in (("PSD", 1), ("NSD", -1)):
        if attributes[attribute]:
            part = Part(Kind.SEMIDEFINITE, variable, shape[:-2], attribute=attribute)
            yield part, sign * variable >> 0


def integralities(variable: Any) -> Iterator[Part]:
    for attribute in ("boolean", "integer"):
        if variable.attributes[attribute]:
            if variable.is_complex():
                raise ProblemError(
                    f"the variable {variable.name()} is complex, so it cannot be {attribute}; "
                    "write it as a + 1j * b with real a and b"
                )
            yield Part(Kind.INTEGER, variable, variable.shape, attribute=attribute)


def plain_twin(variable: Any) -> Any:
    """The real variable with only the attributes that say which entries it has."""
    attributes = variable.attributes
    return type(variable)(
        variable.shape,
        variable.name(),
        variable.id,
        symmetric=any(attributes[name] for name in ("symmetric", "PSD", "NSD")),
        diag=attributes["diag"],
        sparsity=attributes["sparsity"],
    )
