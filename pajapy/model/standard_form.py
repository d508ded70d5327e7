"""Turns a `Problem` into a `ConicModel` with the same first columns, scaled to sizes near 1."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pajapy.cones.exponential import Exponential
from pajapy.cones.power import Power
from pajapy.cones.psd import Semidefinite
from pajapy.cones.rotated import Rotated
from pajapy.model.centre import centred, find_centre
from pajapy.model.layout import Layout, Means
from pajapy.model.model import Block, ConicModel, merged
from pajapy.model.noise import noise_rows, without_noise
from pajapy.model.propagation import simple_bounds
from pajapy.model.quadratic import factor
from pajapy.model.rescaling import Rescaled, rescaled
from pajapy.model.rotation import rotated_form
from pajapy.model.scaling import fitted_scaling
from pajapy.model.scaling_cache import ScalingCache
from pajapy.problem import Floats, Problem
from pajapy.sparse import (
    lengths,
    row_maxima,
    row_numbers,
    scaled_rows,
    single_entries,
    stacked,
    take_rows,
    with_data,
)

_EXACT = 1e-5  # how much less an exact term's rounding is than an engine's error


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Holds in `model` the constraints and the objective's linear part, scaled to sizes near 1."""

    problem: Problem
    unscaled: ConicModel
    scaled: Rescaled  # for the engines, in the user's own units as far as those will do
    balanced: Rescaled  # for the check, the same whatever units the user chose
    maps: tuple[sp.csr_array, ...]  # from (A x + b, new variables) to the unscaled rows and blocks
    centre: Floats  # the user's x is this plus the model's, scaled
    box: tuple[Floats, Floats]  # the simple bounds on the user's x
    means: tuple[Means, ...]
    drops_inequalities: bool  # as noise; a ray might then be stopped by one of them
    counts: Counter[str]  # of what was changed, for the log

    @property
    def model(self) -> ConicModel:
        return self.scaled.model

    @property
    def columns(self) -> Floats:
        return self.scaled.columns

    @cached_property
    def largest_cost(self) -> float:
        """Returns the largest cost or curvature, in the user's units, or 1 if there is none."""
        curvature = [] if self.problem.P is None else self.problem.P.data
        return float(np.abs(np.append(self.problem.c, curvature)).max(initial=0.0)) or 1.0

    def user_point(self, x: Floats) -> Floats:
        n = len(self.problem.c)
        return self.centre[:n] + x[:n] * self.columns[:n]

    def from_centre(self, x: Floats) -> Floats:
        """Returns x − centre, with the variables that chain a large power cone at their largest."""
        if self.means:
            v = np.append(self.problem.A @ x + self.problem.b, np.empty(self.model.n - len(x)))
            for means in self.means:
                means.fill(v)
            x = np.append(x, v[len(self.problem.b) :])
        return x - self.centre

    def objective_terms(self, x: Floats) -> tuple[float, float]:
        """Returns the sum of the terms' sizes, and of the shares an engine's error can reach."""
        model, y, P = self.model, self.from_centre(x), self.problem.P
        terms, step = np.abs(model.c * y / self.columns), y[: len(x)]
        curved = 0.0 if P is None else abs(step @ (P @ step)) / 2
        raw = np.abs(self.problem.c) @ np.abs(x) + (0.0 if P is None else abs(x @ (P @ x)) / 2)
        return float(terms.sum() + curved), float(terms @ ~model.integer + curved + _EXACT * raw)

    def user_duals(self, duals: Sequence[Floats]) -> Floats:
        """Returns the user's duals, from the multipliers of the rows and of each block."""
        parts = [y @ T @ M for y, T, M in zip(duals, self.scaled.maps(), self.maps)]
        return np.sum(parts, axis=0)[: len(self.problem.b)]

    def quadratic(self) -> sp.csr_array:
        """Returns P of the minimised objective, in the model's columns."""
        P, d = _minimised(self.problem, self.model.n), self.columns
        if P is None:
            return sp.csr_array((self.model.n, self.model.n))
        return with_data(P, P.data * d[P.indices] * d[row_numbers(P)])


def _minimised(problem: Problem, n: int) -> sp.csr_array | None:
    if (P := problem.P) is None:
        return None
    return stacked([-P if problem.maximize else P, sp.csr_array((n - P.shape[0], n))])


