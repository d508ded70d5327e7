"""Switch off the atoms that no big-M suits, such as those with a domain, by their conic hull.

f(a) becomes its perspective z f(v / z), where v is a if z = 1 and can be 0 if z = 0. In the conic
form of f that multiplies each constant by z. So an atom that is off can be 0, whatever a is.
"""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.suppfunc import SuppFuncAtom
from cvxpy.constraints.cones import Cone
from cvxpy.lin_ops.lin_utils import get_id
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone

from pajapy.interfaces.cvxpy.mends import values_hidden
from pajapy.interfaces.logic import owners
from pajapy.interfaces.logic.affine import (
    affine_form,
    flat,
    generic_value,
    is_fixed,
    is_linear_atom,
    offset_of,
    without_offset,
)
from pajapy.interfaces.logic.kinds import check_kind
from pajapy.interfaces.logic.limits import Place, homogeneous, nonnegative, nonpositive, shifted
from pajapy.interfaces.logic.ranges import has_range
from pajapy.interfaces.logic.switch import Switch
from pajapy.problem import Ints


def needs_hull(node: cp.Expression) -> bool:
    if isinstance(node, cp.Variable) or is_fixed(node):
        return False
    return not (is_linear_atom(node) or has_range(node)) or any(map(needs_hull, node.args))


def with_args(constraint: cp.Constraint, args: list[cp.Expression]) -> cp.Constraint:
    copy = constraint.copy(args)
    copy.constr_id = get_id()
    return copy


def _substituted(node: cp.Expression, new: dict[int, cp.Expression]) -> cp.Expression:
    if id(node) in new or not node.args:
        return new.get(id(node), node)
    return node.copy([_substituted(arg, new) for arg in node.args])


