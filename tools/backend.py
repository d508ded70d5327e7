"""The build backend: scikit-build-core, with Zig as the compiler where there is no other.

An editable install puts the checkout on the path and the compiled module beside its sources, so
every process that finds the package finds the module. `make` runs this file to keep it current.
"""

from __future__ import annotations

import argparse
import base64
import hashlib
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Any

from compiler import ZIGLANG, cmake_settings, system_compiler
from scikit_build_core import build

Settings = dict[str, Any] | None
CORE = Path("pajapy/core")

build_sdist = build.build_sdist
get_requires_for_build_sdist = build.get_requires_for_build_sdist
prepare_metadata_for_build_wheel = build.prepare_metadata_for_build_wheel


def get_requires_for_build_wheel(config_settings: Settings = None) -> list[str]:
    requires = build.get_requires_for_build_wheel(config_settings)
    return requires if system_compiler() else [*requires, ZIGLANG]


def build_wheel(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    settings = config_settings or {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(settings.get("build-dir") or scratch).resolve()
        settings = cmake_settings(folder) | settings
        return build.build_wheel(wheel_directory, settings, metadata_directory)


def get_requires_for_build_editable(config_settings: Settings = None) -> list[str]:
    return get_requires_for_build_wheel(config_settings) if _compiles(config_settings) else []


def build_editable(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    if _compiles(config_settings):
        build_module(CORE, config_settings)
    return _path_wheel(Path(wheel_directory))


def _path_wheel(folder: Path) -> str:
    """A wheel of the metadata and a .pth file.

    scikit-build-core's own editable wheels add an import hook that outranks `sys.path`, with
    which a benchmark of another checkout would silently run this one.
    """
    with tempfile.TemporaryDirectory() as scratch:
        info = build.prepare_metadata_for_build_wheel(scratch, {"wheel.cmake": "false"})
        paths = [path for path in Path(scratch).rglob("*") if path.is_file()]
        files = {path.relative_to(scratch).as_posix(): path.read_bytes() for path in paths}
    files["pajapy.pth"] = bytes(Path.cwd()) + b"\n"
    record = ""
    for name, data in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")
        record += f"{name},sha256={digest},{len(data)}\n"
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()
    filename = info.removesuffix(".dist-info") + "-py3-none-any.whl"
    with zipfile.ZipFile(folder / filename, "w") as wheel:
        for name, data in files.items():
            wheel.writestr(name, data)
    return filename


def _compiles(settings: Settings) -> bool:
    """`make` turns this off, since pip's throwaway environment rules out incremental builds."""
    return (settings or {}).get("wheel.cmake") != "false"


def build_module(destination: Path, settings: Settings) -> None:
    """Builds a wheel, and takes only the compiled module out of it."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        zipfile.ZipFile(Path(scratch, build_wheel(scratch, settings))) as wheel,
    ):
        (name,) = (name for name in wheel.namelist() if name.endswith(".so"))
        destination.mkdir(exist_ok=True)
        module = destination / Path(name).name
        # Writing into the old file would crash the processes that have it loaded.
        module.unlink(missing_ok=True)
        module.write_bytes(wheel.read(name))


def main() -> None:
    parser = argparse.ArgumentParser(description="Builds the core, incrementally.")
    parser.add_argument("folder", type=Path, help="where the object files are kept")
    parser.add_argument(
        "--sanitize", choices=["address", "thread"], help="the module stays in the folder"
    )
    arguments = parser.parse_args()
    settings = {"build-dir": str(arguments.folder)}
    if arguments.sanitize:
        if not system_compiler():
            raise SystemExit("The sanitizers need GCC.")
        settings["cmake.define.PAJAPY_SANITIZE"] = arguments.sanitize
    if requires := get_requires_for_build_wheel():
        subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", *requires], check=True)
    build_module(arguments.folder / "module" if arguments.sanitize else CORE, settings)


if __name__ == "__main__":
    main()
