"""Measuring white noise by the principal components of small patches."""

import math
from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import Array
from framelets.restore.adapters.complex_parts import as_real_frames
from framelets.restore.adapters.dtypes import finite_range, working_dtype
from framelets.restore.frames import Frames
from framelets.restore.noise.safeguard.statistics import MIN_CHECKED
from framelets.restore.noise.untrained.patches import patch_shape, usable_patches

_PATCH_SAMPLES = 49
_PATCHES_PER_DIMENSION = 10  # Fewer give a poor covariance.
_NOISE_PATCHES_LOST = 1e-4
_CHUNK = 96
_MAX_DIFFERENCES, _MEDIAN_SIZE = 1 << 14, 0.6745  # The second is a standard Gaussian's.
_MIN_QUARTILE = 0.41  # Of magnitudes, over their median. A Gaussian's is 0.47.


def estimate_sigma(
    x: ArrayLike, *, channel_axis: int | None = None, axes: int | Sequence[int] | None = None
) -> float | Array:
    """Measure the standard deviation of white noise in a signal, an image or a volume.

    Parameters
    ----------
    x : array_like
        Finite integers, floats or complex numbers, of any shape.
    channel_axis, axes : optional
        As for `denoise`. Separate frames share one estimate.

    Returns
    -------
    float or numpy.ndarray
        In the data's own units; with `channel_axis`, one for each channel. For complex data it
        is that of the real part, and of the imaginary one.

    Notes
    -----
    Small patches of real data lie near a subspace, so the least eigenvalues of their
    covariance are the noise's variance. As in Chen, Zhu and Heng (ICCV 2015), the largest
    are set aside until the mean of the rest is their median. As in Liu, Tanaka and Okutomi
    (IEEE TIP 2013), this is repeated on the patches with no more texture than such noise.
    Patches that reach into an exactly flat area, such as a black frame, are left out.

    Examples
    --------
    >>> ramp = np.add.outer(np.arange(200.0), np.arange(200.0))
    >>> round(fl.estimate_sigma(ramp + np.random.default_rng(0).normal(0, 10, ramp.shape)))
    10
    """
    frames = Frames(*as_real_frames(_checks.array("x", x), channel_axis, axes))
    sigmas = [white_noise_sigma(channel, frames.ndim) for channel in frames.channels]
    return sigmas[0] if channel_axis is None else np.array(sigmas)


def white_noise_sigma(x: Array, ndim: int) -> float:
    """Return the standard deviation of the white noise in `x`, whose last `ndim` axes are space.

    `estimate_sigma` describes the method.
    """
    low, high = finite_range(x)
    if low == high or math.prod(x.shape[-ndim:]) == 1:
        return 0.0
    samples = min(_PATCH_SAMPLES, max(x.size // (2 * _PATCHES_PER_DIMENSION), 2))
    while True:
        patches = usable_patches(x, patch_shape(x.shape[-ndim:], samples), (low, high))
        if samples < 18 or len(patches) >= samples * _PATCHES_PER_DIMENSION:
            break
        samples //= 2
    if len(patches) < 2 * patches.shape[1] - 2:
        return 0.0
    exponent = math.frexp(max(-low, high))[1]
    scaled = patches.astype(working_dtype(x.dtype), copy=False)
    exponent = max(exponent, np.finfo(scaled.dtype).minexp)
    scaled *= 2.0**-exponent
    sigma = math.ldexp(math.sqrt(patch_variance(scaled)), exponent)
    return min(sigma, _bound_for_signals(x, exponent)) if ndim == 1 else sigma


def _bound_for_signals(x: Array, exponent: int) -> float:
    """Return the most white noise that the median of the high differences leaves room for.

    Many steps or peaks reach into most patches, but into few differences. The magnitudes of `x`
    are under 2 to the `exponent`.
    """
    lines = x.reshape(-1, x.shape[-1])[:: x.size // _MAX_DIFFERENCES + 1, :_MAX_DIFFERENCES]
    lines, bounds = np.ldexp(lines.astype(float), -exponent), [math.inf]
    for order in (each for each in (2, 6) if lines.shape[1] > 4 * each):
        sizes = abs(np.diff(lines, order)) / math.sqrt(math.comb(2 * order, order))
        if not len(sizes := sizes[sizes > 0]):
            continue
        (quartile, median), scatter = np.quantile(sizes, [0.25, 0.5]), 1 / math.sqrt(len(sizes))
        # If they are mostly signal, as in a chirp, the safeguard does better, given enough samples.
        if x.size < MIN_CHECKED or quartile > (_MIN_QUARTILE - scatter / 2) * median:
            bounds.append(float(median) / _MEDIAN_SIZE * (1.05 + 5 * scatter))
    return math.ldexp(min(bounds), exponent)


def patch_variance(patches: Array) -> float:
    """Return the variance of the white noise in floats (patch, sample), which are overwritten.

    It is the mean of the least eigenvalues of their covariance, as in Chen, Zhu and Heng (ICCV
    2015), repeated on the weakly textured patches, as in Liu, Tanaka and Okutomi (IEEE TIP 2013).
    """
    count, size = patches.shape
    patches -= np.einsum("ij->i", patches)[:, None] / size
    energies = np.einsum("ij,ij->i", patches, patches)
    order = np.argsort(energies)
    # The Gram matrices of the patches, quietest first, in chunks. Products this small
    # do not wake BLAS's threads, which would spin on while ours work.
    grams = np.empty((-(-count // _CHUNK), size, size), patches.dtype)
    for index, gram in enumerate(grams):
        chunk = patches.take(order[index * _CHUNK : (index + 1) * _CHUNK], axis=0)
        np.matmul(chunk.T, chunk, out=gram)

    used = len(grams)
    while True:
        count = min(count, used * _CHUNK)
        # The least eigenvalue is the zero left by taking out each patch's mean.
        variances = np.linalg.eigvalsh(grams[:used].sum(axis=0, dtype=float) / count)[1:]
        means = np.cumsum(variances) / np.arange(1, size)
        balanced = means <= variances[np.arange(1, size) // 2]
        # Few patches spread even pure noise's eigenvalues, up to Marchenko and Pastur's edge.
        balanced |= variances <= means * (1 + math.sqrt(size / count)) ** 2
        balanced[0] = True
        variance = max(float(means[balanced][-1]), 0.0)
        quiet = np.count_nonzero(
            energies <= variance * scipy.special.chdtri(size - 1, _NOISE_PATCHES_LOST)
        )
        wanted = math.ceil(max(int(quiet), size * _PATCHES_PER_DIMENSION) / _CHUNK)
        if wanted >= used:
            return variance
        used = wanted
