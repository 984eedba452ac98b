"""Zarr arrays, and OME-Zarr images with their pyramids."""

import functools

from framelets.files.format import Format
from framelets.files.tones import MEASURED
from framelets.files.zarr_store.draft import Draft, announce
from framelets.files.zarr_store.nodes import array_round, is_group, is_zarr
from framelets.files.zarr_store.reading import read, strangers
from framelets.files.zarr_store.writing import create, holds

__all__ = ["FORMATS", "Draft", "announce", "array_round", "is_group", "is_zarr", "strangers"]

FORMATS = tuple(
    Format(
        "Zarr",
        (ending,),
        None,
        read,
        functools.partial(create, as_ome),
        functools.partial(holds, as_ome),
        MEASURED,
        has_several_images=True,
        library=("zarr", "large"),
    )
    for ending, as_ome in ((".zarr", False), (".ome.zarr", True))
)