@np.errstate(all="ignore")
def standard_form(
    problem: Problem, kept: ScalingCache | None = None, near: Floats | None = None
) -> StandardForm:
    """The centre is taken from the point `near`, if one is given."""
    layout = Layout(problem.cones)
    model, maps = _laid_out(problem, layout)
    noise, entries = noise_rows(model), sum(block.family.size for block in model.blocks)
    filled = lengths(model.A) > 0
    drops = bool((noise & filled & (model.row_lower < model.row_upper)).any())
    if noise.any():
        model, maps[0] = model.only_rows(~noise), take_rows(maps[0], ~noise)
    if (rotated := rotated_form(model)) is not None:
        model, maps[1] = rotated[0], rotated[1] @ maps[1]
    P, box = _minimised(problem, model.n), simple_bounds(model)
    near = None if near is None else np.append(near, np.zeros(model.n - len(near)))
    if (centre := find_centre(model, P, near)).any():
        model = centred(model, P, centre)
    scaling = (fitted_scaling if kept is None else kept.of)(
        model, None if P is None else P.diagonal()
    )
    model = without_noise(model, np.exp2(scaling.columns))
    scaled = rescaled(model, scaling.where_far(model))
    counts = Counter(
        {
            "rows of rounding noise dropped": int((noise & filled).sum()),
            "rotated cones found": entries - sum(block.family.size for block in model.blocks),
            "variables measured from their offsets": int(np.count_nonzero(centre)),
            "rows and columns scaled": scaled.count,
        }
    )
    balanced, means = rescaled(model, scaling), tuple(layout.means)
    return StandardForm(
        problem, model, scaled, balanced, tuple(maps), centre, box, means, drops, counts
    )


def _laid_out(problem: Problem, layout: Layout) -> tuple[ConicModel, list[sp.csr_array]]:
    (m, n), maps = problem.A.shape, []
    extra = layout.height - m
    rows = stacked([problem.A, single_entries(n + np.arange(extra), 1.0, n + extra)])
    constants = np.append(problem.b, np.zeros(extra))

    def image(places: list[int], doubled: Sequence[int] = ()) -> tuple[sp.csr_array, Floats]:
        sources, factors = np.array(places, dtype=np.int64), np.ones(len(places))
        factors[list(doubled)] = 2.0
        maps.append(single_entries(sources, factors, layout.height))
        return scaled_rows(take_rows(rows, sources), factors), constants[sources] * factors

    A, b = image(layout.zero + layout.nonnegative)
    blocks = []
    if layout.rotated:
        family = Rotated(np.array(layout.rotated_sizes))
        blocks.append(Block(family, *image(layout.rotated, layout.doubled)))
    if layout.psd:
        blocks.append(Block(Semidefinite(np.array(layout.psd_sizes)), *image(layout.psd)))
    if layout.exponential:
        sizes = np.full(len(layout.exponential) // 3, 3)
        blocks.append(Block(Exponential(sizes), *image(layout.exponential)))
    if layout.power:
        blocks.append(Block(Power(np.array(layout.alphas)), *image(layout.power)))
    sense = -1.0 if problem.maximize else 1.0
    integer = np.zeros(n + extra, dtype=bool)
    integer[problem.integers] = True
    model = ConicModel(
        np.append(sense * problem.c, np.zeros(extra)),
        sense * problem.offset,
        np.append(problem.lower, np.full(extra, -np.inf)),
        np.append(problem.upper, np.full(extra, np.inf)),
        integer,
        A,
        -b,
        np.where(np.arange(len(b)) < len(layout.zero), -b, np.inf),
        merged(blocks),
        np.where(integer, np.arange(n + extra), -1),
        np.ones(n + extra),
        origins=n + extra,
    )
    return model, maps


def with_quadratic(standard: StandardForm) -> ConicModel:
    """Returns the model with the objective's ½ xᵀPx = ½ ‖F x‖² as a cost on t ≥ ‖F x / unit‖²."""
    model, problem = standard.model, standard.problem
    if problem.P is None:
        return model
    F = factor(problem.P, problem.maximize)
    F = with_data(F, F.data * standard.columns[F.indices])
    unit = np.exp2(np.round(np.log2(row_maxima(F, np.abs(F.data) * model.sizes[F.indices])).mean()))
    model = model.with_columns(1, cost=unit**2 / 2)
    head = single_entries(np.full(2, model.n - 1), np.array([1.0, 0.0]), model.n)
    h = np.zeros(2 + F.shape[0])
    h[1] = 1.0
    block = Block(Rotated(np.array([len(h)])), stacked([head, F / unit]), h)
    return replace(model, blocks=merged([*model.blocks, block]))


def with_epigraph(standard: StandardForm, model: ConicModel, x: Floats) -> Floats:
    """Returns the user's x in the columns of `model`, which `with_quadratic` made."""
    point, P = standard.from_centre(x) / standard.columns, standard.quadratic()
    return np.append(point, abs(point @ (P @ point)) / 2 / model.c[-1]) if P.nnz else point
