"""Big-M values: constants, or parameters that follow the model's own.

A switch moves an expression's constant term between two values. To add a big-M to that term would
leave a rounding residue where the sum should be 0, and a residue of the wrong sign forbids a state
of the switch. So the term is taken out, and one constant and one slope are put in its place.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np
from cvxpy.lin_ops.lin_utils import get_id

from pajapy.interfaces.logic.affine import (
    AffineForm,
    affine_form,
    flat,
    offset_of,
    without_offset,
)
from pajapy.interfaces.logic.gates import gated_slack
from pajapy.interfaces.logic.ranges import Box, Range, declared, range_of_terms, settled
from pajapy.interfaces.logic.switch import Switch
from pajapy.problem import Floats, ProblemError

# Gives the constant term where the switch is on and where it is off, and the sign of an error in
# them that only loosens the constraint.
Levels = tuple[Floats, Floats, Floats | float]
Rule = Callable[[AffineForm, Box], Levels]

_LAST_DIGITS = 2 * float(np.finfo(float).eps)


class Place:
    """Where an error arose. Printing a constraint is slow, so that waits for the error."""

    def __init__(self, call: str, subject: cp.Constraint | cp.Expression) -> None:
        self._call, self._subject = call, subject
        self.gates: list[cp.Constraint] = []  # They go with the expressions that were shifted here.

    def take_gates(self) -> list[cp.Constraint]:
        gates, self.gates = self.gates, []
        return gates

    def error(self, cause: str) -> ProblemError:
        text = " ".join(str(self._subject).split())
        return ProblemError(f"{self._call}: {cause}, in {text[:120]}{'...' * (len(text) > 120)}")


def nonpositive(form: AffineForm, box: Box) -> Levels:
    """Off, the expression's highest value is 0."""
    (_, upper), (_, size) = range_of_terms(form, box)
    return *_merged(form.offset, -upper, size, np.minimum), -1.0


def nonnegative(form: AffineForm, box: Box) -> Levels:
    """Off, the expression's lowest value is 0."""
    (lower, _), (size, _) = range_of_terms(form, box)
    return *_merged(form.offset, -lower, size, np.maximum), 1.0


def without_excess(form: AffineForm, box: Box) -> Levels:
    """As `nonpositive`, but an entry that is never positive stays as it is."""
    on, off, safe = nonpositive(form, box)
    return on, np.minimum(on, off), safe


def homogeneous(form: AffineForm, box: Box) -> Levels:
    """Off, the expression has no constant term."""
    return form.offset, np.zeros_like(form.offset), 0.0


def dominant(form: AffineForm, box: Box) -> Levels:
    """Off, the diagonal of a symmetric matrix dominates its rows, which makes it PSD."""
    (lower, upper), (lower_size, _) = range_of_terms(form, box)
    diagonal = flat(np.eye(order := math.isqrt(len(lower)), dtype=bool))
    sizes = np.maximum(-(lower + form.offset), upper + form.offset)
    others = np.where(diagonal, 0, sizes).reshape(order, order).sum(axis=1).repeat(order)
    needed = np.where(diagonal, settled(others - lower, others + lower_size), form.offset)
    on, off = _merged(form.offset, needed, others + lower_size, np.maximum)
    return on, np.maximum(on, off), diagonal * 1.0


def _merged(on: Floats, off: Floats, size: Floats, looser: np.ufunc) -> Range:
    """Levels that differ only by rounding become one, so that no big-M is a residue."""
    same = settled(off - on, np.abs(on) + size) == 0
    return np.where(same, looser(on, off), on), np.where(same, looser(on, off), off)


def shifted(
    rule: Rule,
    expression: cp.Expression,
    switch: Switch,
    place: Place,
    resting: cp.Expression | None = None,
) -> cp.Expression:
    """The expression where the switch is on, and with the rule's constant term where it is off.

    The rule sees `resting`, if given: what the expression can be when it is off.
    """
    resting = expression if resting is None else resting
    if _lacks_bounds(rule, resting):
        slack, gate = gated_slack(switch.off, resting.shape, partial(_most_slack, rule, resting))
        place.gates.append(gate)
        return expression + cp.multiply(_direction(rule, resting.shape), slack)
    compute = partial(_constant_and_slope, rule, resting, switch.offset, place)
    result = without_offset(expression)
    if parameters := resting.parameters():
        follower = _Follower(compute, parameters, place)
        if all(parameter.value is not None for parameter in parameters):
            follower(0)  # Bad data are best reported at the call that has them.
        derived = partial(_Derived, follower, shape=resting.shape)
        return result + derived(0) + switch.times(derived(1))
    constant, slope = compute()
    result = result + constant if constant.any() else result
    return result + switch.times(cp.Constant(slope)) if slope.any() else result


