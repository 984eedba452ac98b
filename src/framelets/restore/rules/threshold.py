"""Soft and hard thresholding of each coefficient by itself."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from framelets._arrays import Array, is_complex, namespace, numpy_form_of
from framelets.engine.editing import LevelEditor, Shrinking
from framelets.engine.kernels import as_reals, native
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.energies import per_band, squared
from framelets.restore.rules.shrinkage import Shrinkage, for_frames
from framelets.transforms.interface.construction import plan_of


class Soft(Shrinkage):
    """Takes a limit off each magnitude."""

    is_hard = False
    compact_dimensions: ClassVar[tuple[int, ...]] = (2,)
    factors = (1.2, 1.1)  # The limit in units of a band's noise, if it is real and if complex.

    def shrunk_stack(self, stack: Array, noise: BandNoise, workers: int) -> Array:
        """Threshold all levels."""
        bands = self.transform.bands(stack.ndim - 1)
        limits = [
            [self.factors[band.is_complex] * own[band.index] for band in level]
            for level, own in zip(bands, noise.within(bands), strict=True)
        ]

        def editor(level: int, *_: object) -> LevelEditor:
            own = for_frames(limits[level], stack.shape[0])
            return LevelEditor(lambda at: threshold(at.values, own[at.bands], self.is_hard))

        plan = plan_of(self.transform, tuple(stack.shape[1:]))
        return plan.shrink(stack, editor, Shrinking(limits, hard=self.is_hard), workers)


class Hard(Soft):
    """Clears the magnitudes up to a limit."""

    is_hard = True
    compact_dimensions = (2, 3)
    factors = (2.8, 2.2)


def threshold_definition(bands: Array, limits: Sequence[float], hard: bool) -> Array:
    """Clear magnitudes up to each band's limit. Unless `hard`, take the limit off the rest."""
    xp, power = namespace(bands), squared(bands)
    limit, one = per_band(limits, power), xp.ones_like(power)
    above = power > limit**2
    # The root is never taken at 0, where its gradient is infinite.
    kept = one if hard else 1 - limit / xp.sqrt(xp.where(above, power, one))
    return bands * xp.where(above, kept, 0 * one)


@numpy_form_of(threshold_definition)
def threshold(bands: Array, limits: Sequence[float], hard: bool) -> Array:
    """Compute `threshold_definition` natively. May overwrite `bands`."""
    bands = np.ascontiguousarray(bands)
    native.threshold(as_reals(bands.reshape(len(bands), -1)), 1 + is_complex(bands), limits, hard)
    return bands
