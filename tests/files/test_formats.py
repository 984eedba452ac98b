"""What holds for all formats: telling them apart, refusing, and going from one to another."""

import gzip
import json
import struct
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes
from pictures import png_chunk
from PIL import Image

from framelets.files import lazy
from framelets.files.format import Request
from framelets.files.pyramid import shrunk

ARRAYS = [
    ".tif",
    ".ome.tif",
    ".zarr",
    ".ome.zarr",
    ".nii",
    ".nii.gz",
    ".fits",
    ".fits.gz",
    ".fits.fz",
    ".mrc",
    ".map.gz",
]


@pytest.mark.parametrize(
    ("name", "start", "words"),
    [
        ("IM0001", b"II*\0\xff\xff\0\0".ljust(128, b"\0") + b"DICM", "DICOM"),
        ("a.tif", bytes(128) + b"DICM", "dcm2niix"),
        ("a.dcm", b"\x08\0\x05\0", "DICOM"),
        ("a.tif", b"II*\0\x10\0\0\0CR\x02\0", "camera raw"),
        ("a.NEF", b"MM\0*\0\0\0\x08", "camera raw"),
        ("a", b"\0\0\0\x18ftypcrx ", "camera raw"),
        ("a", b"FUJIFILMCCD-RAW ", "camera raw"),
        ("a", b"ZISRAWFILE", "CZI"),
        ("a", b"\xda\xce\xbe\x0a", "ND2"),
        ("a", b"\x70\0\0\0\1\2\0\0\x2a", "bfconvert"),
        ("a.png.gz", gzip.compress(b"\x89PNG\r\n\x1a\n", mtime=0), "is not a PNG"),
    ],
)
def test_other_formats_are_refused_by_name(refused, name, start, words):
    Path(name).write_bytes(start + bytes(600))
    assert words in refused("denoise", name)


def test_a_dng_is_not_taken_for_its_thumbnail(refused, rgb):
    tifffile.imwrite("a.tif", rgb, extratags=[(50706, 1, 4, (1, 4, 0, 0), True)])
    assert "camera raw" in refused("denoise", "a.tif")


@pytest.mark.parametrize(
    ("ending", "module", "extra"),
    [
        (".nii", "nibabel", "nifti"),
        (".fits", "astropy", "fits"),
        (".mrc", "mrcfile", "mrc"),
        (".zarr", "zarr", "large"),
    ],
)
def test_a_missing_library_names_its_extra(run, refused, grey, monkeypatch, ending, module, extra):
    np.save("a.npy", grey)
    run("denoise", "a.npy", "-o", f"b{ending}", "--sigma=0")
    monkeypatch.setitem(sys.modules, module, None)
    assert f"{extra!r} extra" in refused("denoise", f"b{ending}", "-o", "c.npy")
    assert f"{extra!r} extra" in refused("denoise", "a.npy", "-o", f"c{ending}")


@pytest.mark.parametrize("ending", ARRAYS)
@pytest.mark.parametrize("dtype", ["i1", "u2", "i2", "f4"])
def test_a_labelled_volume_comes_back_from_each_format(invoke, rng, ending, dtype):
    x = rng.uniform(1, 120, (5, 18, 20)).astype(dtype)
    tifffile.imwrite("a.tif", x, metadata={"axes": "ZYX"})
    assert invoke("denoise", "a.tif", "-o", f"b{ending}", "--sigma=0")[0] == 0
    assert invoke("denoise", f"b{ending}", "--sigma=0")[0] == 0
    assert invoke("denoise", f"b-denoised{ending}", "-o", "c.tif", "--sigma=0")[0] == 0
    np.testing.assert_array_equal(tifffile.imread("c.tif"), x, strict=True)


