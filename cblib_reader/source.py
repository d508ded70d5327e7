"""From a path or a stream to plain UTF-8 with LF line ends, within limits."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import sys
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import IO, Any

Source = str | os.PathLike[str] | IO[Any]

_CHUNK = 1 << 20
_SMALL = 64 << 20  # this much text is held in memory before its full size is known
_GZIP = b"\x1f\x8b"
_OTHER_ARCHIVES = {
    b"PK\x03\x04": "zip",
    b"BZh": "bzip2",
    b"\xfd7zXZ": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
}
# The UTF-32 marks come first, as one of them begins like a UTF-16 mark.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


class FormatError(ValueError):
    """A file cannot be read. `line` counts from 1, and is None where no line is at fault."""

    def __init__(self, file: str, line: int | None, cause: str) -> None:
        super().__init__(file, line, cause)
        self.file, self.line, self.cause = file, line, cause

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return f"{place}: {self.cause}"


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What a file may ask of the reader before it is refused."""

    max_bytes: int = 4 << 30  # of text, after unpacking
    max_expansion: int = 100  # unpacked size over packed size, once that is costly to read
    max_size: int = 50_000_000  # variables, and rows; a PSD matrix counts as its triangle
    max_unused: int = 1_000_000  # variables and rows beyond the entries, in a model to be built
    max_nesting: int = 100  # functions and products within each other; sums do not count

    def __post_init__(self) -> None:
        for limit in fields(self):
            if not getattr(self, limit.name) >= 1:
                raise ValueError(f"{limit.name} must be at least 1")

    def describe(self, name: str) -> str:
        flag = "--" + name.replace("_", "-")
        return f"the limit of {getattr(self, name):,} (raise it with {name} or {flag})"


def name_of(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return "<stdin>" if source == "-" else os.fspath(source)
    return str(getattr(source, "name", "<stream>"))


def load(source: Source, limits: Limits) -> tuple[str, bytes, int | None]:
    """The name for messages, the text, and its size if packed. The path "-" is standard input."""
    name, data, packed_size = unpacked(source, limits)
    return name, as_utf8(name, data), packed_size


def unpacked(source: Source, limits: Limits) -> tuple[str, bytes, int | None]:
    """As `load`, for a file that need not be text."""
    name = name_of(source)
    if source == "-":
        if sys.stdin is None:
            raise FormatError(name, None, "standard input is closed")
        data = _slurp(name, getattr(sys.stdin, "buffer", sys.stdin), limits)
    elif isinstance(source, str | os.PathLike):
        with open(source, "rb") as file:
            _check_size(name, os.fstat(file.fileno()).st_size, limits)
            data = _slurp(name, file, limits)
    else:
        data = _slurp(name, source, limits)
    if not data.startswith(_GZIP):
        return name, data, None
    packed_size = len(data)
    data = _unpack(name, data, packed_size, limits)
    if data.startswith(_GZIP):  # a download may have been gzipped a second time on its way
        # A real archive hardly shrinks again, and a heap of empty ones takes minutes to open.
        if len(data) > max(_CHUNK, 2 * packed_size):
            raise FormatError(name, None, "the archive holds a far larger one; unpack it first")
        data = _unpack(name, data, packed_size, limits)
    return name, data, packed_size


def _check_size(name: str, size: int, limits: Limits) -> None:
    if size > limits.max_bytes:
        raise FormatError(name, None, f"its size in bytes is above {limits.describe('max_bytes')}")


def _slurp(name: str, stream: IO[Any], limits: Limits) -> bytes:
    data = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        data.write(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
        _check_size(name, data.tell(), limits)
    return data.getvalue()


def _unpack(name: str, packed: bytes, packed_size: int, limits: Limits) -> bytes:
    """A large archive is measured first and unpacked second, so refusing it takes no memory."""
    size, kept = 0, []
    for chunk in _inflate(name, packed):
        size += len(chunk)
        if size > limits.max_bytes:
            cause = f"the archive expands to more bytes than {limits.describe('max_bytes')}"
            raise FormatError(name, None, cause)
        if size <= _SMALL:
            kept.append(chunk)
        elif size > limits.max_expansion * packed_size:
            cause = f"the archive expands by a factor above {limits.describe('max_expansion')}"
            raise FormatError(name, None, cause)
    data = io.BytesIO()
    data.writelines(kept if size <= _SMALL else _inflate(name, packed))
    return data.getvalue()


def _inflate(name: str, packed: bytes) -> Iterator[bytes]:
    line = 1
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(packed)) as archive:
            while chunk := archive.read1(_CHUNK):
                line += chunk.count(b"\n")
                yield chunk
    except EOFError:
        raise FormatError(name, line, "the gzip archive is truncated") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise FormatError(name, None, f"the gzip archive is damaged ({error})") from None


def as_utf8(name: str, data: bytes) -> bytes:
    """Legacy code pages pass unchanged: they agree with UTF-8 on everything but comments."""
    for magic, kind in _OTHER_ARCHIVES.items():
        if data.startswith(magic):
            raise FormatError(name, None, f"this is a {kind} archive; unpack it, or use gzip")
    if data[257:263] in (b"ustar\0", b"ustar "):
        raise FormatError(name, None, "this is a tar archive; unpack it first")
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding).count("\n") + 1
            raise FormatError(name, line, f"broken {encoding} text: {error.reason}") from None
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")  # DOS ends files with Ctrl-Z
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (position := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, position) + 1
        raise FormatError(name, line, "a NUL byte: this is not a text file, or it is damaged")
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of each ASCII character.
    even, odd = data[0:4096:2], data[1:4096:2]
    if odd.count(0) > len(odd) / 4 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 4 > odd.count(0):
        return "utf-16-be"
    return None
