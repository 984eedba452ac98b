"""A second look for outliers in an image, by a small U-Net.

An impulse of a random value is often within a few sigma of an edge or a texture around it. A test
on its distance from the median then either misses it, or takes the detail too.
"""

import numpy as np

from framelets._arrays import Array
from framelets.restore.bad_pixels.filling import interpolate_holes
from framelets.restore.rules.learned.pixels import head
from framelets.restore.rules.learned.unet import UNet

_NEIGHBOURS = np.array([[1, 4, 1], [4, 0, 4], [1, 4, 1]]) / 20
_MAX_RANGE = 1e4  # Of the inputs, in their unit.


def impulse_inputs(x: Array, suspects: Array) -> list[Array]:
    """Return the network's images (1, row, column), for an image and its mask of `suspects`.

    They are the image without the suspects; each pixel's distance from its neighbours, over the
    typical distance and over the local one; and the mask.
    """
    from scipy import ndimage  # It is slow to import.

    filled = interpolate_holes(x.astype(float), suspects)
    around = ndimage.correlate(filled, _NEIGHBOURS, mode="mirror")
    local = ndimage.uniform_filter(abs(filled - around), 5, mode="mirror")
    typical = max(np.median(local[::3, ::3]), np.ptp(filled) / 1000) or abs(x).max() / 1e6 or 1.0
    images = (
        (filled - filled.mean()) / (4 * typical),
        (x - around) / (3 * typical),
        (x - around) / (2 * local + typical / 2),
        2.0 * suspects,
    )
    return [each.clip(-_MAX_RANGE, _MAX_RANGE).astype(np.float32)[None] for each in images]


def find_impulses(x: Array, suspects: Array, workers: int) -> Array:
    """Return the mask of the outliers in NumPy's image, given that of an untrained test."""
    filled, *others = impulse_inputs(x, suspects)
    network = UNet("impulses", np.zeros(1), workers)
    maps = network.encode_decode(network.stem([filled], others), lambda _, features: features)
    return np.asarray(head(maps[0], network.layer("head"), np.ones(1), x.shape, workers)[0][0] > 0)
