"""A store that is being written, a chunk at a time."""

import base64
import math
import shutil
import struct
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from framelets._arrays import Array, DType, Shape
from framelets._atomic import uninterrupted
from framelets.chunked import Region, regions
from framelets.files import tones
from framelets.files.lazy import Lazy
from framelets.files.pyramid import shrunk
from framelets.files.zarr_store import ngff, nodes
from framelets.files.zarr_store.reading import DIMENSIONS, FILL, OTHER_MARKS

_LOSSLESS = ("blosc", "bz2", "crc32c", "gzip", "lz4", "lzma", "zlib", "zstd")
_MAX_IN_SHARD = 1 << 30  # Samples. A shard is written whole.
_STAGING = ".staging"


@dataclass
class Draft:
    """The arrays of a store in a temporary folder. It is small, and travels to the workers."""

    folder: Path
    chunks: Shape  # Along the picture's axes.
    dtype: DType
    nodata: float | None
    version: Any = 3
    order: list[int] = field(default_factory=list)  # The picture's axis for each of the arrays'.
    arrays: list[Any] = field(default_factory=list)  # The finest level first.
    attributes: ngff.Attributes | None = None  # Of a new OME-Zarr image.
    staging: Any = None  # Takes the chunks first, if two of them would share a shard.
    is_consolidated: bool = False

    def add_array(
        self,
        path: Path,
        shape: Shape,
        names: Sequence[str | None] | None,
        attributes: ngff.Attributes,
        fill: Any = None,
        like: Any = None,
    ) -> None:
        """Make the next level, with its names and nodata where xarray looks for them.

        It is stored `like` an array of the input, as far as that can be.
        """
        import zarr

        attributes = {key: value for key, value in attributes.items() if key != DIMENSIONS}
        if self.version == 2 and names and all(names):
            attributes[DIMENSIONS] = list(names)
        nodata = tones.marker(self.nodata, self.dtype)
        if nodata is not None and (FILL in attributes or not attributes.keys() & OTHER_MARKS):
            if self.version == 2:
                fill = nodata
            else:
                coded = base64.b64encode(struct.pack("<d", nodata)).decode()
                attributes[FILL] = coded if self.dtype.kind == "f" else nodata
        chunks = tuple(min(self.chunks[at], n) for at, n in zip(self.order, shape, strict=True))
        storage: dict[str, Any] = {"chunks": chunks}
        if like is not None and like.metadata.zarr_format == self.version:
            storage |= _storage_of(like, None if self.arrays else chunks)
        array = zarr.create_array(
            self.folder / path,
            shape=shape,
            dtype=self.dtype.name,
            fill_value=fill,
            zarr_format=self.version,
            attributes=attributes,
            dimension_names=names if self.version == 3 else None,
            chunk_key_encoding={"name": "v2" if self.version == 2 else "default", "separator": "/"},
            # Without a fill value, a chunk that is left out has no meaning.
            config={"write_empty_chunks": fill is None and self.version == 2},
            **storage,
        )
        if not self.arrays and not _is_aligned(chunks, array):
            place = self.folder / _STAGING
            self.staging = zarr.create_array(place, shape=shape, dtype=array.dtype, chunks=chunks)
        self.arrays.append(array)

    def put(self, region: Region, values: Array) -> None:
        """Write one chunk of the picture."""
        array = self.arrays[0] if self.staging is None else self.staging
        _store(array, tuple(region[at] for at in self.order), values.transpose(self.order))

    def finish(self) -> None:
        """Make the coarser levels, and the metadata that needs the samples."""
        import zarr

        if self.staging is not None:
            for region in self._blocks(self.arrays[0]):
                _store(self.arrays[0], region, self.staging[region])
            shutil.rmtree(self.folder / _STAGING)
        for above, array in zip(self.arrays, self.arrays[1:], strict=False):
            finer = above if min(np.subtract(above.shape, array.shape)) >= 0 else self.arrays[0]
            samples = Lazy(finer.shape, finer.dtype, finer.__getitem__)
            for region in self._blocks(array):
                _store(array, region, shrunk(samples, array.shape, self.nodata, region))
        with uninterrupted():
            if self.attributes:
                ngff.set_windows(self.attributes, self.arrays[-1])
                zarr.open_group(self.folder, mode="r+").attrs.put(self.attributes)
            if self.is_consolidated:
                _consolidate(self.folder)

    def _blocks(self, array: Any) -> list[Region]:
        """Cut an array into whole shards or chunks, as many at a time as a task has."""
        pairs = zip(self.order, array.shards or array.chunks, strict=True)
        return regions(array.shape, tuple(max(self.chunks[at] // n, 1) * n for at, n in pairs))


def _storage_of(array: Any, tasks: Shape | None) -> dict[str, Any]:
    """Return an array's lossless compressors, its shards, and its chunks if the tasks fit them."""
    storage: dict[str, Any] = {}
    names = (
        getattr(each, "codec_id", None) or each.to_dict()["name"] for each in array.compressors
    )
    if all(each.removeprefix("numcodecs.") in _LOSSLESS for each in names):
        storage["compressors"] = array.compressors or None
    is_small = math.prod(array.shards or array.chunks) <= _MAX_IN_SHARD
    if is_small and (array.shards or tasks is None or _is_aligned(tasks, array)):
        storage |= {"chunks": array.chunks, "shards": array.shards}
    return storage


def _is_aligned(tasks: Shape, array: Any) -> bool:
    """Tell whether tasks of this shape write no file in common."""
    sides = zip(tasks, array.shards or array.chunks, array.shape, strict=True)
    return all(task % unit == 0 or task == length for task, unit, length in sides)


def _store(array: Any, region: Region, values: Array) -> None:
    with uninterrupted():  # Or Zarr's own threads would write on, after the clearing up.
        array[region] = values


def _consolidate(group: Path) -> None:
    import zarr

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It is not yet part of version 3's specification.
        zarr.consolidate_metadata(group, zarr_format=nodes.version_of(group))


def announce(path: Path) -> None:
    """Bring up to date the groups above a new node, if they keep a list of what they hold."""
    for group in path.resolve().parents:
        if not nodes.is_group(group):
            return
        if nodes.is_consolidated(group):
            with uninterrupted():
                _consolidate(group)
