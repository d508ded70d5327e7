"""The only import of loky, which would otherwise disturb the copy of it inside joblib.

Both copies register their processes with `multiprocessing` under one name, and the later wins.
joblib's workers would then report their files to a resource tracker that does not know them.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import multiprocessing.context
from collections.abc import Iterator
from typing import Any

from pajapy.engines.process_wide import shared


@contextlib.contextmanager
def _keeping_start_methods() -> Iterator[None]:
    methods = getattr(multiprocessing.context, "_concrete_contexts", {})
    before = dict(methods)
    try:
        yield
    finally:
        methods.update(before)


with _keeping_start_methods():
    from loky import ProcessPoolExecutor, cpu_count
    from loky.backend.context import LokyContext
    from loky.backend.process import LokyProcess

__all__ = ["ProcessPoolExecutor", "WorkerContext", "cpu_count"]


@shared
@contextlib.contextmanager
def _allowing_children() -> Iterator[None]:
    """A daemonic process may have none, lest they be orphaned; ours end with their parent."""
    process = multiprocessing.current_process()
    daemonic, process.daemon = process.daemon, False
    try:
        yield
    finally:
        process.daemon = daemonic


class _LokyProcess(LokyProcess):
    def start(self) -> None:
        with _allowing_children():
            super().start()


class WorkerContext(LokyContext):
    """Starts workers from any process, whichever copy of loky holds the name."""

    Process: Any = _LokyProcess
