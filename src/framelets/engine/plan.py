"""What an engine makes of a transform: a plan for data of one shape."""

import math
from abc import ABC, abstractmethod

from framelets._arrays import Array, Shape, namespace, real_part
from framelets.engine.editing import Editor, Shrinking, edit_stored
from framelets.engine.extension import Boundary

MAX_BANDS = 1 << 16
MAX_COEFFICIENTS = 1 << 33


class Plan(ABC):
    """A transform along the last axes of an array, whose others are batch axes.

    Making one costs little, so that one past the limits is refused quickly.
    """

    shape: Shape
    shapes: list[Shape]  # Of the low-pass array and of each level, without batch axes.
    band_boundary: Boundary = "periodic"  # How the stored bands continue past their ends.

    @abstractmethod
    def analyse(self, x: Array, workers: int) -> list[Array]:
        """Return the low-pass array and each level's. None of them shares memory with `x`."""

    @abstractmethod
    def synthesise(self, arrays: list[Array], adjoint: bool, workers: int) -> Array:
        """Invert `analyse`, or apply its adjoint."""

    def edit(self, x: Array, editor: Editor, workers: int) -> Array:
        """Analyse a stack of real frames, edit the high-pass bands and invert."""
        shapes, boundary, xp = self.checked_shapes()[1:], self.band_boundary, namespace(x)
        lowpass, *levels = self.analyse(x, workers)
        for level, (count, *grid) in reversed(list(enumerate(shapes))):
            if count:
                shape = (count * x.shape[0], *grid)
                bands = xp.reshape(levels[level], shape)
                bands = edit_stored(bands, editor(level, shape, boundary), boundary, workers)
                levels[level] = xp.reshape(bands, (count, -1, *grid))
        return real_part(self.synthesise([lowpass, *levels], False, workers))

    def shrink(self, x: Array, editor: Editor, rule: Shrinking, workers: int) -> Array:
        """Do `edit`, with an editor that follows this rule."""
        return self.edit(x, editor, workers)

    def checked_shapes(
        self, shape: Shape = (), axes: tuple[int, ...] = (), copies: int = 1
    ) -> list[Shape]:
        """Return `shapes`, for these axes of a larger shape, unless they are past the limits."""
        shape, axes = shape or self.shape, axes or tuple(range(len(self.shape)))

        def placed(sides: Shape) -> Shape:
            lengths = dict(zip(axes, sides, strict=True))
            return tuple(lengths.get(axis, length) for axis, length in enumerate(shape))

        lowpass, *levels = self.shapes
        shapes = [placed(lowpass), *((copies * each[0], *placed(each[1:])) for each in levels)]
        bands, size = max(level[0] for level in levels), sum(map(math.prod, shapes))
        if bands > MAX_BANDS or size > MAX_COEFFICIENTS:
            raise ValueError(
                f"{len(axes)} axes of shape {shape} would give {bands:,} bands a level and "
                f"{size:,} coefficients, but the limits are {MAX_BANDS:,} and "
                f"{MAX_COEFFICIENTS:,}; choose fewer axes or a smaller transform"
            )
        return shapes
