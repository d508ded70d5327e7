"""The LP format. `docs/lp-and-mps.md` lists the dialects."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Callable

from pajapy.interfaces.algebraic.expression import Algebra, TooLarge, Undefined
from pajapy.interfaces.algebraic.file_model import FileModel, OrderedSet, Row
from pajapy.interfaces.lp.lp_general import GeneralSections
from pajapy.interfaces.lp.lp_terms import INFINITIES, NUMERALS, SENSES, Terms
from pajapy.interfaces.lp.lp_tokens import SECTIONS, TYPES, LpText, Section, Words
from pajapy.interfaces.lp.text import Malformed, writer_of

_KEYWORDS = ("generals", "integers", "binaries", "bounds", "semi-continuous")
_HYPHEN = re.compile(r"(?<![^\s])[A-Za-z_][\w.(),]*+(?:-[\w.(),]++)+(?![^\s])")
_TIGHT_MINUS, _LOOSE_SIGN = re.compile(r"-(?<=[\w)]-)[\w(]"), re.compile(r"[\w\])]\s+[+-]")
_TIGHT_PLUS = re.compile(r"\+(?<=[\w\])]\+)(?<![\d.][eE]\+)")
_MOST_GUESSES = 100


def read_lp(text: str, file: str, algebra: Algebra) -> FileModel:
    return _LpReader(text, file, algebra).read()


class _LpReader:
    def __init__(self, text: str, file: str, algebra: Algebra) -> None:
        self._writer, self._text = writer_of(text), LpText(text, file)
        self._model = FileModel(algebra)
        self._terms = Terms(self._model)
        self._strangers: list[int] = []  # They are first named by a bound or a type.
        self._open_integers: list[int] = []
        self._guesses = 0

    def read(self) -> FileModel:
        model, sections = self._model, self._text.sections()
        self._text.has_hyphens = self._writer in ("Gurobi", "SCIP") or self._shows_hyphens(sections)
        model.maximize = sections[0].keyword.lower().startswith("max")
        order = {kind: k for k, kind in enumerate(SECTIONS)} | {"cuts": 1}
        for section in sorted(sections, key=lambda section: order[section.kind]):
            words, rows, columns = self._text.words(section), len(model.rows), len(model.names)
            item = self._reader_of(section.kind, words)
            try:
                while words.peek():
                    item()
            except (Malformed, Undefined, TooLarge) as error:
                raise words.error(str(error), words.at - 1) from None
            if section.kind == "cuts":
                del model.rows[rows:]
            if section.kind in (*TYPES, "bounds"):
                self._strangers += range(columns, len(model.names))
        model.note_unused(self._strangers)
        for word in self._text.doubtful[:1]:
            model.notes.append(f"'{word}' is taken to open a section, though it is a variable too")
        if self._open_integers:
            name = model.names[self._open_integers[0]]
            model.notes.append(
                f"'{name}' is under Integers without an upper bound, which is taken as none, as "
                "Gurobi does; Xpress takes 1. Write Generals or Binaries"
            )
        return model

    def _shows_hyphens(self, sections: list[Section]) -> bool:
        """A list of variables holds no sums, so a hyphen there is within a name."""
        text = self._text.text
        lists = (s for s in sections if s.kind in (*TYPES, "bounds"))
        if any(_HYPHEN.search(text, section.start, section.end) for section in lists):
            return True
        text = "\n".join(text[s.start : s.end] for s in sections if s.kind in ("objective", "rows"))
        tight = _TIGHT_MINUS.search(text) and _HYPHEN.search(text)
        if tight and _LOOSE_SIGN.search(text) and not _TIGHT_PLUS.search(text):
            self._model.notes.append(
                f"'{tight[0]}' is taken as a difference, as CPLEX does; Gurobi takes it as one "
                "name. Put blanks round the minus, or rename the variable"
            )
        return False

    def _reader_of(self, kind: str, words: Words) -> Callable[[], None]:
        general = GeneralSections(self._model, self._terms, words)
        if kind in TYPES:
            return lambda: self._typed(words, kind)
        return {
            "objective": lambda: self._objective(words),
            "bounds": lambda: self._bound(words),
            "sos": lambda: self._ordered_set(words),
            "general": general.constraint,
            "curves": general.curve,
            "curved_costs": general.curved_cost,
        }.get(kind, lambda: self._row(words))

    def _objective(self, words: Words) -> None:
        if "multi" in words.peek() and words.line_from(0).startswith("multi-objective"):
            raise words.error("a file with several objectives cannot be read")
        if words.peek(1) == ":":
            words.at += 2
        words.skip(":")
        self._model.objective = self._terms.sum(words, halves=self._writer != "Gurobi")
        if words.peek():
            raise words.unexpected("+, - or a section such as Subject To")

    def _row(self, words: Words) -> None:
        terms, rows, tokens = self._terms, self._model.rows, words.list
        if tokens[words.at + 1] == ":":
            name = tokens[words.at]
            words.at += 2 + (tokens[words.at + 2] == ":")  # MOSEK marks a range with two colons.
        else:
            name = f"#{len(rows) + 1}"
        switch = self._switch(words) if tokens[words.at + 2] in ("->", "<->", "<-") else None
        first, row = words.at, Row(name, terms.sum(words), switch=switch)
        if words.at - first in (1, 2) and row.body.is_constant and self._opens_range(words):
            opening = words.peek()
            _limit(row, -terms.comparison(words)[0], row.body.constant)
            if number := "".join(opening.lstrip("<>=").split()):
                # The comparison has taken the first coefficient along, which now takes its place.
                words.at -= 2
                tokens[words.at : words.at + 2] = (
                    "-" if number[0] == "-" else "+",
                    number.lstrip("+-"),
                )
            row.body = terms.sum(words)
        sense, side = terms.comparison(words)
        if side is None:
            return self._set_in_rows(words, row, sense, first)
        _limit(row, sense, side)
        rows.append(row)
        is_open = (
            tokens[words.at - 1][-1] != "\n" and tokens[words.at] and tokens[words.at + 1] != ":"
        )
        if is_open and not SENSES & {*words.line_from(words.at)}:
            raise words.unexpected("the end of the row, whose right side must be one number")
        return None

    @staticmethod
    def _opens_range(words: Words) -> bool:
        """Tells `1 <= 2 x <= 3` from the empty row `1 <= 2`."""
        word = words.peek()
        is_bare = not word.lstrip("<>=")
        is_number = words.peek(-1)[:1] in NUMERALS or words.peek(-1) in INFINITIES
        has_more = word[-1:] != "\n" and words.peek(1) and words.peek(2) != ":"
        return bool(is_number and {*word[:2]} & {*"<>"} and (is_bare or has_more))

    def _switch(self, words: Words) -> tuple[int, int]:
        j, (sense, value) = self._terms.column(words), self._terms.comparison(words)
        if sense or value not in (0, 1):
            raise words.error("an indicator's condition must be = 0 or = 1", words.at - 1)
        if words.peek() != "->":
            cause = (
                f"'{words.peek()}' needs the negation of a row, which is no closed set; write ->"
            )
            raise words.error(cause)
        words.at += 1
        return j, int(value or 0)

    def _set_in_rows(self, words: Words, row: Row, sense: int, first: int) -> None:
        """Xpress writes an ordered set as a row, whose coefficients are the weights."""
        if sense or words.peek().upper() not in ("S1", "S2"):
            raise words.unexpected("a number as the right side")
        # A weight of zero is missing from the sum.
        members = dict.fromkeys(map(self._terms.columns.get, words.list[first : words.at]))
        weights = [(j, row.body.linear.get(j, 0.0)) for j in members if j is not None]
        self._model.sets.append(OrderedSet.by_weight(row.name, int(words.take()[1]), weights))

    def _bound(self, words: Words) -> None:
        terms, first, limits = self._terms, words.at, []
        if terms.is_value(words):
            value, (sense, after) = terms.value(words), terms.comparison(words)
            if after is not None:
                raise words.error("a bound needs a variable after its first comparison", first)
            limits.append((-sense, value))
        j = terms.column(words, "a bound")
        if words.peek()[:1] in SENSES:
            sense, after = terms.comparison(words)
            limits.append((sense, terms.value(words) if after is None else after))
        elif words.peek().lower() == "free" and not limits:
            words.at += 1
            limits = [(1, -math.inf), (-1, math.inf)]
        if not limits:
            raise words.error(
                f"'{words.line_from(first)[:80]}' is neither a bound nor a section", first
            )
        for sense, value in limits:
            if sense >= 0:
                self._model.lower[j] = value
            if sense <= 0:
                self._model.upper[j] = value

    def _typed(self, words: Words, kind: str) -> None:
        model, name = self._model, words.peek()
        if name not in self._terms.columns:
            self._check_stranger(words, name, kind)
        j = self._terms.column(words)
        if kind == "binaries":
            model.make_binary(j)
        model.integer[j] |= kind != "semi"
        if kind == "integers" and model.upper[j] == math.inf:
            if self._writer == "Xpress":
                model.upper[j] = 1.0
            elif not self._writer:
                self._open_integers.append(j)
        if kind.startswith("semi"):
            model.semicontinuous.add(j)
            if words.peek()[:1] in SENSES:  # Xpress gives the least nonzero value here.
                sense, least = self._terms.comparison(words)
                if sense <= 0 or least is None or model.lower[j] != 0:
                    cause = f"'{name}' can take only a threshold such as >= 2, and no lower bound"
                    raise words.error(cause, words.at - 1)
                model.lower[j] = least

    def _check_stranger(self, words: Words, name: str, kind: str) -> None:
        if kind.startswith("semi"):
            raise words.error(f"the semi-continuous variable '{name[:40]}' is not in the model")
        self._guesses += 1
        may_be_typo = self._guesses <= _MOST_GUESSES and len(name) < 20
        close = may_be_typo and difflib.get_close_matches(name.lower(), _KEYWORDS, 1, 0.75)
        if close and words.is_alone(words.at):
            raise words.error(f"'{name}' is neither a variable nor a section; is it {close[0]}?")

    def _ordered_set(self, words: Words) -> None:
        def opens(ahead: int) -> bool:
            after = words.peek(ahead + 1), words.peek(ahead + 2)
            return words.peek(ahead).upper() in ("S1", "S2") and after == (":", ":")

        name, members = f"#{len(self._model.sets) + 1}", []
        if words.peek(1) == ":" and opens(2):
            name = words.take()
            words.take()
        if not opens(0):
            stray = words.line_from(words.at)[:80]
            cause = f"'{stray}' is neither part of an ordered set nor a section"
            raise words.error(cause)
        width = int(words.take()[1])
        words.at += 2
        while words.peek(1) == ":" and words.peek() != ":" and not (opens(0) or opens(2)):
            j = self._terms.column(words)
            words.at += 1
            members.append((j, self._terms.value(words)))
        self._model.sets.append(OrderedSet.by_weight(name, width, members))


def _limit(row: Row, sense: int, side: float) -> None:
    if sense >= 0:
        row.lower = max(row.lower, side)
    if sense <= 0:
        row.upper = min(row.upper, side)
