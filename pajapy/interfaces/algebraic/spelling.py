"""Expressions as text, for errors."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

from pajapy.interfaces.algebraic.expression import ONE, Atom, Expression

_MOST_TERMS, _MOST_LEVELS, _LONGEST = 4, 4, 200


def spelt(expression: Expression, names: Sequence[str]) -> str:
    text = _Speller(names).sum(expression, _MOST_LEVELS)
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..."


class _Speller:
    def __init__(self, names: Sequence[str]) -> None:
        self._names = names

    def sum(self, expression: Expression, levels: int) -> str:
        terms = [self._term(part, levels) for part in islice(expression.terms(), _MOST_TERMS)]
        terms += ["..."] * (expression.size > _MOST_TERMS)
        return " + ".join(terms).replace("+ -", "- ") or "0"

    def _name(self, j: int) -> str:
        return self._names[j] if 0 <= j < len(self._names) else "?"

    def _term(self, part: Expression, levels: int) -> str:
        (coefficient,) = *part.linear.values(), *part.quadratic.values(), *part.atoms.values()
        if ONE in part.linear:
            return f"{coefficient:g}"
        if part.linear:
            text = self._name(*part.linear)
        elif part.quadratic:
            ((i, j),) = part.quadratic
            text = f"{self._name(i)}^2" if i == j else f"{self._name(i)}*{self._name(j)}"
        else:
            text = self._atom(next(iter(part.atoms)), levels - 1) if levels else "..."
        return {1.0: text, -1.0: f"-{text}"}.get(coefficient, f"{coefficient:g}*{text}")

    def _atom(self, atom: Atom, levels: int) -> str:
        shown = atom.args[:_MOST_TERMS]
        args = [self.sum(arg, levels) for arg in shown] + ["..."] * (len(atom.args) > len(shown))
        if atom.kind not in ("product", "power"):
            return f"{atom.kind}({', '.join(args)})"
        factors = [f"({arg})" if {*arg} & {*" *^"} or arg[0] == "-" else arg for arg in args]
        return "*".join(factors) if atom.kind == "product" else f"{factors[0]}^{atom.data[0]:g}"
