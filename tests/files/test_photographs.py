"""PNG, JPEG, WebP, BMP, PNM, AVIF and HEIC, through the command."""

import io
import struct
import tracemalloc
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from pictures import png_chunk, png_chunks, segment
from PIL import Image, ImageCms, ImageOps, IptcImagePlugin

import framelets as fl
from framelets.files.format import Request
from framelets.files.images import read_picture

XMP = '<x:xmpmeta xmlns:x="adobe:ns:meta/"><dc:rights>© Zoë</dc:rights></x:xmpmeta>'.encode()
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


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


@pytest.mark.parametrize("source", ["jpg", "png", "tif", "webp", "avif"])
@pytest.mark.parametrize("target", ["JPG", "png", "tif", "webp", "avif"])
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
        if not {source, target} & {"webp", "avif"}:
            assert result.info["dpi"] == pytest.approx((300, 150), abs=0.1)
    assert ("resolution" in warnings) == (
        target in ("webp", "avif") and source not in ("webp", "avif")
    )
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


def jpeg(x, **options):
    Image.fromarray(x).save(stream := io.BytesIO(), "JPEG", **{"quality": 95} | options)
    return stream.getvalue()


def with_segments(content, *segments):
    return content[:2] + b"".join(segments) + content[2:]


def roughness(image):
    return abs(np.diff(np.asarray(image, float), axis=1)).mean()


@pytest.mark.parametrize("target", ["jpg", "png", "tif", "webp", "avif"])
def test_xmp_and_text_outside_ascii_survive(run, rgb, target):
    exif = Image.Exif()
    exif[33432] = "© Zoë".encode()
    stream = exif.tobytes()
    Path("a.jpg").write_bytes(jpeg(rgb, xmp=XMP, exif=stream))
    run("denoise", "a.jpg", "-o", f"b.{target}", "--sigma=0")
    run("denoise", f"b.{target}", "-o", "c.jpg", "--sigma=0")
    for name in (f"b.{target}", "c.jpg"):
        with Image.open(name) as result:
            assert result.info["xmp"] == XMP
        assert "© Zoë".encode() in Path(name).read_bytes()


def test_a_jpeg_keeps_its_segments_and_names_those_it_loses(run, warned, rgb):
    iptc = b"\x1c\x02\x78\x00\x04Zoe."
    resources = b"Photoshop 3.0\0" + b"8BIM\x04\x04\0\0" + struct.pack(">I", 9) + iptc + b"\0"
    own = [segment(0xED, resources), segment(0xE7, b"MAKER\0abc"), segment(0xFE, b"a remark")]
    Path("a.jpg").write_bytes(with_segments(jpeg(rgb), *own) + b"\0\0\0\x18ftypmp42 a film")
    run("denoise", "a.jpg", "-o", "b.jpg")
    content = Path("b.jpg").read_bytes()
    assert all(each in content for each in own)
    assert content.endswith(b"\xff\xd9\0\0\0\x18ftypmp42 a film")
    message = warned("denoise", "a.jpg", "-o", "b.png")
    assert all(each in message for each in ("IPTC", "APP7", "film"))
    with Image.open("b.png") as result:
        assert result.text == {"Comment": "a remark"}
    assert "IPTC" not in warned("denoise", "a.jpg", "-o", "b.tif")
    run("denoise", "b.tif", "-o", "c.jpg")
    with Image.open("c.jpg") as result:
        assert IptcImagePlugin.getiptcinfo(result) == {(2, 120): b"Zoe."}
    Path("signed.jpg").write_bytes(with_segments(jpeg(rgb), segment(0xEB, b"JP\0\1jumbc2pa")))
    assert "content credentials" in warned("denoise", "signed.jpg")
    assert b"c2pa" not in Path("signed-denoised.jpg").read_bytes()


