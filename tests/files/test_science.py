"""NIfTI, FITS and MRC, as nibabel, Astropy and mrcfile write and read them."""

import bz2
import gzip
import io
import struct
from pathlib import Path

import mrcfile
import ngff_zarr
import nibabel
import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from astropy.io import fits

import framelets as fl

AFFINE = np.array([[0, -2, 0.1, 90], [1.5, 0, 0, -126], [0, 0.1, 3, -72], [0, 0, 0, 1]])


@pytest.fixture
def volume(rng):
    return rng.normal(900, 50, (12, 20, 24)).astype(np.int16)


@pytest.mark.parametrize("ending", [".nii", ".nii.gz"])
@pytest.mark.parametrize(
    ("kind", "order"), [(nibabel.Nifti1Image, ">"), (nibabel.Nifti2Image, "<")]
)
def test_nifti_keeps_its_header_and_time_is_not_space(run, volume, ending, kind, order):
    x = np.stack([volume, volume[::-1] + 500], axis=-1)
    image = kind(x, AFFINE, kind.header_class(endianness=order), dtype=np.int16)
    image.header.set_slope_inter(0.5, -100)
    image.header["descrip"], image.header["pixdim"][4] = b"a scan", 2.5
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"a remark"))
    image.to_filename(f"a{ending}")
    run("denoise", f"a{ending}", "--sigma=25")
    before, after = nibabel.load(f"a{ending}"), nibabel.load(f"a-denoised{ending}")
    assert after.header == before.header
    assert after.header.extensions == before.header.extensions
    assert (after.dataobj.slope, after.dataobj.inter) == (0.5, -100)
    expected = fl.denoise(before.get_fdata(dtype="f4"), 25, axes=(0, 1, 2))
    np.testing.assert_allclose(after.get_fdata(), expected, atol=0.2501)
    run("denoise", f"a{ending}", "-o", "b.nii", "--sigma=25", "--dtype=float32")
    assert np.array_equal(nibabel.load("b.nii").get_fdata(), expected)


def test_nifti_to_and_from_other_formats(run, warned, volume):
    image = nibabel.Nifti1Image(volume, AFFINE)
    image.header.set_xyzt_units("mm")
    image.to_filename("a.nii")
    assert "affine" in warned("denoise", "a.nii", "-o", "b.tif", "--sigma=0")
    pixels = ome_types.from_tiff("b.tif").images[0].pixels
    assert (pixels.size_x, pixels.physical_size_x, pixels.physical_size_x_unit.value) == (
        12,
        1.5,
        "mm",
    )
    run("denoise", "b.tif", "-o", "c.nii", "--sigma=0")
    assert "voxel size" in warned("denoise", "c.nii", "-o", "d.npy", "--sigma=0")
    run("denoise", "d.npy", "-o", "e.nii", "--sigma=0")
    np.testing.assert_allclose(nibabel.load("c.nii").header.get_zooms(), image.header.get_zooms())
    assert np.array_equal(np.load("d.npy"), volume)
    assert np.array_equal(nibabel.load("e.nii").dataobj, volume)
    tifffile.imwrite("film.tif", volume, metadata={"axes": "TYX"})
    run("denoise", "film.tif", "-o", "film.nii", "--sigma=0")
    assert nibabel.load("film.nii").shape == (24, 20, 1, 12)


def test_nifti_in_colour(run, rgb):
    x = np.stack([rgb] * 2, axis=2)
    nibabel.Nifti1Image(x.view([(each, "u1") for each in "RGB"])[..., 0], AFFINE).to_filename(
        "a.nii"
    )
    run("denoise", "a.nii", "--sigma=20")
    result = np.asarray(nibabel.load("a-denoised.nii").dataobj)
    assert np.array_equal(result["G"], fl.denoise(x, 20, channel_axis=3)[..., 1])


def cards(header):
    return [each.image for each in header.cards if not each.keyword.endswith("SUM")]


