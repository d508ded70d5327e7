"""Writes a model as cones over affine expressions, and remembers where each came from.

CVXPY's own chain forgets which atom a cone stands for. A dropped entry must take its atoms' cones
with it, or their domains would stay behind unnamed. This module imports CVXPY at the top.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.constraints import PSD, SOC, FiniteSet, OpRelEntrConeQuad, PowConeND
from cvxpy.constraints.cones import Cone
from cvxpy.lin_ops.lin_utils import get_id
from cvxpy.reductions.complex2real import complex2real
from cvxpy.reductions.cone2cone.approx import ApproxCone2Cone
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone
from cvxpy.utilities.solver_context import SolverInfo

from pajapy.interfaces.conflicts.attributes import integralities, plain_twin, stated_attributes
from pajapy.interfaces.conflicts.conflict import Kind, Part
from pajapy.interfaces.cvxpy import mends
from pajapy.interfaces.cvxpy.integers import lower_finite_set
from pajapy.interfaces.cvxpy.plugin import NAME, PajapySolver
from pajapy.interfaces.logic.calls import Call, call_of

_REWRITES = {FiniteSet: lower_finite_set, **ApproxCone2Cone.CANON_METHODS}


@dataclass(frozen=True, eq=False)
class Lowered:
    """The constraint of an `INTEGER` part only shows which column each entry has."""

    problem: Any
    parts: dict[int, Part]  # by the id of a constraint of `problem`
    definers: dict[int, Part]  # the domain whose cones define an auxiliary variable, by its id


def lower(problem: Any) -> Lowered:
    with mends.compiling(problem):
        lowering = _Lowering(problem)
        lowering.add_domains(problem.objective.expr)
        of_calls: dict[Call, Part] = {}
        for position, constraint in enumerate(problem.constraints):
            part = Part(Kind.CONSTRAINT, constraint, _entry_shape(constraint), position)
            if (call := call_of(constraint)) is not None:
                shapes = {_entry_shape(row) for row in call.rows}
                shape = part.shape if len(shapes) == 1 else ()
                part = of_calls.setdefault(call, replace(part, subject=call, shape=shape))
            lowering.add(part, constraint)
        # A helper's own variables keep their attributes, which are a part of what it means.
        lowering.inherent = {
            v.id for v in problem.variables() if any(v.id in c.own for c in of_calls)
        }
        for variable in (v for v in problem.variables() if v.id not in lowering.inherent):
            for part in integralities(variable):
                lowering.add(part, variable >= 0)
            for part, constraint in stated_attributes(variable):
                lowering.add(part, constraint)
        return lowering.finish()


class _Lowering(Dcp2Cone):
    def __init__(self, problem: Any) -> None:
        cones = frozenset(PajapySolver.SUPPORTED_CONSTRAINTS)
        super().__init__(solver_context=SolverInfo(NAME, cones, supports_bounds=False))
        self._values = {id(parameter): _constant(parameter) for parameter in problem.parameters()}
        self._variables = {variable.id: variable for variable in problem.variables()}
        self._to_real = complex2real.Complex2Real() if complex2real.accepts(problem) else None
        if self._to_real is not None:
            self._to_real.canon_methods = complex2real.Complex2RealCanonMethods()
        self._imaginary_ids: dict[int, int] = defaultdict(get_id)
        self._real_leaves: dict[Any, Any] = {}
        self.inherent: set[int] = set()
        self._position: int | None = None
        self._cones: list[tuple[Part, Any]] = []
        self._claimed: dict[int, Any] = {}  # holds each constraint, so that its id() stays its own
        self._definers: dict[int, Part] = {}

    def add_domains(self, objective: Any) -> None:
        for expression in self._real(objective):
            self.canonicalize_tree(expression, False)

    def add(self, part: Part, constraint: Any) -> None:
        self._position = part.position
        for real in self._real(constraint):
            affine, _ = self.canonicalize_tree(real, False)
            stated, auxiliary = _rewritten(affine)
            if real.id in (constraint.id, self._imaginary_ids.get(constraint.id)):
                self._cones.append((part, stated))
                self._claim(constraint, auxiliary, stated)
            else:
                self._claim(constraint, [stated, *auxiliary], stated)

    def canonicalize_tree(self, expr: Any, *args: Any, **kwargs: Any) -> tuple[Any, list[Any]]:
        """CVXPY's recursion passes here, arguments first, so what is unclaimed is this atom's."""
        affine, constraints = super().canonicalize_tree(expr, *args, **kwargs)
        unclaimed = [c for c in constraints if id(c) not in self._claimed]
        if unclaimed:
            self._claim(expr, unclaimed, affine)
        return affine, constraints

    def finish(self) -> Lowered:
        twins = {
            id(variable): plain_twin(variable)
            for variable in self._variables.values()
            if variable.id not in self.inherent
            and (variable.id not in self._definers or _is_semidefinite(variable))
        }
        constraints, parts = [], {}
        for part, cone in self._cones:
            constraints.append(copy := cone.tree_copy(twins))
            copy.constr_id = get_id()  # a model may hold one constraint twice
            parts[copy.id] = part
        # CVXPY compiles nothing without a variable.
        return Lowered(
            cp.Problem(cp.Minimize(0 * cp.Variable()), constraints), parts, self._definers
        )

    def _real(self, node: Any) -> list[Any]:
        """At the parameters' values, and as its real and imaginary parts."""
        if self._values and node.parameters():
            node = node.tree_copy(self._values)
        if self._to_real is None:
            return [node]
        sides = self._to_real.canonicalize_tree(node, self._imaginary_ids, self._real_leaves)
        for variable in node.variables():
            for side in self._real_leaves.get(variable, ()):
                self._variables |= {v.id: v for v in ([] if side is None else side.variables())}
        listed = [side if isinstance(side, list) else [side] for side in sides if side is not None]
        return [real for side in listed for real in side]

    def _claim(self, atom: Any, constraints: list[Any], user: Any) -> None:
        """The constraints, and the new variables in them and in their `user`, define the atom."""
        shape = atom.shape if isinstance(atom, Elementwise) else ()
        domain, pending = Part(Kind.DOMAIN, atom, shape, self._position), list(constraints)
        cones = []
        while pending:
            constraint = pending.pop()
            self._claimed[id(constraint)] = constraint
            cone, auxiliary = _rewritten(constraint)
            cones.append(cone)
            pending += auxiliary
        for variable in [v for node in (user, *cones) for v in node.variables()]:
            if variable.id not in self._variables:
                self._variables[variable.id], self._definers[variable.id] = variable, domain
                if _is_semidefinite(variable):
                    cones += [constraint for _, constraint in stated_attributes(variable)]
        self._cones += [(domain, cone) for cone in cones]


def _rewritten(constraint: Any) -> tuple[Any, list[Any]]:
    """As one that the solver takes, and those that define its new variables."""
    rewrite = _REWRITES.get(type(constraint))
    return (constraint, []) if rewrite is None else rewrite(constraint, constraint.args)


def _entry_shape(constraint: Any) -> tuple[int, ...]:
    """One entry a row, or one a cone."""
    if isinstance(constraint, PSD):
        return constraint.args[0].shape[:-2]
    if isinstance(constraint, OpRelEntrConeQuad):
        return ()
    if isinstance(constraint, SOC | PowConeND):
        return (count,) if (count := constraint.num_cones()) > 1 else ()
    if isinstance(constraint, Cone):
        return constraint.args[0].shape if constraint.args[0].size > 1 else ()
    return constraint.shape


def _is_semidefinite(variable: Any) -> bool:
    return bool(variable.attributes["PSD"] or variable.attributes["NSD"])


def _constant(parameter: Any) -> Any:
    value = parameter.value_sparse if parameter.attributes["sparsity"] else parameter.value
    return cp.Constant(value, name=parameter.name())
