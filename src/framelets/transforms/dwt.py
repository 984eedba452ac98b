"""The multilevel transform of any bank: Han and Zhao, section 2.1, for any dilation."""

import copy
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

from framelets._arrays import Shape
from framelets.engine.extension import Boundary
from framelets.engine.fir.mirror import Ends, centred, mirrored
from framelets.engine.plan import Plan
from framelets.filters.bank import FilterBank
from framelets.transforms.building_blocks.atoms import (
    Atoms,
    cascade_factors,
    highpass_products,
    responses,
)
from framelets.transforms.building_blocks.banks import reconstructing, warn_if_unsafe_to_iterate
from framelets.transforms.building_blocks.cascade import Cascade
from framelets.transforms.interface.archive import savable
from framelets.transforms.interface.bands import Bands, Factor, described_level
from framelets.transforms.interface.construction import Traits, settle


@savable
@dataclass(frozen=True)
class DWT(Cascade):
    """The separable wavelet or framelet transform of a filter bank.

    Parameters
    ----------
    bank : FilterBank, str or pywt.Wavelet
        Orthogonal, bi-orthogonal, M-band or redundant, or the name of one in the catalogue.
    levels : int, default 3
        The number of levels.
    boundary : {"symmetric", "periodic"}, default "symmetric"
        How the data continues. With a linear-phase bank "symmetric" stores no more than
        "periodic"; with others it adds a mirrored margin.

    Notes
    -----
    Each level pads a side to a multiple of the dilation. The bands are the products of the
    bank's channels in lexical order: (0, 1), (1, 0), (1, 1) for a 2-band bank in two
    dimensions, which PyWavelets calls cV, cH and cD.

    Examples
    --------
    >>> c = fl.DWT("antonini", levels=2).forward(np.ones((64, 48)))
    >>> c.lowpass.shape, [level.shape for level in c.highpasses]
    ((16, 12), [(3, 32, 24), (3, 16, 12)])
    """

    bank: Any
    _: KW_ONLY
    levels: int = 3
    boundary: Boundary = "symmetric"

    def __post_init__(self) -> None:
        settle(self, bank=reconstructing("bank", self.bank))
        if self.levels > 1:
            warn_if_unsafe_to_iterate(self.bank)

    def _with(self, **changes: Any) -> Self:
        result = copy.copy(self)  # The user has had any warning about the bank already.
        settle(result, **changes)
        return result

    def _traits(self) -> Traits:
        return Traits("wavelet", "complex" if self.bank.is_complex else "real")

    @property
    def _ends(self) -> Ends:
        return self._placed()[1]

    def _placed(self) -> tuple[FilterBank, Ends]:
        if self.boundary == "periodic":
            return self.bank, "periodic"
        return mirrored(self.bank) or (centred(self.bank), "periodic")

    def _level(self, index: int, shape: Shape) -> Plan:
        return self._split(self._placed()[0], index, shape)

    def _describe(self, ndim: int) -> Bands:
        measured = cascade_factors(lambda _: [self.bank], self.levels, self._measure)
        if not self.bank.is_complex:
            for factors in measured:
                factors[0] = factors[0]._replace(frequency=0.0)
        return tuple(
            described_level(
                level,
                highpass_products(factors, ndim),
                1,
                stride=self.bank.dilation ** (level + 1),
                scale=self.bank.dilation ** (level + 1),
                has_parents=level + 1 < self.levels,
                is_complex=self.bank.is_complex,
            )
            for level, factors in enumerate(measured)
        )

    def _measure(self, atoms: Atoms, stride: int) -> Factor:
        (response,), grid = responses(atoms, stride)
        return Factor.of(response, grid, grid[1], two_sided=not self.bank.is_complex)