def test_a_gain_map_stays_where_the_index_says_and_a_preview_is_remade(run, warned, rgb):
    packet = b'<x:xmpmeta><rdf:Description hdrgm:Version="1.0" dc:a="b"/></x:xmpmeta>'
    noisy, gains = jpeg(rgb[:, :]), jpeg(rgb[::4, ::4, 0], xmp=packet)
    primary = jpeg(rgb, xmp=packet)
    directory = struct.pack(">H" + "HHII" * 2 + "I", 2, 0xB001, 4, 1, 3, 0xB002, 7, 48, 38, 0)
    size = len(primary) + 4 + 4 + 8 + len(directory) + 48
    entries = [
        (0x30000, size, 0),
        (0x10001, len(noisy), size - 10),
        (0, len(gains), size - 10 + len(noisy)),
    ]
    index = (
        b"MPF\0MM\0*\0\0\0\x08" + directory + b"".join(struct.pack(">III4x", *e) for e in entries)
    )
    Path("a.jpg").write_bytes(with_segments(primary, segment(0xE2, index)) + noisy + gains)
    run("denoise", "a.jpg", "-o", "b.jpg", "--sigma=20")
    content = Path("b.jpg").read_bytes()
    with Image.open("b.jpg") as result:
        assert result.info["xmp"] == packet
        first, *others = result._getmp()[0xB002]
        parts = [
            content[result.info["mpoffset"] + each["DataOffset"] :][: each["Size"]]
            for each in others
        ]
    assert content[first["Size"] :] == b"".join(parts)
    assert parts[1] == gains
    assert roughness(Image.open(io.BytesIO(parts[0]))) < roughness(rgb) / 2
    assert "HDR gain map" in warned("denoise", "a.jpg", "-o", "b.png")
    with Image.open("b.png") as result:
        assert result.info["xmp"] == packet.replace(b' hdrgm:Version="1.0"', b"")


@pytest.mark.parametrize("target", ["jpg", "png"])
def test_the_exif_thumbnail_is_remade_and_the_rest_stays_in_place(run, rgb, target):
    small = jpeg(rgb)
    first = struct.pack("<HHHI4sI", 1, 271, 2, 4, b"Abc", 26)
    second = struct.pack("<H" + "HHII" * 2 + "I", 2, 513, 4, 1, 56, 514, 4, 1, len(small), 0)
    Path("a.jpg").write_bytes(jpeg(rgb, exif=b"Exif\0\0II*\0\x08\0\0\0" + first + second + small))
    run("denoise", "a.jpg", "-o", f"b.{target}", "--sigma=20")
    with Image.open(f"b.{target}") as result:
        stream, tags = result.info["exif"][6:], result.getexif().get_ifd(-1)
    assert stream[8:26] == first
    assert roughness(Image.open(io.BytesIO(stream[tags[513] :][: tags[514]]))) < roughness(rgb) / 2


@pytest.mark.parametrize(
    "stream", [b"nonsense", b"II*\0\xff\xff\xff\x7f", b"MM\0*\0\0\0\x08\0\x09abc"]
)
@pytest.mark.parametrize("target", ["tif", "avif"])
def test_malformed_exif_is_named(warned, rgb, stream, target):
    Path("a.jpg").write_bytes(with_segments(jpeg(rgb), segment(0xE1, b"Exif\0\0" + stream)))
    assert "damaged EXIF" in warned("denoise", "a.jpg", "-o", f"b.{target}", "--sigma=0")
    with Image.open(f"b.{target}") as result:
        assert np.asarray(result).shape == rgb.shape


def test_a_png_keeps_the_chunks_that_are_still_true(warned, rgb):
    true = [
        (b"prVt", b"ours"),
        (b"sCAL", b"\x011e-6\x001e-6"),
        (b"oFFs", bytes(9)),
        (b"gAMA", b"\0\1\x86\xa0"),
    ]
    true += [
        (b"zTXt", b"Author\0\0" + zlib.compress(b"Zo\xeb")),
        (b"tEXt", b"Lab\0one"),
        (b"tEXt", b"Lab\0two"),
    ]
    content = bytes(imagecodecs.png_encode(rgb))
    added = b"".join(
        png_chunk(*each) for each in [*true, (b"prVT", b"of the samples"), (b"sBIT", b"\5\6\5")]
    )
    Path("a.png").write_bytes(content[:33] + added + content[33:])
    assert "chunk prVT; PNG chunk sBIT" in warned("denoise", "a.png", "-o", "b.png")
    found = png_chunks(Path("b.png").read_bytes())
    assert [each for each in found if each[0] not in (b"IHDR", b"IDAT", b"IEND")] == true
    message = warned("denoise", "a.png", "-o", "b.tif")
    assert all(each in message for each in ("prVt", "sCAL", "gAMA", "'Lab'"))
    assert (
        tifffile.TiffFile(io.BytesIO(Path("b.tif").read_bytes())).pages[0].tags[315].value == "Zoë"
    )


