"""Random point spread functions, of microscopes, telescopes and cameras."""

import math

import numpy as np
from scipy import ndimage

import framelets as fl
from framelets._arrays import Array
from training.randomness import Rng, log_uniform, pick

_WAVELENGTH = 0.52


def _microscope(rng: Rng, ndim: int, kind: str, error: float) -> Array:
    na, index = pick(rng, [(0.5, 1), (0.8, 1), (0.95, 1), (1.1, 1.33), (1.2, 1.33), (1.4, 1.515)])
    pixel = _WAVELENGTH / na * log_uniform(rng, 0.06 if ndim == 2 else 0.1, 0.36)
    step = _WAVELENGTH / (index - math.sqrt(index**2 - na**2)) * log_uniform(rng, 0.15, 0.7)
    shape = (
        2 * rng.integers(7, 32, 2) + 1 if kind == "widefield" else 2 * rng.integers(6, 14, 2) + 1
    )
    depth = rng.choice([0, 0, log_uniform(rng, 1, 12)])
    return fl.microscope_psf(
        (shape[0], shape[1], shape[1])[-ndim:],
        (step, pixel, pixel)[-ndim:],
        na=na,
        wavelength=_WAVELENGTH * (1 + error),
        kind=kind,
        immersion_index=index,
        sample_index=rng.uniform(1.33, 1.47),
        depth=depth * (1 + 4 * error),
        pinhole=log_uniform(rng, 0.5, 2.5),
    )


def _bell(rng: Rng, ndim: int, error: float) -> Array:
    """Draw a Gaussian or a Moffat profile, which may be stretched and sheared."""
    widths = np.full(ndim, log_uniform(rng, 0.7, 4.5 if ndim == 2 else 2.8))
    if ndim == 3 or rng.random() < 0.3:
        widths[0] = np.clip(widths[0] * log_uniform(rng, 0.6, 3), 0.6, 6)
    reach = np.ceil(widths * rng.uniform(3, 6)).astype(int)
    places = np.mgrid[tuple(slice(-k, k + 1) for k in reach)].T / (widths * (1 + error))
    places[..., -1] += (rng.random() < 0.15) * rng.normal(0, 0.6) * places[..., 0]
    squares, beta = (places**2).sum(-1).T, rng.uniform(2, 5)
    return np.exp(-squares / 2) if rng.random() < 0.7 else (1 + squares / (2 * beta)) ** -beta


def _camera(rng: Rng) -> Array:
    """Draw the disc of defocus, a box, or the path of a shake."""
    size, kind = log_uniform(rng, 1.5, 8), rng.random()
    y, x = np.ogrid[-12:13, -12:13]
    if kind < 0.4:
        return (size * 0.7 + 0.5 - np.hypot(y, x)).clip(0, 1)
    if kind < 0.5:
        return np.ones((2 * int(size / 2) + 3,) * 2)
    path = (rng.normal(size=2) + rng.uniform(0, 0.3) * rng.normal(size=(200, 2)).cumsum(0)).cumsum(
        0
    )
    path -= path.mean(axis=0)
    rows, columns = (path * size / abs(path).max()).T
    psf = np.histogram2d(rows, columns, 25, [(-12.5, 12.5)] * 2)[0]
    return ndimage.gaussian_filter(psf, rng.uniform(0.3, 0.8))


def random_psf(seed: int, ndim: int, error: float = 0.0) -> Array:
    """Draw a PSF with a sum of 1. With a relative `error`, draw the same a little wrong."""
    rng = np.random.default_rng(seed)
    shares = (0.42, 0.06, 0.37, 0.15) if ndim == 2 else (0.42, 0.33, 0.25, 0)
    kind = pick(rng, ("widefield", "confocal", "bell", "camera"), shares)
    if kind == "camera":
        psf = _camera(rng)
    else:
        psf = _bell(rng, ndim, error) if kind == "bell" else _microscope(rng, ndim, kind, error)
    return psf / psf.sum()
