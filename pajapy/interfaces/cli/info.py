"""`pajapy info`: what a model file holds, in the file's own terms."""

from __future__ import annotations

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cblib_reader import Coordinates, Domain, Instance
from pajapy.interfaces.algebraic.expression import ONE
from pajapy.interfaces.cli.flags import add_file_arguments, read_instance
from pajapy.interfaces.cli.output import print_json
from pajapy.interfaces.files import NamedModel
from pajapy.problem import ConeKind

_CBF_NAMES = {
    ConeKind.SECOND_ORDER: "Q",
    ConeKind.ROTATED: "QR",
    ConeKind.EXPONENTIAL: "EXP",
    ConeKind.POWER: "POW",
}
_EXTRAS = {
    "quadratic_objective": "quadratic terms in the objective",
    "nonlinear_rows": "nonlinear rows",
    "indicators": "indicator rows",
    "sos1": "ordered sets of type 1",
    "sos2": "ordered sets of type 2",
    "semicontinuous": "semi-continuous variables",
    "added_binaries": "binaries added for the solve",
}


def add_command(commands: Any) -> None:
    summary = "check a CBF, LP, MPS or .nl file and describe it"
    parser = commands.add_parser(
        "info", help=summary, description=summary, usage="%(prog)s FILE [flags]"
    )
    parser.add_argument("--json", action="store_true", help="print the description as JSON")
    add_file_arguments(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    instance, count = read_instance(args)
    facts = _facts(instance, count) if isinstance(instance, Instance) else _named_facts(instance)
    if args.json:
        print_json(facts)
    else:
        print("\n".join(f"{label:<16}{text}" for label, text in _lines(facts)))
    return 0


def _facts(instance: Instance, count: int) -> dict[str, Any]:
    return {
        "instances": count,
        "sense": "maximize" if instance.maximize else "minimize",
        "variables": instance.variable_count,
        "integers": len(instance.integers),
        "variable_cones": _cones(instance.variables, instance.psd_variables),
        "constraints": instance.constraint_count,
        "constraint_cones": _cones(instance.constraints, instance.psd_constraints),
        "objective": _nonzeros(instance.objacoord, instance.objfcoord),
        "coefficients": _nonzeros(instance.acoord, instance.fcoord, instance.hcoord),
        "constants": _nonzeros(instance.bcoord, instance.dcoord),
    }


def _named_facts(named: NamedModel) -> dict[str, Any]:
    """The keys of a CBF file, where the cones are those of the conversion, and some more."""
    model, rows, costs = named.model, named.model.rows, named.model.objective.linear
    cones = [cone for cone in named.problem.cones if cone.kind in _CBF_NAMES]
    sides = [side for row in rows for side in {row.lower, row.upper} if np.isfinite(side)]
    parts = (part for row in rows for part in (row.body.linear, row.body.quadratic, row.body.atoms))
    terms = [a for part in parts for key, a in part.items() if key != ONE]
    return {
        "instances": 1,
        "sense": "maximize" if model.maximize else "minimize",
        "variables": len(model.names),
        "integers": sum(model.integer),
        "variable_cones": {},
        "constraints": len(rows),
        "constraint_cones": _cones([Domain(_CBF_NAMES[c.kind], c.size) for c in cones], ()),
        "objective": _magnitudes([a for j, a in costs.items() if j != ONE]),
        "coefficients": _magnitudes(terms),
        "constants": _magnitudes([side for side in sides if side]),
        "format": named.format,
        "quadratic_objective": len(model.objective.quadratic),
        "nonlinear_rows": sum(not row.body.is_affine for row in rows),
        "indicators": sum(row.switch is not None for row in rows),
        "sos1": sum(group.width == 1 for group in model.sets),
        "sos2": sum(group.width == 2 for group in model.sets),
        "semicontinuous": len(model.semicontinuous),
        "added_binaries": len(named.problem.integers) - sum(model.integer),
    }


def _cones(domains: Sequence[Domain], orders: Sequence[int]) -> dict[str, dict[str, int]]:
    """A PSD matrix's size is its order."""
    sizes = defaultdict(list)
    for name, size in [(d.name, d.size) for d in domains] + [("PSD", k) for k in orders]:
        sizes[name].append(size)
    return {
        name: {"count": len(listed), "smallest": min(listed), "largest": max(listed)}
        for name, listed in sizes.items()
    }


def _nonzeros(*sections: Coordinates) -> dict[str, Any]:
    return _magnitudes(np.concatenate([section.values for section in sections]))


def _magnitudes(values: ArrayLike) -> dict[str, Any]:
    sizes = np.abs(np.asarray(values))
    smallest, largest = (sizes.min(), sizes.max()) if len(sizes) else (None, None)
    return {"count": len(sizes), "smallest": smallest, "largest": largest}


def _lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if facts["instances"] > 1:
        yield "instances", f"{facts['instances']}; choose with --instance"
    if "format" in facts:
        yield "format", facts["format"].upper()
    yield "sense", facts["sense"]
    integers = {"variable": f", of which {facts['integers']:,} integer", "constraint": ""}
    for side in ("variable", "constraint"):
        yield f"{side}s", f"{facts[f'{side}s']:,} scalar{integers[side]}"
        for name, cones in facts[f"{side}_cones"].items():
            measure = "order" if name == "PSD" else "size"
            yield f"  {name}", f"{cones['count']:,} of {measure} {_span(cones, ',')}"
    for part in ("objective", "coefficients", "constants"):
        count = facts[part]["count"]
        magnitudes = f", of magnitude {_span(facts[part], '.3g')}" if count else ""
        yield part, f"{count:,} nonzero{magnitudes}"
    for key, meaning in _EXTRAS.items():
        if facts.get(key):
            yield "also", f"{meaning}: {facts[key]:,}"


def _span(group: dict[str, Any], style: str) -> str:
    return " to ".join(dict.fromkeys(format(group[end], style) for end in ("smallest", "largest")))
