"""The M-band dual tree of Bayram and Selesnick."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Self

import numpy as np

from framelets import _checks
from framelets._arrays import Array, Shape, namespace
from framelets.engine.extension import Boundary
from framelets.engine.fir.split import Split
from framelets.engine.plan import Plan
from framelets.filters.dual_trees.hilbert import Pair
from framelets.filters.dual_trees.trees import Trees
from framelets.transforms.building_blocks.atoms import (
    Atoms,
    cascade_factors,
    complex_factor,
    highpass_products,
    responses,
)
from framelets.transforms.building_blocks.banks import real_critical
from framelets.transforms.building_blocks.extensible import checked_base, replaced, trees_of
from framelets.transforms.building_blocks.twotrees import TwoTrees
from framelets.transforms.interface.archive import savable
from framelets.transforms.interface.bands import Band, Bands, Factor, described_level
from framelets.transforms.interface.construction import Family, Traits, settle

_MAX_BANDS = 64


@savable
@dataclass(frozen=True)
class MBandDualTree(TwoTrees):
    """The M-band dual-tree transform, made by cascading an r-band dual tree: M = r^d.

    Parameters
    ----------
    M : int, default 4
        The number of bands along each axis, up to 64.
    levels : int, default 2
        The number of levels.
    radix : int, optional
        r: by default the number of bands of `base`, or else the least that M is a power of.
    base : DualTree or pair of FilterBank, optional
        The r-band dual tree to extend: FIR or band-limited banks that are a Hilbert pair, as
        from `design.hilbert_pair`. Others get a warning. The default is a tight frame:
        Kingsbury's "qshift_b" for r = 2, and for r ≥ 3 band-limited and exactly analytic.
    shared : FilterBank, str or pywt.Wavelet, optional
        The r-band bank f that both trees use where they are already a Hilbert pair.
        The default is the first tree's.
    form : {"complex", "real"}, default "complex"
        "real" is the oriented transform (13), twice redundant, where "complex" is four
        times redundant in two dimensions.
    boundary : {"periodic", "symmetric"}, default "periodic"
        How the data continues. "symmetric" adds a mirrored margin.

    Notes
    -----
    Along each axis the channels are in frequency order. The low-pass array interleaves the
    two trees: along each axis, or for the real form along the last.

    References
    ----------
    İ. Bayram and I. W. Selesnick, "A simple construction for the M-band dual-tree complex
    wavelet transform".

    Examples
    --------
    >>> c = fl.MBandDualTree(4, levels=2).forward(np.ones((64, 64)))
    >>> [level.shape for level in c.highpasses]
    [(30, 16, 16), (30, 4, 4)]
    >>> [round(8 * band.frequency[0] / np.pi) for band in fl.MBandDualTree(4).bands(ndim=1)[0]]
    [3, 5, 7]
    """

    M: int = 4
    _: KW_ONLY
    levels: int = 2
    radix: int | None = None
    base: Any = None
    shared: Any = None
    form: Literal["complex", "real"] = "complex"
    boundary: Boundary = "periodic"

    def __post_init__(self) -> None:
        count = _checks.integer("M", self.M, 2, _MAX_BANDS)
        radices = [r for r in range(2, count + 1) if r ** round(math.log(count, r)) == count]
        radix = None if self.radix is None else _checks.integer("radix", self.radix, 2)
        if radix not in (None, *radices):
            raise ValueError(
                f"radix must be one of {radices}, which M={count} is a power of, not {radix}"
            )
        if (base := checked_base(self.base, radix)) is not None:
            radix = base[0].dilation if isinstance(base, tuple) else 2
            if radix not in radices:
                raise ValueError(
                    f"base has {radix} bands, so it needs a radix of {radix}, "
                    f"but M={count} is a power of {' and '.join(map(str, radices))} only"
                )
        radix = radix or radices[0]
        _checks.choice("form", self.form, ("complex", "real"))
        shared = None if self.shared is None else real_critical("shared", self.shared, radix)
        settle(self, M=count, radix=radix, shared=shared, base=base)

    def banks(self, *, first_level: bool = False) -> Pair:
        """Return the M-band banks (4) that the two trees' cascades are equivalent to.

        Parameters
        ----------
        first_level : bool, default False
            Return those of the first level, in which the second tree is delayed, and not
            those of all later levels.

        Returns
        -------
        tuple of FilterBank
            One for each tree, in frequency order. The paper's filters, the atoms, are their
            `synthesis` filters if the banks are orthogonal.

        Examples
        --------
        >>> first, second = fl.MBandDualTree(4).banks(first_level=True)
        >>> first
        <FilterBank: 4 channels, dilation 4>
        >>> np.round(first.frequency_separation(second), 2)
        array([0.18, 0.  , 0.  , 0.18])
        """
        return self._pair(0 if _checks.flag("first_level", first_level) else 1)

    def _with(self, **changes: Any) -> Self:
        return replaced(self, self.base, **changes)

    def _traits(self) -> Traits:
        family: Family = "m-band" if self.M > 2 else "wavelet"
        return Traits(family, "real" if self.form == "real" else "paired", trees=2)

    def _pair(self, level: int) -> Pair:
        trees = trees_of(self.base, self.shared, self.radix or 2, self.M)
        return _flattened(trees, self.M, first=level == 0)

    def _level(self, index: int, shape: Shape) -> Plan:
        if self.form == "complex":
            return super()._level(index, shape)
        own = (*shape[:-1], shape[-1] // 2) if index else shape
        splits = [self._split(bank, index, own) for bank in self._pair(index)]
        return _RealLevel(shape, splits, index == 0)

    def _describe(self, ndim: int) -> Bands:
        if self.form == "complex":
            return super()._describe(ndim)
        centres = cascade_factors(self._pair, self.levels, complex_factor)
        grams = [
            cascade_factors(self._pair, self.levels, functools.partial(_product, trees=trees))
            for trees in ((0, 0), (1, 1), (0, 1))
        ]
        return tuple(
            self._describe_real(level, ndim, centres[level], [gram[level] for gram in grams])
            for level in range(self.levels)
        )

    def _describe_real(
        self, level: int, ndim: int, centres: list[Factor], grams: list[list[Factor]]
    ) -> tuple[Band, ...]:
        """Describe the bands (13), which in two dimensions are Re ψ(x)ψ(y) and Re ψ(x)ψ̄(y)."""
        products, energies = [], []
        for product, *parts in zip(
            *(highpass_products(each, ndim) for each in (centres, *grams)), strict=True
        ):
            first, second, cross = (math.prod(factor.energy for factor in part) for part in parts)
            for sign in (1, -1):
                products.append([*product[:-1], product[-1].turned(sign if ndim == 2 else 1)])
                energies.append((first + second - 2 * sign * cross) / 4)
        stride = self.M ** (level + 1)
        bands = described_level(
            level,
            products,
            1,
            stride=stride,
            scale=stride,
            has_parents=level + 1 < self.levels,
            is_complex=False,
        )
        return tuple(
            dataclasses.replace(band, noise_gain=math.sqrt(energy))
            for band, energy in zip(bands, energies, strict=True)
        )


@functools.lru_cache(maxsize=16)
def _flattened(trees: Trees, bands: int, first: bool) -> Pair:
    depth = round(math.log(bands, trees.radix))
    return trees.flattened(() if first else (0,) * depth, depth)


def _product(atoms: Atoms, stride: int, trees: tuple[int, int]) -> Factor:
    """Measure, as the energy, the inner product of two trees' atoms."""
    sampled, grid = responses(atoms, stride)
    return Factor(0.0, float(np.vdot(sampled[trees[0]], sampled[trees[1]]).real) / len(grid))


