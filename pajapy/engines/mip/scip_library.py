"""Two functions of SCIP's C library that PySCIPOpt lacks. Where they are out of reach, no-ops."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyscipopt

from pajapy.engines.process_wide import shared


def _libraries() -> list[str]:
    """Lists the files to search: Windows finds a symbol only in the file that defines it.

    There a wheel keeps SCIP, under a hashed name, beside the package; conda has it on the path.
    """
    extension = Path(pyscipopt.scip.__file__)
    bundled = (extension.parents[1] / "pyscipopt.libs").glob("*scip*.dll")
    return [str(extension), *map(str, bundled), *["libscip.dll"] * (sys.platform == "win32")]


@functools.cache
def _function(name: str) -> Any:
    for library in _libraries():
        with contextlib.suppress(OSError, AttributeError):
            return getattr(ctypes.CDLL(library), name)
    return lambda *_: None


def interrupt_lp(model: Any) -> None:
    """Interrupts the running LP, for which `interruptSolve` alone may wait for minutes."""
    signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = signature(("PyCapsule_GetPointer", ctypes.pythonapi))(model.to_ptr(False), b"scip")
    _function("SCIPinterruptLP")(ctypes.c_void_p(address), 1)


@shared
@contextlib.contextmanager
def quiet_errors() -> Iterator[None]:
    """Mutes SCIP's errors, which it prints at any verbosity, through one printer a process."""
    _function("SCIPmessageSetErrorPrinting")(None, None)
    try:
        yield
    finally:
        _function("SCIPmessageSetErrorPrintingDefault")()
