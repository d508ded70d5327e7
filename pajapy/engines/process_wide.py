"""Settings that belong to the process, held for as long as any solve in any thread needs them."""

from __future__ import annotations

import _thread
import contextlib
import ctypes
import functools
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any

from threadpoolctl import ThreadpoolController

from pajapy.engines.base import Limit

Setting = Callable[[], AbstractContextManager[Any]]


def shared(setting: Setting) -> Setting:
    """Shares `setting`: the first of any overlapping users enters it, and the last leaves it."""
    lock, stack, users = threading.Lock(), contextlib.ExitStack(), 0

    @contextlib.contextmanager
    def hold() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                stack.enter_context(setting())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    stack.close()

    return hold


_controller = functools.cache(ThreadpoolController)


@shared
def one_blas_thread() -> AbstractContextManager[Any]:
    """Limits BLAS to one thread: a solve's dense matrices are small, and `threads` counts cores."""
    return _controller().limit(limits=1, user_api="blas")


_get_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_set_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
    ("PyOS_setsig", ctypes.pythonapi)
)


@shared
@contextlib.contextmanager
def lending_ctrl_c() -> Iterator[None]:
    """Restores the handler of Ctrl-C, as ECOS and SCS may each put back the other's.

    They take the signal and put back the handler they found. The `signal` module neither sees that,
    nor works outside the main thread.
    """
    handler = _get_handler(signal.SIGINT)
    try:
        yield
    finally:
        if _get_handler(signal.SIGINT) != handler:
            _set_handler(signal.SIGINT, handler)


def pass_on_ctrl_c(limit: Limit) -> None:
    """Passes on a signal that an engine took, which was meant for the whole program."""
    limit.interrupt()
    _thread.interrupt_main()


class _Filter:
    """Wraps standard output, less what the muted threads write."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() in _muted else self._stream.write(text)


_muted: set[int] = set()
_filtered_output = shared(lambda: contextlib.redirect_stdout(sys.stdout and _Filter(sys.stdout)))


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """Drops what this thread prints, and only this thread."""
    _muted.add(threading.get_ident())
    try:
        with _filtered_output():
            yield
    finally:
        _muted.discard(threading.get_ident())
