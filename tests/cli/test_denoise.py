import errno
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import framelets as fl

WRITERS = {
    "png": lambda path, x: Image.fromarray(x).save(path),
    "tif": tifffile.imwrite,
    "npy": np.save,
}
READERS = {"png": lambda path: np.asarray(Image.open(path)), "tif": tifffile.imread, "npy": np.load}


@pytest.fixture
def picture(noisy_camera):
    return noisy_camera[100:190, 200:310].clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("source", WRITERS)
@pytest.mark.parametrize("target", READERS)
@pytest.mark.parametrize("scale", [np.uint8(1), np.uint16(257)])
def test_denoises_between_formats(run, picture, source, target, scale):
    WRITERS[source](f"é in.{source}", picture * scale)
    output = run("denoise", f"é in.{source}", "-o", f"out.{target.upper()}")
    result = READERS[target](f"out.{target.upper()}")
    np.testing.assert_array_equal(result, fl.denoise(picture * scale), strict=True)
    assert float(re.search(r"sigma ([0-9.]+)", output)[1]) == pytest.approx(
        25 * int(scale), rel=0.15
    )


def test_options_and_the_default_name(run, rng):
    x = rng.normal(0, 3, (10, 12, 14))
    tifffile.imwrite("a.tif", x, compression="zlib")
    run("denoise", "a.tif", "--sigma=2", "--method=hard", "--transform=TP-CTF4", "--workers=1")
    expected = fl.denoise(x, 2, method="hard", transform=fl.TPCTF(4))
    assert np.array_equal(tifffile.imread("a-denoised.tif"), expected)


def test_a_tiff_whose_zero_is_white_keeps_its_look(run, picture):
    tifffile.imwrite("a.tif", 255 - picture, photometric="miniswhite")
    run("denoise", "a.tif", "-o", "b.npy", "--sigma=0")
    assert np.array_equal(np.load("b.npy"), picture)


def test_replaces_a_file_only_with_force(run, refused, picture):
    np.save("a.npy", picture)
    Path("b.npy").write_text("precious")
    assert "--force" in refused("denoise", "a.npy", "-o", "b.npy")
    run("denoise", "a.npy", "-o", "b.npy", "--force")
    assert np.load("b.npy").shape == picture.shape


def test_a_full_disk_loses_nothing(refused, picture, monkeypatch):
    def write(file, data, **options):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    np.save("a.npy", picture)
    monkeypatch.setattr(np, "save", write)
    assert "a.npy: No space" in refused("denoise", "a.npy", "-o", "a.npy", "--force")


@pytest.mark.parametrize("kind", [*WRITERS, "pages"])
@pytest.mark.parametrize("kept", [0, 0.002, 0.3, 0.6, 0.99])
def test_truncated_files(refused, picture, kind, kept):
    path = Path(f"a.{kind}")
    if kind == "pages":
        pages = [Image.fromarray(picture) for _ in range(6)]
        pages[0].save(path, "TIFF", save_all=True, append_images=pages[1:], compression="tiff_lzw")
    else:
        WRITERS[kind](path, picture)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert path.name in refused("denoise", path.name, "-o", "b.npy")


def test_unsupported_input(refused, picture):
    frames = [Image.fromarray(picture), Image.fromarray(picture[::-1])]
    for name in ["film.png", "film.webp", "film.gif"]:
        frames[0].save(name, save_all=True, append_images=frames[1:])
    np.save("objects.npy", np.array([{}]), allow_pickle=True)
    np.save("nan.npy", [1, np.nan])
    Path("empty").mkdir()
    for name in ["film.png", "film.webp", "film.gif", "objects.npy", "missing\n.png", "empty"]:
        assert name.split("\n")[0] in refused("denoise", name)
    assert "NaN" in refused("denoise", "nan.npy", "--nan-policy=raise")


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--sigma=-1", "negative"),
        ("--method=x", "--method"),
        ("--transform=x", "--transform"),
        ("--workers=0", "workers"),
        ("-ob.doc", "must end in"),
        ("-ob.png", "cannot hold float64"),
        ("-onowhere/b.npy", "no folder"),
    ],
)
def test_bad_options(refused, option, message):
    np.save("a.npy", np.eye(8))
    assert message in refused("denoise", "a.npy", option)


