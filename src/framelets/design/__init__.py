"""Exact design of M-band bi-orthogonal banks; numerical design of framelets and Hilbert pairs.

For the former, equation and theorem numbers are those of the thesis chapter "M-band Bi-orthogonal
Filter Banks and Wavelet Bases". Rational results are exact, with √M kept apart: see `Filter`.
"""

from framelets.design._dual import dual
from framelets.design._inverse import dual_frame, from_analysis
from framelets.design._numerical.framelets import tight_framelet
from framelets.design._numerical.hilbert import hilbert_pair
from framelets.design._orthogonal import band_limited, daubechies
from framelets.design._product import ScalingPair, balanced_pair, product_filter, regroupings
from framelets.design._spline import from_polyphase, spline
from framelets.design._wavelets.completion import complete

__all__ = [
    "ScalingPair",
    "balanced_pair",
    "band_limited",
    "complete",
    "daubechies",
    "dual",
    "dual_frame",
    "from_analysis",
    "from_polyphase",
    "hilbert_pair",
    "product_filter",
    "regroupings",
    "spline",
    "tight_framelet",
]
