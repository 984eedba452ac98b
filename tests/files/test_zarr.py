"""Zarr and OME-Zarr, as xarray, ngff-zarr and ome-zarr-models read the results."""

from pathlib import Path

import ngff_zarr
import nibabel
import numpy as np
import ome_types
import pytest
import tifffile
import xarray as xr
import zarr
from ome_zarr_models import open_ome_zarr
from PIL import Image

import framelets as fl
from framelets.restore import pipeline

VERSIONS = pytest.mark.parametrize("version", [2, 3])
pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


def image_group(path, levels, version, **more):
    axes = [
        {"name": "c", "type": "channel"},
        *({"name": each, "type": "space", "unit": "micrometer"} for each in "yx"),
    ]
    datasets = [
        {
            "path": str(at),
            "coordinateTransformations": [{"type": "scale", "scale": [1, 2**at, 2**at]}],
        }
        for at in range(len(levels))
    ]
    whole = [
        {"type": "scale", "scale": [1, 0.1, 0.2]},
        {"type": "translation", "translation": [0, 5, 6]},
    ]
    own = {
        "multiscales": [{"axes": axes, "datasets": datasets, "coordinateTransformations": whole}]
    } | more
    if version == 2:
        own["multiscales"][0]["version"] = "0.4"
    attributes = own if version == 2 else {"ome": own | {"version": "0.5"}}
    group = zarr.create_group(path, zarr_format=version, attributes=attributes)
    for at, each in enumerate(levels):
        group.create_array(
            str(at), data=each, dimension_names=list("cyx") if version == 3 else None
        )
    return group


def files_in(folder):
    return {
        path.relative_to(folder): path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.is_file()
    }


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


@VERSIONS
def test_ome_zarr_keeps_its_labels_and_has_its_levels_remade(
    run, warned, rng, version, monkeypatch
):
    monkeypatch.setitem(pipeline._CHUNK_SIDES, 2, 16)
    x = rng.normal(900, 50, (2, 150, 40)).astype(np.uint16)
    window = {"min": 0, "max": 9, "start": 0, "end": 9}
    omero = {
        "channels": [
            {"label": each, "color": "00FF00", "window": window} for each in ("a<b", "Zoë")
        ]
    }
    group = image_group("a.ome.zarr", [x, x[:, ::2, ::2], x[:, ::4, ::4]], version, omero=omero)
    listed = {"labels": ["cells"]}
    group.create_group(
        "labels", attributes=listed if version == 2 else {"ome": listed | {"version": "0.5"}}
    )
    image_group("a.ome.zarr/labels/cells", [(x > 900).astype("u1")], version, **{"image-label": {}})
    run("denoise", "a.ome.zarr", "-o", "b.ome.zarr", "--sigma=50")
    result = zarr.open_group("b.ome.zarr", mode="r")
    assert dict(result.attrs) == dict(group.attrs)
    assert files_in("b.ome.zarr/labels") == files_in("a.ome.zarr/labels")
    clean, half, quarter = (
        np.asarray(each.data) for each in ngff_zarr.from_ngff_zarr("b.ome.zarr").images
    )
    assert clean.std() < 15
    np.testing.assert_allclose(half, clean.reshape(2, 75, 2, 20, 2).mean((2, 4)), atol=0.5)
    np.testing.assert_allclose(
        quarter[:, :37], clean[:, :148].reshape(2, 37, 4, 10, 4).mean((2, 4)), atol=1
    )

    message = warned("denoise", "a.ome.zarr", "-o", "b.tif", "--sigma=0")
    assert all(each in message for each in ("labels/", "origin", "omero"))
    ome_types.validate_xml(tifffile.tiffcomment("b.tif"))
    pixels = ome_types.from_tiff("b.tif").images[0].pixels
    assert (pixels.physical_size_y, pixels.physical_size_x) == (0.1, 0.2)
    assert [each.name for each in pixels.channels] == ["a<b", "Zoë"]
    assert tifffile.imread("b.tif", level=2).shape == quarter.shape


