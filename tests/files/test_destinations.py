"""What a run may write, and what it must leave alone."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import ngff_zarr
import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr
from helpers import needs_posix, press_ctrl_c
from PIL import Image

import framelets as fl
from framelets.files.destinations import check_plan


@pytest.fixture
def group(invoke, grey):
    def group(name="p.zarr", version=3):
        store = zarr.create_group(name, zarr_format=version, attributes={"by": "us"})
        store.create_array("raw", data=grey)
        store.create_array("other", data=grey[::2])
        return store

    return group


def ome_zarr(name, x, with_labels=False):
    ngff_zarr.to_ngff_zarr(name, ngff_zarr.to_multiscales(ngff_zarr.to_ngff_image(x), []))
    if with_labels:
        zarr.open_group(name, use_consolidated=False).create_array("labels/cells", data=x > 99)


@pytest.mark.parametrize("version", [2, 3])
def test_a_group_that_holds_anything_else_is_never_replaced(run, refused, group, grey, version):
    group(version=version)
    np.save("a.npy", grey)
    for target in ["p.zarr", "p.zarr/raw/..", "./p.zarr/"]:
        assert "holds the input" in refused("denoise", "p.zarr/raw", "-o", target, "--force")
    for command in (["denoise"], ["deconvolve", "--psf", "a.npy"]):
        assert "other, raw" in refused(*command, "a.npy", "-o", "p.zarr", "--force")
    run("denoise", "p.zarr/raw", "-o", "p.zarr/clean", "--sigma=20")
    run("denoise", "p.zarr/raw", "--sigma=20")
    assert "--force" in refused("denoise", "a.npy", "-o", "p.zarr/clean")
    run("denoise", "a.npy", "-o", "p.zarr/clean", "--sigma=20", "--force")
    store = zarr.open_group("p.zarr")
    assert (sorted(store), dict(store.attrs)) == (
        ["clean", "other", "raw", "raw-denoised"],
        {"by": "us"},
    )
    assert np.array_equal(store["clean"], fl.denoise(grey, 20))
    assert np.array_equal(store["raw"], grey)


def test_nothing_is_written_among_an_arrays_own_files(refused, group, grey):
    group()
    np.save("a.npy", grey)
    for target in ["p.zarr/raw/c.zarr", "p.zarr/raw/c/0/0.npy", "p.zarr/zarr.json"]:
        refused("denoise", "a.npy", "-o", target, "--force")
    assert "part of" in refused("forward", "a.npy", "-o", "p.zarr/raw/zarr.json", "--force")
    Path("p.zarr/other/notes.txt").write_text("precious")
    assert "notes.txt" in refused("denoise", "a.npy", "-o", "p.zarr/other", "--force")


@pytest.mark.filterwarnings("ignore")
def test_ome_zarr_is_replaced_only_if_all_in_it_is(run, refused, grey):
    ome_zarr("a.ome.zarr", grey, with_labels=True)
    assert "is an input" in refused("denoise", "a.ome.zarr", "-o", "a.ome.zarr", "--force")
    assert "part of the input" in refused(
        "denoise", "a.ome.zarr", "-o", "a.ome.zarr/labels/cells", "-f"
    )
    for _ in range(2):
        run("denoise", "a.ome.zarr", "-o", "b.ome.zarr", "--sigma=20", "--force")
    zarr.open_group("b.ome.zarr", use_consolidated=False).create_array("labels/mine", data=grey)
    assert "labels" in refused("denoise", "a.ome.zarr", "-o", "b.ome.zarr", "--force")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("version", [2, 3])
def test_xarray_sees_a_new_array_in_a_consolidated_store(run, grey, version):
    xr.Dataset({"raw": (("y", "x"), grey)}, {"x": np.arange(80.0)}).to_zarr(
        "p.zarr", zarr_format=version
    )
    run("denoise", "p.zarr/raw", "-o", "p.zarr/clean", "--sigma=20")
    clean = xr.open_zarr("p.zarr", consolidated=True)["clean"]
    np.testing.assert_array_equal(clean.values, fl.denoise(grey, 20), strict=True)
    assert clean.dims == ("y", "x")


def test_no_result_takes_the_place_of_another_input(run, refused, grey):
    for folder in "AB":
        Path(folder).mkdir()
        tifffile.imwrite(f"{folder}/x.tif", grey)
    tifffile.imwrite("A/a.tif", grey)
    for arguments in ["A B -o B", "B A -o B", "A/x.tif B/x.tif -o new", "A B -o B/../B"]:
        assert "x.tif" in refused("denoise", *arguments.split(), "--force")
    assert not Path("new").exists()
    tifffile.imwrite("A/x-denoised.tif", grey)
    assert "is an input" in refused("denoise", "A/x.tif", "A/x-denoised.tif", "--force")
    run("denoise", "B", "B/x.tif", "-o", "B", "--force", "--sigma=20")
    assert np.array_equal(tifffile.imread("B/x.tif"), fl.denoise(grey, 20))


@needs_posix
def test_an_input_is_known_through_a_link(refused, group, grey):
    group()
    Path("link.zarr").symlink_to("p.zarr")
    assert "holds the input" in refused("denoise", "p.zarr/raw", "-o", "link.zarr", "--force")
    for folder in "AB":
        Path(folder).mkdir()
        tifffile.imwrite(f"{folder}/x.tif", grey)
    Path("y.tif").symlink_to("B/x.tif")
    assert "is an input" in refused("denoise", "A/x.tif", "y.tif", "-o", "B", "--force")


def test_one_bad_file_does_not_stop_a_folder(invoke, rgb):
    Path("in").mkdir()
    for name in ["à b.PNG", "z.bmp"]:
        Image.fromarray(rgb).save(f"in/{name}")
    Path("in/broken.jpg").write_text("no")
    Path("in/notes.txt").write_text("no picture")
    Path("in/z-denoised.bmp").write_text("a result")
    Path("in/more").mkdir()
    status, output, errors = invoke("denoise", "in", "-o", "out")
    assert (status, output.count("wrote")) == (1, 2)
    assert "in: passed over more/, notes.txt, z-denoised.bmp\n" in output
    assert "broken.jpg" in errors
    assert "1 of 3" in errors
    assert sorted(path.name for path in Path("out").iterdir()) == ["z.bmp", "à b.PNG"]


@pytest.mark.parametrize("target", ["b.png", "b.zarr"])
def test_ctrl_c_leaves_nothing(invoke, rgb, target, monkeypatch, request):
    """Zarr writes on a thread of its own, which here goes on after the signal has come."""
    write, done = zarr.storage.LocalStore.set, threading.Event()

    async def interrupted(store, key, *arguments):
        if key.startswith("c/"):
            press_ctrl_c()
            threading.Event().wait(0.1)
        await write(store, key, *arguments)
        if key.startswith("c/"):
            done.set()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job has none.
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    np.save("a.npy", rgb)
    monkeypatch.setattr("os.fsync", lambda _: (done.set(), press_ctrl_c()))
    monkeypatch.setattr(zarr.storage.LocalStore, "set", interrupted)
    assert invoke("denoise", "a.npy", "-o", target)[0] == 130
    assert done.wait(60)
    assert [path.name for path in Path().iterdir()] == ["a.npy"]


@needs_posix
@pytest.mark.parametrize("ending", [".png", ".zarr"])
def test_force_replaces_a_link_and_not_what_it_points_at(run, refused, grey, ending):
    np.save("a.npy", grey)
    kept, link = Path(f"kept{ending}"), Path(f"link{ending}")
    run("denoise", "a.npy", "-o", str(kept), "--strength=0")
    kept.chmod(0o555)
    link.symlink_to(kept)
    assert "--force" in refused("denoise", "a.npy", "-o", str(link))
    run("denoise", "a.npy", "-o", str(link), "--sigma=20", "--force")
    read = Image.open if ending == ".png" else zarr.open_array
    assert np.array_equal(read(kept), grey)
    assert np.array_equal(read(link), fl.denoise(grey, 20))
    assert not link.is_symlink()
    assert link.stat().st_mode & 0o200
    assert len(list(Path().iterdir())) == 3
    kept.chmod(0o755)


@needs_posix
def test_a_private_store_stays_private(run, grey):
    np.save("a.npy", grey)
    run("denoise", "a.npy", "-o", "b.zarr", "--sigma=20")
    Path("b.zarr").chmod(0o710)
    run("denoise", "a.npy", "-o", "b.zarr", "--sigma=20", "--force")
    assert Path("b.zarr").stat().st_mode & 0o777 == 0o710


def test_a_slash_asks_for_a_folder(run, refused, grey):
    np.save("a.npy", grey)
    assert "must end in" in refused("denoise", "a.npy", "-o", "new")
    run("denoise", "a.npy", "-o", "new/", "--sigma=20")
    run("denoise", "a.npy", "-o", "b.zarr/", "--sigma=20")
    assert np.array_equal(np.load("new/a.npy"), zarr.open_array("b.zarr"))


@needs_posix
@pytest.mark.parametrize(("before", "left"), [("SIG_DFL", []), ("SIG_IGN", ["b.zarr"])])
def test_a_closed_terminal_leaves_nothing_unless_that_is_ignored(tmp_path, grey, before, left):
    program = f"""
