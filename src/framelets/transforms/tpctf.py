"""Tensor product complex tight framelets: Han and Zhao, sections 2.1, 4 and 6.1."""

import functools
import itertools
import math
import reprlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from framelets import _checks
from framelets._arrays import Shape
from framelets.engine.extension import Boundary
from framelets.engine.fir.chain import with_margins
from framelets.engine.fir.framelets import Framelets, placed
from framelets.engine.fir.mirror import Ends
from framelets.engine.fir.streaming import FrameletChain
from framelets.engine.fourier.pyramid import Pyramid
from framelets.engine.plan import MAX_BANDS, Plan
from framelets.filters.bandlimited import MAX_BUMP_ORDER
from framelets.filters.bank import FilterBank
from framelets.filters.base import AnyFilter
from framelets.filters.catalogue.compact import COMPACT, complex_filters
from framelets.filters.catalogue.ctf import CTFBank, ctf_bank
from framelets.transforms.building_blocks.atoms import Atoms, cascade_factors, responses
from framelets.transforms.building_blocks.banks import complex_framelets
from framelets.transforms.interface.archive import savable
from framelets.transforms.interface.bands import Bands, Factor, described_level
from framelets.transforms.interface.base import Transform
from framelets.transforms.interface.construction import Traits, settle

_MAX_DILATION = 64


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
        follow those of the data along each axis. Decimated FIR filters that are symmetric
        need none: for even `n` their bands have one more coefficient along each axis.
    filters : {"band_limited", "compact"} or FilterBank, default "band_limited"
        The paper's filters, which run by FFT; the catalogue's of 10 taps for n = 3, 4 and 6,
        which are much faster; or a bank such as `design.tight_framelet` gives.
    undecimated : bool, default False
        Keep every band at the data's size, which makes the transform shift-invariant.
    breakpoints : sequence of float, optional
        The ``n // 2 + 1`` frequencies at which band-limited filters cross, rising to π.
        For even `n` the first is 0.
    widths : sequence of float, optional
        Half the width ε of the transition at each break point.
    order : int, default 1
        The order m of the bumps (3.6); a higher one has smoother corners.
    dilation : int, default 2
        M, up to 64, by which each level of band-limited filters is decimated. `n` must be
        more than M, and if even more than M + 1.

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
    >>> fl.TPCTF(6, filters="compact", boundary="symmetric").forward(x).highpasses[0].shape
    (16, 33, 33)
    """

    n: int = 6
    _: KW_ONLY
    levels: int = 4
    boundary: Boundary = "periodic"
    undecimated: bool = False
    breakpoints: Sequence[float] | None = None
    widths: Sequence[float] | None = None
    order: int = 1
    filters: Any = "band_limited"
    dilation: int = 2

    def __post_init__(self) -> None:
        settle(
            self,
            n=_checks.integer("n", self.n, 3, MAX_BANDS),
            undecimated=_checks.flag("undecimated", self.undecimated),
            order=_checks.integer("order", self.order, 1, MAX_BUMP_ORDER),
            dilation=_checks.integer("dilation", self.dilation, 2, _MAX_DILATION),
            **{
                name: _checks.finite_numbers(name, getattr(self, name))
                for name in ("breakpoints", "widths")
                if getattr(self, name) is not None
            },
        )
        if self._is_band_limited:
            self._bank()
            return
        if isinstance(self.filters, FilterBank):
            settle(self, filters=complex_framelets(self.filters, self.n))
        elif not isinstance(self.filters, str) or self.filters != "compact":
            raise (ValueError if isinstance(self.filters, str) else TypeError)(
                'filters must be "band_limited", "compact" or a FilterBank, '
                f"not {reprlib.repr(self.filters)}"
            )
        elif self.n not in COMPACT:
            raise ValueError(
                f'filters="compact" is for n = 3, 4 and 6, not {self.n}; '
                "fl.design.tight_framelet(n) makes a bank for any n up to 8"
            )
        if (self.breakpoints, self.widths, self.order, self.dilation) != (None, None, 1, 2):
            raise ValueError(
                'dilation, breakpoints, widths and order are for filters="band_limited" alone'
            )

    @property
    def _is_band_limited(self) -> bool:
        return isinstance(self.filters, str) and self.filters == "band_limited"

    @property
    def bank(self) -> FilterBank:
        """The one-dimensional bank: a, and then each bᵖ followed by its bⁿ.

        For even `n` that is CTF of n − 1 filters, as a is not yet split: see `split_bank`.
        """
        if isinstance(self.filters, FilterBank):
            return self.filters
        if not self._is_band_limited:
            return FilterBank.named(f"compact{self.n}")
        own = self._bank()
        return self._scaled([own.lowpass, *own.filters[2 - self.n % 2 :]])

    @property
    def split_bank(self) -> FilterBank:
        """CTF_n, whose n filters make the bands: for even `n`, `bank` with aᵖ and aⁿ for a.

        Examples
        --------
        >>> fl.TPCTF(6).bank, fl.TPCTF(6).split_bank
        (<FilterBank 'CTF5': 5 channels, dilation 2>, <FilterBank 'CTF6': 6 channels, dilation 2>)
        """
        if self._is_band_limited:
            return self._scaled(self._bank().filters)
        filters = complex_filters(self.bank.analysis, self.n)
        return FilterBank(filters, dilation=2, name=f"CTF{self.n}")

    def _scaled(self, bumps: Sequence[AnyFilter]) -> FilterBank:
        filters = [each.scaled(math.sqrt(self.dilation)) for each in bumps]
        return FilterBank(filters, dilation=self.dilation, name=f"CTF{len(filters)}")

    def _bank(self) -> CTFBank:
        breakpoints, widths = (
            None if given is None else tuple(given) for given in (self.breakpoints, self.widths)
        )
        return ctf_bank(self.n, breakpoints, widths, self.order, self.dilation)

    def _traits(self) -> Traits:
        return Traits("framelet")

    def _plan(self, shape: Shape) -> Plan:
        if not self._is_band_limited:
            return self._fir_plan(shape)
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
            dilation=self.dilation,
        )

    def _fir_plan(self, shape: Shape) -> Plan:
        bank = self.bank
        ends: Ends = "periodic"
        if self.boundary == "symmetric":
            bank, ends = placed(bank, self.n)
            ends = "periodic" if self.undecimated else ends
        depth = 1 if self.undecimated else self.levels
        padded = with_margins(shape, self.boundary, 2, depth) if ends == "periodic" else shape
        framelets = Framelets(bank, self.n, band_filters, ends)
        return FrameletChain(framelets, shape, padded, self.levels, self.undecimated)

    def _describe(self, ndim: int) -> Bands:
        products = band_filters(self.n, ndim)
        described = []
        is_fir = not self._is_band_limited
        measured = self._fir_factors() if is_fir else map(self._factors, range(self.levels))
        for level, factors in enumerate(measured):
            scale = self.dilation ** (level + 1)
            stride = 1 if self.undecimated else scale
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

    def _fir_factors(self) -> list[list[Factor]]:
        """Measure the multilevel filters (2.1) of FIR filters, in the paper's scaling."""

        def measure(atoms: Atoms, stride: int) -> Factor:
            (response,), grid = responses(atoms, stride)
            return Factor.of(response, grid, grid[1])

        filters = complex_filters(self.bank.analysis, self.n)
        bank = FilterBank([self.bank.analysis[0], *filters], dilation=2)
        return [
            [each._replace(energy=each.energy / 2 ** (level + 1)) for each in factors[1:]]
            for level, factors in enumerate(cascade_factors(lambda _: [bank], self.levels, measure))
        ]

    def _factors(self, level: int) -> list[Factor]:
        """Measure the multilevel filters (2.1), which vanish outside ±π / M^level."""
        bank, scale = self._bank(), float(self.dilation**level)
        xi, step = np.linspace(-np.pi, np.pi, 2048 + 64 * self.n, endpoint=False, retstep=True)
        # The low-pass filter vanishes past π/M, so (2.1) has no other copies of this interval.
        earlier = math.prod(
            bank.lowpass.response(xi / float(self.dilation**k)) for k in range(1, level + 1)
        )
        return [
            Factor.of(earlier * bump.response(xi), xi / scale, float(step) / scale)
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