@pytest.mark.parametrize(
    "ending", [".nii", ".nii.gz", ".fits", ".fits.gz", ".fits.fz", ".mrc", ".avif", ".pgm"]
)
def test_damage_and_size_are_refused(run, refused, grey, ending):
    np.save("a.npy", np.tile(grey, (2, 2)))
    run("denoise", "a.npy", "-o", f"b{ending}", "--sigma=0")
    assert "--max-samples" in refused("denoise", f"b{ending}", "--max-samples=1000")
    assert "--image" in refused("denoise", f"b{ending}", "--image=7")
    content = Path(f"b{ending}").read_bytes()
    for kept in (0.01, 0.2, 0.8):
        Path(f"b{ending}").write_bytes(content[: int(kept * len(content))])
        assert f"b{ending}" in refused("denoise", f"b{ending}", "-o", "c.zarr")


def test_large_claims_and_pickles_are_refused(refused, rgb):
    header = png_chunk(b"IHDR", struct.pack(">IIBBBBB", 10**6, 10**6, 8, 0, 0, 0, 0))
    Path("bomb.png").write_bytes(
        b"\x89PNG\r\n\x1a\n" + header + png_chunk(b"IDAT", zlib.compress(b""))
    )
    assert "limit" in refused("denoise", "bomb.png")
    for kind in ["jpg", "tif", "webp"]:
        Image.fromarray(rgb).save(f"a.{kind}")
        assert "--max-samples" in refused("denoise", f"a.{kind}", "--max-samples", "1000")
    zarr.create_array("a.zarr", shape=(4,), dtype="u1", zarr_format=2)
    metadata = json.loads(Path("a.zarr/.zarray").read_text()) | {"filters": [{"id": "pickle"}]}
    Path("a.zarr/.zarray").write_text(json.dumps(metadata))
    assert "unpickled" in refused("denoise", "a.zarr")


@given(array_shapes(max_dims=4, max_side=7), st.sampled_from(["<u2", ">f4", "u1"]), st.data())
def test_regions_of_raw_files(tmp_path, monkeypatch, shape, dtype, data):
    monkeypatch.setattr(lazy, "_BAND_BYTES", 20)
    x = np.arange(np.prod(shape)).reshape(shape).astype(dtype)
    with (tmp_path / "raw").open("wb") as file:
        file.write(b"abc")
        lazy.write_raw(file, x.T.copy().T, x.dtype)
    order = data.draw(st.permutations(range(x.ndim)))
    ends = [
        sorted(data.draw(st.sets(st.integers(0, shape[axis]), min_size=2, max_size=2)))
        for axis in order
    ]
    region = tuple(slice(*each) for each in ends)
    found = lazy.raw_array(tmp_path / "raw", 3, x.dtype, shape, Request()).transpose(order)
    assert np.array_equal(found[region], x.transpose(order)[region])


@given(array_shapes(min_dims=2, max_dims=2, min_side=4, max_side=19), st.booleans())
def test_a_level_is_the_mean_of_the_known_samples_under_it(monkeypatch, shape, rounds_up):
    monkeypatch.setattr("framelets.files.pyramid._AT_ONCE", 100)
    x = np.random.default_rng(0).integers(0, 4, shape).astype(float)
    small = tuple((side + rounds_up) // 2 for side in shape)
    blocks = [x[2 * i : 2 * i + 2, 2 * j : 2 * j + 2] for i, j in np.ndindex(small)]
    expected = [each[each > 0].mean() if each.any() else 0 for each in blocks]
    np.testing.assert_allclose(shrunk(x, small, nodata=0).ravel(), expected)


@pytest.mark.parametrize(
    ("name", "beside", "words"), [("a.REC", "a.PAR", "Philips"), ("a.img", "a.hdr", "nib-convert")]
)
def test_samples_with_no_header_are_refused_by_name(refused, grey, name, beside, words):
    Path(name).write_bytes(grey.tobytes())
    Path(beside).touch()
    assert words in refused("denoise", name)


def test_a_decimal_comma_is_named(refused, grey):
    np.save("a.npy", grey)
    assert "not a comma" in refused("denoise", "a.npy", "--sigma", "12,5")