@pytest.mark.parametrize("kind", ["png", "bmp", "tif"])
def test_a_grey_palette_gives_one_channel(run, grey, kind):
    image = Image.fromarray(grey).convert("P")
    image.putpalette(np.repeat(np.arange(255, -1, -1), 3).tolist())
    image.save(f"a.{kind}")
    run("denoise", f"a.{kind}", "--sigma=20")
    with Image.open(f"a-denoised.{kind}") as result:
        assert np.array_equal(result, fl.denoise(255 - grey, 20))


@pytest.mark.parametrize("white", [15, 255, 1023, 65535])
@pytest.mark.parametrize("magic", ["P2", "P3", "P5", "P6"])
def test_pnm_keeps_its_depth(run, warned, rgb, white, magic):
    x = np.rint((rgb if magic in "P3 P6" else rgb[..., 0]) * (white / 255)).astype(
        ">u2" if white > 255 else "u1"
    )
    body = x.tobytes() if magic in "P5 P6" else " ".join(map(str, x.ravel())).encode()
    Path("a.pnm").write_bytes(f"{magic}\n# a remark\n80 60 # sides\n{white}\n".encode() + body)
    run("denoise", "a.pnm", f"--sigma={white / 12}", "--method=hard")
    expected = fl.denoise(
        x, white / 12, method="hard", channel_axis=2 if x.ndim > 2 else None
    ).clip(max=white)
    header = f"P{3 + x.ndim}\n# a remark\n# sides\n80 60\n{white}\n".encode()
    assert Path("a-denoised.pnm").read_bytes() == header + expected.astype(x.dtype).tobytes()
    run("denoise", "a.pnm", "-o", "b.png", "--sigma=0")
    shown = imagecodecs.imread("b.png")
    np.testing.assert_allclose(shown / np.iinfo(shown.dtype).max, x / white, atol=0.5 / 255)


def test_pnm_by_pillow_and_its_faults(run, refused, rgb):
    for mode, name in [("RGB", "a.ppm"), ("L", "a.pgm"), ("1", "a.pbm")]:
        (image := Image.fromarray(rgb).convert(mode)).save(name)
        run("denoise", name, "--sigma=0", "--force")
        written = Path(f"a-denoised{name[1:]}".replace("pbm", "pgm")).read_bytes()
        with Image.open(io.BytesIO(written)) as result:  # Windows cannot replace a mapped file.
            assert np.array_equal(result.convert("RGB"), image.convert("RGB"))
    assert "cannot hold" in refused("denoise", "a.ppm", "-o", "b.pgm")
    Path("a.pgm").write_bytes(Path("a.pgm").read_bytes() * 2)
    assert "several" in refused("denoise", "a.pgm", "-o", "b.png")
    for content in [b"P5 4 4 255\nabc", b"P2 1 1 9 10", b"P5 0 0 255\n", b"P6 # nothing"]:
        Path("a.pgm").write_bytes(content)
        assert "damaged" in refused("denoise", "a.pgm", "-o", "b.png")


