"""What the network for mosaics reads. Images are (frame, row, column), in units of their noise.

Each sample is taken relative to the local mean of its own colour. The coarser scales of the U-Net
read a Laplacian pyramid of those means. A cell is 2 × 2 pixels, a point of the finest feature map.
The images' sides are even. `colours` is NumPy's int8 array of their shape: 0, 1 or 2 at each pixel.
"""

import numpy as np

from framelets._arrays import Array, constant, namespace, take, total
from framelets.engine import buffers
from framelets.engine.kernels import native, native_form_of
from framelets.restore.noise.colour_filters import BAYER, QUAD_BAYER, X_TRANS

PATTERNS = BAYER, QUAD_BAYER, X_TRANS  # Those that it is trained on, each from a cell's corner.
STEM_IMAGES, PYRAMID_CHANNELS = 9, 6
# The inputs are softly clipped to ±4. A second copy, divided by this, keeps strong edges apart.
_WIDE_RANGE = 8
_MAX_SCALED = 8  # A sample's detail is clipped to this before the network's gain scales it.


def colour_means_definition(x: Array, colours: Array, workers: int) -> list[Array]:
    """Return the detail, and each colour's means over 6 × 6 pixels (frame, row / 2, column / 2).

    The detail is the samples less the means of their own colours.
    """
    xp, masks = namespace(x), _masks(colours, x)
    counts = (xp.clip(_box(_cell_sums(mask)), 1.0, None) for mask in masks)
    means = [_box(_cell_sums(x * mask)) / n for mask, n in zip(masks, counts, strict=True)]
    frames, rows, columns = x.shape
    in_pairs = (frames, rows // 2, 2, columns)
    smooth = total(
        xp.reshape(mask, in_pairs)
        * xp.reshape(xp.stack([mean] * 2, axis=3), (*in_pairs[:2], 1, -1))
        for mask, mean in zip(masks, means, strict=True)
    )
    return [x - xp.reshape(smooth, x.shape), *means]


@native_form_of(colour_means_definition)
def colour_means(x: Array, colours: Array, workers: int) -> list[Array]:
    """Compute `colour_means_definition`, natively."""
    frames, rows, columns = x.shape
    detail = buffers.empty(x.shape, x.dtype)
    means = buffers.empty((3, frames, rows // 2, columns // 2), x.dtype)
    native.colour_means(x, colours, detail, means, workers)
    return [detail, *means]


def stem_images(detail: Array, colours: Array) -> tuple[list[Array], list[Array]]:
    """Return the image that the stem reads less its local mean, and the others."""
    masks = _masks(colours, detail)
    by_colour = [detail * mask for mask in masks]
    wide = [each / _WIDE_RANGE for each in by_colour]
    return [detail / 3], [*by_colour, *wide, masks[0], masks[2]]


def pyramid_of(means: list[Array], levels: int) -> list[Array]:
    """Return a feature map (frame, row, column, channel) for each scale after the finest."""
    xp, maps = namespace(means[0]), []
    for level in range(1, levels):
        means = [_cell_sums(_with_even_sides(each)) / 4 for each in means]
        details = [(each - _box(each) / 9) * 2 ** (level + 1) for each in means]
        both = xp.stack(details + [each / _WIDE_RANGE for each in details], axis=3)
        maps.append(both / xp.sqrt(1 + both * both / 16))
    return maps


def output_factors(detail: Array, colours: Array) -> list[Array]:
    """Return the factor on each of the head's four images. The products sum to the noise."""
    return [*_masks(colours, detail), namespace(detail).clip(detail, -_MAX_SCALED, _MAX_SCALED)]


def _masks(colours: Array, like: Array) -> list[Array]:
    """Return, for each colour, 1 where it was sampled and else 0."""
    return [constant(colours == k, like) for k in range(3)]


def _cell_sums(x: Array) -> Array:
    pairs = x[:, ::2, :] + x[:, 1::2, :]
    sums: Array = pairs[:, :, ::2] + pairs[:, :, 1::2]
    return sums


def _with_even_sides(x: Array) -> Array:
    for axis, side in enumerate(x.shape[1:], 1):
        x = take(x, np.minimum(np.arange(side + 1), side - 1), axis) if side % 2 else x
    return x


def _box(x: Array) -> Array:
    """Return the sums over 3 × 3 points. The first and the last rows and columns are repeated."""
    xp = namespace(x)
    x = xp.concat([x[:, :1, :], x, x[:, -1:, :]], axis=1)
    x = x[:, :-2, :] + x[:, 1:-1, :] + x[:, 2:, :]
    x = xp.concat([x[:, :, :1], x, x[:, :, -1:]], axis=2)
    sums: Array = x[:, :, :-2] + x[:, :, 1:-1] + x[:, :, 2:]
    return sums
