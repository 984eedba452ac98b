"""Deconvolution by plug-and-play half-quadratic splitting.

A data step, which fits the blurred samples, alternates with the denoiser at a falling threshold.
See Zhang, Zuo, Gu and Zhang, "Learning deep CNN denoiser prior for image restoration", CVPR 2017.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import Array, Shape
from framelets._libraries.labels import keeps_labels
from framelets.engine.extension import crop, extend
from framelets.engine.progress import Advance
from framelets.restore.adapters.dtypes import finite_range
from framelets.restore.noise.untrained.white import white_noise_sigma
from framelets.restore.prior import InverseProblem, contrast
from framelets.transforms.interface.base import Transform

_FIRST_THRESHOLD = 0.25  # The first threshold, in units of the data's contrast.
_LAST_THRESHOLD = 2.0  # The last, in units of the noise.
_MIN_SIGMA = 1e-3  # Of the contrast: rounding, and errors in the PSF, are noise too.
# The number of steps and the weight of the prior, for an untrained rule and for a trained one.
_SCHEDULE, _LEARNED_SCHEDULE = (20, 0.34), (12, 0.22)
_GRADIENT_STEPS = 8
# The spectrum of the errors after the data step: the peak power of the noise that the step
# amplifies, the flat power of the errors that it inherits from the prior, and the side of the grid.
_AMPLIFIED_POWER, _FLOOR_POWER, _SPECTRUM_SIDE = 1.9, 0.45, 128


@keeps_labels
def deconvolve(
    x: ArrayLike,
    psf: ArrayLike,
    sigma: float | Sequence[float] | None = None,
    *,
    boundary: Literal["auto", "open", "periodic"] = "auto",
    method: str = "auto",
    transform: Transform | None = None,
    channel_axis: int | None = None,
    axes: int | Sequence[int] | None = None,
    workers: int | None = None,
    progress: Advance | None = None,
) -> Array:
    """Undo a known blur in a noisy signal, image or volume.

    Parameters
    ----------
    x : array_like
        Finite integers or floats.
    psf : array_like
        The point spread function, with one axis for each of space and no side longer than
        the data's. Its centre is at ``side // 2``, as in `scipy.ndimage.convolve`. It is
        scaled to sum to 1.
    sigma : float or sequence of float, optional
        The level of the white noise, by default measured.
    boundary : {"auto", "open", "periodic"}, default "auto"
        "open" treats the scene outside the picture as unknown, so no ringing comes in from
        the borders. "periodic" is faster, and right only if the blur wrapped round.
        "auto" is "open", except along an axis whose two ends join up smoothly.
    method, transform, channel_axis, axes, workers : optional
        As for `denoise`.
    progress : callable, optional
        As for `inpaint`.

    Returns
    -------
    numpy.ndarray
        Of the shape and dtype of `x`. An xarray DataArray comes back as one.

    Examples
    --------
    >>> from scipy import ndimage
    >>> square, psf = np.pad(np.ones((20, 20)), 20), np.ones((5, 5)) / 25
    >>> blurred = ndimage.convolve(square, psf)
    >>> bool(np.std(fl.deconvolve(blurred, psf) - square) < np.std(blurred - square) / 2)
    True
    """
    problem = InverseProblem(
        x,
        sigma=sigma,
        method=method,
        transform=transform,
        channel_axis=channel_axis,
        axes=axes,
        workers=workers,
        progress=progress,
    )
    _checks.choice("boundary", boundary, ("auto", "open", "periodic"))
    finite_range(problem.frames.data)
    shape, ndim = problem.frames.channels.shape[-problem.frames.ndim :], problem.frames.ndim
    kernel = _checked_psf(psf, problem)
    wraps = [
        boundary == "periodic" or (boundary == "auto" and _ends_join(problem.frames.channels, axis))
        for axis in range(-ndim, 0)
    ]
    padded = tuple(
        side if periodic else scipy.fft.next_fast_len(side + reach + 8, real=True)
        for side, reach, periodic in zip(shape, kernel.shape, wraps, strict=True)
    )
    blur = _Blur(kernel, shape, padded, problem.dtype)
    sigmas = (
        problem.sigmas
        if problem.sigmas is not None
        else np.array([white_noise_sigma(each, ndim) for each in problem.frames.channels])
    )

    steps, prior_weight = _LEARNED_SCHEDULE if problem.rule.is_trained else _SCHEDULE
    for index in problem.frames.indices():
        frame = problem.frames.channels[index].astype(problem.dtype)
        if scale := contrast(frame):
            # In units of the contrast and about the mean, single precision is enough.
            mean = frame.mean(axis=tuple(range(1, ndim + 1)), keepdims=True)
            observed = (frame - mean) / scale
            noise = np.maximum(sigmas / scale, _MIN_SIGMA)
            prior, guess = problem.prior(observed, steps), extend(observed, padded, "symmetric")
            fitted = guess
            for threshold in np.geomspace(
                np.maximum(_FIRST_THRESHOLD, _LAST_THRESHOLD * noise),
                _LAST_THRESHOLD * noise,
                steps,
            ):
                weights = prior_weight * (noise / threshold) ** 2
                fitted = np.stack(
                    [
                        blur.fit(*each)
                        for each in zip(observed, guess, fitted, weights.tolist(), strict=True)
                    ]
                )
                spectrum = (
                    _noise_spectrum(kernel, weights.mean()) if problem.rule.is_trained else None
                )
                # The padding is split between the ends, so that its seam is outermost.
                guess = blur.rolled(
                    prior(blur.rolled(fitted, 1), threshold, problem.rule, spectrum), -1
                )
            frame = crop(guess, shape) * scale + mean
        problem.store(index, frame)
    return problem.result


def _noise_spectrum(kernel: Array, weight: float) -> Array:
    """Return the power spectrum of the errors after a data step, relative to the threshold's.

    `weight` is the prior's. A trained rule removes too little of coloured noise that is called
    white.
    """
    folded = np.zeros((_SPECTRUM_SIDE,) * kernel.ndim)
    np.add.at(folded, tuple(np.indices(kernel.shape) % _SPECTRUM_SIDE), kernel)
    power = abs(np.fft.fftn(folded)) ** 2
    return np.asarray(_AMPLIFIED_POWER * 4 * weight * power / (power + weight) ** 2 + _FLOOR_POWER)


def _ends_join(x: Array, axis: int) -> bool:
    """Tell whether the data is periodic along an axis: as smooth across its ends as beside them."""
    if x.shape[axis] < 16 or x.size < 16 * x.shape[axis]:
        return False
    seam = np.moveaxis(x.take(range(-5, 5), axis), axis, 0).reshape(10, -1).astype(float)
    roughness = np.linalg.norm(np.diff(seam, 3, axis=0), axis=1)
    return bool(roughness[2:5].max() < 1.3 * roughness[[0, 1, 5, 6]].max())


def _checked_psf(psf: ArrayLike, problem: InverseProblem) -> Array:
    """Return the point spread function with a sum of 1, and its axes in the frames' order."""
    kernel, space = _checks.array("psf", psf), problem.frames.space
    shape = tuple(problem.frames.data.shape[axis] for axis in sorted(space))
    if kernel.ndim > len(space) and kernel.ndim == problem.frames.data.ndim:
        kernel = kernel.squeeze(
            tuple(
                axis for axis in range(kernel.ndim) if axis not in space and kernel.shape[axis] == 1
            )
        )
    if kernel.ndim != len(shape) or any(np.greater(kernel.shape, shape)):
        raise ValueError(
            f"psf must have {len(shape)} axes and fit inside {shape}, but has shape {np.shape(psf)}"
        )
    if (
        kernel.dtype.kind == "c"
        or not np.isfinite(kernel).all()
        or not kernel.sum(dtype=float) > 1e-6 * abs(kernel).sum(dtype=float)
    ):
        raise ValueError("psf must be real and finite, with a positive sum")
    return np.asarray(kernel / kernel.sum(dtype=float)).transpose(np.argsort(np.argsort(space)))


