"""Formats and their metadata, through the command."""

import json
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image, ImageCms
from skimage import data

import framelets as fl
from framelets.files.photos import png

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@pytest.fixture
def rgb(rng):
    return (
        (data.astronaut()[60:120, 180:260] + rng.normal(0, 20, (60, 80, 3)))
        .clip(0, 255)
        .astype(np.uint8)
    )


@pytest.mark.parametrize("channels", [2, 3, 4])
@pytest.mark.parametrize("target", ["b.png", "b.tif"])
def test_16_bit_colour_and_alpha_survive(run, rgb, channels, target):
    x = np.dstack([rgb, rgb[..., 0]])[..., :channels] * np.uint16(256) + np.uint16(77)
    Path("a.png").write_bytes(imagecodecs.png_encode(np.ascontiguousarray(x)))
    run("denoise", "a.png", "-o", target, "--sigma", "5000")
    result, colours = imagecodecs.imread(target), 1 if channels == 2 else 3
    np.testing.assert_array_equal(result[..., colours:], x[..., colours:], strict=True)
    assert np.array_equal(result[..., :colours], fl.denoise(x[..., :colours], 5000, channel_axis=2))


@pytest.mark.parametrize("mode", ["1", "P"])
@pytest.mark.parametrize("kind", ["png", "bmp", "tif"])
def test_palettes_and_single_bits_are_expanded(run, rgb, mode, kind):
    image = Image.fromarray(rgb).convert(mode)
    image.save(f"a.{kind}")
    run("denoise", f"a.{kind}", "--sigma", "0")
    with Image.open(f"a-denoised.{kind}") as result:
        assert np.array_equal(result.convert("RGB"), image.convert("RGB"))


@pytest.mark.parametrize("source", ["jpg", "png", "tif", "webp"])
@pytest.mark.parametrize("target", ["JPG", "png", "tif", "webp"])
def test_photographs_keep_their_metadata(invoke, rgb, source, target):
    exif = Image.Exif()
    exif.update({274: 6, 271: "Maker", 34665: {34855: 3200}})
    Image.fromarray(rgb).save(
        f"a.{source}", exif=exif.tobytes(), icc_profile=PROFILE, dpi=(300, 150)
    )
    status, _, warnings = invoke("denoise", f"a.{source}", "-o", f"b.{target}")
    assert status == 0
    with Image.open(f"b.{target}") as result:
        assert result.info["icc_profile"] == PROFILE
        kept = result.getexif()
        assert (kept[274], kept[271], kept.get_ifd(34665)[34855]) == (6, "Maker", 3200)
        if "webp" not in (source, target):
            assert result.info["dpi"] == pytest.approx((300, 150), abs=0.1)
    assert ("resolution" in warnings) == (target == "webp" != source)
    assert (
        imagecodecs.imread(f"b.{target}", **({"codec": "png"} if target == "png" else {})).size
        == rgb.size
    )


@pytest.mark.parametrize(("mode", "progressive"), [("L", False), ("RGB", True), ("CMYK", False)])
def test_kinds_of_jpeg(run, rgb, mode, progressive):
    Image.fromarray(rgb).convert(mode).save("a.jpeg", progressive=progressive, quality=95)
    run("denoise", "a.jpeg", "--sigma", "0")
    with Image.open("a.jpeg") as before, Image.open("a-denoised.jpeg") as after:
        assert after.mode == mode
        assert abs(np.asarray(after, float) - before).mean() < 3


def test_planar_big_endian_compressed_floats(run, rgb):
    x = rgb.transpose(2, 0, 1).astype(np.float32)
    tifffile.imwrite(
        "a.tif", x, photometric="rgb", planarconfig="separate", byteorder=">", compression="lzw"
    )
    run("denoise", "a.tif", "--sigma", "20")
    np.testing.assert_array_equal(
        tifffile.imread("a-denoised.tif"), fl.denoise(x, 20, channel_axis=0), strict=True
    )


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_hyperstacks_keep_time_and_channels_out_of_space(run, kind, rng):
    x = rng.normal(900, 50, (2, 6, 2, 20, 24)).astype(np.uint16)
    metadata = (
        {"spacing": 2.5, "unit": "um", "finterval": 0.5}
        if kind == "imagej"
        else {"PhysicalSizeZ": 2.5, "Channel": {"Name": ["a<b", "GFP"]}}
    )
    tifffile.imwrite(
        "a.tif", x, metadata=metadata | {"axes": "TZCYX"}, resolution=(4, 4), **{kind: True}
    )
    run("denoise", "a.tif", "-o", "b.tif", "--sigma", "50")
    with tifffile.TiffFile("b.tif") as result:
        assert (result.series[0].axes, result.pages[0].resolution) == ("TZCYX", (4, 4))
        assert np.array_equal(result.asarray(), fl.denoise(x, 50, channel_axis=2, axes=(1, 3, 4)))
        if kind == "imagej":
            assert result.imagej_metadata.items() >= metadata.items()
        else:
            assert 'PhysicalSizeZ="2.5"' in result.ome_metadata
            assert "a&lt;b" in result.ome_metadata
    run("denoise", "a.tif", "-o", "c.tif", "--sigma", "50", "--axes", "YX")
    assert np.array_equal(tifffile.imread("c.tif"), fl.denoise(x, 50, channel_axis=2, axes=(3, 4)))


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr(run, version, rng):
    x = rng.normal(900, 50, (2, 20, 24)).astype(np.uint16)
    axes = [
        {"name": "t", "type": "time"},
        *({"name": name, "type": "space", "unit": "micrometer"} for name in "yx"),
    ]
    dataset = {
        "path": "s0",
        "coordinateTransformations": [{"type": "scale", "scale": [1, 0.5, 0.25]}],
    }
    group = zarr.create_group(
        "a.ome.zarr",
        zarr_format=version,
        attributes={"multiscales": [{"axes": axes, "datasets": [dataset]}]},
    )
    group.create_array("s0", data=x)
    run("denoise", "a.ome.zarr", "--sigma", "50")
    result = zarr.open_group("a-denoised.ome.zarr")
    assert result.attrs["multiscales"][0]["axes"] == axes
    assert np.array_equal(result["0"], fl.denoise(x, 50, axes=(1, 2)))
    run("denoise", "a.ome.zarr", "-o", "b.tif")
    assert 'PhysicalSizeX="0.25"' in tifffile.tiffcomment("b.tif")


