"""GeoTIFF, as GDAL writes and reads it."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import rasterio
import tifffile
import zarr
from rasterio.enums import ColorInterp, Resampling

import framelets as fl

PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 1, 5e5, 1, -10, 4e6)}


def geotiff(name, bands, **options):
    count, height, width = bands.shape
    profile = {"driver": "GTiff", "count": count, "height": height, "width": width} | PLACE
    file = rasterio.open(name, "w", dtype=bands.dtype, **profile | options)
    file.write(bands)
    return file


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"compress": "deflate", "predictor": 2, "interleave": "band"},
        {"driver": "COG", "overview_count": 2},
        {"bigtiff": "yes", "endianness": "big", "tiled": True},
    ],
)
@pytest.mark.parametrize(
    ("dtype", "nodata"),
    [("u1", 0), ("i2", -9999), ("f4", np.nan), ("f4", float(np.finfo("f4").min))],
)
def test_geotiff_keeps_its_place_and_its_nodata(invoke, rgb, options, dtype, nodata):
    x = (rgb // 2 * (rgb > 90) + 1).astype(dtype).transpose(2, 0, 1)
    x[:, 10:30, 20:50] = x[1, 40, ::3] = nodata
    with geotiff("a.tif", x, nodata=nodata, **options) as file:
        file.update_tags(site="Zoë's field")
        file.update_tags(1, STATISTICS_MEAN="99", wavelength="650")
        file.descriptions, file.scales = ("a", "b", "c"), (2, 3, 4)
    status, _, warnings = invoke("denoise", "a.tif", "-o", "b.tif", "--sigma=20")
    assert (status, warnings.count("\n"), "statistics" in warnings) == (0, 1, True)
    with rasterio.open("a.tif") as before, rasterio.open("b.tif") as after:
        for key in ("crs", "transform", "descriptions", "scales", "colorinterp", "compression"):
            assert getattr(after, key) == getattr(before, key)
        assert (after.tags(), after.tags(1)) == (before.tags(), {"wavelength": "650"})
        assert after.overviews(1) == before.overviews(1)
        assert np.array_equal(after.read_masks(), before.read_masks())
        expected = fl.denoise(before.read(masked=True), 20, channel_axis=0)
        np.testing.assert_allclose(after.read(), expected.data, atol=dtype == "u1")


@pytest.mark.parametrize("compress", ["none", "jpeg"])
def test_an_internal_mask_and_overviews(run, warned, rgb, compress):
    x, valid = np.tile(rgb, (2, 2, 1)).transpose(2, 0, 1), np.ones((120, 160), bool)
    valid[:40, :48] = False
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), geotiff("a.tif", x, compress=compress) as file:
        file.write_mask(valid)
        file.build_overviews([2, 4], Resampling.nearest)
    run("denoise", "a.tif", "-o", "b.tif", "--sigma=20")
    given = np.ma.masked_array(tifffile.imread("a.tif"), np.dstack([~valid] * 3))
    clean = fl.denoise(given, 20, channel_axis=2).data
    with rasterio.open("b.tif") as after, rasterio.open("b.tif", overview_level=1) as small:
        assert np.array_equal(after.read().transpose(1, 2, 0), clean)
        assert np.array_equal(after.dataset_mask() > 0, valid)
        assert np.array_equal(small.dataset_mask() > 0, valid[::4, ::4])
        means = clean.reshape(30, 4, 40, 4, 3).mean((1, 3))
        np.testing.assert_allclose(small.read().transpose(1, 2, 0), means, atol=0.5)
    assert "mask; georeferencing" in warned("denoise", "a.tif", "-o", "b.zarr", "--sigma=20")
    assert np.array_equal(zarr.open("b.zarr"), clean)
    assert "mask" not in warned("denoise", "a.tif", "-o", "b.png", "--sigma=20")
    assert np.array_equal(imagecodecs.imread("b.png"), np.dstack([clean, valid * 255]))


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_nodata_in_other_formats_and_commands(run, warned, refused, grey):
    grey[grey == 0], grey[10:30, 20:50] = 1, 0
    geotiff("a.tif", grey[None], nodata=0).close()
    assert "nodata" in warned("denoise", "a.tif", "-o", "b.npy")
    assert "nodata" not in warned("denoise", "a.tif", "-o", "b.png")
    run("denoise", "a.tif", "-o", "b.tif", "--dtype=float32")
    scratch = np.zeros(grey.shape, np.uint8)
    scratch[20] = 1
    np.save("scratch.npy", scratch)
    np.save("psf.npy", np.ones((3, 3)))
    run("deconvolve", "a.tif", "--psf", "psf.npy", "--method=hard", "-o", "c.tif")
    run("inpaint", "a.tif", "--mask", "scratch.npy", "--method=hard", "-o", "d.tif")
    run("inpaint", "a.tif", "--method=hard", "-o", "e.tif")
    valid = grey > 0
    for name, expected in {
        "b.png": valid,
        "b.tif": valid,
        "c.tif": valid,
        "d.tif": valid | scratch,
        "e.tif": True,
    }.items():
        with rasterio.open(name) as result:
            assert ((result.read_masks(1) > 0) == expected).all()
    Path("a.tfw").write_text("1\n0\n0\n-1\n0\n0\n")
    assert "a.tfw" in warned("denoise", "a.tif", "-o", "f.tif")


def test_a_palette_with_nodata_gets_a_mask(run, grey):
    grey[:9] = 7
    with geotiff("a.tif", grey[None], nodata=7, photometric="palette") as file:
        file.write_colormap(1, {at: (at, 255 - at, 9) for at in range(256)})
    run("denoise", "a.tif", "-o", "b.tif")
    with rasterio.open("b.tif") as result:
        assert (result.crs, result.colorinterp[0]) == (PLACE["crs"], ColorInterp.red)
        assert np.array_equal(result.dataset_mask() > 0, grey != 7)


def test_tiles_that_are_left_out_are_nodata(run, grey):
    x, lowest = grey[None].astype("f4"), float(np.finfo("f4").min)
    x[:, :32] = lowest
    options = {"sparse_ok": True, "tiled": True, "blockxsize": 16, "blockysize": 16}
    geotiff("a.tif", x, nodata=lowest, **options).close()
    run("denoise", "a.tif", "-o", "b.tif", "--sigma=0")
    with rasterio.open("b.tif") as result:
        assert np.array_equal(result.read(), x)
