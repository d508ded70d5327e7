"""Fresh interpreters that import what this one does, and keep to one thread."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "RAYON")}


def start_python(code: str) -> subprocess.Popen[bytes] | None:
    """Runs `code` with pipes for its input and output. Returns None if it cannot."""
    if getattr(sys, "frozen", False) or not sys.executable:  # there is no Python to start
        return None
    home = str(Path(__file__).resolve().parents[2])
    path = os.pathsep.join([*map(os.path.abspath, sys.path), home])
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", code],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": path},
        )
    except OSError:
        return None
