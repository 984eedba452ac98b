"""A stand-in for the ``dtcwt`` package: ``from framelets.compat import dtcwt``."""

from framelets.compat.dtcwt import coeffs, compat
from framelets.compat.dtcwt._transforms import Pyramid, Transform1d, Transform2d, Transform3d

__all__ = ["Pyramid", "Transform1d", "Transform2d", "Transform3d", "coeffs", "compat"]
