"""The table of formats. An input is told by its content, and an output by its name."""

import errno
import os
import re
from pathlib import Path

from framelets.files import compressed, fits, raw, tables, tiff, zarr_store
from framelets.files.format import Format
from framelets.files.photos import avif, heic, jpeg, pillow_formats, png, pnm
from framelets.files.science import mrc, nifti, npy
from framelets.files.tables.text import encoding_of

# Signatures are tried in this order, so the short ones come last.
FORMATS = (
    *png.FORMATS,
    *jpeg.FORMATS,
    *tiff.FORMATS,
    *avif.FORMATS,
    *heic.FORMATS,
    *npy.FORMATS,
    *zarr_store.FORMATS,
    *nifti.FORMATS,
    *fits.FORMATS,
    *mrc.FORMATS,
    *pillow_formats.FORMATS,
    *pnm.FORMATS,
    *raw.FORMATS,
    *tables.FORMATS,
)
ENDINGS = {ending: each for each in FORMATS for ending in each.endings}

_BIO_FORMATS = "convert it to OME-TIFF with Bio-Formats: bfconvert FILE out.ome.tif"
# For each format that is refused: its signature, its endings, and the way to convert it.
_FOREIGN = {
    "DICOM": (
        rb".{128}DICM",
        ".dcm .dicom .ima",
        "convert its series to NIfTI with dcm2niix",
    ),
    "Zeiss CZI": (rb"ZISRAWFILE", ".czi", _BIO_FORMATS),
    "Nikon ND2": (rb"\xda\xce\xbe\x0a", ".nd2", _BIO_FORMATS),
    "Leica LIF": (rb"\x70\0\0\0....\x2a", ".lif", _BIO_FORMATS),
    "two-part NIfTI or Analyze": (
        rb"(\x5c\x01\0\0|\0\0\x01\x5c).{340}(ni1\0|\0{4})|.{4}ni2\0",
        "",
        "convert it to one file with nibabel: nib-convert FILE out.nii",
    ),
}
# These files have no signature. For each ending: that of a file beside it, and what it is.
_HEADERLESS = {
    ".rec": (".par .xml", "Philips PAR/REC", "convert it to NIfTI with dcm2niix or parrec2nii"),
    ".par": (".rec", "Philips PAR/REC", "convert it to NIfTI with dcm2niix or parrec2nii"),
    ".ome": (".ome", "metadata", "name one of the .ome.tif files that it describes"),
    ".img": (
        ".img",
        "two-part NIfTI, Analyze, ENVI, ERDAS or IMAGIC",
        "convert it to one file, as with nib-convert FILE out.nii, or gdal_translate FILE out.tif",
    ),
}
_GLANCE = 512


def ending_of(path: Path) -> str:
    """Return the longest known ending of a name, as it is spelt there, or else ""."""
    lengths = [len(each) for each in ENDINGS if path.name.lower().endswith(each)]
    return path.name[-max(lengths) :] if lengths else ""


def named_format(path: Path) -> Format | None:
    """Return the format that a name asks for. In a Zarr group, that needs no ending."""
    if ending := ending_of(path):
        return ENDINGS[ending.lower()]
    is_node = zarr_store.is_group(path.parent) or zarr_store.is_zarr(path)
    return ENDINGS[".zarr"] if is_node else None


def format_of(path: Path) -> Format:
    """Return the format that a file has."""
    if zarr_store.is_zarr(path):
        return ENDINGS[".zarr"]
    if path.exists() and not path.is_file():
        raise OSError(errno.EINVAL, "It is not a file or a Zarr store", os.fspath(path))
    start, wrapping = compressed.first_bytes(path, _GLANCE), compressed.ending_for(path)
    # Text has no signature, and a title may begin as another format's does.
    if path.suffix.lower() in (".csv", ".tsv") and encoding_of(start) is not None:
        return ENDINGS[path.suffix.lower()]
    signed = (
        each
        for each in FORMATS
        if each.signature
        and re.match(each.signature, start, re.DOTALL)
        and (not wrapping or any(ending.endswith(wrapping) for ending in each.endings))
    )
    found = next(signed, None)
    # Most raw files begin as a TIFF does, and so do many of the foreign ones.
    if found is None or found in tiff.FORMATS:
        found = raw.raw_format_of(path, start) or found
    for name, (signature, endings, advice) in _FOREIGN.items():
        if (found is None or found in tiff.FORMATS) and (
            re.match(signature, start, re.DOTALL) or path.suffix.lower() in endings.split()
        ):
            raise _foreign(path, name, advice)
    if found is None and (pair := _HEADERLESS.get(path.suffix.lower())):
        others, name, advice = pair
        if any(path.with_suffix(each).exists() for each in f"{others} {others.upper()}".split()):
            raise _foreign(path, name, advice)
    if found is None and named_format(path) in (*mrc.FORMATS, *tables.FORMATS):  # Nor has old MRC.
        found = named_format(path)
    if found is None:
        *names, last = dict.fromkeys(
            each.name for each in FORMATS if each.signature or each in tables.FORMATS[:2]
        )
        raise ValueError(f"{path} is not a {', '.join(names)} or {last} file")
    return found


def _foreign(path: Path, name: str, advice: str) -> ValueError:
    return ValueError(f"{path} is a {name} file, which is not supported; {advice}")
