"""Soft and hard thresholding of each coefficient by itself."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from framelets._arrays import Array, is_complex, namespace
from framelets.engine.editing import LevelEditor, Shrinking
from framelets.engine.kernels import as_reals, native, native_form_of
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.energies import per_band, squared
from framelets.restore.rules.shrinkage import Shrinkage, for_frames
from framelets.transforms.interface.construction import plan_of


class Soft(Shrinkage):
    """Soft thresholding: each magnitude is lowered by a threshold (Donoho, IEEE TIT 1995)."""

    is_hard = False
    compact_dimensions: ClassVar[tuple[int, ...]] = (1, 2)
    factors = (1.2, 1.1)  # The threshold over a band's sigma, for real bands and for complex ones.

    def shrink_stack(self, stack: Array, noise: BandNoise, workers: int) -> Array:
        """Threshold all levels."""
        bands = self.transform.bands(stack.ndim - 1)
        thresholds = [
            [self.factors[band.is_complex] * own[band.index] for band in level]
            for level, own in zip(bands, noise.coefficient_sigmas(bands), strict=True)
        ]

        def editor(level: int, *_: object) -> LevelEditor:
            own = for_frames(thresholds[level], stack.shape[0])
            return LevelEditor(lambda at: threshold(at.values, own[at.bands], self.is_hard))

        plan = plan_of(self.transform, tuple(stack.shape[1:]))
        return plan.shrink(stack, editor, Shrinking(thresholds, hard=self.is_hard), workers)


class Hard(Soft):
    """Hard thresholding: magnitudes up to a threshold become zero."""

    is_hard = True
    compact_dimensions = (2, 3)
    factors = (2.8, 2.2)


def threshold_definition(bands: Array, thresholds: Sequence[float], hard: bool) -> Array:
    """Threshold coefficients (band, ...), softly or `hard`, with a threshold for each band."""
    xp, power = namespace(bands), squared(bands)
    cutoff, one = per_band(thresholds, power), xp.ones_like(power)
    above = power > cutoff**2
    # The root is never taken at 0, where its gradient is infinite.
    kept = one if hard else 1 - cutoff / xp.sqrt(xp.where(above, power, one))
    return bands * xp.where(above, kept, 0 * one)


@native_form_of(threshold_definition)
def threshold(bands: Array, thresholds: Sequence[float], hard: bool) -> Array:
    """Compute `threshold_definition` natively. May overwrite `bands`."""
    bands = np.ascontiguousarray(bands)
    native.threshold(
        as_reals(bands.reshape(len(bands), -1)), 1 + is_complex(bands), thresholds, hard
    )
    return bands
