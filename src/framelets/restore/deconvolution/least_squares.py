"""The data term of Gaussian noise: least squares, by plug-and-play half-quadratic splitting.

A data step, which fits the blurred samples, alternates with the denoiser at a falling threshold.
See Zhang, Zuo, Gu and Zhang, "Learning deep CNN denoiser prior for image restoration", CVPR 2017.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape
from framelets.engine import progress
from framelets.engine.extension import crop, extend
from framelets.restore.deconvolution.blur import Blur, scene_shape
from framelets.restore.deconvolution.observation import Observation
from framelets.restore.deconvolution.variance import MIN_SIGMA, Variance, power_on, resampled
from framelets.restore.prior import PlugAndPlayPrior, contrast
from framelets.restore.rules.base import Rule


class _Schedule(NamedTuple):
    steps: int
    prior_weight: float
    first_threshold: float  # In units of the data's contrast.
    last_threshold: float  # In units of the noise.
    min_sigma: float


_SCHEDULE = _Schedule(20, 0.34, 0.25, 2, MIN_SIGMA)
_LEARNED_SCHEDULE = _Schedule(13, 0.265, 0.25, 0.8, 2 * MIN_SIGMA)
_MIN_FIRST_THRESHOLD = 5  # In units of the noise. The prior must have its say at first.
_GRADIENT_STEPS = 8
_SEAM = 8  # Samples of the scene that are never seen, and keep its two outsides apart.
# The spectrum of the errors after the data step: the peak power of the noise that the step
# amplifies, the flat power of the errors that it inherits from the prior, and the side of the grid.
_AMPLIFIED_POWER, _FLOOR_POWER, _SPECTRUM_SIDE = 2.0, 0.04, 128
_MIN_POWER = 0.03  # Of correlated noise at any frequency, over its mean.


def deconvolve_jointly(
    seen: Sequence[Observation],
    psfs: Sequence[Array],
    noises: Sequence[Variance],
    *,
    wraps: Sequence[bool],
    rule: Rule,
    strength: float,
    workers: int,
) -> Array:
    """Return the scene (channel, *space) of a frame. The prior takes its channels together."""
    frame = np.stack([each.data for each in seen])
    if not (scale := contrast(frame)):
        return frame
    # In units of the contrast and about the mean, single precision is enough.
    mean = frame.mean(axis=tuple(range(1, frame.ndim)), keepdims=True)
    observed, shape = (frame - mean) / scale, frame.shape[1:]
    # Noise that is taken for less than it is turns into detail, so the bright parts count.
    bright = [a + b.std(dtype=float) * scale for a, b in zip(mean.ravel(), observed, strict=True)]
    sigmas = np.array(list(map(Variance.sigma_at, noises, bright)))
    schedule = _LEARNED_SCHEDULE if rule.is_trained else _SCHEDULE
    steps, prior_weight, first, last_factor, min_sigma = schedule
    sigmas = np.maximum(strength * sigmas / scale, min_sigma)
    padded = tuple(map(max, zip(*(scene_shape(p, shape, wraps, _SEAM) for p in psfs), strict=True)))
    guess, prior = extend(observed, padded, "symmetric"), PlugAndPlayPrior.of(observed, workers)
    terms = [
        _DataTerm(own._replace(data=x), Blur(psf, shape, padded, x.dtype, workers), noise, start)
        for own, x, psf, noise, start in zip(seen, observed, psfs, noises, guess, strict=True)
    ]
    errors = _ErrorSpectrum(psfs, noises) if rule.is_trained else None
    # The padding is split between the ends, so that its seam is outermost.
    shifts, axes = np.subtract(padded, shape) // 2, range(1, frame.ndim)
    first_threshold = np.maximum(first, _MIN_FIRST_THRESHOLD * sigmas)
    for threshold in np.geomspace(first_threshold, last_factor * sigmas, steps):
        with progress.part(1 / steps):
            weights = prior_weight * (sigmas / threshold) ** 2
            fitted = np.stack(list(map(_DataTerm.fit, terms, guess, weights.tolist())))
            spectrum = errors.after_step(weights.mean()) if errors else None
            guess = prior(np.roll(fitted, shifts, axes), threshold, rule, spectrum)
            guess = np.roll(guess, -shifts, axes)
    offsets = np.reshape([each.offset if each.gain else -np.inf for each in noises], mean.shape)
    # An offset that lies over the data itself is wrong.
    least = np.where(offsets < mean, offsets, -np.inf).astype(frame.dtype)
    return np.asarray(np.maximum(crop(guess, shape) * scale + mean, least))


def ends_join(x: Array, axis: int) -> bool:
    """Tell whether the data is periodic along an axis: as smooth across its ends as beside them."""
    if x.shape[axis] < 16 or x.size < 16 * x.shape[axis]:
        return False
    seam = np.moveaxis(x.take(range(-5, 5), axis), axis, 0).reshape(10, -1).astype(float)
    roughness = np.linalg.norm(np.diff(seam / (abs(seam).max() or 1), 3, axis=0), axis=1)
    return bool(roughness[2:5].max() < 1.3 * roughness[[0, 1, 5, 6]].max())


def _colour(noise: Variance, grid: Shape) -> Array:
    """Return the noise's relative power on an FFT grid, or on a grid of one point if it is flat."""
    if noise.spectrum is None:
        return np.ones((1,) * len(grid))
    return np.maximum(resampled(noise.spectrum, grid), _MIN_POWER)


