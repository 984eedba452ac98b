"""The orthogonal 2-band banks of Han and Zhao's (2.5) and (3.7)."""

import math

from framelets import _checks
from framelets.filters import catalogue
from framelets.filters.bandlimited import MAX_BUMP_ORDER
from framelets.filters.bank import FilterBank
from framelets.filters.catalogue.daubechies import MAX_ORDER


def daubechies(order: int) -> FilterBank:
    """Compute Daubechies' orthogonal bank, which is also named "db1" to "db38".

    Parameters
    ----------
    order : int
        The number of vanishing moments, up to 38. The filters have twice as many taps.
        Han and Zhao's (2.5) has order 2.

    Returns
    -------
    FilterBank
        Rounded from 320 bits, with the signs and places that PyWavelets uses.

    Examples
    --------
    >>> (fl.design.daubechies(2).synthesis[0].taps * 8 / np.sqrt(2)).round(3)
    array([ 2.732,  4.732,  1.268, -0.732])
    >>> fl.design.daubechies(4) == fl.FilterBank.named("db4")
    True
    """
    return FilterBank.named(f"db{_checks.integer('order', order, 1, MAX_ORDER)}")


def band_limited(*, width: float = catalogue.BAND_LIMITED_WIDTH, order: int = 1) -> FilterBank:
    """Return the orthogonal bank whose low-pass response is the bump of Han and Zhao's (3.7).

    Parameters
    ----------
    width : float, default 189/256
        ε, half the width of the transition at π/2: above 0, and at most π/2.
        With π/6 this is Meyer's filter.
    order : int, default 1
        The order m of the bump (3.6); a higher one has smoother corners.

    Returns
    -------
    FilterBank
        For `DWT`, or for ``DualTree(filters=...)``, which delays it by half a sample for the
        second tree. The defaults give the bank named "band_limited", and π/6 and 4 "meyer".

    Examples
    --------
    >>> meyer = fl.design.band_limited(width=np.pi / 6, order=4)
    >>> abs(meyer.analysis[0].response([np.pi / 3, np.pi / 2, 2 * np.pi / 3])).round(3)
    array([1.414, 1.   , 0.   ])
    >>> fl.DualTree(filters=meyer, levels=1, boundary="periodic").forward(np.ones(8)).lowpass.shape
    (8,)
    """
    width, order = (
        _checks.factor("width", width),
        _checks.integer("order", order, 1, MAX_BUMP_ORDER),
    )
    if not 0 < width <= math.pi / 2:
        raise ValueError(f"width must be above 0 and at most π/2, not {width}")
    name = f"band-limited, width {width:.4g}, order {order}"
    return FilterBank(*catalogue.band_limited(width, order), name=name)
