"""Makes each interpreter that has this folder on its path load the sanitized core."""

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder


class SanitizedCore:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name != "pajapy.core._native":
            return None
        folder = os.environ["PAJAPY_SANITIZED"]
        if spec := PathFinder.find_spec(name, [folder]):
            return spec
        # Going on to the ordinary module would pass every test unchecked.
        raise ImportError(f"There is no sanitized core in {folder}.")


sys.meta_path.insert(0, SanitizedCore)
