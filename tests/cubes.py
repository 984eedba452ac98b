"""Spectral cubes and diffusion series, whose truth is known."""

import numpy as np
from scipy import ndimage


def smooth_field(rng, shape, width):
    field = ndimage.gaussian_filter(rng.normal(size=shape), width)
    return field / field.std()


def spectral_cube(shape, bands, seed=0):
    """Five materials with smooth spectra, mixed in patches."""
    rng = np.random.default_rng(seed)
    spectra = [np.exp(0.4 * smooth_field(rng, bands, 4)) for _ in range(5)]
    shares = np.exp(3 * np.stack([smooth_field(rng, shape, 2) for _ in spectra], axis=-1))
    return shares / shares.sum(axis=-1, keepdims=True) @ spectra


def diffusion_series(shape, count, seed=0):
    """Fibres that bend, in tissue of uneven density. The first volume is unweighted."""
    rng = np.random.default_rng(seed)
    fibres = np.stack([smooth_field(rng, shape, 2) for _ in range(3)], axis=-1)
    fibres, gradients = (
        x / np.linalg.norm(x, axis=-1, keepdims=True) for x in (fibres, rng.normal(size=(count, 3)))
    )
    decays = np.minimum(np.arange(count), 1) * (0.3 + 2 * (fibres @ gradients.T) ** 2)
    return np.exp(0.3 * smooth_field(rng, shape, 1)[..., None] - decays)