class Hull:
    """Gathers the constraints that define the new variables."""

    def __init__(self, place: Place) -> None:
        self._place = place
        self.constraints: list[cp.Constraint] = []

    def rewritten(self, node: cp.Expression, switch: Switch) -> tuple[cp.Expression, cp.Expression]:
        """The expression with perspectives for such atoms, and what it can be when it is off."""
        if not needs_hull(node):
            return node, node
        if is_linear_atom(node):
            new, resting = {}, {}
            for term, matrix in affine_form(node, generic_value).terms:
                if needs_hull(term):
                    own = switch.over(owners.of_term(switch.owners, matrix, term))
                    new[id(term)], resting[id(term)] = self.rewritten(term, own)
            return _substituted(node, new), _substituted(node, resting)
        if not has_range(node):
            return self._perspective(node, switch), cp.Constant(np.zeros(node.shape))
        pairs = [
            self.rewritten(arg, switch.over(owners.of_argument(switch.owners, node, arg)))
            if needs_hull(arg)
            else (arg, arg)
            for arg in node.args
        ]
        atom = node.copy([pair[0] for pair in pairs])
        if not atom.is_dcp():
            atom = node.copy([_signed_like(arg, pair[0]) for arg, pair in zip(node.args, pairs)])
        return atom, node.copy([pair[1] for pair in pairs])

    def at_most_zero(self, arg: cp.Expression, switch: Switch) -> cp.Expression:
        """`arg` where the switch is on, and at most 0 where it is off."""
        new, resting = self.rewritten(arg, switch)
        return shifted(nonpositive, new, switch, self._place, resting)

    def at_least_zero(self, arg: cp.Expression, switch: Switch) -> cp.Expression:
        new, resting = self.rewritten(arg, switch)
        return shifted(nonnegative, new, switch, self._place, resting)

    def vanishing(self, arg: cp.Expression, switch: Switch) -> cp.Expression:
        """The affine `arg` where the switch is on, and free to be 0 where it is off."""
        if is_fixed(arg):
            return self._homogeneous(arg, switch)
        copy = cp.Variable(arg.shape)
        self.constraints += [
            self.at_most_zero(arg, switch) <= copy,
            copy <= self.at_least_zero(arg, switch),
        ]
        return copy

    def _perspective(self, atom: cp.Expression, switch: Switch) -> cp.Expression:
        def own(arg: cp.Expression) -> Switch:
            return switch.over(owners.of_argument(switch.owners, atom, arg))

        # `cp.perspective` is a class in CVXPY 1.9, and a function beside its class from 1.10.
        is_perspective = type(atom).__module__ == cp.perspective.__module__
        if isinstance(atom, Atom) and not (is_perspective or isinstance(atom, SuppFuncAtom)):
            args = [
                arg if is_fixed(arg) else self._copy(atom, i, own(arg))
                for i, arg in enumerate(atom.args)
            ]
            result, cones = Dcp2Cone().canonicalize_tree(atom.copy(args), False)
        else:  # These hold their variables elsewhere than in their arguments.
            with values_hidden(atom):
                result, cones = Dcp2Cone().canonicalize_tree(atom, False)
            outer = {id(variable) for variable in getattr(atom, "dont_opt_vars", atom.variables())}
            variables = {id(v): v for item in (result, *cones) for v in item.variables()}
            copies = {
                key: self.vanishing(variable, own(variable))
                for key, variable in variables.items()
                if key in outer or variable.bounds
            }
            result = _substituted(result, copies)
            cones = [with_args(c, [_substituted(arg, copies) for arg in c.args]) for c in cones]
        for cone, numbers in zip(cones, self._cone_owners(result, switch.owners, cones)):
            args = [self._homogeneous(arg, switch.over(n)) for arg, n in zip(cone.args, numbers)]
            self.constraints.append(with_args(cone, args))
        result = cp.reshape(result, atom.shape, order="F")
        if not result.parameters() and not flat(offset_of(result)).any():
            return without_offset(result)
        # In the enclosing row, this constant and that row's own would be summed, and round.
        value = cp.Variable(atom.shape)
        self.constraints.append(value == self._homogeneous(result, switch))
        return value

    def _copy(self, atom: Atom, index: int, switch: Switch) -> cp.Expression:
        """Where the atom is monotone, one inequality ties the copy, and one bound is enough."""
        arg, rises, falls = atom.args[index], atom.is_incr(index), atom.is_decr(index)
        smaller_helps, larger_helps = (rises, falls) if atom.is_convex() else (falls, rises)
        if atom.is_affine():
            return self.vanishing(arg, switch)
        # A larger copy would escape a domain such as that of x³, which is x ≥ 0.
        if arg.is_affine() and not larger_helps and (not smaller_helps or atom._domain()):
            return self.vanishing(arg, switch)
        copy = cp.Variable(arg.shape)
        if larger_helps and arg.is_concave():
            self.constraints.append(copy <= self.at_least_zero(arg, switch))
        else:
            self.constraints.append(self.at_most_zero(arg, switch) <= copy)
        return copy

    def _homogeneous(self, affine: cp.Expression, switch: Switch) -> cp.Expression:
        return shifted(homogeneous, affine, switch, self._place)

    def _cone_owners(
        self, result: cp.Expression, own: Ints, cones: list[cp.Constraint]
    ) -> list[list[Ints]]:
        single = own.min() == own.max()
        for cone in cones:
            # Under one binary, it does not matter which entries of a cone belong together.
            if not (single and isinstance(cone, Cone)):
                check_kind(cone, self._place)
        if single:
            return [[np.full(arg.shape, own.min()) for arg in cone.args] for cone in cones]
        return owners.of_conic_form(result, own, cones)


def _signed_like(old: cp.Expression, new: cp.Expression) -> cp.Expression:
    """DCP may need the sign of an argument, which a perspective has but does not show."""
    if new is old:
        return new
    if old.is_nonneg() and old.is_convex():
        return cp.pos(new)
    return cp.minimum(new, 0) if old.is_nonpos() and old.is_concave() else new
