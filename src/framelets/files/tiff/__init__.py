"""TIFF: photographs, GeoTIFF, microscopes' files, and ImageJ and OME hyperstacks."""

import functools
from collections.abc import Collection
from typing import BinaryIO

from framelets.files.format import Format
from framelets.files.picture import Picture
from framelets.files.tiff import rewriting, writing
from framelets.files.tiff.pages import other_parts
from framelets.files.tiff.reading import Source, read

__all__ = ["FORMATS", "other_parts"]


def _write(as_ome: bool, file: BinaryIO, picture: Picture) -> Collection[str]:
    source = picture.native
    is_same_kind = isinstance(source, Source) and (source.is_ome or not as_ome)
    if is_same_kind and rewriting.rewrite(file, picture, source):
        return picture.contents()
    return writing.write(file, picture, as_ome)


FORMATS = tuple(
    Format(
        "TIFF",
        endings,
        rb"II[*+]\0|MM\0[*+]",
        read,
        functools.partial(_write, as_ome),
        functools.partial(writing.holds, as_ome),
        ("negative", "premultiplied", "white"),
        has_several_images=True,
    )
    for endings, as_ome in (((".tif", ".tiff", ".btf"), False), ((".ome.tif", ".ome.tiff"), True))
)
