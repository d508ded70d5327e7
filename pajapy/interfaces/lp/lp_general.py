"""The sections of an LP file that hold general constraints and piecewise-linear functions."""

from __future__ import annotations

import math

from pajapy.interfaces.algebraic.expression import Expression, number, variable
from pajapy.interfaces.algebraic.file_model import FileModel
from pajapy.interfaces.lp import general
from pajapy.interfaces.lp.lp_terms import Terms
from pajapy.interfaces.lp.lp_tokens import Words
from pajapy.interfaces.lp.text import is_number, to_number

_OF_LISTS = ("MAX", "MIN", "ABS", "AND", "OR", "NORM")


class GeneralSections:
    def __init__(self, model: FileModel, terms: Terms, words: Words) -> None:
        self._model, self._terms, self._words = model, terms, words

    def _head(self) -> tuple[str, int]:
        """Reads the label, any options for approximating the function, and the result."""
        words = self._words
        name = words.take() if words.peek(1) == ":" else f"#{len(self._model.rows) + 1}"
        words.skip(":")
        if words.skip("("):
            while words.take() not in (")", ""):
                pass
        result = self._terms.column(words)
        words.expect("=")
        return name, result

    def constraint(self) -> None:
        words, model, (name, result) = self._words, self._model, self._head()
        kind, order = words.take().upper(), math.nan
        if "(" in kind:  # Without blanks, the first bracket is a part of the word.
            raise words.error(f"write blanks round the brackets of {kind[:40]}", words.at - 1)
        if kind == "NL":
            words.expect(":")
            return general.add_definition(
                model, name, result, general.tree(model.algebra, self._nodes())
            )
        words.expect("(")
        if kind not in _OF_LISTS:
            return general.add_definition(model, name, result, self._function(kind))
        if kind == "NORM":
            order = self._number()
            words.expect(")", "(")
        args = [] if words.peek() == ")" else [self._operand()]
        while words.skip(","):
            args.append(self._operand())
        words.expect(")")
        return general.add_of_list(model, name, kind, result, args, order)

    def _function(self, kind: str) -> Expression:
        words, model, parameter = self._words, self._model, math.nan
        if kind == "POLY":
            return self._polynomial()
        if kind == "EXPA":
            parameter = self._number()
            words.expect("^")
        elif kind.startswith("LOG_"):
            kind, parameter = "LOGA", to_number(kind[4:])
        elif kind not in (*general.FUNCTIONS, "POW", "PWL"):
            raise words.error(f"the general constraint '{kind[:40]}' is unknown", words.at - 2)
        x = self._terms.column(words)
        if kind == "POW":
            words.expect("^")
            parameter = self._number()
        words.expect(")")
        if kind != "PWL":
            return general.function(model, kind, x, parameter)
        words.expect(":")
        return general.curve(model.algebra, x, self._points())

    def _polynomial(self) -> Expression:
        words, total = self._words, Expression()
        while not words.skip(")"):
            value = -1.0 if words.skip("-") else 1.0
            words.skip("+")
            value *= self._number() if is_number(words.peek()) else 1.0
            if words.peek() in (")", "+", "-"):
                total.add(number(value))
                continue
            x = self._terms.column(words)
            power = self._number() if words.skip("^") else 1.0
            total.add(general.polynomial(self._model.algebra, x, [(power, value)]))
        return total

    def _nodes(self) -> list[general.Node]:
        words, nodes = self._words, list[general.Node]()
        while words.peek() == "(" and words.peek(2) == ",":
            words.take()
            operation = words.take().upper()
            words.expect(",")
            leaf = self._operand()
            words.expect(",")
            parent = int(max(min(self._number(), 2**40), -2))
            nodes.append(
                (operation, leaf if operation in ("VARIABLE", "CONSTANT") else None, parent)
            )
            words.expect(")")
        return nodes

    def curve(self) -> None:
        """Reads CPLEX's `y = x slope (x, y) ... slope`."""
        model, (name, result) = self._model, self._head()
        x, before, points = self._terms.column(self._words), self._number(), self._points()
        value = general.curve(model.algebra, x, points, (before, self._number()))
        general.add_definition(model, name, result, value)

    def curved_cost(self) -> None:
        x = self._terms.column(self._words)
        self._words.expect(":")
        self._model.objective.linear.pop(x, None)
        self._model.objective.add(general.curve(self._model.algebra, x, self._points()))

    def _points(self) -> list[general.Point]:
        words, points = self._words, []
        while words.peek() == "(" and words.peek(2) == ",":
            words.take()
            x = self._number()
            words.expect(",")
            points.append((x, self._number()))
            words.expect(")")
        return points

    def _number(self) -> float:
        return self._terms.value(self._words)

    def _operand(self) -> Expression:
        word = self._words.peek()
        if word not in self._terms.columns and is_number(word):
            return number(self._number())
        return variable(self._terms.column(self._words))
