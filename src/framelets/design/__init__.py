"""Exact design of M-band bi-orthogonal filter banks, and numerical design of tight framelets.

For the former, equation and theorem numbers are those of the thesis chapter "M-band Bi-orthogonal
Filter Banks and Wavelet Bases". Rational results are exact, with √M kept apart: see `Filter`.
"""

from framelets.design._completion import complete
from framelets.design._dual import dual
from framelets.design._framelets import tight_framelet
from framelets.design._product import ScalingPair, balanced_pair, product_filter, regroupings
from framelets.design._spline import from_polyphase, spline

__all__ = [
    "ScalingPair",
    "balanced_pair",
    "complete",
    "dual",
    "from_polyphase",
    "product_filter",
    "regroupings",
    "spline",
    "tight_framelet",
]
