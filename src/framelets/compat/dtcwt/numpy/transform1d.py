"""Where ``dtcwt`` keeps `Transform1d`."""

from framelets.compat.dtcwt._transforms import Transform1d

__all__ = ["Transform1d"]
