"""Where ``dtcwt`` keeps `Transform2d`."""

from framelets.compat.dtcwt._transforms import Transform2d

__all__ = ["Transform2d"]