@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz"])
@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
@pytest.mark.parametrize("dtype", ["u2", "i2", "u1", "f4"])
def test_fits_keeps_every_card_and_every_other_unit(run, warned, grey, name, kind, dtype):
    x, header = grey.astype(dtype), fits.Header([("CRVAL1", 10.5, "a place"), ("HISTORY", "flat")])
    header["HIERARCH ESO DET CHIP"], header["LONG"] = "one", "word " * 30
    if dtype == "f4":
        x[5:9] = np.nan
    lossless = (
        {"compression_type": "GZIP_2", "quantize_level": 0}
        if kind is fits.CompImageHDU and dtype == "f4"
        else {}
    )
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1, 2])])
    first = fits.PrimaryHDU(header=fits.Header([("OBSERVER", "us")]))
    units = [first, fits.ImageHDU(grey, name="ERR"), kind(x, header, name="SCI", **lossless), table]
    fits.HDUList(units).writeto(name, checksum=True)
    run("denoise", name, "-o", f"b{name[1:]}", "--sigma=20")
    with fits.open(name) as before, fits.open(f"b{name[1:]}", checksum=True) as after:
        assert [type(each) for each in after] == [type(each) for each in before]
        for old, new in zip(before, after, strict=True):
            added = [each for each in cards(new.header) if "framelets" in each]
            assert [each for each in cards(new.header) if each not in added] == cards(old.header)
            assert [each[:7] for each in added] == ["HISTORY"] * (new.name == "SCI")
            expected = fl.denoise(x, 20, nan_policy="omit") if new.name == "SCI" else old.data
            np.testing.assert_array_equal(new.data, expected)
    assert "FITS header; other HDUs" in warned("denoise", name, "-o", "b.tif")


@pytest.mark.parametrize("kind", [fits.PrimaryHDU, fits.CompImageHDU])
@pytest.mark.parametrize(
    "scaling", [{}, {"BSCALE": 0.25, "BZERO": 1000.0}, {"BSCALE": 1, "BZERO": 32768}]
)
def test_fits_keeps_its_scaling_and_blanks(run, grey, kind, scaling):
    raw = grey.astype(np.int16) - 100
    raw[10:30, 20:50] = 0
    unit = kind(raw)
    unit.header.update(scaling | {"BLANK": 0, "DATAMAX": 1e6})
    unit.writeto("a.fits")
    slope, zero = scaling.get("BSCALE", 1), scaling.get("BZERO", 0)
    run("denoise", "a.fits", "-o", "b.fits", f"--sigma={20 * slope}")
    run("denoise", "a.fits", "-o", "c.fits", f"--sigma={20 * slope}", "--dtype=float32")
    expected = fl.denoise(np.ma.masked_equal(raw.astype("f4"), 0), 20)
    with fits.open("b.fits", do_not_scale_image_data=True, uint=False) as after:
        header, stored = after[-1].header, after[-1].data
        assert {key: header[key] for key in [*scaling, "BLANK", "BITPIX"]} == scaling | {
            "BLANK": 0,
            "BITPIX": 16,
        }
        assert header["DATAMAX"] == float(stored.max()) * slope + zero
        assert np.array_equal(stored == 0, raw == 0)
        np.testing.assert_allclose(stored, expected.data, atol=1.6)
    np.testing.assert_allclose(
        fits.getdata("c.fits"), expected.filled(np.nan) * slope + zero, atol=0.1
    )


def test_quantised_tiles_stay_so_and_other_images_are_named(run, warned, grey):
    x = grey.astype("f4")
    x[5, 5:9] = np.nan
    units = [fits.CompImageHDU(x, name=f"CCD{at}", tile_shape=(20, 80)) for at in (1, 2)]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("a.fits.fz")
    assert "HDU 1 is read, not 2" in warned("denoise", "a.fits.fz", "--sigma=20")
    run("denoise", "a-denoised.fits.fz", "-o", "b.fits.fz", "--sigma=20", "--image=2")
    with fits.open("a.fits.fz") as before, fits.open("b.fits.fz") as after:
        for old, new in zip(before[1:], after[1:], strict=True):
            assert (new.compression_type, new.tile_shape) == ("RICE_1", (20, 80))
            np.testing.assert_allclose(
                new.data, fl.denoise(old.data, 20, nan_policy="omit"), atol=0.1
            )