@pytest.mark.parametrize(("bits", "count"), [(10, 3), (12, 4), (10, 1)])
def test_deep_avif_keeps_its_depth(run, rgb, bits, count):
    x = (np.dstack([rgb, rgb])[..., :count].astype("u2") << bits - 8).squeeze()
    Path("a.avif").write_bytes(imagecodecs.avif_encode(x, 100, speed=10, bitspersample=bits))
    run("denoise", "a.avif", "--sigma=0")
    content = Path("a-denoised.avif").read_bytes()
    assert np.array_equal(imagecodecs.avif_decode(content), x)
    assert content[content.index(b"pixi") + 9] == bits
    run("denoise", "a.avif", "-o", "b.png", "--sigma=0")
    np.testing.assert_allclose(imagecodecs.imread("b.png"), x * (65535 / (2**bits - 1)), atol=0.5)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_avif_is_turned_as_it_was(run, rgb, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(rgb[:20, :30]).save("a.avif", exif=exif, speed=10)
    for target in ("b.avif", "b.png"):
        run("denoise", "a.avif", "-o", target, "--sigma=0")
        with Image.open("a.avif") as before, Image.open(target) as after:
            assert after.getexif().get(274, 1) == orientation
            np.testing.assert_allclose(after, before, atol=2)  # Two decoders round apart.


def test_heic_comes_upright_with_its_metadata(run, refused, rgb):
    exif = Image.Exif()
    exif.update({274: 6, 271: "Maker"})
    file = pillow_heif.from_bytes("RGB", (80, 60), rgb.tobytes())
    options = {"quality": -1, "chroma": 444, "matrix_coefficients": 0}
    file.save("a.heic", exif=exif.tobytes(), xmp=XMP, icc_profile=PROFILE, **options)
    run("denoise", "a.heic", "--sigma=0")
    with Image.open("a-denoised.png") as result:
        assert np.array_equal(ImageOps.exif_transpose(result), np.rot90(rgb, -1))
        assert (result.getexif()[271], result.info["icc_profile"], result.info["xmp"]) == (
            "Maker",
            PROFILE,
            XMP,
        )
    assert "must end in" in refused("denoise", "a.heic", "-o", "b.heic")


def test_hdr_heic_keeps_its_depth_and_colour_space(run, rgb):
    x = rgb.astype("u2") * 257
    hdr = {"color_primaries": 9, "transfer_characteristics": 16, "matrix_coefficients": 0}
    pillow_heif.from_bytes("RGB;16", (80, 60), x.tobytes()).save(
        "a.heic", quality=-1, chroma=444, **hdr
    )
    run("denoise", "a.heic", "-o", "b.avif", "--sigma=0")
    assert np.array_equal(imagecodecs.imread("b.avif"), x >> 6)
    run("denoise", "b.avif", "-o", "b.png", "--sigma=0")
    np.testing.assert_allclose(imagecodecs.imread("b.png"), x, atol=64)
    assert (b"cICP", bytes([9, 16, 0, 1])) in png_chunks(Path("b.png").read_bytes())


def test_webp_keeps_unknown_chunks(run, warned, rgb):
    Image.fromarray(rgb).save("a.webp", xmp=XMP)
    body = Path("a.webp").read_bytes()[8:] + b"OURS\3\0\0\0abc\0"
    Path("a.webp").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    run("denoise", "a.webp", "-o", "b.webp")
    assert Path("b.webp").read_bytes().endswith(b"OURS\3\0\0\0abc\0")
    assert "OURS" in warned("denoise", "b.webp", "-o", "b.png")


@pytest.mark.parametrize("kind", [b"pHYs", b"IDAT"])
def test_a_wrong_checksum_costs_only_an_ancillary_chunk(warned, refused, grey, kind):
    Image.fromarray(grey).save("a.png", dpi=(300, 300))
    content = bytearray(Path("a.png").read_bytes())
    content[content.index(kind) + 5] ^= 1
    Path("a.png").write_bytes(content)
    command = warned if kind == b"pHYs" else refused
    assert kind.decode() in command("denoise", "a.png", "--sigma=20")
    if kind == b"pHYs":
        assert np.array_equal(Image.open("a-denoised.png"), fl.denoise(grey, 20))


@pytest.mark.parametrize("frames", [1, 2])
def test_an_avif_that_claims_more_than_it_holds(refused, rgb, frames):
    """A film's stream has the long form of the header."""
    more = {"save_all": True, "append_images": [Image.fromarray(255 - rgb)]} if frames > 1 else {}
    Image.fromarray(rgb).save("a.avif", **more)
    content = Path("a.avif").read_bytes().replace(b"avis", b"avif")
    true, false = (b"ispe" + struct.pack(">4xII", *each) for each in [(80, 60), (16000, 16000)])
    Path("a.avif").write_bytes(content.replace(true, false))
    assert "claims 16000 x 16000 pixels, but holds 80 x 60" in refused("denoise", "a.avif")


def test_plain_text_takes_memory_in_proportion(tmp_path, rng):
    x, path = rng.integers(0, 256, (200, 200, 3)), tmp_path / "a.ppm"
    path.write_text("P3 200 200 255\n" + " ".join(map(str, x.ravel())))
    tracemalloc.start()
    data, peak = read_picture(path, Request()).data, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(data, x)
    assert peak < 8 * path.stat().st_size
