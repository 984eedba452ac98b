"""The one back end, under the names that ``dtcwt`` gives its parts."""

from framelets.compat.dtcwt._transforms import Pyramid, Transform1d, Transform2d, Transform3d
from framelets.compat.dtcwt.numpy import common, lowlevel, transform1d, transform2d, transform3d

__all__ = [
    "Pyramid",
    "Transform1d",
    "Transform2d",
    "Transform3d",
    "common",
    "lowlevel",
    "transform1d",
    "transform2d",
    "transform3d",
]
