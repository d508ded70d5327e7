"""Finds a C++20 compiler, or makes one out of the `ziglang` package."""

from __future__ import annotations

import functools
import importlib.util
import os
import platform
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

ZIGLANG = "ziglang>=0.16,<0.17"
# Some compilers accept the flag for C++20 but lack parts of its library.
PROBE = """
#include <algorithm>
#include <bit>
#include <numbers>
#include <span>
#include <vector>
int main() {
  std::vector<double> v{std::numbers::pi, 1.0};
  std::ranges::sort(std::span(v));
  return std::popcount(std::erase(v, 1.0));
}
"""


@functools.cache
def system_compiler() -> str | None:
    """The first of $CXX and the usual names that compiles and links C++20."""
    asked = os.environ.get("CXX")
    if asked:
        if _works(asked):
            return asked
        print(f"CXX={asked} does not build C++20, so it is passed over.", file=sys.stderr)
    return next(filter(_works, ["c++", "g++", "clang++"]), None)


def _works(compiler: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "probe.cpp")
        source.write_text(PROBE, encoding="utf-8")
        command = [*shlex.split(compiler), "-std=c++20", str(source), "-o", f"{folder}/probe"]
        try:
            return subprocess.run(command, capture_output=True).returncode == 0
        except OSError:
            return False


def cmake_settings(folder: Path) -> dict[str, str]:
    """Points scikit-build-core at the compiler. Zig's scripts and cache go into `folder`."""
    if compiler := system_compiler():
        os.environ["CXX"] = compiler
        return {}
    spec = importlib.util.find_spec("ziglang")
    if spec is None or spec.origin is None:
        raise SystemExit(f"Pajapy needs a C++20 compiler, or else: pip install '{ZIGLANG}'")
    zig = str(Path(spec.origin).with_name("zig"))
    os.environ["CXX"] = _script(folder / "zig-c++", zig, "c++", *_zig_flags())
    os.environ.setdefault("ZIG_GLOBAL_CACHE_DIR", str(folder / "zig-cache"))
    os.environ.setdefault("ZIG_LOCAL_CACHE_DIR", str(folder / "zig-cache"))
    return {
        "cmake.define.CMAKE_AR": _script(folder / "zig-ar", zig, "ar"),
        "cmake.define.CMAKE_RANLIB": _script(folder / "zig-ranlib", zig, "ranlib"),
        # Zig's linker writes no dependency file.
        "cmake.define.CMAKE_LINK_DEPENDS_USE_LINKER": "OFF",
    }


def _zig_flags() -> list[str]:
    # By default Zig compiles for this very processor, and with debugging information.
    flags = ["-mcpu=baseline", "-g0"]
    if platform.libc_ver()[0] == "glibc":
        # A named target uses Zig's own C headers, as a system without a compiler has none.
        # Debian keeps a part of Python's headers in /usr/include, which Zig then leaves out.
        flags += ["-target", f"{platform.machine()}-linux-gnu.2.28", "-idirafter", "/usr/include"]
    return flags


def _script(path: Path, *command: str) -> str:
    """CMake wants each tool to be one program, where Zig has subcommands."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n', encoding="utf-8")
    path.chmod(0o755)
    return str(path)
