"""The build backend's choices. `make test-no-compiler` runs real builds."""

import runpy
import shutil
import sys
import zipfile
from pathlib import Path

import pytest

import framelets as fl

build = pytest.importorskip("scikit_build_core.build")
ROOT = Path(__file__).parent.parent


@pytest.fixture
def backend(monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.delenv("FRAMELETS_COMPILER", raising=False)
    monkeypatch.delenv("CXX", raising=False)
    return runpy.run_path(str(ROOT / "buildsystem" / "backend.py"))


def wants_zig(backend):
    return backend["ZIG_REQUIREMENT"] in backend["get_requires_for_build_wheel"]()


@pytest.mark.skipif(sys.platform == "win32" or not shutil.which("c++"), reason="needs a compiler")
def test_zig_is_fetched_only_without_a_compiler_that_works(backend, monkeypatch):
    assert not wants_zig(backend)
    for broken in "false", "no-such-compiler":
        monkeypatch.setenv("CXX", broken)
        assert wants_zig(backend)


def test_a_failed_build_leaves_the_kernels_out_unless_a_compiler_is_named(backend, monkeypatch):
    def fail_with_cmake(folder, settings):
        return "pure.whl" if settings.get("wheel.cmake") == "false" else sys.exit(1)

    monkeypatch.setattr(build, "build_wheel", fail_with_cmake)
    assert backend["build_wheel"]("dist") == "pure.whl"
    monkeypatch.setenv("FRAMELETS_COMPILER", "system")
    with pytest.raises(SystemExit):
        backend["build_wheel"]("dist")
    monkeypatch.setenv("FRAMELETS_COMPILER", "msvc")
    with pytest.raises(SystemExit, match="must be system, zig or none"):
        backend["build_wheel"]("dist")


def test_a_wheel_without_kernels(backend, monkeypatch, tmp_path):
    monkeypatch.setenv("FRAMELETS_COMPILER", "none")
    assert backend["build_wheel"](str(tmp_path)) == f"framelets-{fl.__version__}-py3-none-any.whl"
    names = zipfile.ZipFile(next(tmp_path.iterdir())).namelist()
    assert {"framelets/napari.yaml", "framelets/restore/rules/learned/grey.npz"} <= set(names)