def _lacks_bounds(rule: Rule, expression: cp.Expression) -> bool:
    """Tells whether the attributes give no big-M, or may not for some values of the parameters."""
    variables = expression.variables()
    if rule is homogeneous or all(np.isfinite(_as_if_set(v)).all() for v in variables):
        return False
    if expression.parameters():
        return True
    with np.errstate(invalid="ignore"):
        steps = (_step(*rule(affine_form(expression), box)[:2]) for box in (declared, _made_up))
        return [bool(np.isfinite(step).all()) for step in steps] == [False, True]


def _as_if_set(variable: cp.Variable) -> Range:
    """A bound that is a parameter counts as finite."""
    if not variable.parameters():
        return declared(variable)
    ends = (0.0 if isinstance(b, cp.Expression) else np.max(np.abs(b)) for b in variable.bounds)
    lower, upper = (np.full(1, end) for end in ends)
    return np.where(variable.is_nonneg(), 0, lower), np.where(variable.is_nonpos(), 0, upper)


def _made_up(variable: cp.Variable) -> Range:
    ends = declared(variable)
    lower, upper = (np.where(np.isinf(end), np.clip(0.0, *ends), end) for end in ends)
    return lower, upper


def _direction(rule: Rule, shape: tuple[int, ...]) -> Floats | float:
    return np.eye(shape[0]) if rule is dominant else 1.0 if rule is nonnegative else -1.0


@np.errstate(invalid="ignore")
def _most_slack(rule: Rule, expression: cp.Expression, box: Box) -> Floats:
    on, off, safe = rule(affine_form(expression), box)
    return np.maximum(np.where(safe, safe * _step(on, off), 0.0), 0.0)


@np.errstate(invalid="ignore")
def _constant_and_slope(
    rule: Rule, expression: cp.Expression, offset: Floats, place: Place
) -> Range:
    """Of the constant term as a function of the switch's variables. A level of 0 is met exactly."""
    form = affine_form(expression)
    # The model's own constants may cancel too, as in x + 0.1 + p ≤ 0.3.
    sizes = flat(offset_of(expression, abs))
    form = AffineForm(form.terms, settled(form.offset, sizes, _LAST_DIGITS))
    on, off, safe = rule(form, declared)
    if not np.isfinite(step := _step(on, off)).all():
        raise place.error("the data are NaN, infinite or too large")
    offset = flat(np.broadcast_to(offset, expression.shape))
    constant = np.where(offset == 1, off, on + offset * step)
    slope = np.where(offset == 1, -_rounded_step(off, on, safe), _rounded_step(on, off, safe))
    return constant.reshape(expression.shape, order="F"), slope.reshape(expression.shape, order="F")


def _step(start: Floats, end: Floats) -> Floats:
    """An absent limit, as in x ≤ ∞, is the same in both states."""
    return np.where(start == end, 0.0, end - start)


def _rounded_step(start: Floats, end: Floats, safe: Floats | float) -> Floats:
    """The step, rounded towards the safe sign. Knuth's two-sum gives its exact error."""
    step = _step(start, end)
    reached = step + start
    shortfall = (end - reached) - (start + (step - reached))
    return np.where(shortfall * safe > 0, np.nextafter(step, np.copysign(np.inf, safe)), step)


class _Follower:
    """A class, since a closure would survive neither a pickle nor a deep copy."""

    def __init__(
        self, compute: Callable[[], Range], parameters: list[cp.Parameter], place: Place
    ) -> None:
        self._compute, self.parameters, self._place = compute, parameters, place
        self._last: tuple[list[bytes], Range] | None = None

    def __call__(self, part: int) -> Floats:
        for parameter in self.parameters:
            if parameter.value is None:
                raise self._place.error(f"the parameter {parameter.name()} has no value")
        key = [flat(parameter.value).astype(float).tobytes() for parameter in self.parameters]
        if self._last is None or self._last[0] != key:
            self._last = key, self._compute()
        return self._last[1][part]


class _Derived(cp.CallbackParam):
    """A constant or a slope. The parameters that it replaces still count as the model's."""

    def __init__(self, follower: _Follower, part: int, shape: tuple[int, ...]) -> None:
        # `solve_many` tells parameters apart by their names.
        super().__init__(partial(follower, part), shape, name=f"big_M{get_id()}")
        self._sources = follower.parameters

    def parameters(self) -> list[cp.Parameter]:
        return [*self._sources, self]
