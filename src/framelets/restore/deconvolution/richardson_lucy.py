"""The data term of photon noise: accelerated Richardson–Lucy steps, over a background.

After Richardson (JOSA 62(1), 1972) and Lucy (Astron. J. 79, 1974). Read noise and background
enter as a shift of the counts, as in Snyder, Hammoud and White (JOSA A 10(5), 1993), and the
scene's unobserved margin as in Bertero and Boccacci (Astron. Astrophys. 437, 2005).
"""

from functools import partial

import numpy as np

from framelets._arrays import Array
from framelets.restore.deconvolution.background import Background
from framelets.restore.deconvolution.blur import Blur
from framelets.restore.deconvolution.observation import Observation
from framelets.restore.deconvolution.variance import Variance

_MAX_SHIFT = 3  # In sigmas. The exact shift, variance / gain, is slow on a bright background.
_MIN_SENSITIVITY = 0.1  # Of the greatest. Parts of the scene that are hardly seen move slowly.
_STEP_SIZE = 0.85  # Of the greatest that is stable, were the steps linear.
_MAX_LOG_STEP = 1.0
_FLUX_ITERATIONS, _FLUX_TOLERANCE = 12, 1e-4
_MAX_IMBALANCE = 0.03  # Of the light.
_SIGNIFICANT = 4  # In sigmas.
_TINY = 1e-9  # In sigmas. It keeps clear of subnormal numbers, which are slow.


