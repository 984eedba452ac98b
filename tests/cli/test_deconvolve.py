"""``framelets deconvolve``: where its PSF comes from, and what it says."""

import numpy as np
import pytest
import tifffile
import zarr
from helpers import gaussian_psf
from ome_types import model

import framelets as fl
from framelets.restore.deconvolution import job
from framelets.restore.deconvolution.optics import fitting_shape

FAST = "--method=hard", "--transform=tpctf3"
OPTIONS = {"method": "hard", "transform": fl.TPCTF(3)}
SPACING = 0.3, 0.1, 0.1


@pytest.fixture
def counts(rng):
    return np.float32(rng.poisson(5 + 200 * (rng.random((2, 6, 20, 20)) < 0.02)))


def write_ome(counts, mode="LaserScanningConfocalMicroscopy"):
    channels = [
        model.Channel(emission_wavelength=520, excitation_wavelength=488, acquisition_mode=mode),
        model.Channel(
            emission_wavelength=0.61, emission_wavelength_unit="µm", acquisition_mode=mode
        ),
    ]
    sizes = dict(zip(["size_c", "size_z", "size_y", "size_x"], counts.shape, strict=True))
    pixels = model.Pixels(
        dimension_order="XYZCT",
        type="float",
        size_t=1,
        physical_size_x=100,
        physical_size_x_unit="nm",
        physical_size_y=0.1,
        physical_size_z=0.3,
        channels=channels,
        tiff_data_blocks=[model.TiffData(plane_count=12)],
        **sizes,
    )
    objectives = [model.Objective(lens_na=0.3), model.Objective(lens_na=1.25, immersion="Oil")]
    image = model.Image(pixels=pixels, objective_settings={"id": objectives[1].id})
    xml = model.OME(images=[image], instruments=[model.Instrument(objectives=objectives)]).to_xml()
    pages = counts.reshape(12, 20, 20)
    tifffile.imwrite("a.ome.tif", pages, description=xml.encode(), metadata=None)


def computed(shape, **optics):
    return fl.microscope_psf(fitting_shape(shape, SPACING, **optics), SPACING, **optics)


def test_the_optics_come_from_the_file(run, counts):
    write_ome(counts)
    lines = run("deconvolve", "a.ome.tif", *FAST).splitlines()
    for words in "confocal (from", "NA 1.25 (from", "520 nm (from", "488 nm (from", "1.515 (from":
        assert words in lines[0]
    assert "pinhole 1 AU (assumed), voxels of 0.3 × 0.1 × 0.1 µm (from the file)" in lines[0]
    assert "channel 1" in lines[1]
    assert "excitation 610 nm (assumed)" in lines[1]
    optics = {"na": 1.25, "kind": "confocal", "immersion_index": 1.515}
    psfs = [
        computed((6, 20, 20), wavelength=a, excitation=b, **optics)
        for a, b in [(0.52, 0.488), (0.61,) * 2]
    ]
    expected = fl.deconvolve(counts, psfs, channel_axis=0, **OPTIONS)
    np.testing.assert_allclose(tifffile.imread("a-deconvolved.ome.tif"), expected, atol=0.1)


def test_flags_overrule_the_file(run, refused, counts):
    write_ome(counts, "SPIM")
    assert "SPIM" in refused("deconvolve", "a.ome.tif")
    flags = "--microscope=widefield", "--na=0.4", "--wavelength=0.5", "--immersion=water"
    said = run("deconvolve", "a.ome.tif", *flags, *FAST)
    assert "PSF: widefield, NA 0.4, emission 500 nm, immersion index 1.333, voxels" in said


def test_a_gaussian_or_a_file_for_each_channel(run, counts):
    tifffile.imwrite("a.tif", counts[:, 0], imagej=True, metadata={"axes": "CYX"})
    psfs = np.float32([gaussian_psf(1.5, 1.5, reach=7), gaussian_psf(1.5, 1, reach=7)])
    tifffile.imwrite("both.tif", psfs, imagej=True, metadata={"axes": "CYX"})
    np.save("second.npy", psfs[1])
    expected = fl.deconvolve(
        counts[:, 0], psfs, noise="poisson", strength=2, channel_axis=0, **OPTIONS
    )
    for flags in ["--psf=gaussian:1.5", "--psf=second.npy"], ["--psf=both.tif"]:
        said = run("deconvolve", "a.tif", *flags, "--noise=poisson", "--strength=2", "-f", *FAST)
        assert "poisson noise, gain" in said
        np.testing.assert_allclose(tifffile.imread("a-deconvolved.tif"), expected, atol=0.1)


def test_a_psf_of_another_voxel_size_gets_a_warning(invoke, counts):
    for name, x, step in ("a.tif", counts[0, 0], 0.1), ("p.tif", gaussian_psf(1, 1, reach=3), 0.05):
        options = {"resolution": (1 / step,) * 2, "metadata": {"unit": "um"}}
        tifffile.imwrite(name, np.float32(x), imagej=True, **options)
    assert "0.05 µm along Y" in invoke("deconvolve", "a.tif", "--psf=p.tif", *FAST)[2]


def test_streaming_in_tiles(run, monkeypatch, rng):
    monkeypatch.setattr(job, "_TILE_SAMPLES", 3000)
    x = np.uint16(rng.poisson(5 + 200 * (rng.random((40, 150)) < 0.02)))
    zarr.create_array("a.zarr", data=x, chunks=(16, 16))
    run("deconvolve", "a.zarr", "--psf=gaussian:1", "-o", "b.zarr", "--dtype=float32", *FAST)
    result = zarr.open_array("b.zarr")
    assert result.nchunks > 1
    expected = fl.deconvolve(np.float32(x), gaussian_psf(1, 1, reach=5), **OPTIONS)
    np.testing.assert_allclose(result, expected, atol=0.01)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--psf gaussian:SIGMA"),
        ("--psf gaussian:", "one positive number"),
        ("--psf gaussian:1,2", "or 3"),
        ("--psf gaussian:1e9", "too wide"),
        ("--psf gaussian:1 --psf gaussian:2", "must give one"),
        ("--psf gaussian:1 --na 1", "cannot go with --na"),
        ("--na 1.4 --wavelength 520", "--voxel-size Z,Y,X"),
        ("--na 1.4 --voxel-size 0.2,0.1", "--wavelength"),
        ("--wavelength 520 --voxel-size 0.2,0.1", "--na"),
        ("--na 1.4 --wavelength 520 --voxel-size 0.1", "along Z too"),
        ("--na 1.4 --wavelength 5 --voxel-size 0.2,0.1", "such as 520"),
        ("--na 1.4 --wavelength 520 --voxel-size 200,100", "one unit"),
        ("--na 1.4 --wavelength 520 --voxel-size 0.2,0.1 --immersion air", "under the immersion"),
        ("--na 1.4 --wavelength 520 --voxel-size 0.2,0.1 --immersion honey", "glycerol"),
        ("--na 1.4 --wavelength 520 --voxel-size 0.2,0.1 --microscope sted", "confocal"),
        ("--na 1.4 --wavelength 520 --voxel-size 0.2,0.1 --pinhole 2", "--microscope confocal"),
        ("--na 1.4 --wavelength 520 --voxel-size 0.2,0.1 --depth 5", "--sample-index"),
    ],
)
def test_bad_options(flags, message, refused, counts):
    np.save("a.npy", counts[0])
    assert message in refused("deconvolve", "a.npy", *flags.split())
