"""The build backend: scikit-build-core, with a compiler for machines that have none.

The kernels need GCC's or Clang's vector extensions. Where the system has neither, Zig's Clang is
fetched from PyPI. If the kernels still cannot be built, the package is installed without them.
FRAMELETS_COMPILER may name "system", "zig" or "none", and then nothing else is tried.
"""

import importlib.util
import os
import platform
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from scikit_build_core import build
from scikit_build_core.build import build_sdist, get_requires_for_build_sdist

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
    "prepare_metadata_for_build_editable",
    "prepare_metadata_for_build_wheel",
]

Settings: TypeAlias = dict[str, str | list[str]]

# Zig changes much between releases, so this is raised on purpose.
ZIG_REQUIREMENT = "ziglang~=0.17.1"

_VARIABLE = "FRAMELETS_COMPILER"
_WITHOUT_KERNELS: Settings = {"wheel.cmake": "false"}
_PROBE = """
#include <new>
#include <thread>
typedef float Vector __attribute__((vector_size(16)));
int main() { std::thread([] { (void)::operator new(1, std::align_val_t{64}); }).join(); }
"""


def get_requires_for_build_wheel(config_settings: Settings | None = None) -> list[str]:
    """Return what to install before the build."""
    compiler = _compiler()
    tools = [ZIG_REQUIREMENT, "ninja"] if compiler == "zig" else []
    skipping = _WITHOUT_KERNELS if compiler == "none" else {}
    return [*build.get_requires_for_build_wheel((config_settings or {}) | skipping), *tools]


def prepare_metadata_for_build_wheel(
    metadata_directory: str, config_settings: Settings | None = None
) -> str:
    """Write the package's metadata, and return its folder's name. That needs no CMake."""
    settings = (config_settings or {}) | _WITHOUT_KERNELS
    return build.prepare_metadata_for_build_wheel(metadata_directory, settings)


get_requires_for_build_editable = get_requires_for_build_wheel
prepare_metadata_for_build_editable = prepare_metadata_for_build_wheel


def build_wheel(
    wheel_directory: str,
    config_settings: Settings | None = None,
    metadata_directory: str | None = None,
) -> str:
    """Build a wheel, and return its name."""
    return _built(lambda settings: build.build_wheel(wheel_directory, settings), config_settings)


def build_editable(
    wheel_directory: str,
    config_settings: Settings | None = None,
    metadata_directory: str | None = None,
) -> str:
    """Build a wheel that points at the source, and return its name."""
    return _built(lambda settings: build.build_editable(wheel_directory, settings), config_settings)


def _built(make: Callable[[Settings], str], given: Settings | None) -> str:
    """Make a wheel with the kernels if that can be done, and otherwise without."""
    compiler, settings = _compiler(), given or {}
    if compiler != "none":
        try:
            return make(settings | (_zig_settings() if compiler == "zig" else {}))
        except (Exception, SystemExit) as error:  # scikit-build-core exits when CMake fails.
            if os.environ.get(_VARIABLE):
                raise
            print(f"*** The kernels could not be built: {error!r}", flush=True)
    print("*** Installing framelets without its compiled kernels. It will be slow.", flush=True)
    return make(settings | _WITHOUT_KERNELS)


def _compiler() -> str:
    """Return "system", "zig" or "none"."""
    if named := os.environ.get(_VARIABLE):
        if named not in ("system", "zig", "none"):
            raise SystemExit(f"{_VARIABLE} must be system, zig or none, not {named!r}")
        return named
    return "system" if _system_compiler_works() else "zig" if _zig_target() else "none"


def _system_compiler_works() -> bool:
    if sys.platform == "win32":  # MSVC lacks the vectors, and MinGW's GCC misaligns them.
        return False
    try:
        if sys.platform == "darwin":  # Without Apple's tools, c++ opens a window to offer them.
            subprocess.run(["xcode-select", "--print-path"], check=True, capture_output=True)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "probe.cpp").write_text(_PROBE, encoding="ascii")
            command = [*shlex.split(os.environ.get("CXX") or "c++"), "-std=c++17", "-pthread"]
            subprocess.run([*command, "probe.cpp"], cwd=folder, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return False
    return True


def _zig_target() -> str | None:
    """Return Zig's name for this Python's platform, or None if Zig is not used there."""
    # On Windows for ARM, an x86-64 Python reports the real processor as its machine.
    machine = sysconfig.get_platform() if sys.platform == "win32" else platform.machine()
    processors = {"win-amd64": "x86_64", "win-arm64": "aarch64", "arm64": "aarch64"}
    processor = processors.get(machine, machine)
    linux = "linux-gnu.2.28" if platform.libc_ver()[0] == "glibc" else "linux-musl"
    system = {"win32": "windows-gnu", "darwin": "macos.11.0", "linux": linux}.get(sys.platform)
    is_known = system and processor in ("x86_64", "aarch64") and sys.maxsize > 2**32
    return f"{processor}-{system}" if is_known else None


def _zig_settings() -> Settings:
    """Name Zig and its target in the environment, and return the settings that use them."""
    package, target = importlib.util.find_spec("ziglang"), _zig_target()
    if not target:
        raise RuntimeError(f"Zig is not used on {sysconfig.get_platform()}")
    if not (package and package.origin):
        raise RuntimeError(f"building with Zig needs: pip install '{ZIG_REQUIREMENT}' ninja")
    program = Path(package.origin).with_name("zig.exe" if sys.platform == "win32" else "zig")
    os.environ.update(FRAMELETS_ZIG=str(program), FRAMELETS_ZIG_TARGET=target)
    os.environ["CMAKE_GENERATOR"] = "Ninja"  # Windows would default to Visual Studio.
    toolchain = Path(__file__).resolve().with_name("zig.cmake")
    return {"cmake.define.CMAKE_TOOLCHAIN_FILE": toolchain.as_posix()}