class _ErrorSpectrum:
    """A trained rule removes too little of coloured noise that is called white."""

    def __init__(self, psfs: Sequence[Array], noises: Sequence[Variance]) -> None:
        grid = (_SPECTRUM_SIDE,) * psfs[0].ndim
        self._power = np.mean([power_on(psf, grid) for psf in psfs], axis=0)
        self._colour = np.mean([_colour(noise, grid) for noise in noises], axis=0)

    def after_step(self, weight: float) -> Array:
        """Return the errors' power over the threshold's, if the prior has this `weight`."""
        power, weights = self._power, weight * self._colour
        amplified = 4 * weights * power / (power + weights) ** 2
        return np.asarray(_AMPLIFIED_POWER * amplified + _FLOOR_POWER)


class _DataTerm:
    """One channel's fit to its data. Each solution is the start for the next."""

    def __init__(self, seen: Observation, blur: Blur, noise: Variance, start: Array) -> None:
        self._seen, self._blur, self._scene = seen, blur, blur.transform(start)
        self._power = abs(blur.response) ** 2
        self._colour = _colour(noise, blur.padded)[..., : self._power.shape[-1]].astype(blur.dtype)

    def fit(self, prior: Array, weight: float) -> Array:
        """Minimise ‖blurred scene − data‖² + weight · ‖scene − prior‖² by conjugate gradients.

        They run on the scene's FFT. The preconditioner is the exact solution for a fully observed
        scene. Correlated noise raises the weight at the frequencies where it is strong.
        """
        blur, data, weights = self._blur, self._seen.data, weight * self._colour
        if self._seen.saturated is not None:
            data = np.where(self._seen.saturated, np.maximum(data, blur(prior)), data)
        inverse = 1 / (self._power + weights)
        target = self._adjoint(data.copy()) + weights * blur.transform(prior)
        if blur.shape == blur.padded and self._seen.missing is None:
            return blur.invert(target * inverse, blur.padded)

        def normal(scene: Array) -> Array:
            blurred = blur.invert(scene * blur.response, blur.shape)
            return np.asarray(self._adjoint(blurred) + weights * scene)

        residual, direction, previous = target - normal(self._scene), 0 * target, 1.0
        for _ in range(_GRADIENT_STEPS):
            step = residual * inverse
            size = self._product(residual, step)
            direction = step + size / previous * direction
            change = normal(direction)
            curvature = self._product(direction, change)
            if min(size, curvature) <= 0:
                break
            self._scene += size / curvature * direction
            residual, previous = residual - size / curvature * change, size
        return blur.invert(self._scene, blur.padded)

    def _adjoint(self, data: Array) -> Array:
        """Return the FFT of the known samples, spread back over the scene. `data` is changed."""
        if self._seen.missing is not None:
            data[self._seen.missing] = 0
        return np.asarray(self._blur.transform(data) * self._blur.adjoint_response)

    def _product(self, a: Array, b: Array) -> float:
        """Return the inner product of two scenes, from their real FFTs, up to a factor."""
        terms = a.real * b.real + a.imag * b.imag
        unpaired = terms[..., [0] if self._blur.padded[-1] % 2 else [0, -1]]
        return float(2 * terms.sum(dtype=float) - unpaired.sum(dtype=float))
