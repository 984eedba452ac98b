"""Pictures of transforms, banks, coefficients and results. Needs Matplotlib.

A function that draws one panel takes ``ax`` and returns the axes. One that draws several takes
``fig``, a figure or subfigure, and returns it. Without either, pyplot makes a new figure.
"""

try:
    import matplotlib  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "pictures need Matplotlib: install it, or install framelets with its 'plot' extra"
    ) from error

from framelets.plot._curves import responses, wavelets
from framelets.plot._planes import atoms, tiling
from framelets.plot._results import coefficients, comparison

__all__ = ["atoms", "coefficients", "comparison", "responses", "tiling", "wavelets"]
