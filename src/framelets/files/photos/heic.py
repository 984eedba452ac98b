"""HEIC, by pi-heif, which can only read."""

from pathlib import Path

import numpy as np

from framelets.files.format import Format, Request
from framelets.files.metadata import exif
from framelets.files.photos.avif import colour_space
from framelets.files.picture import Picture, photograph


def _read(path: Path, request: Request) -> Picture:
    import pi_heif

    file = pi_heif.open_heif(path.read_bytes(), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    image = file[request.chosen(range(len(file)), file.primary_index)]
    request.check_size((*image.size[::-1], len(image.mode.partition(";")[0])))
    picture, info = photograph(np.array(image)), image.info
    if info["bit_depth"] > 8:
        picture.white = 2 ** info["bit_depth"] - 1
    if image.premultiplied_alpha:
        picture.extras = ("premultiplied",)
    # The decoder has turned the picture upright, so neither EXIF nor XMP may turn it again.
    stream = (info.pop("exif") or b"").removeprefix(exif.PREFIX)
    pi_heif.set_orientation(info)
    picture.exif, picture.xmp = exif.with_orientation(stream or None, 1), info.get("xmp")
    picture.icc_profile = info.get("icc_profile")
    if codes := info.get("nclx_profile"):
        picture.cicp = colour_space(codes["color_primaries"], codes["transfer_characteristics"])
    attached = {
        "further pictures (--image chooses one)": len(file) > 1,
        "thumbnail": info["thumbnails"],
        "depth map": info["depth_images"],
        "other metadata": info["metadata"],
    }
    picture.dropped = [name for name, there in attached.items() if there]
    for kind in info.get("aux", ()):
        picture.dropped.append("HDR gain map" if "gainmap" in kind else "auxiliary pictures")
    return picture


FORMATS = (
    Format(
        "HEIC",
        (".heic", ".heif", ".hif"),
        rb"....ftyp(hei[cxms]|hev[cx]|m[is]f1)",
        _read,
        None,
        has_several_images=True,
        library=("pi_heif", "heic"),
    ),
)