def test_no_depth_or_channel_is_lost_silently(refused, rgb):
    np.save("deep.npy", rgb.astype(np.uint16))
    Image.fromarray(rgb).convert("RGBA").save("alpha.png")
    Image.fromarray(rgb).convert("CMYK").save("ink.jpg")
    for source, target in [("deep.npy", "b.jpg"), ("alpha.png", "b.bmp"), ("ink.jpg", "b.png")]:
        assert "cannot hold" in refused("denoise", source, "-o", target)


@pytest.mark.parametrize("kind", ["jpg", "webp", "bmp"])
def test_truncated_photographs(refused, rgb, kind):
    Image.fromarray(rgb).save(path := Path(f"a.{kind}"))
    path.write_bytes(path.read_bytes()[:-200])
    assert "truncated" in refused("denoise", path.name)


def test_large_claims_and_pickles_are_refused(refused, rgb):
    header = png._packed(b"IHDR", struct.pack(">IIBBBBB", 10**6, 10**6, 8, 0, 0, 0, 0))
    Path("bomb.png").write_bytes(
        b"\x89PNG\r\n\x1a\n" + header + png._packed(b"IDAT", zlib.compress(b""))
    )
    assert "limit" in refused("denoise", "bomb.png")
    for kind in ["jpg", "tif", "webp"]:
        Image.fromarray(rgb).save(f"a.{kind}")
        assert "--max-samples" in refused("denoise", f"a.{kind}", "--max-samples", "1000")
    zarr.create_array("a.zarr", shape=(4,), dtype="u1", zarr_format=2)
    metadata = json.loads(Path("a.zarr/.zarray").read_text()) | {"filters": [{"id": "pickle"}]}
    Path("a.zarr/.zarray").write_text(json.dumps(metadata))
    assert "unpickled" in refused("denoise", "a.zarr")


def test_one_bad_file_does_not_stop_a_folder(invoke, rgb):
    Path("in").mkdir()
    for name in ["à b.PNG", "z.bmp"]:
        Image.fromarray(rgb).save(f"in/{name}")
    Path("in/broken.jpg").write_text("no")
    Path("in/notes.txt").write_text("no picture")
    status, output, errors = invoke("denoise", "in", "-o", "out")
    assert (status, output.count("wrote")) == (1, 2)
    assert "broken.jpg" in errors
    assert "1 of 3" in errors
    assert sorted(path.name for path in Path("out").iterdir()) == ["z.bmp", "à b.PNG"]


@pytest.mark.parametrize("target", ["b.png", "b.zarr"])
def test_ctrl_c_leaves_nothing(invoke, rgb, target, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    np.save("a.npy", rgb)
    monkeypatch.setattr("os.fsync", interrupt)
    monkeypatch.setattr("framelets.files.zarr_store.Draft.put", interrupt)
    assert invoke("denoise", "a.npy", "-o", target)[0] == 130
    assert [path.name for path in Path().iterdir()] == ["a.npy"]


def test_noise_options(run, rng):
    np.save("a.npy", x := rng.poisson(9, (40, 40)) * 2.0)
    np.save("power.npy", np.full((8, 8), 36.0))
    assert "poisson noise, gain 2" in run("denoise", "a.npy", "--gain", "2", "--read-noise", "0")
    assert "correlated noise, sigma 6" in run(
        "denoise", "a.npy", "--noise", "power.npy", "-o", "b.npy"
    )
    np.testing.assert_allclose(np.load("b.npy"), fl.denoise(x, 6), atol=1e-3)
