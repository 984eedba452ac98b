"""TIFF's pages, tones and tags, as tifffile and Pillow read the results."""

import tracemalloc
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from pictures import tiff_file
from PIL import Image

import framelets as fl
from framelets.files.format import Request
from framelets.files.images import open_picture

COMPRESSIONS = pytest.mark.parametrize("compression", [None, "lzw"])


def tags_of(name):
    with tifffile.TiffFile(name) as file:
        pages = [[(tag.code, repr(tag.value)) for tag in page.aspage().tags] for page in file.pages]
    return [[each for each in page if each[0] not in (273, 278, 279)] for page in pages]


def test_planar_big_endian_compressed_floats(run, rgb):
    x = rgb.transpose(2, 0, 1).astype(np.float32)
    tifffile.imwrite(
        "a.tif", x, photometric="rgb", planarconfig="separate", byteorder=">", compression="lzw"
    )
    run("denoise", "a.tif", "--sigma", "20")
    np.testing.assert_array_equal(
        tifffile.imread("a-denoised.tif"), fl.denoise(x, 20, channel_axis=0), strict=True
    )


@pytest.mark.parametrize("flag", [0, 1])
@pytest.mark.parametrize("metadata", [None, {}])
def test_a_thumbnail_that_comes_first_is_not_the_picture(warned, rgb, flag, metadata):
    with tifffile.TiffWriter("a.tif") as file:
        artist = [(315, "s", 0, "Zoë".encode(), True)]
        file.write(rgb[::5, ::5], subfiletype=flag, subifds=1, extratags=artist, metadata=metadata)
        file.write(rgb, metadata=metadata)
    assert "previews" in warned("denoise", "a.tif", "-o", "b.tif", "--sigma=20")
    assert np.array_equal(tifffile.imread("b.tif"), fl.denoise(rgb, 20, channel_axis=2))
    assert (315, "'Zoë'") in tags_of("b.tif")[0]


@COMPRESSIONS
@pytest.mark.parametrize("flag", [0, 1])
def test_a_preview_is_remade(run, grey, compression, flag):
    x = grey * np.uint16(200)
    with tifffile.TiffWriter("a.tif") as file:
        file.write(x, compression=compression, metadata=None)
        file.write(np.dstack([grey[2::5, 2::5]] * 3), subfiletype=flag, metadata=None)
    run("denoise", "a.tif", "-o", "b.tif", "--sigma=4000")
    clean, preview = (tifffile.imread("b.tif", key=key) for key in (0, 1))
    assert np.array_equal(clean, fl.denoise(x, 4000))
    means = clean.reshape(12, 5, 16, 5).mean((1, 3))
    assert np.corrcoef(preview[..., 0].ravel(), means.ravel())[0, 1] > 0.999


@COMPRESSIONS
def test_separate_images_are_chosen_and_the_others_stay(
    run, warned, refused, grey, rng, compression
):
    parts = [grey, grey[::-1, 10:], rng.integers(0, 255, (9, 9), np.uint8)]
    for name, chosen in (("a.tif", parts), ("c.tif", parts[::2])):
        with tifffile.TiffWriter(name) as file:
            for each in chosen:
                file.write(each, compression=compression)
    assert "--image" in refused("denoise", "a.tif")
    run("denoise", "a.tif", "-o", "b.tif", "--image=1", "--sigma=20")
    for series, expected in enumerate([grey, fl.denoise(parts[1], 20), parts[2]]):
        assert np.array_equal(tifffile.imread("b.tif", series=series), expected)
    assert "copied as they are" in warned("denoise", "c.tif", "-o", "d.tif")
    assert np.array_equal(tifffile.imread("d.tif", series=1), parts[2])


@pytest.mark.parametrize("photometric", [0, 1])
@pytest.mark.parametrize("bits", [1, 2, 4])
@pytest.mark.parametrize("target", ["b.tif", "b.png", "b.zarr"])
def test_few_bits_look_as_they_did(run, grey, bits, photometric, target):
    packed = np.packbits(np.unpackbits(grey[..., None], axis=2)[..., :bits])
    Path("a.tif").write_bytes(tiff_file(80, 60, bits, photometric, packed.tobytes()))
    run("denoise", "a.tif", "-o", target, "--sigma=0")
    with Image.open("a.tif") as before:
        after = zarr.open(target) if target == "b.zarr" else imagecodecs.imread(target)
        assert np.array_equal(after, before.convert("L"))


