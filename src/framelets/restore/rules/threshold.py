"""Soft and hard thresholding of each coefficient by itself."""

from collections.abc import Sequence

import numpy as np

from framelets._arrays import Array, is_complex, namespace, numpy_form_of
from framelets.engine.editing import LevelEditor
from framelets.engine.kernels import as_reals, native
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.base import Rule
from framelets.restore.rules.energies import per_band, squared
from framelets.transforms.construction import plan_of


class Soft(Rule):
    """Takes a limit off each magnitude."""

    is_hard = False
    factors = (1.2, 1.1)  # The limit in units of a band's noise, if it is real and if complex.

    def shrunk(self, x: Array, noise: BandNoise, workers: int) -> Array:
        """Threshold all levels."""
        bands = self.transform.bands(x.ndim)
        levels = noise.within(bands)

        def editor(level: int, *_: object) -> LevelEditor:
            limits = [self.factors[b.is_complex] * levels[level][b.index] for b in bands[level]]
            return LevelEditor(lambda at: threshold(at.values, limits[at.bands], self.is_hard))

        return plan_of(self.transform, tuple(x.shape)).edit(x, editor, workers)


class Hard(Soft):
    """Clears the magnitudes up to a limit."""

    is_hard = True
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
