"""Tensor product complex tight framelets: Han and Zhao, sections 2.1 and 4."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from framelets import _checks
from framelets._arrays import Shape
from framelets.engine.extension import Boundary
from framelets.engine.fourier.pyramid import Pyramid
from framelets.engine.plan import MAX_BANDS
from framelets.filters.bank import FilterBank
from framelets.filters.ctf import CTFBank, ctf_bank
from framelets.transforms.archive import savable
from framelets.transforms.bands import Bands, Factor, described_level
from framelets.transforms.base import Transform
from framelets.transforms.construction import Traits, settle

_MAX_ORDER = 64


@savable
@dataclass(frozen=True)
class TPCTF(Transform):
    """The tensor product complex tight framelet transform TP-CTF_n.

    Parameters
    ----------
    n : int, default 6
        The number of filters along each axis, at least 3. Images get 4, 6, 8 and 14
        directions for n = 3, 4, 5 and 6.
    levels : int, default 4
        The number of levels.
    boundary : {"periodic", "symmetric"}, default "periodic"
        How the data continues. "symmetric" adds a mirrored margin, whose coefficients
        follow those of the data along each axis.
    undecimated : bool, default False
        Keep every band at the data's size, which makes the transform shift-invariant.
    breakpoints : sequence of float, optional
        The ``n // 2 + 1`` frequencies at which the filters cross, rising to π.
        For even `n` the first is 0.
    widths : sequence of float, optional
        Half the width ε of the transition at each break point.
    order : int, default 1
        The order m of the bumps (3.6); a higher one has smoother corners.

    References
    ----------
    B. Han and Z. Zhao, "Tensor product complex tight framelets with increasing
    directionality", SIAM J. Imaging Sci. 7(2), 2014.

    Examples
    --------
    >>> t = fl.TPCTF(6, levels=3)
    >>> x = np.random.default_rng(0).standard_normal((64, 64))
    >>> c = t.forward(x)
    >>> c.highpasses[0].shape
    (16, 32, 32)
    >>> np.allclose(t.inverse(c), x)
    True
    """

    n: int = 6
    _: KW_ONLY
    levels: int = 4
    boundary: Boundary = "periodic"
    undecimated: bool = False
    breakpoints: Sequence[float] | None = None
    widths: Sequence[float] | None = None
    order: int = 1

    def __post_init__(self) -> None:
        settle(
            self,
            n=_checks.integer("n", self.n, 3, MAX_BANDS),
            undecimated=_checks.flag("undecimated", self.undecimated),
            order=_checks.integer("order", self.order, 1, _MAX_ORDER),
            **{
                name: _checks.finite_numbers(name, getattr(self, name))
                for name in ("breakpoints", "widths")
                if getattr(self, name) is not None
            },
        )
        self._bank()

    @property
    def bank(self) -> FilterBank:
        """The one-dimensional bank: a, and then each bᵖ followed by its bⁿ."""
        own = self._bank()
        atoms = [own.lowpass, *own.filters[2 - self.n % 2 :]]
        return FilterBank(
            [atom.scaled(math.sqrt(2)) for atom in atoms], dilation=2, name=f"CTF{self.n}"
        )

    def _bank(self) -> CTFBank:
        breakpoints, widths = (
            None if given is None else tuple(given) for given in (self.breakpoints, self.widths)
        )
        return ctf_bank(self.n, breakpoints, widths, self.order)

    def _traits(self) -> Traits:
        return Traits("framelet")

    def _plan(self, shape: Shape) -> Pyramid:
        bank, ndim = self._bank(), len(shape)
        return Pyramid(
            shape,
            bank.lowpass,
            bank.filters,
            products=functools.partial(band_filters, self.n, ndim),
            band_count=(self.n**ndim - (2 - self.n % 2) ** ndim) // 2,
            depth=self.levels,
            boundary=self.boundary,
            undecimated=self.undecimated,
        )

    def _describe(self, ndim: int) -> Bands:
        products = band_filters(self.n, ndim)
        described = []
        for level in range(self.levels):
            scale = 2 ** (level + 1)
            stride = 1 if self.undecimated else scale
            factors = self._factors(level)
            described.append(
                described_level(
                    level,
                    ([factors[each] for each in product] for product in products),
                    2 * stride**ndim,
                    stride=stride,
                    scale=scale,
                    has_parents=level + 1 < self.levels,
                    is_complex=True,
                )
            )
        return tuple(described)

    def _factors(self, level: int) -> list[Factor]:
        """Measure the multilevel filters (2.1), which vanish outside ±π / 2^level."""
        bank = self._bank()
        xi, step = np.linspace(-np.pi, np.pi, 2048 + 64 * self.n, endpoint=False, retstep=True)
        # The low-pass filter vanishes past π/2, so (2.1) has no other copies of this interval.
        earlier = math.prod(bank.lowpass.response(xi / 2**k) for k in range(1, level + 1))
        return [
            Factor.of(earlier * bump.response(xi), xi / 2**level, float(step) / 2**level)
            for bump in bank.filters
        ]


def band_filters(n: int, ndim: int) -> list[Shape]:
    """Return the high-pass products (4.11) of CTF_n's filters, one of each conjugate pair."""
    real, low = n % 2, 2 - n % 2
    return [
        product
        for product in itertools.product(range(n), repeat=ndim)
        if max(product) >= low
        # The first complex factor is the one on the positive side.
        and next(index for index in product if index >= real) % 2 == real
    ]
