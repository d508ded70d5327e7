"""The sections of an LP file, and the words in them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from cblib_reader import FormatError

OBJECTIVE = r"(?:min|max)(?:imi[sz]e|imum)?"
_S = r"[ \t]+"
# They are read in this order, which gives the order of the columns.
SECTIONS = {
    "objective": OBJECTIVE,
    "rows": rf"subj(?:ect)?{_S}to:?|such{_S}that|st\.?|s\.t\."
    rf"|lazy{_S}constraints(?:{_S}-?\d+(?=[ \t]*$))?",
    "cuts": rf"user{_S}cuts",
    "general": rf"gen(?:eral)?{_S}constr(?:aint)?s?|gencons|g\.c\.",
    "curves": r"pwl",
    "curved_costs": r"pwlobj",
    "bounds": r"bounds?",
    "semi_integers": rf"semi(?:-|{_S})integers?|s\.i\.",
    "semi": rf"semi(?:-|{_S})?continuous|semis?|s\.c\.",
    "generals": r"gen(?:erals?)?",
    "integers": r"int(?:egers?|s)?",
    "binaries": r"bin(?:ary|aries|s)?",
    "sos": r"sos",
    "refused": rf"partial{_S}integers?|p\.i\.|scenario(?={_S}\S)",
    "end": r"end",
}
TYPES = ("generals", "integers", "binaries", "semi", "semi_integers")  # These list variables.
_UNINDENTED, _SIGN = re.compile(r"[ \t]*+\n++\S"), re.compile(r"[ \t]*+[+-]")
_FREE = re.compile(r"[ \t]++free\s", re.IGNORECASE)
_STOPS = r"\s+\-:<>=\[\]*^"
_DIGITS = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?"
_INDEX = r"\[(?:[^\s\[\]*^]|\[[^\s\[\]*^]*+\])*+\]"  # It is as in x[1,2] or x[north-east].
_KEYWORD = re.compile(
    rf"^[ \t]*+(?:{'|'.join(f'(?P<{kind}>{words})' for kind, words in SECTIONS.items())})"
    rf"(?![^\s+\-\[])(?!\[\S*\])(?!\s*+:)(?![ \t]*+[<>=])",
    re.IGNORECASE | re.MULTILINE,
)


def _words(inner: str) -> re.Pattern[str]:
    """A comparison and the number after it are one word, which ends with the line if that does."""
    name = rf"[^{_STOPS}](?:[^{_STOPS}]++|{_INDEX}{inner})*+"
    side = rf"\s*+[+-]?\s*+(?:{_DIGITS}|(?i:inf(?:inity)?)(?![^{_STOPS}]))(?:[ \t]*+\n)?"
    return re.compile(
        rf"[+*^:\[]|->?|{_DIGITS}|<->|<-(?=\s++[^\s\d.])|(?:[<>]=?|=[<>=]?)(?:{side})?|\](?:\s*+/)?|{name}"
    )


_PLAIN = _words("")
_HYPHENATED = _words(r"|(?:->|[+-])(?=[^\s\[])")  # Gurobi puts blanks round every sign.
_LISTS = re.compile(rf"[(),:=^]|[+-]?{_DIGITS}|(?:[^\s(),:\[\]]|{_INDEX}|\([^\s()]*+\))++|\S")


@dataclass(frozen=True)
class Section:
    kind: str
    keyword: str
    start: int
    end: int


class LpText:
    def __init__(self, text: str, file: str) -> None:
        self.text, self._file = re.sub(r"\\.*", "", text), file
        self.has_hyphens = False
        self.doubtful: list[str] = []  # These open a section, and are variables too.
        self._terms: dict[str, bool] = {}

    def error(self, position: int, cause: str) -> FormatError:
        return FormatError(self._file, self.text.count("\n", 0, position) + 1, cause)

    def sections(self) -> list[Section]:
        """They go from one objective to one End."""
        text, keywords = self.text, list(self._keywords())
        first = len(text) - len(text.lstrip())
        if not keywords or keywords[0].start("objective") != first:
            found = text[first : first + 40].split()[:1] or ["the end of the file"]
            raise self.error(first, f"expected Minimize or Maximize, but found '{found[0]}'")
        for keyword in keywords[1:]:
            word = keyword[0].strip()
            if keyword.lastgroup == "objective":
                raise self.error(keyword.end(), f"'{word}' opens a second objective")
            if keyword.lastgroup == "refused":
                raise self.error(keyword.end(), f"the section '{word}' cannot be read")
            if keyword.lastgroup == "end" and (rest := text[keyword.end() :].lstrip()):
                raise self.error(len(text) - len(rest), "there is more after End")
        if keywords[-1].lastgroup != "end":
            raise self.error(len(text.rstrip()), "the file stops without End: is it truncated?")
        return [
            Section(str(keyword.lastgroup), keyword[0].strip(), keyword.end(), after.start())
            for keyword, after in pairwise(keywords)
        ]

    def _keywords(self) -> Iterator[re.Match[str]]:
        last = None
        for found in _KEYWORD.finditer(self.text):
            if last is None or not self._is_name(found, last):
                yield (last := found)

    def _is_name(self, found: re.Match[str], last: re.Match[str]) -> bool:
        """Tells whether a word that could open a section is a variable here."""
        text, word = self.text, found[0].strip()
        if not word.isalpha():
            return False
        if last.lastgroup == "rows" and _SIGN.match(text, found.end()):
            return found.lastgroup != "bounds" or self._is_term(word)
        if found[0] != word or _FREE.match(text, found.end()):
            return self._is_term(word)
        # PuLP and JuMP do not indent their lists, so there only the case of a keyword tells.
        is_listed = last.lastgroup in TYPES and _UNINDENTED.match(text, found.end())
        if not (is_listed and self._is_term(word)):
            return False
        if word.islower() != last[0].islower():
            return True
        self.doubtful.append(word)
        return False

    def _is_term(self, word: str) -> bool:
        if word not in self._terms:
            as_term = rf"{word}(?<=[\d+\-:][ \t]{word})(?![^\s+\-<>=])"
            self._terms[word] = bool(re.search(as_term, self.text))
        return self._terms[word]

    def words(self, section: Section) -> Words:
        if section.kind in ("general", "curves", "curved_costs"):
            return Words(self, _LISTS, section)
        return Words(self, _HYPHENATED if self.has_hyphens else _PLAIN, section)


class Words:
    """The list ends with empty words, so that looking ahead is safe."""

    def __init__(self, source: LpText, pattern: re.Pattern[str], section: Section) -> None:
        self._source, self._pattern, self._section = source, pattern, section
        self.list: list[str] = pattern.findall(source.text, section.start, section.end)
        self.list += [""] * 6
        self.at = 0

    def peek(self, ahead: int = 0) -> str:
        return self.list[self.at + ahead]

    def take(self) -> str:
        word = self.list[self.at]
        self.at += bool(word)
        return word

    def skip(self, *words: str) -> bool:
        """Takes the next words if they are these."""
        found = tuple(self.list[self.at : self.at + len(words)]) == words
        self.at += found * len(words)
        return found

    def expect(self, *words: str) -> None:
        for word in words:
            if not self.skip(word):
                raise self.unexpected(f"'{word}'")

    @cached_property
    def _positions(self) -> list[int]:
        text, section = self._source.text, self._section
        starts = [m.start() for m in self._pattern.finditer(text, section.start, section.end)]
        return starts or [section.start]

    def _position(self, k: int) -> int:
        return self._positions[max(min(k, len(self._positions) - 1), 0)]

    def line_from(self, k: int) -> str:
        text, start = self._source.text, self._position(k)
        return text[start : start + 200].partition("\n")[0].strip()

    def is_alone(self, k: int) -> bool:
        start = self._position(k)
        before = self._source.text[max(start - 200, 0) : start].rpartition("\n")[2]
        return not before.strip() and self.line_from(k) == self.list[k]

    def error(self, cause: str, k: int | None = None) -> FormatError:
        return self._source.error(self._position(self.at if k is None else k), cause)

    def unexpected(self, wanted: str) -> FormatError:
        word, before = self.peek().strip()[:40], self.peek(-1).lstrip("<>= ")[-40:]
        if re.match(r",\d", word) and before[-1:].isdigit():
            return self.error(
                f"'{before}{word}' has a comma; write a decimal point and no separators"
            )
        if word[:1] and word[0] in "–—≤≥":
            return self.error(f"'{word[0]}' is not a sign of the format; write -, <= or >=")
        return self.error(f"expected {wanted}, but found {repr(word) if word else 'no more'}")