def test_fits_with_unlawful_cards_colour_planes_or_no_image(run, refused, rgb):
    x = rgb.transpose(2, 0, 1)
    fits.writeto("a.fits", x, fits.Header([("ODD", 1), ("WORSE", 2)]))
    content = Path("a.fits").read_bytes().replace(b"ODD     =    ", b"odd key = a b")
    Path("a.fits").write_bytes(content.replace(b"WORSE   =    ", b"WORSE   = '\xe9\t"))
    run("denoise", "a.fits", "--sigma=20")
    result = Path("a-denoised.fits").read_bytes()
    assert result[2880:][: x.size] == fl.denoise(x, 20, channel_axis=0).tobytes()
    assert b"a b" in result[:2880]
    fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1])]).writeto("b.fits")
    assert "no image" in refused("denoise", "b.fits")


@pytest.mark.parametrize("is_stack", [False, True])
@pytest.mark.parametrize("dtype", ["i1", ">i2", "f2", "f4"])
def test_mrc_keeps_its_header_and_a_stack_is_not_a_volume(run, volume, is_stack, dtype):
    x = (volume // 16).astype(dtype)
    with mrcfile.new("a.mrc", x) as file:
        file.set_image_stack() if is_stack else file.set_volume()
        file.set_extended_header(np.frombuffer(b"tilt angles." * 8, "V1"))
        file.voxel_size, file.header.origin, file.header.exttyp = (1.5, 2, 3), (4, 5, 6), b"SERI"
    run("denoise", "a.mrc", "-o", "b.mrc", "--sigma=3")
    assert mrcfile.validate("b.mrc") or dtype == "f2"  # It sums those in their own precision.
    with mrcfile.open("a.mrc") as before, mrcfile.open("b.mrc") as after:
        changed = {
            key
            for key in before.header.dtype.names
            if np.any(before.header[key] != after.header[key])
        }
        assert changed <= {"dmin", "dmax", "dmean", "rms"}
        assert after.extended_header.tobytes() == before.extended_header.tobytes()
        assert np.array_equal(after.data, fl.denoise(x, 3, axes=(1, 2) if is_stack else None))


def test_mrc_to_and_from_other_formats(run, warned, volume):
    with mrcfile.new("a.mrc", volume) as file:
        file.voxel_size, file.header.origin = (1.5, 2, 3), (4, 5, 6)
    assert "Comment" in warned("denoise", "a.mrc", "-o", "b.ome.zarr", "--sigma=0")
    (image,) = ngff_zarr.from_ngff_zarr("b.ome.zarr").images
    assert (image.scale, image.axes_units["x"]) == ({"z": 3, "y": 2, "x": 1.5}, "angstrom")
    run("denoise", "b.ome.zarr", "-o", "c.mrc", "--sigma=0")
    run("denoise", "b.ome.zarr", "-o", "c.mrcs", "--sigma=0")
    with mrcfile.open("c.mrc") as after, mrcfile.open("c.mrcs") as stack:
        assert (after.voxel_size.item(), after.header.origin.item()) == ((1.5, 2, 3), (4, 5, 6))
        assert (after.is_volume(), stack.is_image_stack()) == (True, True)
    assert mrcfile.validate("c.mrc", io.StringIO())


def test_imods_unsigned_bytes_in_a_file_with_no_signature(run, grey):
    mrcfile.write("a.mrc", grey.view("i1"))
    content = bytearray(Path("a.mrc").read_bytes())
    content[152:160], content[208:216] = struct.pack("<ii", 1146047817, 0), bytes(8)
    Path("a.mrc").write_bytes(content)
    run("denoise", "a.mrc", "--sigma=20")
    assert Path("a-denoised.mrc").read_bytes()[1024:] == fl.denoise(grey, 20).tobytes()


@pytest.mark.parametrize("source", ["a.nii", "a.fits", "a.mrc"])
def test_files_past_the_limit_stream_to_zarr(invoke, volume, source):
    x = volume.astype(np.uint16)
    nibabel.Nifti1Image(x, np.eye(4)).to_filename("a.nii")
    fits.writeto("a.fits", x)
    mrcfile.write("a.mrc", x)
    assert invoke("denoise", source, "-o", "b.zarr", "--max-samples=100")[0] == 0
    np.testing.assert_array_equal(zarr.open_array("b.zarr")[...], fl.denoise(x), strict=True)


def test_fits_may_lack_its_last_padding(run, grey):
    fits.writeto("a.fits", grey)
    Path("a.fits").write_bytes(Path("a.fits").read_bytes()[: 2880 + grey.size])
    run("denoise", "a.fits", "--sigma=0")
    assert np.array_equal(fits.getdata("a-denoised.fits"), grey)


def test_axes_of_one_sample_are_no_obstacle(run, volume):
    zarr.create_array("a.zarr", data=volume[None, None], dimension_names=list("tczyx"))
    for target in ("b.mrc", "b.nii"):
        run("denoise", "a.zarr", "-o", target, "--sigma=0")
    assert np.array_equal(mrcfile.read("b.mrc"), volume)
    assert np.array_equal(nibabel.load("b.nii").dataobj, volume.T)


@pytest.mark.parametrize("target", ["b.fits", "b.nii"])
def test_channels_stay_channels_and_alpha_is_named(run, warned, rgb, target):
    tifffile.imwrite("a.tif", np.dstack([rgb, rgb[::-1, :, 0]]))
    assert "alpha" in warned("denoise", "a.tif", "-o", target, "--sigma=0")
    run("denoise", target, "--sigma=20")
    read = fits.getdata if target == "b.fits" else lambda name: nibabel.load(name).dataobj[...].T
    before, after = (np.squeeze(read(name)) for name in (target, target.replace("b", "b-denoised")))
    turned = (0, 1, 2) if target == "b.fits" else (0, 2, 1)
    assert np.array_equal(before[:3], rgb.transpose(2, 0, 1))
    expected = fl.denoise(before.transpose(turned), 20, channel_axis=0)
    assert np.array_equal(after.transpose(turned), expected)


def old_mrc(name, data, label=None, **fields):
    """Write space group 0 with MZ = NZ, as programs did before MRC2014."""
    with mrcfile.new(name) as file:
        file.set_data(data)
        file.voxel_size = 1, 2, 3
        file.add_label(label or "a label")
        for key, value in ({"ispg": 0} | fields).items():
            file.header[key] = value


@pytest.mark.parametrize(
    ("name", "label", "beside", "is_volume"),
    [
        ("a.mrc", None, "b.tlt", True),
        ("a.map", None, "a.tlt", True),
        ("a.rec", "SerialEM: Digitized", "a.tlt", True),
        ("a.mrc", "Tilt axis angle = 85. TILT: Tomographic reconstruction", "a.tlt", True),
        ("a.mrc", "SerialEM: Digitized", "b.tlt", False),
        ("a.mrc", None, "a.mrc.mdoc", False),
        ("a.mrc", None, "a.rawtlt", False),
        ("a.st", None, "b.tlt", False),
    ],
)
def test_an_old_volume_is_told_from_a_tilt_series(invoke, volume, name, label, beside, is_volume):
    old_mrc(name, volume, label)
    Path(beside).touch()
    assert invoke("denoise", name, "-o", "b.nii", "--sigma=50")[0] == 0
    result = nibabel.load("b.nii")
    expected = fl.denoise(volume, 50, axes=None if is_volume else (1, 2))
    assert np.array_equal(np.squeeze(result.dataobj).T, expected)
    assert result.header.get_zooms()[2] == pytest.approx(3e-4 if is_volume else 1)


@pytest.mark.parametrize(("dtype", "low", "high"), [("u1", 0, 255), ("i1", -128, 127)])
def test_bytes_are_unsigned_if_the_header_says_they_pass_127(run, grey, dtype, low, high):
    x = (grey.astype(int) + low).astype(dtype)
    old_mrc("a.mrc", x.view("i1"), dmin=low, dmax=high)
    run("denoise", "a.mrc", "--sigma=20")
    with mrcfile.open("a-denoised.mrc") as file:
        assert np.array_equal(file.data.view(dtype), expected := fl.denoise(x, 20))
        assert (file.header.dmin, file.header.dmax) == (expected.min(), expected.max())


@pytest.mark.parametrize("width", [80, 79])
def test_samples_of_four_bits_become_bytes(run, grey, width):
    x = grey >> 4
    old_mrc("a.mrc", (x[:, ::2] | x[:, 1::2] << 4).view("i1"), mode=101, nx=width)
    run("denoise", "a.mrc", "--sigma=1")
    assert np.array_equal(mrcfile.read("a-denoised.mrc"), fl.denoise(x[:, :width], 1))


def test_a_length_in_glmin_stays(run, rng):
    x = rng.normal(0, 1, (40000, 1, 1)).astype("f4")
    with pytest.warns(UserWarning, match="large vector"):
        nibabel.Nifti1Image(x, np.eye(4)).to_filename("a.nii")
    run("denoise", "a.nii", "--sigma=1")
    assert np.array_equal(nibabel.load("a-denoised.nii").dataobj, fl.denoise(x, 1))


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["DECONV", "PSF"], "only HDU 1 is read, not 2 (1 is DECONV, 2 is PSF)"),
        (["PSF", "CONTINUUM"], "only HDU 2 is read, not 1"),
        (["VAR_POISSON", "JUNCTION"], ""),
        (["SERRA", "ICCProfile"], ""),
        (["ERR2", "FLUX"], ""),
    ],
)
def test_hdus_are_told_by_whole_words(invoke, grey, names, words):
    units = (fits.ImageHDU(grey, name=each) for each in names)
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("a.fits")
    status, _, errors = invoke("denoise", "a.fits", "--sigma=20")
    assert (status, bool(errors), words in errors) == (0, bool(words), True)
    changed = [each for each in names if (fits.getdata("a-denoised.fits", each) != grey).any()]
    assert changed == [each for each in names if each[:3] not in ("PSF", "VAR", "ERR", "ICC")]