def test_the_demo(tmp_path):
    for name in ["framelets-demo.png", "framelets-demo-2.png"]:
        output = subprocess.check_output(
            [sys.executable, "-m", "framelets", "demo"], cwd=tmp_path, text=True
        )
        before, after = map(float, re.findall(r"PSNR (\S+) dB", output))
        assert after > before + 10
        with Image.open(tmp_path / name) as image:
            assert image.width > 2 * image.height


@pytest.mark.parametrize("target", ["b.npy", "b.zarr"])
def test_strength_outliers_and_dtype(run, picture, target):
    picture[::9, ::7] = 255
    tifffile.imwrite("a.tif", picture)
    run("denoise", "a.tif", "-o", target, "--strength=0.8", "--outliers", "--dtype=float32")
    result = np.load(target) if target == "b.npy" else zarr.open(target)[:]
    expected = fl.denoise(picture.astype("f4"), strength=0.8, outliers=True)
    np.testing.assert_array_equal(result, expected, strict=True)


def test_dtype_keeps_alpha_saturates_and_refuses_what_a_format_cannot_hold(run, refused, picture):
    Image.fromarray(np.dstack([picture] * 3 + [picture // 2])).save("a.png")
    assert "float32" in refused("denoise", "a.png", "--dtype=float32")
    assert "--dtype" in refused("denoise", "a.png", "--dtype=object")
    run("denoise", "a.png", "-o", "b.tif", "--dtype=float32")
    assert np.array_equal(tifffile.imread("b.tif")[..., 3], picture // 2)
    np.save("c.npy", picture * 2.0 - 100)
    run("denoise", "c.npy", "-o", "d.npy", "--dtype=uint8", "--sigma=0")
    assert np.array_equal(np.load("d.npy"), (picture * 2.0 - 100).clip(0, 255))


@pytest.mark.parametrize("target", ["b.npy", "b.zarr"])
def test_nan_is_missing_without_asking(run, refused, picture, target):
    x = picture.astype("f4")
    x[10:30, 20:50] = np.nan
    tifffile.imwrite("a.tif", x)
    assert "NaN" in refused("denoise", "a.tif", "-o", target, "--nan-policy=raise")
    assert "missing" in refused("denoise", "a.tif", "-o", target, "--dtype=uint8")
    run("denoise", "a.tif", "-o", target)
    result = np.load(target) if target == "b.npy" else zarr.open(target)[:]
    np.testing.assert_array_equal(result, fl.denoise(x, nan_policy="omit"))


@pytest.mark.parametrize("target", ["b.tif", "b.zarr"])
def test_sparse_counts_get_one_line_that_names_the_cure(invoke, run, portrait, rng, target):
    tifffile.imwrite("a.tif", rng.poisson(portrait / 500).astype("u2"))
    status, _, errors = invoke("denoise", "a.tif", "-o", target)
    assert (status, errors.count("\n"), "--dtype float32" in errors) == (0, 1, True)
    run("denoise", "a.tif", "-o", target, "--dtype=float32", "--force")


def test_noise_options(run, rng):
    np.save("a.npy", x := rng.poisson(9, (40, 40)) * 2.0)
    np.save("power.npy", np.full((8, 8), 36.0))
    assert "poisson noise, gain 2" in run("denoise", "a.npy", "--gain", "2", "--read-noise", "0")
    assert "correlated noise, sigma 6" in run(
        "denoise", "a.npy", "--noise", "power.npy", "-o", "b.npy"
    )
    np.testing.assert_allclose(np.load("b.npy"), fl.denoise(x, 6), atol=1e-3)


def test_time_stays_apart_unless_it_is_named(run, camera, rng):
    film = np.float32(camera[100:140, 200:248] + rng.normal(0, 20, (5, 40, 48)))
    tifffile.imwrite("film.tif", film, imagej=True, metadata={"axes": "TYX"})
    said = run("denoise", "film.tif", "-o", "apart.tif", "--sigma=20")
    assert "--axes TYX" in said.splitlines()[1]
    assert np.array_equal(tifffile.imread("apart.tif"), fl.denoise(film, 20, axes=(1, 2)))
    for axes in "YX", "TYX":
        assert "--axes" not in run(
            "denoise", "film.tif", "-o", f"{axes}.tif", "--sigma=20", "--axes", axes
        )
    assert np.array_equal(tifffile.imread("TYX.tif"), fl.denoise(film, 20))