class _RealLevel(Plan):
    """Each tree's separable transform, with the differences and sums (13) as the bands."""

    def __init__(self, shape: Shape, splits: Sequence[Split], at_root: bool) -> None:
        self.shape, self._splits, self._at_root = shape, splits, at_root
        (*sides, last), (bands, *counts) = splits[0].shapes
        self.shapes = [(*sides, 2 * last), (2 * bands, *counts)]

    def analyse(self, x: Array, workers: int) -> list[Array]:
        inputs = [x * math.sqrt(0.5)] * 2 if self._at_root else [x[..., 0::2], x[..., 1::2]]
        lowpasses, (first, second) = zip(
            *(
                split.analyse(each, workers)
                for split, each in zip(self._splits, inputs, strict=True)
            ),
            strict=True,
        )
        xp = namespace(x)
        bands = xp.stack([first - second, first + second], axis=1) * math.sqrt(0.5)
        return [_alternating(lowpasses), xp.reshape(bands, (-1, *first.shape[1:]))]

    def synthesise(self, arrays: Sequence[Array], adjoint: bool, workers: int) -> Array:
        lowpass, bands = arrays
        difference, total = bands[0::2, ...] * math.sqrt(0.5), bands[1::2, ...] * math.sqrt(0.5)
        first, second = (
            split.synthesise([lowpass[..., tree::2], total + sign * difference], adjoint, workers)
            for tree, (split, sign) in enumerate(zip(self._splits, (1, -1), strict=True))
        )
        return (first + second) * math.sqrt(0.5) if self._at_root else _alternating([first, second])


def _alternating(trees: Sequence[Array]) -> Array:
    xp = namespace(trees[0])
    return xp.reshape(xp.stack(list(trees), axis=-1), (*trees[0].shape[:-1], -1))