def test_fits_in_bzip2(run, grey):
    fits.HDUList([fits.PrimaryHDU(grey), fits.ImageHDU(grey, name="DQ")]).writeto("a.fits.bz2")
    run("denoise", "a.fits.bz2", "--sigma=20")
    assert Path("a-denoised.fits.bz2").read_bytes().startswith(b"BZh")
    assert np.array_equal(fits.getdata("a-denoised.fits.bz2"), fl.denoise(grey, 20))
    assert np.array_equal(fits.getdata("a-denoised.fits.bz2", "DQ"), grey)


def test_hcompress_is_dithered_as_cfitsio_allows(run, grey):
    fits.CompImageHDU(grey.astype("f4"), compression_type="HCOMPRESS_1").writeto("a.fz")
    run("denoise", "a.fz", "--sigma=20")
    header = fits.getheader("a-denoised.fz", 1, disable_image_compression=True)
    assert (header["ZCMPTYPE"], header["ZQUANTIZ"]) == ("HCOMPRESS_1", "SUBTRACTIVE_DITHER_1")


@pytest.mark.parametrize(
    ("shape", "is_second", "words"),
    [
        ((45000, 45000), False, "past the limit of"),
        ((32768, 32768), False, "would unpack to"),
        ((45000, 45000), True, "past the limit of"),
    ],
)
def test_a_compressed_fits_is_refused_by_its_headers(refused, grey, shape, is_second, words):
    """The samples are absent, so a reader that went on to them would call the file damaged."""
    kind, start = fits.ImageHDU if is_second else fits.PrimaryHDU, io.BytesIO()
    if is_second:
        fits.PrimaryHDU(grey).writeto(start)
    header = kind(np.broadcast_to(0.0, shape)).header.tostring().encode()
    Path("a.fits.gz").write_bytes(gzip.compress(start.getvalue() + header))
    assert words in refused("denoise", "a.fits.gz")


@pytest.mark.parametrize("ending", [".fits.gz", ".nii.gz", ".mrc.gz", ".fits.bz2"])
def test_faults_of_compressed_files_are_named(run, refused, grey, ending):
    np.save("a.npy", grey)
    run("denoise", "a.npy", "-o", name := f"a{ending}", "--strength=0")
    assert "unpack it first" in refused("denoise", name, "-o", "b.zarr", "--max-samples=99")
    content, module = Path(name).read_bytes(), gzip if ending.endswith("gz") else bz2
    for broken in content[:30], content[:-900], module.compress(module.decompress(content)[:-3000]):
        Path(name).write_bytes(broken)
        assert "cut short" in refused("denoise", name)
    Path(name).write_bytes(content + module.compress(bytes(1 << 20)) * 20)
    assert "far more than its header" in refused("denoise", name)