import signal
from framelets import cli
from framelets.files.zarr_store import Draft
signal.signal(signal.SIGHUP, signal.{before})
Draft.finish = lambda self: signal.raise_signal(signal.SIGHUP)
cli.main()
"""
    np.save(tmp_path / "a.npy", grey)
    arguments = ["denoise", "a.npy", "-o", "b.zarr", "--sigma=20"]
    done = subprocess.run([sys.executable, "-c", program, *arguments], cwd=tmp_path, check=False)
    assert done.returncode == (0 if left else 130)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["a.npy", *left]


@pytest.mark.parametrize("names", [("a.png", "A.png"), ("\u00e9.png", "e\u0301.png")])
def test_on_a_mac_two_spellings_are_one_result(tmp_path, monkeypatch, names):
    pairs = [(tmp_path / str(k) / name, tmp_path / name) for k, name in enumerate(names)]
    monkeypatch.setattr("sys.platform", "darwin")
    with pytest.raises(ValueError, match="would both be written"):
        check_plan(pairs, replace=True)


@pytest.mark.parametrize("ending", [".npy", ".tif", ".png", ".fits", ".mrc", ".nii", ".zarr"])
def test_an_input_is_closed_before_it_is_replaced(run, invoke, noisy_camera, ending):
    """Windows replaces no file that is open or mapped."""
    np.save("x.npy", noisy_camera[:64, :64].clip(0, 255).astype(np.uint16))
    run("denoise", "x.npy", "-o", name := f"a{ending}", "--sigma", "0")
    run("denoise", name, "-o", name, "--sigma", "25", "--force")
    invoke("denoise", name, "-o", "y.npy", "--sigma", "0")
    assert np.load("y.npy").std() < np.load("x.npy").std() / 2


def test_a_read_only_result_leaves_no_draft(invoke, noisy_camera):
    np.save("x.npy", noisy_camera[:32, :32])
    Path("y.npy").touch(0o444)
    status = invoke("denoise", "x.npy", "-o", "y.npy", "--sigma", "25", "--force")[0]
    assert bool(Path("y.npy").stat().st_size) == (status == 0)  # Windows refuses.
    assert sorted(path.name for path in Path().iterdir()) == ["x.npy", "y.npy"]


def test_a_name_that_the_console_cannot_spell(tmp_path, noisy_camera):
    np.save(tmp_path / "σ画.npy", noisy_camera[:32, :32])
    command = [sys.executable, "-m", "framelets", "denoise", "σ画.npy", "--sigma", "25"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    output = subprocess.check_output(command, cwd=tmp_path, env=environment)
    assert b"wrote \\u03c3\\u753b-denoised.npy" in output
