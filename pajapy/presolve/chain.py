"""The reductions, in the order in which they run."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace

from pajapy.model.model import ConicModel
from pajapy.options import Options
from pajapy.presolve.cleanup.bounds import tighten_bounds
from pajapy.presolve.cleanup.columns import fix_columns, substitute_columns, substitute_twins
from pajapy.presolve.cleanup.last_digits import widen_rounded_sides
from pajapy.presolve.cleanup.parallel_rows import merge_parallel_rows
from pajapy.presolve.cleanup.rows import drop_rows
from pajapy.presolve.cleanup.scaling import scale, scale_rows
from pajapy.presolve.cones import rotation
from pajapy.presolve.cones.compress import compress
from pajapy.presolve.cones.integral_entries import name_integral_entries
from pajapy.presolve.cones.linear import linearise_cones
from pajapy.presolve.cones.psd_blocks import split_psd
from pajapy.presolve.cones.psd_faces import reduce_psd_faces
from pajapy.presolve.cones.psd_whitening import whiten_psd
from pajapy.presolve.cones.squares import split_semicontinuous_squares
from pajapy.presolve.indicators.binaries import linearise_binary_squares, mark_binary_norms
from pajapy.presolve.indicators.diagonal import extract_diagonals
from pajapy.presolve.indicators.gates import bound_gates
from pajapy.presolve.indicators.modes import split_big_ms
from pajapy.presolve.indicators.norm_rlt import strengthen_norms
from pajapy.presolve.indicators.off_values import shift_off_values
from pajapy.presolve.indicators.perspective import take_perspectives
from pajapy.presolve.indicators.projection import project_demands
from pajapy.presolve.indicators.sums import sum_exclusive_indicators
from pajapy.presolve.indicators.variable_bounds import variable_bounds
from pajapy.presolve.stages import (
    Stage,
    Tools,
    guided,
    if_the_bound_rises,
    reduce,
    run,
    then,
    until_idle,
)
from pajapy.presolve.step import Presolved, Step
from pajapy.presolve.symmetry.reduction import break_symmetry


def _simplify(state: Presolved, tools: Tools) -> Presolved:
    """Simplifies, then drops the rows that the last variable leaves empty, with rounding errors."""
    state = _SIMPLIFICATIONS(state, tools)
    return state if state.model.n else state.after(drop_rows(state.model))


def _simplifying(*stages: Stage) -> Stage:
    return then(stages, _simplify)


def _diagonals(model: ConicModel, tools: Tools) -> Step | None:
    """Extracts diagonals, which pay only through reductions that take terms one at a time."""
    used = tools.options.presolve_integer or tools.options.presolve_perspective
    return (
        extract_diagonals(model, tools.root_point, tools.diagonals, tools.must_stop)
        if used
        else None
    )


_SIMPLIFICATIONS = until_idle(
    reduce("cleanup", drop_rows),
    reduce("cleanup", fix_columns),
    reduce("cleanup", substitute_columns),
    reduce("cleanup", merge_parallel_rows),
    reduce("cones", split_psd),
    reduce("cones", rotation.square_roots),
    reduce("cones", rotation.recognise_rotations),
    reduce("cones", rotation.orient_cones),
    reduce("cones", rotation.drop_constant_entries),
    reduce("cones", rotation.open_absolute_values),
    reduce("cones", linearise_cones),
)
# Whitening changes the size of a matrix's pivots, so the model is scaled again.
_WHITEN = then([reduce("cones", whiten_psd)], reduce("cones", lambda model: scale(model, None)))
_CLEANING = (
    _simplify,
    _simplifying(reduce("bounds", bound_gates)),
    _simplifying(reduce("bounds", tighten_bounds)),
    reduce("perspective", shift_off_values),
    _WHITEN,
    _simplifying(reduce("compress", compress)),
)
_REFORMULATING = (
    _simplifying(guided("symmetry", lambda model, tools: break_symmetry(model, tools.must_stop))),
    _simplifying(until_idle(reduce("cleanup", substitute_twins))),
    _simplifying(reduce("integer", mark_binary_norms)),
    _simplifying(reduce("integer", name_integral_entries)),
    _simplifying(reduce("perspective", sum_exclusive_indicators)),
    reduce("perspective", variable_bounds),
    if_the_bound_rises(
        before=guided("diagonal", _diagonals),
        always=_simplifying(
            reduce("integer", linearise_binary_squares),
            reduce("perspective", split_semicontinuous_squares),
            reduce("perspective", take_perspectives),
        ),
        after=_simplifying(reduce("perspective", strengthen_norms)),
    ),
    _simplifying(reduce("bounds", split_big_ms)),
    _simplifying(reduce("projection", project_demands)),
    reduce("scaling", scale_rows),
)
_TO_FACES = (
    _simplify,
    _simplifying(reduce("cones", reduce_psd_faces)),
    _simplifying(reduce("bounds", tighten_bounds)),
    _WHITEN,
)


def clean(state: Presolved, tools: Tools) -> Presolved:
    """Runs presolve's first half, which leaves the structure plain. Raises `Infeasible`."""
    options, state = tools.options, state.after(widen_rounded_sides(state.model))
    if not (options.presolve and options.presolve_cones):
        state = state.after(rotation.orient_cones(state.model))  # the cuts rely on it
    state = run(_CLEANING, state, tools) if options.presolve else state
    return state.after(rotation.orient_cones(state.model)) if tools.notes.followed else state


def reformulate(state: Presolved, tools: Tools) -> Presolved:
    """Runs the second half, which strengthens the conic relaxation. Raises `Infeasible`."""
    tools = replace(tools, relax=functools.lru_cache(maxsize=2)(tools.relax))
    return run(_REFORMULATING, state, tools) if tools.options.presolve else state


def shrunk(state: Presolved, options: Options, must_stop: Callable[[], bool]) -> Presolved:
    """Takes out what new bounds have settled. Raises `Infeasible`."""
    stages = _simplify, *(_simplifying(reduce("bounds", r)) for r in (bound_gates, tighten_bounds))
    return run(stages, state, Tools(options, must_stop))


def simplified_to_faces(state: Presolved, must_stop: Callable[[], bool]) -> Presolved:
    """Takes out all that is forced to zero, without reformulating. Raises `Infeasible`."""
    return run(_TO_FACES, state, Tools(Options(), must_stop))
