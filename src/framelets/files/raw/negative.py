"""A raw photograph in DNG's terms, whatever file it came from, and what its tags mean."""

import struct
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.files import tones
from framelets.files.format import UnsupportedError
from framelets.files.metadata.directories import SRATIONAL, Tags
from framelets.files.picture import Picture, Sensor
from framelets.files.raw.tags import PLANE_COLOURS, Code, fraction_tag, integers, long_tag, numbers
from framelets.restore.noise.mosaic import MAX_PERIOD

_FIX_CONSTANT, _FIX_LIST, _TRIM = 4, 5, 6  # The opcodes that do no arithmetic on the samples.
_MIN_PLATEAU, _LOWEST_PLATEAU = 1e-4, 0.75  # Shares of the samples, and of the white level.
_LARGEST = np.iinfo(np.uint16).max
_ROWS_AT_ONCE = 128


class Directory(NamedTuple):
    """An image's tags, and its coded strips or tiles."""

    tags: Tags
    segments: list[bytes | memoryview]


@dataclass(frozen=True)
class Negative:
    """A sensor's samples, with the tags that tell how to develop them.

    Attributes
    ----------
    stored
        (row, column, sample): uint16 or float32, with any masked margins.
    raw
        The tags of that image, but for those of its storage. WhiteLevel is among them.
    main
        The tags of the first directory: the camera, its colours, and EXIF.
    order
        The order of bytes, on which some tags' contents depend.
    attachments
        Masks and depth maps.
    profiles
        The tags of further camera profiles.
    """

    stored: Array
    raw: Tags
    main: Tags
    order: str = "<"
    attachments: list[Directory] = field(default_factory=list)
    profiles: list[Tags] = field(default_factory=list)

    @cached_property
    def active(self) -> tuple[slice, slice]:
        """The area that light reaches. The pattern and the black levels count from its corner."""
        rows, columns = self.stored.shape[:2]
        top, left, bottom, right = integers(self.raw, Code.ActiveArea, (0, 0, rows, columns))
        if not (0 <= top < bottom <= rows and 0 <= left < right <= columns):
            raise ValueError("its active area lies outside its image")
        return slice(top, bottom), slice(left, right)

    @cached_property
    def plane_colours(self) -> list[int]:
        """The colour of each plane, as an index into `PLANE_COLOURS`."""
        return integers(self.raw, Code.CFAPlaneColor, (0, 1, 2))

    @cached_property
    def pattern(self) -> Array | None:
        """The plane of each pixel in one period of the mosaic, or None if there is no mosaic."""
        if Code.CFAPattern not in self.raw:
            return None
        period = integers(self.raw, Code.CFARepeatPatternDim, (2, 2))
        if integers(self.raw, Code.CFALayout, 1) != [1] or max(period) > MAX_PERIOD:
            raise UnsupportedError(
                f"its pixels are staggered, or their pattern is over {MAX_PERIOD} pixels long"
            )
        colours = integers(self.raw, Code.CFAPattern)
        if sorted(set(colours)) != sorted(self.plane_colours) or len(set(colours)) not in (3, 4):
            raise UnsupportedError("its pattern does not have the three or four colours it names")
        return np.reshape(list(map(self.plane_colours.index, colours)), period)

    @cached_property
    def white(self) -> Array:
        """(sample,): the white level."""
        return np.resize(numbers(self.raw, Code.WhiteLevel), self.stored.shape[2])

    @cached_property
    def _black(self) -> tuple[Array, Array]:
        """The two terms of the black level: (row of a period, column, sample), and (row,)."""
        rows, columns, samples = self.stored[self.active].shape
        period = integers(self.raw, Code.BlackLevelRepeatDim, (1, 1))
        levels = numbers(self.raw, Code.BlackLevel, 0)
        if levels.size in (1, samples):  # Some writers give one for all.
            period, levels = [1, 1], np.resize(levels, samples)
        across = levels.reshape(*period, samples)[:rows, np.arange(columns) % period[1]]
        across += np.resize(numbers(self.raw, Code.BlackLevelDeltaH, 0), columns)[:, None]
        down = np.resize(numbers(self.raw, Code.BlackLevelDeltaV, 0), rows)
        return across.astype(np.float32), down.astype(np.float32)

    def _black_in(self, rows: slice) -> Array:
        across, down = self._black
        at = np.arange(len(down))[rows]
        return np.asarray(across[at % len(across)] + down[rows, None, None])

    @cached_property
    def range(self) -> Array:
        """(sample,): from the greatest black level to the white one."""
        across, down = self._black
        return np.asarray(self.white - across.max(axis=(0, 1)) - down.max())

    @cached_property
    def _first_opcodes(self) -> list[tuple[int, bytes]]:
        """The opcodes that apply to the samples as they are stored, with their parameters."""
        content = bytes(self.raw[Code.OpcodeList1].value) if Code.OpcodeList1 in self.raw else b""
        found, at = [], 4
        for _ in range(int.from_bytes(content[:4])):
            number, size = struct.unpack_from(">I8xI", content, at)
            found.append((number, content[at + 16 : at + 16 + size]))
            at += 16 + size
        return found

    @cached_property
    def bad_value(self) -> int | None:
        """The stored value that marks a bad pixel."""
        marks = (body for number, body in self._first_opcodes if number == _FIX_CONSTANT)
        return next((int.from_bytes(each[:4]) for each in marks), None)

    @property
    def _keeps_its_values(self) -> bool:
        """Whether an opcode would go wrong if the stored values were scaled."""
        others = {number for number, _ in self._first_opcodes} - {_FIX_CONSTANT, _FIX_LIST, _TRIM}
        return bool(others or self.bad_value or self.stored.dtype.kind == "f")

    def linearised(self) -> "Negative":
        """Return it with any linearisation table applied."""
        if not (table := numbers(self.raw, Code.LinearizationTable)).size:
            return self
        if self._keeps_its_values or (self.bad_value == 0 and table[0]):
            raise UnsupportedError("its opcodes change its samples before they are made linear")
        whole = np.pad(table.astype(np.uint16), (0, max(_LARGEST + 1 - len(table), 0)), "edge")
        raw = {code: tag for code, tag in self.raw.items() if code != Code.LinearizationTable}
        return replace(self, stored=whole[self.stored], raw=raw)

    def picture(self) -> Picture:
        """Return the active area as floats in the file's digital numbers, less the black level."""
        if not np.all(self.range > 0):
            raise ValueError("its white level is not above its black level")
        stored = self.stored[self.active]
        data: Array = np.empty(stored.shape, np.float32)
        for rows in bands_of(len(data)):
            np.subtract(stored[rows], self._black_in(rows), out=data[rows])
        is_one = data.shape[2] == 1
        plane = np.s_[..., 0] if is_one else ...
        colours = "rgb" if data.shape[2] > 2 else "grey"
        picture = Picture(data[plane], "YX" if is_one else "YXS", colours, native=self)
        picture.extras = ("band",) * (picture.samples - picture.colour_count)
        limit = np.minimum(self.white, plateau(stored, self.white.max()))
        clipped = stored >= tones.stored(limit, stored.dtype)
        picture.sensor = Sensor(self._letters(), clipped[plane], self._noise_profile())
        if self.bad_value is not None:
            picture.mask = (stored == self.bad_value)[plane]
        picture.native_names = ["raw calibration and EXIF data"]
        return picture

    def _letters(self) -> Array | None:
        if self.pattern is None:
            return None
        return np.array([PLANE_COLOURS[each] for each in self.plane_colours])[self.pattern]

    def _noise_profile(self) -> Array | None:
        """Return `Sensor.noise`. The tag has a variance S x + O, for x from 0 to 1."""
        pairs = numbers(self.main | self.raw, Code.NoiseProfile)
        planes = np.arange(self.stored.shape[2]) if self.pattern is None else self.pattern
        is_sound = np.isfinite(pairs).all() and np.all(pairs[::2] > 0)
        if len(pairs) not in (2, 2 * (planes.max() + 1)) or not is_sound:
            return None
        scales, offsets = pairs.reshape(-1, 2)[planes % (len(pairs) // 2)].T
        return np.asarray(np.stack([scales.T, np.sqrt(offsets.T.clip(0))]) * self.range)

    def with_samples(self, data: Array) -> "Negative":
        """Undo `picture` for other samples. Integers are doubled until they fill 16 bits."""
        top, factor = float(max(self.white.max(), self.stored.max())), 1
        while not self._keeps_its_values and 0 < 2 * factor * top <= _LARGEST:
            factor *= 2
        stored = self.stored * factor
        for rows in bands_of(len(data)):
            values = (np.atleast_3d(data[rows]) + self._black_in(rows)) * factor
            out = stored[self.active][rows]
            if stored.dtype.kind != "f":
                values = np.rint(values).clip(0, _LARGEST)
            if (bad := self.bad_value) is not None:
                values = np.where(out == bad, bad, values + (values == bad) * (-1 if bad else 1))
            out[...] = values
        return replace(self, stored=stored, raw=self.raw | self._levels_times(factor))

    def _levels_times(self, factor: int) -> Tags:
        if factor == 1:
            return {}
        scaled: Tags = {Code.WhiteLevel: long_tag(*(round(each) * factor for each in self.white))}
        if Code.BlackLevel in self.raw:
            scaled[Code.BlackLevel] = fraction_tag(numbers(self.raw, Code.BlackLevel) * factor, 256)
        for code in self.raw.keys() & {Code.BlackLevelDeltaH, Code.BlackLevelDeltaV}:
            scaled[code] = fraction_tag(numbers(self.raw, Code(code)) * factor, 256, SRATIONAL)
        return scaled


def plateau(stored: Array, white: float) -> float:
    """Return the value at which a sensor is seen to saturate, if that is under `white`."""
    top = stored.max()
    is_near = _LOWEST_PLATEAU * white < top < white
    is_flat = is_near and np.count_nonzero(stored == top) > max(_MIN_PLATEAU * stored.size, 8)
    return float(top if is_flat else white)


def bands_of(rows: int) -> list[slice]:
    """Cut rows into bands, whose working copies are small."""
    return [slice(top, top + _ROWS_AT_ONCE) for top in range(0, rows, _ROWS_AT_ONCE)]
