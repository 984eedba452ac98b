import functools
import gc
import importlib.metadata
import importlib.util
import os
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
os.environ["MPLBACKEND"] = "agg"
# Two devices to shard over. Compiling takes most of JAX's time on arrays this small.
os.environ["XLA_FLAGS"] = (
    "--xla_force_host_platform_device_count=2 --xla_backend_optimization_level=0"
)
# These shorten compiling further, but XLA aborts on a flag that its version lacks.
if importlib.util.find_spec("jaxlib") and importlib.metadata.version("jaxlib").startswith("0.10."):
    os.environ["XLA_FLAGS"] += (
        " --xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"
    )


def pytest_collection_finish():
    gc.freeze()  # Or every full collection walks through all of PyTorch and JAX.
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def camera():
    from skimage import data

    return data.camera().astype(np.float32)


@pytest.fixture(scope="session")
def portrait(camera):
    return camera[64:320, 128:384]


@pytest.fixture(scope="session")
def noisy_camera(camera):
    return camera + 25 * np.random.default_rng(1).standard_normal(camera.shape, np.float32)


@pytest.fixture(scope="session")
def main():
    import typer.main  # The kernels' tests run without the command's libraries.

    from framelets import cli

    with pytest.MonkeyPatch.context() as patch:  # Or Typer builds the parser anew for each call.
        patch.setattr(typer.main, "get_command", functools.cache(typer.main.get_command))
        yield cli.main


@pytest.fixture
def invoke(main, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(arguments))
        return stop.value.code, *capsys.readouterr()

    return invoke


@pytest.fixture
def run(invoke):
    """Run a command that must succeed in an empty folder, and return its output."""

    def run(*arguments):
        status, output, errors = invoke(*arguments)
        assert (status, errors) == (0, "")
        return output

    return run


@pytest.fixture
def refused(invoke, tmp_path):
    """Run a command that must fail with one line and change no file, and return that line."""

    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def refused(*arguments):
        before = files()
        status, _, errors = invoke(*arguments)
        assert status == 1
        assert errors.count("\n") == 1
        assert files() == before
        return errors

    return refused