class _Blur:
    """Convolution of a periodic scene of shape `padded`, of which a corner is `observed`."""

    def __init__(
        self, kernel: Array, observed: Shape, padded: Shape, dtype: np.dtype[np.generic]
    ) -> None:
        self._observed, self._padded, self._axes = observed, padded, tuple(range(len(observed)))
        spread = np.zeros(padded, dtype)
        crop(spread, kernel.shape)[...] = kernel
        self._response = scipy.fft.rfftn(
            np.roll(spread, [-(side // 2) for side in kernel.shape], self._axes)
        )

    def _filter(self, x: Array, response: Array) -> Array:
        return np.asarray(
            scipy.fft.irfftn(scipy.fft.rfftn(x, self._padded) * response, self._padded)
        )

    def _adjoint(self, observed: Array) -> Array:
        return self._filter(observed, self._response.conj())

    def fit(self, observed: Array, prior: Array, start: Array, weight: float) -> Array:
        """Minimise ‖blurred scene − observed‖² + weight · ‖scene − prior‖² by conjugate gradients.

        They begin at `start`. The preconditioner is the exact solution for a fully observed scene.
        """

        def normal(scene: Array) -> Array:
            return (
                self._adjoint(crop(self._filter(scene, self._response), self._observed))
                + weight * scene
            )

        inverse = 1 / (abs(self._response) ** 2 + weight)
        target = self._adjoint(observed) + weight * prior
        if self._observed == self._padded:
            return self._filter(target, inverse)
        scene, residual, direction, previous = start, target - normal(start), 0 * start, 1.0
        for _ in range(_GRADIENT_STEPS):
            step = self._filter(residual, inverse)
            size = float(np.sum(residual * step, dtype=float))
            direction = step + size / previous * direction
            change = normal(direction)
            curvature = float(np.sum(direction * change, dtype=float))
            if min(size, curvature) <= 0:
                break
            scene, residual, previous = (
                scene + size / curvature * direction,
                residual - size / curvature * change,
                size,
            )
        return scene

    def rolled(self, channels: Array, direction: int) -> Array:
        """Shift (channel, *padded) by half of the padding, forwards for 1 and back for −1."""
        shifts = direction * (np.subtract(self._padded, self._observed) // 2)
        return np.roll(channels, tuple(shifts), tuple(axis + 1 for axis in self._axes))
