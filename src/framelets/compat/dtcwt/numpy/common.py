"""Where ``dtcwt`` keeps `Pyramid`."""

from framelets.compat.dtcwt._transforms import Pyramid

__all__ = ["Pyramid"]
