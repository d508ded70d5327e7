"""How many cores a solve may use."""

from __future__ import annotations

import multiprocessing
import sys
import threading

from pajapy.options import Options


def cores(options: Options) -> int:
    """By default those that affinity and a container's limits allow, and one inside any worker."""
    if options.threads is not None:
        return options.threads
    if _is_in_a_worker():
        return 1
    from pajapy.parallel.loky_library import cpu_count

    return int(cpu_count())


def _is_in_a_worker() -> bool:
    """Of multiprocessing or loky, which joblib uses, or a thread of Dask or of a thread pool."""
    if (
        multiprocessing.parent_process() is not None
        or multiprocessing.current_process().name != "MainProcess"
    ):
        return True
    if isinstance(
        threading.current_thread(),
        getattr(sys.modules.get("multiprocessing.dummy"), "DummyProcess", ()),
    ):
        return True
    if (distributed := sys.modules.get("distributed")) is not None:
        try:
            return distributed.get_worker() is not None
        except ValueError:
            pass
    return False