def test_bioformats2raw_layout(run, warned, rng):
    x = rng.normal(900, 50, (2, 20, 24)).astype(np.uint16)
    root = zarr.create_group("a.zarr", zarr_format=2, attributes={"bioformats2raw.layout": 3})
    image_group("a.zarr/0", [x, x[:, ::2, ::2]], 2)
    root.create_group("OME", attributes={"series": ["0"]})
    xml = tifffile.OmeXml()
    xml.addimage(x.dtype, x.shape, (2, 1, 1, 20, 24, 1), axes="CYX", Channel={"Name": ["a", "b"]})
    Path("a.zarr/OME/METADATA.ome.xml").write_text(xml.tostring())
    run("denoise", "a.zarr", "-o", "b.zarr", "--sigma=50", "--dtype=float32")
    result = zarr.open_group("b.zarr")
    assert dict(result.attrs) == dict(root.attrs)
    assert np.array_equal(result["0/0"], fl.denoise(x.astype("f4"), 50, channel_axis=0))
    written = Path("b.zarr/OME/METADATA.ome.xml").read_bytes()  # ome_types would leave it open.
    assert ome_types.from_xml(written).images[0].pixels.type.value == "float"
    assert "OME/" in warned("denoise", "a.zarr", "-o", "b.tif", "--sigma=0")
    assert 'Name="b"' in tifffile.tiffcomment("b.tif")
    image_group("a.zarr/1", [x[:, :9]], 2)
    assert "--image" in warned("denoise", "a.zarr", "-o", "c.zarr", "--sigma=50")
    run("denoise", "a.zarr", "-o", "d.zarr", "--sigma=50", "--image=1")
    assert files_in("c.zarr/1") == files_in("a.zarr/1") != files_in("d.zarr/1")
    assert files_in("d.zarr/0") == files_in("a.zarr/0")


@pytest.mark.parametrize("source", ["stack.tif", "colour.tif", "colour.png", "plain.npy"])
def test_ome_zarr_is_made_when_it_is_asked_for(run, rgb, source):
    stack = np.stack([rgb.transpose(2, 0, 1)[:2]] * 4)
    metadata = {
        "axes": "ZCYX",
        "PhysicalSizeZ": 200,
        "PhysicalSizeZUnit": "nm",
        "Channel": {"Name": ["a", "b"]},
    }
    tifffile.imwrite("stack.tif", stack, ome=True, metadata=metadata)
    tifffile.imwrite("colour.tif", rgb)
    Image.fromarray(rgb).save("colour.png")
    np.save("plain.npy", stack[0])
    run("denoise", source, "-o", "b.ome.zarr", "--sigma=0")
    open_ome_zarr(zarr.open_group("b.ome.zarr", mode="r"))
    found = ngff_zarr.from_ngff_zarr("b.ome.zarr")
    (image,) = found.images
    dims, expected = {
        "s": ("czyx", stack.swapaxes(0, 1)),
        "c": ("cyx", rgb.transpose(2, 0, 1)),
        "p": ("zyx", stack[0]),
    }[source[0]]
    assert "".join(image.dims) == dims
    assert np.array_equal(image.data.compute(), expected)
    if source == "stack.tif":
        assert (image.scale["z"], image.axes_units["z"]) == (200, "nanometer")
        assert [each.label for each in found.metadata.omero.channels] == ["a", "b"]


@pytest.mark.parametrize("names", ["yxc", "xyc", "ycx"])
def test_named_axes_are_put_in_a_pages_order(run, rgb, names):
    x = rgb.transpose(["yxc".index(each) for each in names])
    zarr.create_array("a.zarr", data=x, dimension_names=list(names))
    run("denoise", "a.zarr", "-o", "b.tif", "--sigma=0")
    if names.endswith("c"):
        run("denoise", "a.zarr", "-o", "b.png", "--sigma=0")
        for name in ("b.tif", "b.png"):
            with Image.open(name) as result:
                assert (getattr(result, "n_frames", 1), np.array_equal(result, rgb)) == (1, True)
    else:
        assert np.array_equal(tifffile.imread("b.tif"), rgb.transpose(2, 0, 1))