class RichardsonLucy:
    """Fits the light of a scene above its background. The noise should be near 1 in these units.

    Attributes
    ----------
    background
        Over the whole scene.
    excess
        The data, less the blurred background.
    rates
        Over the whole scene: one over the share of each point's light that is observed.
    psf_norm
        The factor by which the blur lowers white noise.
    """

    def __init__(
        self, seen: Observation, blur: Blur, noise: Variance, background: Background
    ) -> None:
        self.seen, self.blur, self.gain = seen, blur, noise.gain
        self.background = background.on_grid(blur.shape, blur.padded)
        dark = blur(self.background)
        self.excess, self._dark_variance = seen.data - dark, noise.at(dark)
        self.psf_norm = float(np.linalg.norm(blur.psf))
        # In full darkness, the variance is that of the faintest light that the data could show.
        self._dark_variance += (noise.gain * self.psf_norm) ** 2 / 4
        self._shift = _MAX_SHIFT * np.sqrt(self._dark_variance)
        if noise.gain:
            np.minimum(self._shift, self._dark_variance / noise.gain, out=self._shift)
        self._valid = np.ones_like(dark) if seen.missing is None else ~seen.missing
        sensitivity = blur.adjoint(self._valid.astype(dark.dtype))
        self.rates = 1 / np.maximum(sensitivity, _MIN_SENSITIVITY * sensitivity.max())

    def sigmas(self, blurred: Array) -> Array:
        """Return the noise of each sample, given the blurred light."""
        return np.asarray(np.sqrt(self._dark_variance + self.gain * np.maximum(blurred, 0)))

    def first_estimate(self) -> Array:
        """Return the light after one step from a flat scene. It is positive."""
        valid = self._valid > 0
        mean = max(float(self.excess.mean(where=valid, dtype=float)), 0)
        light = self.blur.adjoint(np.where(valid, self.excess - mean, 0)) * self.rates + mean
        faintest = self.psf_norm * float(np.sqrt(self._dark_variance.mean(dtype=float))) / 4
        return np.asarray(np.maximum(light, faintest, out=light))

    def run(self, light: Array, steps: int, target: Array | None = None) -> list[Array]:
        """Take steps towards the `excess`, or another `target`, in place.

        Return the observed part early on and halfway, and the blurred light before the last step.
        The logarithm moves by Brakhage's ν-method for ν = 1 (Engl, Hanke and Neubauer,
        "Regularization of inverse problems", 1996, section 6.3), so k steps do as much as k² / 3.
        """
        velocity, snapshots = np.zeros_like(light), []
        for k in range(1, steps + 1):
            blurred = self.blur(light)
            momentum = (k - 1) * (2 * k - 3) * (2 * k + 1) / ((k + 1) * (2 * k + 3) * (2 * k - 1))
            size = _STEP_SIZE * 4 * k * (2 * k + 1) / ((k + 1) * (2 * k + 3))
            change = self._misfit(blurred, self.excess if target is None else target)
            work = partial(self._move, light, velocity, change, momentum, size)
            self.blur.by_slabs(work, len(light))
            if k in (1 + (steps > 6), steps // 2):
                snapshots.append(light[self.blur.observed].copy())
        return [*snapshots, blurred]

    def _move(
        self, light: Array, velocity: Array, change: Array, momentum: float, size: float, at: slice
    ) -> None:
        step, own = change[at], velocity[at]
        step *= self.rates[at]
        step += 1
        np.log(np.maximum(step, 0.1, out=step), out=step)
        step *= size
        own *= momentum
        own += step
        np.clip(own, -_MAX_LOG_STEP, _MAX_LOG_STEP, out=own)
        light[at] *= np.exp(own, out=step)
        np.maximum(light[at], _TINY, out=light[at])

    def residual(self, blurred: Array, target: Array, at: slice = slice(None)) -> Array:
        """Return target − blurred in a slab, and 0 where the data has no objection."""
        residual = target[at] - blurred[at]
        if self.seen.saturated is not None:
            np.maximum(residual, 0, out=residual, where=self.seen.saturated[at])
        if self.seen.missing is not None:
            residual[self.seen.missing[at]] = 0
        return np.asarray(residual)

    def _misfit(self, blurred: Array, target: Array) -> Array:
        """Return the gradient of the log likelihood, over the scene."""
        relative = np.empty_like(blurred)

        def work(at: slice) -> None:
            expected = np.maximum(blurred[at], 0)
            expected += self._shift[at]
            np.divide(self.residual(blurred, target, at), expected, out=relative[at])

        self.blur.by_slabs(work, len(blurred))
        return self.blur.adjoint(relative)

    def restore_flux(self, light: Array) -> None:
        """Give back, in place, what a prior took or added beyond the noise. Then match the sum."""
        blurred = self.blur(light)
        scatter = self.sigmas(blurred) / (np.maximum(blurred, 0) + self._shift)
        limit = _SIGNIFICANT * self.psf_norm * scatter * self.rates[self.blur.observed]
        change = (self._misfit(blurred, self.excess) * self.rates)[self.blur.observed]
        light[self.blur.observed] *= 1 + np.maximum(change - change.clip(-limit, limit), -0.9)
        lacking = self.residual(self.blur(light), self.excess).sum(dtype=float)
        # The least change that gives the data its sum is a constant, but for the bound at 0.
        weights = self.blur.adjoint(self._valid.astype(light.dtype))
        wanted = lacking + np.sum(weights * light, dtype=float)
        for _ in range(_FLUX_ITERATIONS):
            if not (room := weights.sum(where=(light > 0) | (lacking > 0), dtype=float)):
                break
            np.maximum(light + np.float32(lacking / room), 0, out=light)
            lacking = wanted - np.sum(weights * light, dtype=float)
            if abs(lacking) < _FLUX_TOLERANCE * wanted:
                break

    def balance_borders(self, light: Array) -> None:
        """Scale the light near the borders, in place, so that as much leaves the data as enters.

        The data hardly tells which side of a border light comes from, and in a thin stack that
        would move the sum by a few percent. A greater imbalance is real, and stays.
        """
        inside = light[self.blur.observed]
        leaving = inside * (1 - self.blur.adjoint(np.ones_like(inside))[self.blur.observed]).clip(0)
        total, lost = (float(each.sum(dtype=float)) for each in (inside, leaving))
        lacking = float(self.blur(light).sum(dtype=float)) - total
        if abs(lacking) < min(_MAX_IMBALANCE * total, lost):
            inside += lacking / lost * leaving
