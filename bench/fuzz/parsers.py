"""`python -m bench.fuzz.parsers FOLDER [libFuzzer's flags]` mutates the model files in a folder.

It needs `atheris`. A file may be read or refused; any other exception, a hang or growth is a fault.
"""

from __future__ import annotations

import contextlib
import io
import sys
import warnings

import atheris

with atheris.instrument_imports(include=["pajapy.interfaces"]):
    import pajapy

from cblib_reader import FormatError, Limits

_LIMITS = Limits(max_size=10_000, max_unused=10_000)


def _read(data: bytes) -> None:
    with contextlib.suppress(FormatError, pajapy.ProblemError):
        pajapy.read(io.BytesIO(data), limits=_LIMITS)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    atheris.Setup([*sys.argv, "-timeout=10", "-rss_limit_mb=1500"], _read)
    atheris.Fuzz()
