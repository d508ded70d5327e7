"""Which of CBF, LP, MPS and .nl a file is: by its first keyword, or failing that by its name."""

from __future__ import annotations

import io
import os
import re
import sys

from cblib_reader import FormatError, Limits
from cblib_reader.source import Source, name_of
from pajapy.interfaces.lp.lp_tokens import OBJECTIVE
from pajapy.interfaces.lp.text import decoded

_CHUNK = 1 << 20
# Blanks, as ASCII and as UTF-8 has them, and the comments of all formats.
_FILLER = re.compile(rb"(?:\s++|\xc2\xa0|\xef\xbb\xbf|\xe2\x80\x8b|[#\\*][^\n]*+)*+")
_FIRST_WORDS = {"cbf": "ver", "lp": OBJECTIVE, "mps": "name|rows", "nl": r"g\d*"}


class _Copy(io.BytesIO):
    name: str


def rereadable(source: Source, limits: Limits) -> str | os.PathLike[str] | io.BytesIO:
    """A path to a regular file as it is; a pipe or a stream as a copy in memory."""
    if isinstance(source, str | os.PathLike):
        if source != "-":
            if os.path.isfile(source):
                return source
            with open(source, "rb") as pipe:
                return rereadable(pipe, limits)
        if sys.stdin is None:
            return source
        stream = getattr(sys.stdin, "buffer", sys.stdin)
    else:
        stream = source
    copy = _Copy()
    copy.name = name_of(source)
    while copy.tell() <= limits.max_bytes and (chunk := stream.read(_CHUNK)):
        copy.write(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
    copy.seek(0)
    return copy


def format_of(file: str, data: bytes) -> str:
    filler = _FILLER.match(data)
    start = filler.end() if filler else 0
    words = decoded(data[start : start + 80].partition(b"\n")[0]).split()
    for kind, pattern in _FIRST_WORDS.items():
        if words and re.fullmatch(pattern, words[0], re.IGNORECASE):
            return kind
    suffix = os.path.splitext(file.lower().removesuffix(".gz"))[1][1:]
    if suffix == "cbf" or (words and suffix in _FIRST_WORDS):
        return suffix
    if not words:
        raise FormatError(file, None, "the file is empty, or holds only comments")
    if words[0].upper() in ("OBJSENSE", "OBJNAME"):
        return "mps"
    known = "VER (CBF), Minimize or Maximize (LP), NAME (MPS) or g3 (.nl)"
    cause = f"expected {known}, but found {words[0]!r}"
    raise FormatError(file, data.count(b"\n", 0, start) + 1, cause)
