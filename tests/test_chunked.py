from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from distributed import LocalCluster
from helpers import psnr

import framelets as fl
from framelets import chunked
from framelets.cli import streaming
from framelets.restore import pipeline


def volume(shape):
    clean = 100 + 60 * np.sign(np.sin(np.sqrt(sum(np.indices(shape) ** 2)) / 5))
    return clean, (clean + np.random.default_rng(0).normal(0, 20, shape)).clip(0, 255).astype(
        np.uint8
    )


def assert_seamless(clean, chunks, whole):
    assert abs(psnr(clean, chunks) - psnr(clean, whole)) < 0.05
    squares = (chunks.astype(float) - whole) ** 2
    for axis in range(squares.ndim):  # No line or plane differs by more than a tenth of the noise.
        assert (
            np.moveaxis(squares, axis, 0)
            .reshape(len(squares.swapaxes(0, axis)), -1)
            .mean(axis=1)
            .max()
            < 4
        )


def test_a_dask_array_stays_lazy(camera, noisy_camera):
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("something was computed")):
        lazy = fl.denoise(da.from_array(noisy_camera[:, :400], chunks=(150, 130)))
    assert (lazy.numblocks, lazy.dtype) == ((4, 4), np.float32)
    assert_seamless(camera[:, :400], lazy.compute(), fl.denoise(noisy_camera[:, :400]))


def test_volumes_channels_and_frames_in_chunks():
    clean, noisy = volume((70, 64, 40))
    assert_seamless(clean, fl.denoise(da.from_array(noisy, chunks=32)).compute(), fl.denoise(noisy))
    options = {"channel_axis": 0, "axes": (2, 3), "method": "hard"}
    stack = noisy[:6].reshape(2, 3, 64, 40)
    assert np.array_equal(
        fl.denoise(da.from_array(stack, chunks=1), **options).compute(),
        fl.denoise(stack, **options),
    )
    with pytest.raises(ValueError, match="channel_axis"):
        fl.denoise(da.zeros((40, 40, 3)))


@pytest.mark.parametrize("source", ["a.zarr", "a.tif"])
def test_the_command_streams(run, source, monkeypatch):
    monkeypatch.setitem(pipeline._CHUNK_SIDES, 3, 32)
    clean, noisy = volume((70, 40, 50))
    zarr.create_array("a.zarr", data=noisy, chunks=(9, 40, 17))
    tifffile.imwrite("a.tif", noisy, compression="zlib")
    run("denoise", source, "-o", "b.zarr", "--max-samples", "10000")
    result = zarr.open_array("b.zarr")
    assert result.chunks == (32, 32, 32)
    assert_seamless(clean, result[...], fl.denoise(noisy))
    run("denoise", source, "-o", "b.zarr", "--sigma", "0", "--force")
    assert np.array_equal(zarr.open_array("b.zarr"), noisy)


# One worker is killed with a result in hand, when other chunks have been written.
SUDDEN_DEATH = """
import contextlib, os, pathlib
from framelets.files.zarr_store import Draft

def put(draft, region, values, put=Draft.put):
    array = draft.folder
    if any(array.glob("c/*")):
        with contextlib.suppress(FileExistsError):
            with open(array.parent / "died", "x") as note:
                note.write(f"published: {(array.parent / 'b.zarr').exists()}")
            os.kill(os.getpid(), 9)  # SIGKILL, for which Windows has no name.
    put(draft, region, values)

Draft.put = put
"""


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_survives_the_death_of_a_worker(invoke, monkeypatch):
    monkeypatch.setattr(chunked, "_BATCH_SAMPLES", 1)
    monkeypatch.setattr(streaming, "_CONNECT_SECONDS", 3600)
    noisy = np.random.default_rng(0).integers(0, 255, (12, 50, 40), np.uint8)
    zarr.create_array("a.zarr", data=noisy, dimension_names=list("tyx"), chunks=(1, 50, 40))
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        preload=[SUDDEN_DEATH],
    ) as cluster:
        options = "-o", "b.zarr", "--sigma=60", "--scheduler", cluster.scheduler_address
        assert invoke("denoise", "a.zarr", *options)[0] == 0
    assert Path("died").read_text() == "published: False"
    assert np.array_equal(zarr.open_array("b.zarr"), fl.denoise(noisy, 60, axes=(1, 2)))


def test_the_noise_of_a_lazy_array_is_measured_on_a_sample(noisy_camera):
    class Subclass(da.Array):  # As the readers of ND2 and LIF files return.
        pass

    read = []

    def frame(block_id):
        read.append(block_id[0])
        return noisy_camera[None]

    x = da.map_blocks(frame, chunks=((1,) * 999, (512,), (512,)), meta=np.empty((0, 0, 0), "f4"))
    x = Subclass(x.dask, x.name, x.chunks, meta=x)
    assert fl.estimate_noise(x, axes=(1, 2)).sigma == pytest.approx(25, rel=0.05)
    assert len(read) == len(set(read)) <= 8
    small = noisy_camera[:100]
    for each in small, small + 1j * small[::-1]:
        assert fl.estimate_noise(da.from_array(each, 64)).model == fl.estimate_noise(each).model
