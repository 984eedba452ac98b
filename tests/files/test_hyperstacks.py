"""ImageJ's and OME's TIFF, as tifffile and OME's model read the results."""

import numpy as np
import ome_types
import pytest
import tifffile
import zarr

import framelets as fl


def valid_ome(name):
    xml = tifffile.tiffcomment(name)
    ome_types.validate_xml(xml)
    return ome_types.from_xml(xml)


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


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_an_ome_pyramid_keeps_its_annotations(run, warned, rng, compression, dtype):
    x = rng.normal(900, 50, (2, 3, 32, 48)).astype(np.uint16)
    metadata = {
        "axes": "CZYX",
        "Name": "Zoë",
        "PhysicalSizeX": 0.2,
        "Plane": {"PositionX": list(range(6))},
        "Channel": {"Name": ["a", "b"], "EmissionWavelength": [500, 600]},
    }
    with tifffile.TiffWriter("a.ome.tif") as file:
        options = {"compression": compression, "photometric": "minisblack"}
        file.write(x, subifds=1, metadata=metadata, **options)
        file.write(x[..., ::2, ::2], subfiletype=1, **options)
    run("denoise", "a.ome.tif", "--sigma=50", f"--dtype={dtype}")
    before, after = valid_ome("a.ome.tif"), valid_ome("a-denoised.ome.tif")
    assert after.images[0].pixels.type.numpy_dtype == dtype
    after.images[0].pixels.type = before.images[0].pixels.type
    assert after == before
    clean, level = (tifffile.imread("a-denoised.ome.tif", level=each) for each in (0, 1))
    assert np.array_equal(clean, fl.denoise(x.astype(dtype), 50, channel_axis=0))
    np.testing.assert_allclose(level, clean.reshape(2, 3, 16, 2, 24, 2).mean((3, 5)), atol=0.5)
    assert "(Channel, Plane)" in warned("denoise", "a.ome.tif", "-o", "b.ome.zarr", "--sigma=0")
    assert zarr.open("b.ome.zarr")["1"].shape == level.shape


@pytest.mark.parametrize(
    ("unit", "symbol"), [("micron", "µm"), ("\\u00B5m", "µm"), ("angstrom", "Å"), ("inch", "in")]
)
def test_imagej_units_become_valid_ome(run, rng, unit, symbol):
    x = rng.normal(900, 50, (2, 5, 20, 24)).astype(np.uint16)
    metadata = {
        "axes": "TZYX",
        "unit": unit,
        "zunit": "nm",
        "spacing": 200,
        "finterval": 3,
        "tunit": "min",
    }
    tifffile.imwrite("a.tif", x, imagej=True, metadata=metadata, resolution=(10, 5))
    run("denoise", "a.tif", "-o", "b.zarr", "--sigma=0")
    for source in ("a.tif", "b.zarr"):
        run("denoise", source, "-o", "c.ome.tif", "--sigma=0", "--force")
        pixels = valid_ome("c.ome.tif").images[0].pixels
        keys = ["physical_size_x", "physical_size_y", "physical_size_z", "time_increment"]
        found = [(getattr(pixels, key), getattr(pixels, f"{key}_unit").value) for key in keys]
        assert found == [(0.1, symbol), (0.2, symbol), (200, "nm"), (3, "min")]


@pytest.mark.parametrize("options", [{}, {"truncate": True}, {"compression": "zlib"}])
@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_imagej_keeps_its_own_metadata_and_contiguous_planes(run, grey, options, dtype):
    x, palette = np.stack([grey, grey[::-1]] * 3), np.arange(768, dtype=np.uint16).reshape(3, 256)
    metadata = {"axes": "TYX", "Info": "Zoë", "Labels": list("abcdef"), "min": 3.0}
    tifffile.imwrite(
        "a.tif", x, imagej=True, byteorder=">", metadata=metadata, colormap=palette, **options
    )
    run("denoise", "a.tif", "-o", "b.tif", "--sigma=20", f"--dtype={dtype}")
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile("b.tif") as after:
        assert after.imagej_metadata == before.imagej_metadata
        assert np.array_equal(after.pages[0].colormap, palette)
    assert np.array_equal(tifffile.memmap("b.tif"), fl.denoise(x.astype(dtype), 20, axes=(1, 2)))
