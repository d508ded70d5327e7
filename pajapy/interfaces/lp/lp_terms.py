"""Names, numbers and sums in an LP file."""

from __future__ import annotations

import re

from pajapy.interfaces.algebraic.expression import ONE, Expression, Quadratic, add_term
from pajapy.interfaces.algebraic.file_model import INFINITY, FileModel, extended
from pajapy.interfaces.lp.lp_tokens import Words

NUMERALS = frozenset("0123456789.")
SENSES = frozenset("<>=")
_SIGNS = {"+": 1.0, "-": -1.0}
INFINITIES = frozenset(f(word) for word in ("inf", "infinity") for f in (str, str.upper, str.title))
_FORTRAN = re.compile(r"[<>=\s+-]*+[\d.]+[dD][+-]\d\d(?![\w.])")
_NAME = re.compile(r"(?!(?:nan|inf|infinity)$)[^\d.,;/'%+\-:<>=\[\]*^–—≤≥][^–—≤≥]*", re.IGNORECASE)


class Terms:
    def __init__(self, model: FileModel) -> None:
        self._model = model
        self.columns: dict[str, int] = {}

    def column(self, words: Words, wanted: str = "a variable") -> int:
        """Takes a variable, which is new if it has not been seen."""
        name = words.peek()
        if name not in self.columns:
            if name.lower() == "nan":
                raise words.error(f"'{name}' is not a number")
            if name in ("d", "D") and (found := _FORTRAN.match(words.line_from(words.at - 1))):
                raise words.error(f"'{found[0]}' has a D for an exponent; write E")
            if not _NAME.fullmatch(name):
                stray = re.search("[–—≤≥]", name)
                words.list[words.at] = stray[0] if stray else name
                raise words.unexpected(wanted)
            self.columns[name] = self._model.add_column(name)
        words.at += 1
        return self.columns[name]

    @staticmethod
    def is_value(words: Words) -> bool:
        word = words.peek(words.peek() in _SIGNS)
        return word[:1] in NUMERALS or word.lower() in ("inf", "infinity")

    @staticmethod
    def value(words: Words) -> float:
        sign = _SIGNS[words.take()] if words.peek() in _SIGNS else 1.0
        try:
            if (value := float(words.peek())) != value or "_" in words.peek():
                raise ValueError
        except ValueError:
            raise words.unexpected("a number") from None
        words.at += 1
        return sign * extended(value)

    @staticmethod
    def comparison(words: Words) -> tuple[int, float | None]:
        """Returns −1 for ≤, 1 for ≥ or 0 for =, and the number after it, if there is one."""
        word = words.peek()
        if word[:1] not in SENSES or word in ("<-", "<->"):
            raise words.unexpected("<=, >= or =")
        words.at += 1
        rest = word.lstrip("<>=")
        sense = 1 if ">" in word else -1 if "<" in word else 0
        return sense, extended(float("".join(rest.split()))) if rest else None

    def sum(self, words: Words, halves: bool = False) -> Expression:
        """Reads terms while signs join them. With `halves`, a bracket must be divided by 2."""
        tokens, k, columns = words.list, words.at, self.columns
        linear: dict[int, float] = {}
        quadratic: Quadratic = {}
        is_first = True
        while True:
            word, value = tokens[k], 1.0
            if word not in _SIGNS and (not (is_first and word) or word[0] in SENSES):
                break
            is_first = False
            while word in _SIGNS:
                value *= _SIGNS[word]
                word = tokens[k := k + 1]
            has_number = word[:1] in NUMERALS or word in INFINITIES
            if has_number:
                try:
                    value *= float(word)
                except ValueError:
                    raise words.error(f"'{word[:40]}' is not a number", k) from None
                value = value if -INFINITY < value < INFINITY else extended(value)
                word = tokens[k := k + 1]
            if (j := columns.get(word)) is not None and tokens[k + 1] != ":":
                k += 1
            else:
                words.at = k
                j = self._other_term(words, value, has_number, quadratic, halves)
                k = words.at
                if j is None:
                    continue
            if j in linear or not value:
                add_term(linear, j, value)
            else:
                linear[j] = value
        words.at = k
        if word in ("*", "^"):
            raise words.error("a product or a square must be within [ ]")
        return Expression(linear, quadratic)

    def _other_term(
        self, words: Words, value: float, has_number: bool, total: Quadratic, halves: bool
    ) -> int | None:
        """Returns the column of a new variable or of the constant, or None after a bracket."""
        word = words.peek()
        if word == "[":
            self._bracket(words, value, total, halves)
            return None
        if has_number and word[:1] in NUMERALS:
            raise words.error(f"at '{word}': there are two consecutive values")
        if has_number and (not word or word in _SIGNS or word[0] in SENSES):
            return ONE
        if word.startswith("__pwl("):  # Gurobi marks the place of a piecewise-linear cost.
            words.at += 1
            if word[6:-1] not in self.columns:
                self.columns[word[6:-1]] = self._model.add_column(word[6:-1])
            return None
        if words.peek(1) == ":":
            raise words.error(f"expected a term or a comparison, but found the label '{word[:40]}'")
        return self.column(words, "a term")

    def _bracket(self, words: Words, factor: float, total: Quadratic, halves: bool) -> None:
        tokens, columns, terms = words.list, self.columns, Quadratic()
        k = first = words.at + 1
        while (word := tokens[k])[:1] != "]":
            value, words.at = 1.0, k
            if k > first and word not in _SIGNS:
                raise words.unexpected("+, - or ]")
            while word in _SIGNS:
                value *= _SIGNS[word]
                word = tokens[k := k + 1]
            words.at = k
            if word[:1] in NUMERALS:
                value *= self.value(words)
            i = j = self.column(words)
            k = words.at
            if tokens[k] == "*":
                words.at = k + 1
                j = columns.get(tokens[k + 1]) or self.column(words)
            elif tokens[k] != "^":
                raise words.unexpected("^2 or * within [ ]")
            elif tokens[k + 1] not in ("2", "2.0"):
                raise words.error(f"'^{tokens[k + 1][:20]}' is not a square; only ^2 can be read")
            add_term(terms, (i, j) if i < j else (j, i), value)
            k += 2
        words.at = k + 1
        if word.endswith("/"):
            if self.value(words) != 2:
                raise words.error("a bracket can be divided only by 2", words.at - 1)
            factor /= 2
        elif halves:
            cause = (
                "the objective's bracket lacks '/ 2', which some solvers imply and others do not"
            )
            raise words.error(cause, k)
        for pair, q in terms.items():
            add_term(total, pair, factor * q)
