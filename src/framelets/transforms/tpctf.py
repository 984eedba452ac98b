"""Tensor product complex tight framelets: Han and Zhao, sections 2.1 and 4."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from framelets import _checks
from framelets._arrays import dtype_of, is_foreign
from framelets._checks import Array, DType, Shape
from framelets.engine.dense import DenseAxis, DenseEditor, edit_dense
from framelets.engine.extension import Boundary, extend_adjoint, extended_length
from framelets.engine.fourier import Axis, FourierLevel
from framelets.engine.pieces import Editor
from framelets.engine.spectra import real_signal_of, spectrum_of
from framelets.engine.windows import fold, unfold
from framelets.filters.bank import FilterBank
from framelets.filters.ctf import CTFBank, ctf_bank
from framelets.transforms.bands import Band, Factor, described_level
from framelets.transforms.base import MAX_BANDS, Transform

_MAX_ORDER = 64
_MAX_CACHED_SIDE = 1 << 14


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

    _has_dense_bands = True

    n: int = 6
    _: KW_ONLY
    levels: int = 4
    boundary: Boundary = "periodic"
    undecimated: bool = False
    breakpoints: Sequence[float] | None = None
    widths: Sequence[float] | None = None
    order: int = 1

    def __post_init__(self) -> None:
        self._settle(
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
    def _shrinkage_strength(self) -> float:
        return math.sqrt(3)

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

    def _products(self, ndim: int) -> list[Shape]:
        """Return the high-pass products (4.11) of filters, one of each conjugate pair."""
        real, low = self.n % 2, 2 - self.n % 2
        return [
            product
            for product in itertools.product(range(self.n), repeat=ndim)
            if max(product) >= low
            # The first complex factor is the one on the positive side.
            and next(index for index in product if index >= real) % 2 == real
        ]

    def _grids(self, shape: Shape) -> list[Shape]:
        """Return the shape of the extended data, and that of each level's bands."""
        # A side stops halving once it is down to one sample, so that deep levels cost nothing.
        halvings = [
            0 if self.undecimated else min(self.levels, (side - 1).bit_length()) for side in shape
        ]
        extended = [
            extended_length(side, 2**count, self.boundary, len(shape))
            for side, count in zip(shape, halvings, strict=True)
        ]
        steps = [1 if self.undecimated else 2**level for level in range(self.levels + 1)]
        return [tuple(max(side // step, 1) for side in extended) for step in steps]

    def _shapes(self, shape: Shape) -> list[Shape]:
        count = (self.n ** len(shape) - (2 - self.n % 2) ** len(shape)) // 2
        grids = self._grids(shape)
        return [grids[-1], *((count, *grid) for grid in grids[1:])]

    def _plan(self, shape: Shape, dtype: DType) -> list[FourierLevel]:
        make = _cached_plan if max(shape) <= _MAX_CACHED_SIDE else _plan
        return make(self, shape, dtype)

    def _analyse(self, x: Array, ndim: int, workers: int) -> tuple[Array, list[Array]]:
        shape = tuple(x.shape[-ndim:])
        spectrum = spectrum_of(x, self._grids(shape)[0], self.boundary, workers)
        highpasses = []
        for level in self._plan(shape, dtype_of(x)):
            bands, spectrum = level.split(spectrum, workers)
            highpasses.append(bands)
        return real_signal_of(spectrum, spectrum.shape[-ndim:], workers), highpasses

    def _synthesise(
        self, lowpass: Array, highpasses: list[Array], shape: Shape, adjoint: bool, workers: int
    ) -> Array:
        spectrum = spectrum_of(lowpass, lowpass.shape[-len(shape) :], self.boundary, workers)
        for level, bands in zip(
            self._plan(shape, dtype_of(lowpass))[::-1], highpasses[::-1], strict=True
        ):
            spectrum = level.merge(bands, spectrum, workers)
        if not adjoint:
            return real_signal_of(spectrum, shape, workers)
        extended = real_signal_of(spectrum, self._grids(shape)[0], workers)
        return extend_adjoint(extended, shape, self.boundary)

    def _edit(self, x: Array, editor: Editor, workers: int) -> Array:
        if x.ndim == 1 or is_foreign(x):  # These are not taken a few rows at a time.
            return super()._edit(x, editor, workers)
        shapes = self._stored_shapes(x.shape, tuple(range(x.ndim)), x.dtype)[1:]
        spectrum = spectrum_of(x, self._grids(x.shape)[0], self.boundary, workers)
        opened = []
        for level in self._plan(x.shape, x.dtype):
            tier, spectrum = level.open(spectrum, workers)
            opened.append((level, tier))
        while opened:
            level, tier = opened.pop()
            level.edit(tier, editor(len(opened), shapes[len(opened)], "periodic"), workers)
            spectrum = level.close(tier, spectrum, workers)
        del tier
        return real_signal_of(spectrum, x.shape, workers)

    def _edit_dense(self, x: Array, editor: DenseEditor, workers: int) -> Array:
        # The low-pass filter does not alias, so decimating it loses nothing.
        sparse = self._with(undecimated=False)
        sparse._stored_shapes(x.shape, tuple(range(x.ndim)), x.dtype)
        grids, bank = sparse._grids(x.shape), self._bank()
        spectra, noise = (
            [spectrum_of(x, grids[0], self.boundary, workers)],
            list(map(np.ones, grids[0])),
        )
        levels = []
        for grid, coarser in itertools.pairwise(grids):
            lowpass, axes = spectra[-1], []
            for axis, (length, decimated) in enumerate(zip(grid, coarser, strict=True), -x.ndim):
                xi, step = 2 * np.pi * np.arange(length) / length, length // decimated
                a = bank.lowpass.response(xi).astype(x.dtype)
                own, parents = (
                    np.array([b.response(k * xi) for b in bank.filters], x.dtype) for k in (1, 2)
                )
                axes.append((DenseAxis(own, a * parents, noise[axis]), (a[None], step, axis)))
                noise[axis] = (noise[axis] * a**2).reshape(step, -1).sum(axis=0)
                lowpass = fold(lowpass, a[None], step, axis)[0]
            levels.append(axes)
            spectra.append(lowpass)
        result = spectra.pop()
        for level, axes in reversed(list(enumerate(levels))):
            for _, lowpass_filter in axes:
                result = unfold(result[None], *lowpass_filter)
            edit_dense(
                spectra.pop(),
                [each for each, _ in axes],
                self._products(x.ndim),
                level,
                editor,
                result,
                workers,
            )
        return real_signal_of(result, x.shape, workers)

    def _describe(self, ndim: int) -> tuple[tuple[Band, ...], ...]:
        products = self._products(ndim)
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


def _plan(transform: TPCTF, shape: Shape, dtype: DType) -> list[FourierLevel]:
    bank, products = transform._bank(), transform._products(len(shape))

    def axis(level: int, length: int, decimated: int) -> Axis:
        dilation = 2**level if transform.undecimated else 1
        xi = 2 * np.pi * (np.arange(length) * dilation % length) / length
        windows = np.array([bump.response(xi) for bump in (*bank.filters, bank.lowpass)], dtype)
        return Axis(windows[:-1], windows[-1], length // decimated)

    return [
        FourierLevel(
            [axis(level, *sides) for sides in zip(*grids, strict=True)], products, math.sqrt(2)
        )
        for level, grids in enumerate(itertools.pairwise(transform._grids(shape)))
    ]


_cached_plan = functools.lru_cache(maxsize=32)(_plan)