@VERSIONS
@pytest.mark.parametrize(("dtype", "fill"), [("u1", None), ("u1", 0), ("i2", -1), ("f4", -9999.0)])
def test_xarray_masks_what_it_did(run, warned, grey, version, dtype, fill):
    x = grey.astype(dtype)
    x[:20] = fill or 0
    data = xr.Dataset({"raw": (("y", "x"), x, {"units": "K"})}, {"x": np.arange(80.0)})
    data.to_zarr("p.zarr", zarr_format=version, encoding={"raw": {"_FillValue": fill}})
    run("denoise", "p.zarr/raw", "-o", "p.zarr/clean", "--sigma=20")
    run("denoise", "p.zarr/raw", "-o", "p.zarr/deep", "--sigma=20", "--dtype=float64")
    after = xr.open_zarr("p.zarr")
    for name in ("clean", "deep"):
        assert np.array_equal(after[name].isnull(), x == fill)
        assert after[name].attrs == {"units": "K"}
    assert "coordinates" in warned("denoise", "p.zarr/raw", "-o", "b.zarr")
    assert "units" not in warned("denoise", "p.zarr/raw", "-o", "b.ome.zarr")
    assert zarr.open_array("b.ome.zarr/0").attrs["units"] == "K"
    assert "(units)" in warned("denoise", "p.zarr/raw", "-o", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert (file.pages[0].nodata, 42113 in file.pages[0].tags) == (fill or 0, fill is not None)


def test_a_level_that_is_named_alone_has_its_images_axes(run, rng):
    x = rng.normal(900, 50, (5, 20, 24)).astype(np.uint16)
    image_group("a.zarr", [x], 2)
    run("denoise", "a.zarr/0", "-o", "a.zarr/clean", "--sigma=50")
    assert np.array_equal(zarr.open_array("a.zarr/clean"), fl.denoise(x, 50, channel_axis=0))


@pytest.mark.parametrize(
    ("version", "storage"),
    [
        (3, {"chunks": (10, 10), "shards": (30, 70), "compressors": zarr.codecs.BloscCodec()}),
        (3, {"chunks": (16, 16), "shards": (32, 64), "compressors": None}),
        (2, {"chunks": (32, 32), "compressors": {"id": "zlib", "level": 3}}),
    ],
)
def test_shards_and_compressors_are_kept(run, grey, monkeypatch, version, storage):
    monkeypatch.setitem(pipeline._CHUNK_SIDES, 2, 64)
    x = np.tile(grey, (2, 2))
    before = zarr.create_array("a.zarr", shape=x.shape, dtype="u1", zarr_format=version, **storage)
    before[...] = x
    run("denoise", "a.zarr", "--sigma=20")
    after = zarr.open_array("a-denoised.zarr")
    for name in ("chunks", "shards", "compressors"):
        assert getattr(after, name) == getattr(before, name)
    assert abs(after[...] - fl.denoise(x, 20).astype(int)).max() <= 1
    assert not Path("a-denoised.zarr/.staging").exists()


@pytest.mark.parametrize(
    ("first", "space", "step"),
    [
        ({"name": "angle", "type": "rotation"}, (1, 2), None),
        ({"name": "z", "type": "phase"}, (1, 2), None),
        ({"name": "view"}, (1, 2), None),
        ({"name": "t", "type": "space", "unit": "micrometer"}, (0, 1, 2), 3),
    ],
)
def test_an_axis_is_what_its_type_says(invoke, rng, first, space, step):
    x = rng.normal(900, 50, (9, 20, 24)).astype(np.uint16)
    axes = [first, *({"name": each, "type": "space", "unit": "micrometer"} for each in "ij")]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [3, 2, 0.5]}]}
    attributes = {"ome": {"version": "0.5", "multiscales": [{"axes": axes, "datasets": [level]}]}}
    zarr.create_group("a.zarr", attributes=attributes).create_array("0", data=x)
    assert invoke("denoise", "a.zarr", "-o", "b.nii", "--sigma=50")[0] == 0
    result = nibabel.load("b.nii")
    assert np.array_equal(np.squeeze(result.dataobj).T, fl.denoise(x, 50, axes=space))
    assert result.header.get_zooms()[:3] == (0.5, 2, step or 1)