def test_twelve_bits_keep_their_values_and_their_look(run, grey):
    x = grey.astype(">u2") * 16 + 15
    packed = np.packbits(np.unpackbits(x.astype(">u2").view("u1").reshape(-1, 2), axis=1)[:, 4:])
    Path("a.tif").write_bytes(tiff_file(80, 60, 12, 1, packed.tobytes()))
    run("denoise", "a.tif", "-o", "b.tif", "--sigma=300")
    assert np.array_equal(tifffile.imread("b.tif"), fl.denoise(x, 300).clip(max=4095))
    assert (258, "12") in tags_of("b.tif")[0]
    run("denoise", "a.tif", "-o", "b.png", "--sigma=0")
    np.testing.assert_allclose(imagecodecs.imread("b.png") / 65535, x / 4095, atol=1e-5)


@pytest.mark.parametrize("scale", [1, 257])
def test_a_colour_map_of_either_range(run, grey, rng, scale):
    palette = rng.integers(0, 256, (3, 256), np.uint16)
    tifffile.imwrite("a.tif", grey, photometric="palette", colormap=palette * scale)
    run("denoise", "a.tif", "--sigma=0")
    assert np.array_equal(tifffile.imread("a-denoised.tif"), palette.T[grey])


@COMPRESSIONS
@pytest.mark.parametrize(("dtype", "white"), [("f4", 1), ("i2", -1)])
def test_white_as_zero_is_kept_or_turned_round(run, grey, dtype, white, compression):
    x = (grey / (255 if dtype == "f4" else 1)).astype(dtype)
    tifffile.imwrite("a.tif", x, photometric="miniswhite", compression=compression)
    for target in ("b.tif", "b.npy", "b.zarr"):
        run("denoise", "a.tif", "-o", target, "--sigma=0")
    assert tags_of("b.tif") == tags_of("a.tif")
    assert np.array_equal(tifffile.imread("b.tif"), x)
    assert np.array_equal(np.load("b.npy"), white - x)
    assert np.array_equal(zarr.open("b.zarr"), white - x)


def test_premultiplied_alpha(run, rgb):
    alpha = np.broadcast_to(np.linspace(0, 255, 80).astype(np.uint8), (60, 80))
    x = np.dstack([np.rint(rgb * (alpha[..., None] / 255)).astype(np.uint8), alpha])
    tifffile.imwrite("a.tif", x, extrasamples=["assocalpha"])
    run("denoise", "a.tif", "-o", "b.png", "--sigma=0")
    with Image.open("a.tif") as before:
        np.testing.assert_allclose(imagecodecs.imread("b.png"), before.convert("RGBA"), atol=1)
    run("denoise", "a.tif", "-o", "b.tif", "--sigma=20")
    assert tags_of("b.tif") == tags_of("a.tif")
    assert (tifffile.imread("b.tif")[..., :3].max(axis=2) <= alpha).all()


@pytest.mark.parametrize(
    ("photometric", "extras"),
    [
        ("rgb", [0]),
        ("rgb", [7]),
        ("rgb", [2, 0]),
        ("rgb", [0, 2]),
        ("minisblack", [0]),
        ("rgb", [999]),
    ],
)
@COMPRESSIONS
def test_bands_are_denoised_and_alpha_is_not(run, refused, rgb, photometric, extras, compression):
    count = 3 if photometric == "rgb" else 1
    x = np.dstack([rgb, rgb[::-1]])[..., : count + len(extras)]
    tifffile.imwrite(
        "a.tif",
        x,
        photometric=photometric,
        planarconfig="contig",
        extrasamples=[0] * len(extras),
        compression=compression,
    )
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages[0].tags[338].overwrite(extras)
    run("denoise", "a.tif", "-o", "b.tif", "--sigma=20")
    bands = [at for at, kind in enumerate([0] * count + extras) if kind not in (2, 999)]
    x[..., bands] = fl.denoise(x[..., bands], 20, channel_axis=2)
    assert np.array_equal(tifffile.imread("b.tif"), x)
    if extras != [999]:
        assert "cannot hold" in refused("denoise", "a.tif", "-o", "b.png")


