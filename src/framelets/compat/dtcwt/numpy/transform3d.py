"""Where ``dtcwt`` keeps `Transform3d`."""

from framelets.compat.dtcwt._transforms import Transform3d

__all__ = ["Transform3d"]
