"""Fuzz the parsers that are our own, with atheris. `make fuzz` runs this for each of `SEEDS`.

An input may be refused. But one that is read must be written again, into a file that can be read,
and nothing may crash, warn of anything but a loss, or pass the limits of time and memory.
"""

import contextlib
import gc
import io
import struct
import sys
import tempfile
import types
import warnings
from pathlib import Path

import numpy as np
from pictures import png_chunk, png_chunks, segment
from PIL import Image, ImageCms
from raw_files import X_TRANS, Shot, fractions, opcodes, tag

LIMITS = ["-rss_limit_mb=1500", "-malloc_limit_mb=500", "-timeout=10", "-max_len=8192"]
LIMITS += ["-len_control=0"]
PIXELS = np.random.default_rng(0).integers(0, 256, (8, 12, 3), np.uint8)
XMP = b'<x:xmpmeta><a hdrgm:Version="1"><xmp:Thumbnails>t</xmp:Thumbnails></a></x:xmpmeta>'


def coded(kind, mode="RGB", **options):
    Image.fromarray(PIXELS).convert(mode).save(stream := io.BytesIO(), kind, **options)
    return stream.getvalue()


def exif_stream():
    tags = Image.Exif()
    tags.update({271: "Maker", 274: 6, 282: 72, 283: 72, 296: 2, 34853: {1: "N"}})
    tags[34665] = {33434: 0.5, 37500: b"\1\0\1\0\3\0\1\0\0\0abcd"}
    return tags.tobytes()


def jpegs():
    yield coded("JPEG", exif=exif_stream(), xmp=XMP, comment="c", icc_profile=b"profile")
    small = coded("JPEG")
    first = struct.pack("<HHHI4sI", 1, 271, 2, 4, b"Abc", 26)
    second = struct.pack("<H" + "HHII" * 2 + "I", 2, 513, 4, 1, 56, 514, 4, 1, len(small), 0)
    yield coded("JPEG", exif=b"Exif\0\0II*\0\x08\0\0\0" + first + second + small)
    resources = b"".join(struct.pack(">4sH2xI4s", b"8BIM", k, 4, b"data") for k in (1028, 1036))
    yield small[:2] + segment(0xED, b"Photoshop 3.0\0" + resources) + small[2:] + b"a film"
    index = b"MPF\0MM\0*\0\0\0\x08" + struct.pack(">HHHIII", 1, 0xB002, 7, 32, 26, 0)
    size = len(small) + 4 + len(index) + 32
    index += struct.pack(">III4xIII4x", 0x30000, size, 0, 0x10001, len(small), size - 10)
    yield small[:2] + segment(0xE2, index) + small[2:] + small


def tiffs():
    for options in {}, {"compression": "tiff_lzw"}:
        yield coded("TIFF", exif=exif_stream() if not options else b"", dpi=(72, 72), **options)


def dngs():
    raw = [tag(51041, 12, [0.01, 0.001]), opcodes(51008, (4, bytes(8))), tag(50719, 4, [1, 1])]
    raw += [tag(50720, 4, [8, 8]), fractions(50715, [1] * 12, 10)]
    main = [tag(274, 3, [6]), tag(700, 1, XMP)]
    table = [tag(50712, 3, [0, 1000, 4095])]
    for pattern, own in ("RG/GB", raw), (X_TRANS, table), ("linear", []), ("mono", []):
        Shot(pattern, (1, 1), shape=(12, 12), raw_tags=own, main_tags=main).dng("seed.dng")
        yield Path("seed.dng").read_bytes()


def pngs():
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    more = [(b"bKGD", b"\0"), (b"cICP", b"\1\x0d\0\1"), (b"tEXt", b"Author\0a")]
    more += [(b"iTXt", b"XML:com.adobe.xmp\0\0\0\0\0" + XMP), (b"tIME", bytes(7))]
    for mode in "P", "1", "LA", "RGB":
        content = coded("PNG", mode, exif=exif_stream(), dpi=(72, 72), icc_profile=profile)
        yield content[:-12] + b"".join(png_chunk(*each) for each in more) + content[-12:]


def with_checksums(content):
    """Mend a PNG's checksums, or no change to a chunk would get past them."""
    with contextlib.suppress(struct.error):
        return content[:8] + b"".join(png_chunk(*each) for each in png_chunks(content))
    return content


# For each ending: what gives its first inputs, and the other formats to write.
SEEDS = {
    "jpg": (jpegs, ["png", "tif", "avif"]),
    "tif": (tiffs, ["jpg", "png"]),
    "dng": (dngs, ["jpg"]),
    "png": (pngs, ["jpg", "tif"]),
    "avif": (
        lambda: (coded("AVIF", each, exif=exif_stream(), xmp=XMP) for each in ("RGB", "RGBA")),
        ["jpg"],
    ),
    "pnm": (
        lambda: (
            [coded("PPM", each) for each in ("1", "L", "RGB")]
            + [b"P1 2 2 0110", b"P2 # c\n2 1 999 1 998", b"P3 1 1 9 1 2 3"]
        ),
        ["png"],
    ),
    "csv": (
        lambda: [
            ("# a note\n" + head + "".join(row % (k, k * k % 7) for k in range(20))).encode(code)
            for head, row, code in [
                ("t,y\n", "%d,%d.5e-1\n", "utf-8"),
                ('"t";"µ"\r\n', '%d,0;"-%d,25"\r\n', "utf-16"),
                ("", "2020-01-01T00:%02d\t%d\tNaN\n", "latin-1"),
            ]
        ],
        ["tsv"],
    ),
}


def check(ending, content):
    """Read the content, and write it to each format, in the current folder."""
    from framelets.files.format import Request
    from framelets.files.images import format_for, read_picture, write_picture

    source, request = Path(f"in.{ending}"), Request(1 << 16, is_undeveloped=True)
    source.write_bytes(with_checksums(content) if ending == "png" else content)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        try:
            picture = read_picture(source, request)
        except ValueError:
            return False
        if ending == "csv":  # Only numbers that have changed are spelt anew.
            picture.data = picture.data / 3
        for target in (Path(f"out.{each}") for each in (ending, *SEEDS[ending][1])):
            try:
                format_for(target, picture, replace=True)
            except ValueError:
                continue
            write_picture(target, picture, replace=True)
            if ending == "csv":  # New decimals can make the layout of an odd table doubtful.
                continue
            result = read_picture(target, request._replace(most=1 << 20))
            if target.suffix == source.suffix and ending in ("tif", "png", "avif", "pnm"):
                assert np.array_equal(result.data, picture.data, equal_nan=True)
    return True


def main(ending, folder, *options):
    """Keep the corpus, and any input that fails, in a folder. The options are libFuzzer's."""
    import atheris

    import framelets.files.images  # noqa: F401

    for each in gc.get_objects():  # The hook for imports misses an editable install.
        if type(each) is types.FunctionType and str(each.__module__).startswith("framelets.files"):
            atheris.instrument_func(each)
    (corpus := Path(folder, ending).resolve()).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for number, seed in enumerate(SEEDS[ending][0]()):
            (corpus / f"seed-{number}").write_bytes(seed)
        arguments = [sys.argv[0], str(corpus), f"-artifact_prefix={corpus}-", *LIMITS, *options]
        atheris.Setup(arguments, lambda content: check(ending, content))
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
