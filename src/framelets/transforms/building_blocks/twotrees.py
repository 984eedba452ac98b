"""What the 2-band and M-band dual trees share: at each level, one bank for each tree."""

from abc import abstractmethod

from framelets._arrays import Shape
from framelets.engine.plan import Plan
from framelets.filters.dual_trees.hilbert import Pair
from framelets.filters.dual_trees.trees import interleaved
from framelets.transforms.building_blocks.atoms import (
    cascade_factors,
    complex_factor,
    highpass_products,
    quadrants,
)
from framelets.transforms.building_blocks.cascade import Cascade
from framelets.transforms.interface.bands import Bands, described_level


class TwoTrees(Cascade):
    """A cascade of two trees, whose bands are the complex combinations (2.15) and (2.23)."""

    @abstractmethod
    def _pair(self, level: int) -> Pair:
        """Return the two trees' banks at a level."""

    def _level(self, index: int, shape: Shape) -> Plan:
        return self._split(interleaved(self._pair(index), index == 0), index, shape, trees=True)

    def _describe(self, ndim: int) -> Bands:
        dilation = self._pair(0)[0].dilation
        return tuple(
            described_level(
                level,
                quadrants(highpass_products(factors, ndim), ndim),
                2 ** (1 - ndim),
                stride=dilation ** (level + 1),
                scale=dilation ** (level + 1),
                has_parents=level + 1 < self.levels,
                is_complex=True,
            )
            for level, factors in enumerate(
                cascade_factors(self._pair, self.levels, complex_factor)
            )
        )
