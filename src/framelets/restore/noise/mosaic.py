"""Raw images, whose colour filter array interleaves several planes."""

import itertools
import math
import re
import reprlib
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal, Self

import numpy as np

from framelets._arrays import Array, Shape, namespace, take
from framelets.restore.noise.colour_filters import fitted_colours, known_colours
from framelets.restore.noise.larger_mosaics import larger_period
from framelets.restore.noise.protocol import ModelPart, Numbers
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.trained.cells import Cells, pick_cells

MAX_PERIOD = 12
_COLOURS = "RGBCMYWEIN"  # The last four are white, emerald, and two letters for near infrared.
_DETECTION_CELLS = 32
_SCREENING_BLOCKS = 8  # Of 2 × 2 cells each, for a first, quick look.
_DETECTION_SCORE = 30  # Without a mosaic, the median of each squared z-score is under 1.


@dataclass(frozen=True)
class Mosaic(ModelPart):
    """A colour filter array that repeats after so many `rows` and `columns`.

    Each position in the pattern gives a plane, which is measured as a channel. `colours` is one
    of `colour_filters.phases`, or None for any other pattern. Mosaics of one period are equal.
    """

    name = "mosaic"

    rows: Annotated[int, Numbers(1, MAX_PERIOD, dtype=int)]
    columns: Annotated[int, Numbers(1, MAX_PERIOD, dtype=int)]
    colours: Annotated[Array | None, Numbers(0, 2, 2, int, optional=True)] = field(
        default=None, compare=False
    )

    def __post_init__(self) -> None:
        if self.colours is not None and self.colours.shape != self.period:
            raise ValueError(f"colours must have the shape {self.period}, not {self.colours.shape}")

    @classmethod
    def deserialise(cls, fields: object, where: str) -> Self:
        """Undo `serialise`. Files before version 5 have no colours."""
        fields = {"colours": None} | fields if isinstance(fields, dict) else fields
        return super().deserialise(fields, where)

    def fitted_to(self, planes: Sample) -> Self:
        """Return the mosaic with the colours that a finite sample of its planes shows."""
        return replace(self, colours=fitted_colours(planes.values, self.period, self.colours))

    @property
    def period(self) -> Shape:
        """The pattern's shape, in pixels."""
        return self.rows, self.columns

    @property
    def planes(self) -> int:
        """The number of positions in the pattern."""
        return self.rows * self.columns

    def describe(self) -> str:
        """Return a phrase for reports."""
        return f"colour mosaic of {self.rows} x {self.columns} pixels, as {self.planes} planes"

    @classmethod
    def detect(cls, sample: Sample) -> "Mosaic | None":
        """Return the mosaic of a grey image, if it has a well-known one."""
        period = larger_period(sample.values[0])
        return cls(period, period) if period else cls._detect_bayer(sample)

    @classmethod
    def _detect_bayer(cls, sample: Sample) -> "Mosaic | None":
        """Return a Bayer mosaic if the image alternates more steadily than scenes do."""
        # Most images show no sign of one in a few cells, which take far less time to gather.
        few = pick_cells(sample.values, sample.corners, sample.shape, _SCREENING_BLOCKS)
        if few and _alternation_scores(few).max() < _DETECTION_SCORE:
            return None
        if sample.cells is None:
            return None
        scores = _alternation_scores(sample.cells)
        rows, columns, diagonals = np.sort(scores)[:, scores.shape[1] // 2]
        return cls(2, 2) if max(diagonals, min(rows, columns)) > _DETECTION_SCORE else None

    def plane_shape(self, shape: Shape) -> Shape:
        """Return the shape of each plane of an image, or a position in it, rounded up."""
        return tuple(-(-side // step) for side, step in zip(shape, self.period, strict=True))

    def split(self, x: Array, origin: Shape = (0, 0)) -> Array:
        """Turn (1, ..., row, column), which starts at `origin`, into (plane, ..., row, column).

        An incomplete last pattern is filled in from the one before it.
        """
        for axis, step in enumerate(self.period, x.ndim - 2):
            if (side := x.shape[axis]) % step:
                filler = np.arange(side, side + -side % step) - step
                x = take(x, np.append(np.arange(side), filler % side), axis)
        starts = self._starts(origin)
        return namespace(x).concat([x[..., i :: self.rows, j :: self.columns] for i, j in starts])

    def _starts(self, origin: Shape) -> list[Shape]:
        """Return where each plane starts in a part of an image, which itself starts at `origin`."""
        pairs = zip(origin, self.period, strict=True)
        return list(itertools.product(*([(k - at) % n for k in range(n)] for at, n in pairs)))

    def merge(self, planes: list[Array], shape: Shape, origin: Shape = (0, 0)) -> Array:
        """Undo `split`, for planes (..., row, column) of images of this shape."""
        by_start = dict(zip(self._starts(origin), planes, strict=True))
        planes = [by_start[start] for start in sorted(by_start)]
        xp, (*batch, rows, columns) = namespace(planes[0]), planes[0].shape
        starts = range(0, self.planes, self.columns)
        lines = xp.stack([xp.stack(planes[k : k + self.columns], axis=-1) for k in starts], axis=-3)
        whole = xp.reshape(lines, (*batch, self.rows * rows, self.columns * columns))
        return whole[..., : shape[0], : shape[1]]

    def split_sample(self, sample: Sample) -> Sample:
        """Return the sample of the planes. Each tile is first cropped to start on the pattern."""
        x, skips = sample.values, -sample.corners % self.period
        if skips.any():
            rows, columns = x.shape[2:] - skips.max(axis=0)
            tiles = [x[:, k, i : i + rows, j : j + columns] for k, (i, j) in enumerate(skips)]
            x = np.stack(tiles, axis=1)
        corners = (sample.corners + skips) // self.period
        return Sample(self.split(x), corners, self.plane_shape(sample.shape))

    def merge_sample(self, planes: Sample) -> Sample:
        """Undo `split_sample`, but for its cropping and padding."""
        sides = np.multiply([planes.values.shape[2:], planes.shape], self.period).tolist()
        tiles = [self.merge(list(each), sides[0]) for each in planes.values.swapaxes(0, 1)]
        return Sample(np.stack(tiles)[None], planes.corners * self.period, tuple(sides[1]))

    def plane_spectrum(self, spectrum: Array) -> Array:
        """Return the power spectrum in a plane, which aliases that of the whole image."""
        for axis, step in enumerate(self.period, spectrum.ndim - 2):
            side = spectrum.shape[axis]
            aliases = (np.arange(step * side).reshape(step, side) + step // 2) // step % side
            spectrum = spectrum.take(aliases, axis).mean(axis)
        return spectrum


def _alternation_scores(cells: Cells) -> Array:
    """Return squared z-scores (direction, cell) for a period of 2: down, across and diagonally.

    They test the mean difference between neighbours, with alternating signs, against its scatter.
    """
    values = cells.values[0]
    x = values[:15, :15, :: max(values.shape[-1] // _DETECTION_CELLS, 1)].astype(float)
    x /= abs(x).max() or 1
    signs = (-1.0) ** np.arange(14)[:, None]
    down, across = np.diff(x, axis=0) * signs[:, None], np.diff(x[:-1], axis=1) * signs
    steps = np.reshape([down[:, :-1], across, np.diff(down, axis=1) * signs], (3, 14 * 14, -1))
    means, squares = steps.mean(axis=1) ** 2, np.einsum("sic,sic->sc", steps, steps) / 14**2
    # Each difference doubles the share of white noise that is at the highest frequency.
    return np.asarray(14**2 * means / (abs(squares - means) + 1e-20) / [[2], [2], [4]])


MosaicOption = Mosaic | Literal["auto"] | None


def parse_mosaic(value: object, name: str = "mosaic", off: str = "False") -> MosaicOption:
    """Check the argument `name`. Return "auto", a declared mosaic, or None for `off`."""
    if isinstance(value, bool | np.bool_) and not value:
        return None
    if isinstance(value, str) and value == "auto":
        return "auto"
    pattern = _pattern(value)
    if pattern.ndim != 2 or pattern.dtype.kind not in "iuU" or not pattern.size:
        raise ValueError(
            f'{name} must be "auto", {off}, or a pattern of colours such as "RGGB" or "RG/GB" '
            f"(in Python also a 2-D array of colour numbers), not {reprlib.repr(value)}"
        )
    if max(pattern.shape) > MAX_PERIOD:
        raise ValueError(
            f"{name} must be one period of the pattern, with sides of at most {MAX_PERIOD}, "
            f"but has shape {pattern.shape}"
        )
    rows, columns = _period(pattern), _period(pattern.T)
    mosaic = Mosaic(rows, columns, known_colours(pattern[:rows, :columns]))
    return mosaic if mosaic.planes > 1 else None


def _pattern(value: object) -> Array:
    """Return the colours as an array. Letters form a square, or rows with "/" between them."""
    if isinstance(value, str) and re.fullmatch(f"[{_COLOURS}/]+", text := value.upper()):
        side = math.isqrt(len(text))
        is_square = "/" not in text and side > 1 and side**2 == len(text)
        rows = re.findall("." * side, text) if is_square else text.split("/")
        value = list(map(list, rows)) if len(rows) > 1 else None
    try:
        return np.asarray(value)
    except ValueError:  # Its rows differ in length.
        return np.empty(0)


def _period(pattern: Array) -> int:
    """Return the least number of rows after which a pattern repeats."""
    shifts = range(1, len(pattern) + 1)
    return next(k for k in shifts if np.array_equal(pattern, np.roll(pattern, k, axis=0)))
