"""Samples that stay on disk until a region of them is asked for."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from framelets._arrays import Array, DType, Shape
from framelets.chunked import Region
from framelets.files import compressed
from framelets.files.format import UNPACK_FIRST, Request

_BAND_BYTES = 1 << 22


@dataclass(frozen=True)
class Lazy:
    """An array that is read as it is sliced. It holds no open file, so it can be pickled."""

    shape: Shape
    dtype: DType
    read: Callable[[Region], Array]

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    def __getitem__(self, region: Any) -> Array:
        """Read everything, for an ellipsis, or else a slice of each axis."""
        parts = (slice(None),) * self.ndim if region is ... else region
        bounds = tuple(
            slice(*part.indices(side)[:2]) for part, side in zip(parts, self.shape, strict=True)
        )
        return np.asarray(self.read(bounds), self.dtype)

    def transpose(self, order: Sequence[int]) -> "Lazy":
        """Do as NumPy's arrays do."""
        shape = tuple(self.shape[axis] for axis in order)
        return Lazy(shape, self.dtype, functools.partial(_transposed, self, tuple(order)))


def _transposed(source: Lazy, order: Shape, region: Region) -> Array:
    return source[tuple(region[axis] for axis in np.argsort(order))].transpose(order)


def mapped(data: Any, convert: Callable[[Array], Array]) -> Any:
    """Convert each sample, now or when it is read."""
    if not isinstance(data, Lazy):
        return convert(data)
    dtype = convert(np.zeros(1, data.dtype)).dtype
    return Lazy(data.shape, dtype, functools.partial(_converted, data, convert))


def _converted(source: Lazy, convert: Callable[[Array], Array], region: Region) -> Array:
    return convert(source[region])


def repeated(data: Lazy, shape: Shape, axes: Sequence[int]) -> Lazy:
    """Broadcast an array, whose axes are those of `shape` that are named, to that shape."""
    return Lazy(shape, data.dtype, functools.partial(_repeated, data, tuple(axes)))


def _repeated(source: Lazy, axes: Shape, region: Region) -> Array:
    values = source[tuple(region[axis] for axis in axes)]
    others = tuple(axis for axis in range(len(region)) if axis not in axes)
    return np.broadcast_to(np.expand_dims(values, others), _shape_of(region))


def _shape_of(region: Region) -> Shape:
    return tuple(part.stop - part.start for part in region)


def raw_planes(path: Path, offsets: Array, dtype: DType, plane: Shape) -> Lazy:
    """Return uncompressed planes in C order, each of which starts at one of the offsets."""
    if int(offsets.max()) + math.prod(plane) * dtype.itemsize > path.stat().st_size:
        raise ValueError("its data is cut short")
    read = functools.partial(_read_planes, path.resolve(), offsets, dtype, plane)
    return Lazy((*offsets.shape, *plane), dtype.newbyteorder("="), read)


def _read_planes(path: Path, offsets: Array, dtype: DType, plane: Shape, region: Region) -> Array:
    """Map a band of rows at a time, since a mapping keeps all that it has touched in memory."""
    result = np.empty(_shape_of(region), dtype.newbyteorder("="))
    starts, (rows, *within) = offsets[region[: offsets.ndim]], region[offsets.ndim :]
    row_bytes = math.prod(plane[1:]) * dtype.itemsize
    height = max(_BAND_BYTES // row_bytes, 1)
    with path.open("rb") as file:
        for index in np.ndindex(starts.shape):
            for top in range(rows.start, rows.stop, height):
                shape = (min(height, rows.stop - top), *plane[1:])
                band = np.memmap(file, dtype, "r", int(starts[index]) + top * row_bytes, shape)
                result[index][top - rows.start :][:height] = band[:, *within]
    return result


def raw_array(
    path: Path, offset: int, dtype: DType, shape: Shape, request: Request, is_last: bool = True
) -> Any:
    """Return samples in C order: lazily, unless the file is compressed."""
    if min(shape) < 1:
        raise ValueError(f"its shape is {shape}")
    size = math.prod(shape) * dtype.itemsize
    if not compressed.ending_for(path):
        if offset + size > path.stat().st_size:
            raise ValueError("its data is cut short")
        # Axes that are too small for a mapping each are part of the plane.
        split = sum(math.prod(shape[axis:]) > 1 << 16 for axis in range(1, len(shape) - 1))
        steps = np.arange(math.prod(shape[:split])).reshape(shape[:split])
        offsets = np.asarray(offset + steps * (size // steps.size))
        return raw_planes(path, offsets, dtype, shape[split:])
    request.check_size(shape, UNPACK_FIRST)
    compressed.check_unpacked_size(path, offset + size, request)
    with compressed.opened(path) as file:
        file.seek(offset)
        if len(content := file.read(size)) < size:
            raise ValueError("its data is cut short")
        if is_last:
            compressed.read_to_end(file)
    return np.frombuffer(content, dtype).reshape(shape).astype(dtype.newbyteorder("="))


def write_raw(file: Any, data: Array, dtype: DType) -> None:
    """Write samples in C order, without a copy of them all."""
    flags: Any = ["external_loop", "buffered"]
    modes: Any = [["readonly", "contig"]]
    for part in np.nditer(data, flags, modes, [dtype], "C", "unsafe", buffersize=1 << 20):
        file.write(part)
