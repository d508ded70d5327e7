"""Registers the solver once CVXPY is imported, so that `import pajapy` need not import it."""

from __future__ import annotations

import importlib
import sys
import warnings
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def register_with_cvxpy() -> None:
    """Register now if CVXPY is loaded, and otherwise when it is."""
    if sys.modules.get("cvxpy") is not None:
        _register()
    elif not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


def _register() -> None:
    # The plugin registers itself as its last line, which also holds when its own import of CVXPY
    # brought us here. For the same reason, no module that it imports may import CVXPY at the top.
    try:
        importlib.import_module("pajapy.interfaces.cvxpy.plugin")
    except Exception as error:  # CVXPY must stay usable without us
        cause = f"{type(error).__name__}: {error}"
        warnings.warn(f"PAJAPY could not be registered with CVXPY. {cause}", stacklevel=2)


class _Finder:
    """Finds CVXPY where the other finders do, and has it loaded by `_Loader`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "cvxpy":
            return None
        later: list[Any] = sys.meta_path[sys.meta_path.index(self) + 1 :]
        for finder in later:
            spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
            if spec is not None:
                spec.loader = spec.loader and _Loader(spec.loader)
                return spec
        return None


class _Loader:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _register()