@COMPRESSIONS
@pytest.mark.parametrize("order", "<>")
def test_every_page_keeps_every_tag(run, warned, grey, compression, order):
    with tifffile.TiffWriter("a.tif", byteorder=order) as file:
        for at in range(3):
            own = [
                (34682, "s", 0, b"[Scan]\r\nPixelWidth=2e-9\r\nPixelHeight=2e-9\r\n", True),
                (33432, "s", 0, "© Zoë".encode(), True),
                (65000, "d", 2, (at, 0.5), True),
                (65001, 10, 1, (-3, 7), True),
                (33723, 7, 9, b"\x1c\x02\x78\x00\x04Zoe.", True),
                (700, 1, 4, b"<x/>", True),
                (281, "H", 1, 255, True),
            ]
            options = {
                "compression": compression,
                "software": "Scope",
                "resolution": ((7, 3), (9, 2)),
            }
            file.write(
                np.roll(grey, at),
                description=f"frame {at}",
                metadata=None,
                extratags=own,
                **options,
            )
    run("denoise", "a.tif", "-o", "b.tif", "--sigma=20")
    assert tags_of("b.tif") == tags_of("a.tif")
    assert np.array_equal(tifffile.imread("b.tif"), fl.denoise(tifffile.imread("a.tif"), 20))
    assert "65000" in warned("denoise", "a.tif", "-o", "b.ome.zarr", "--sigma=0")
    assert zarr.open("b.ome.zarr").attrs["ome"]["multiscales"][0]["axes"][2]["unit"] == "nanometer"


@COMPRESSIONS
def test_extremes_are_remade(run, grey, compression):
    own = [(340, "B", 1, 0, True), (341, "B", 1, 254, True), (281, "H", 1, 254, True)]
    tifffile.imwrite("a.tif", grey, extratags=own, compression=compression)
    run("denoise", "a.tif", "-o", "b.tif", "--sigma=40")
    with tifffile.TiffFile("b.tif") as file:
        clean, found = file.asarray(), [file.pages[0].tags[code].value for code in (340, 341, 281)]
    assert found == [clean.min(), clean.max(), clean.max()]


def test_what_a_makers_tag_points_at_stays_or_is_named(run, warned, grey):
    """The picture is the second page. The first is a JPEG of it, as from Olympus's programs."""
    with tifffile.TiffWriter("a.tif") as file:
        file.write(np.dstack([grey] * 3), compression="jpeg", metadata=None)
        file.write(
            grey * np.uint16(9), extratags=[(34362, "d", 8, (0.0,) * 8, True)], metadata=None
        )
    with Path("a.tif").open("ab") as file:
        at = file.tell()
        file.write(b"the maker's block")
    run("denoise", "a.tif", "-o", "b.tif", "--sigma=180")
    assert Path("b.tif").read_bytes()[at:].startswith(b"the maker's block")
    preview, clean = (tifffile.imread("b.tif", key=key) for key in (0, 1))
    assert np.array_equal(clean, fl.denoise(grey * np.uint16(9), 180))
    assert np.corrcoef(preview[..., 1].ravel(), clean.ravel())[0, 1] > 0.999
    assert "34362" in warned("denoise", "a.tif", "-o", "c.tif", "--dtype=float32")


@pytest.mark.parametrize("options", [{}, {"rowsperstrip": 7}, {"tile": (256, 256)}])
def test_a_region_takes_memory_for_itself_alone(invoke, options):
    x = np.add.outer(np.arange(2000, dtype=np.uint16), np.arange(3000, dtype=np.uint16))
    tifffile.imwrite("a.tif", x, **options)
    data, region = open_picture(Path("a.tif"), Request()).data, np.s_[900:1100, 1700:1900]
    data[region]
    tracemalloc.start()
    found = data[region]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(found, x[region])
    assert peak < x.nbytes / 5


@COMPRESSIONS
def test_a_grey_palette_with_a_few_colours_for_annotations(run, warned, grey, compression):
    palette = np.tile(np.arange(256, dtype=np.uint16) * 257, (3, 1))
    palette[:, 9::9] = [[0], [65535], [0]]
    grey += (grey % 9 == 0) & (grey > 0)
    grey[50, 10:40] = 18
    tifffile.imwrite("a.tif", grey, colormap=palette, compression=compression)
    run("denoise", "a.tif", "-o", "b.tif", "--sigma=20")
    with Image.open("b.tif") as result:
        is_green = (np.asarray(result.convert("RGB")) == (0, 255, 0)).all(axis=2)
        np.testing.assert_allclose(
            result, fl.denoise(np.ma.masked_equal(grey, 18), 20).data, atol=1
        )
    assert np.array_equal(is_green, grey == 18)
    assert "annotations" in warned("denoise", "a.tif", "-o", "b.zarr")
