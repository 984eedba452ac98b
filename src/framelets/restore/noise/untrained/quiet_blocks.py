"""Measuring the spectrum of correlated noise in the blocks that have the least energy.

This serves volumes whose slices are too small for the trained estimator.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from framelets._arrays import Array
from framelets.engine.extension import crop
from framelets.transforms.tpctf import TPCTF

_PROBE = TPCTF(4, levels=3)
_BLOCK_SIDE = 16
_QUIET_SHARE = 0.2
_MIN_BLOCKS = 4
# White noise is about as strong in its weakest direction as at the finest level.
_WHITE_RATIO = 0.8

# E|c|⁴ / (E|c|²)² within a block is a little under 2 for Gaussian noise.
_GAUSSIAN_KURTOSES = (2.08, 2.05)
# A block holds noise alone if it stays under these: its rise in sigma from the middle level to the
# coarsest, its kurtosis, and its sigma over that of the quietest blocks.
_MAX_NOISE_RISE = 1.9
_MAX_NOISE_KURTOSIS = 2.15
_MAX_SIGMA_RATIO = 3
# Shrinking heavy-tailed noise takes a higher threshold, most of all in the colour differences.
_SIGMA_CORRECTIONS = (1.25, 2.5)


class NoiseFloor(NamedTuple):
    """What the quietest blocks hold, in the data's units.

    Attributes
    ----------
    sigmas
        (component, level, band): the sigma of the white noise that is as strong in each band.
    typical
        The same, over all the blocks that look like noise alone.
    amplitudes
        (component, *frequencies): the root of the mean periodogram.
    kurtoses
        Of the first component's coefficients, at the two finest levels.
    peak
        The greatest magnitude in the first component.
    """

    sigmas: Array
    typical: Array
    amplitudes: Array
    kurtoses: tuple[float, float]
    peak: float

    @property
    def sigma_by_level(self) -> Array:
        """The first component's sigma at each level of the transform, finest first."""
        return np.asarray(np.sqrt(np.mean(self.sigmas[0] ** 2, axis=1)) + self.peak * 1e-12)

    def exceeds(self, white_sigma: float) -> bool:
        """Tell whether the finest level holds plainly more than white noise of this sigma."""
        return bool(white_sigma < _WHITE_RATIO * self.sigma_by_level[0])

    @property
    def is_gaussian(self) -> bool:
        """Whether the floor is Gaussian, and its spectrum flattens towards low frequencies."""
        fine, middle, coarse = self.sigma_by_level
        return all(np.less(self.kurtoses, _GAUSSIAN_KURTOSES)) and coarse / middle < max(
            middle / fine, 1.3
        )

    @property
    def noise_probability(self) -> float:
        """How likely the floor is to be noise and not texture, from 0 to 1.

        Gaussian noise gets 1. Processed noise is not Gaussian. But unlike a texture it is weak, has
        no heavy tails past the finest level, and stops rising at the coarse levels.
        """
        if self.is_gaussian:
            return 1.0
        _, middle, coarse = self.sigma_by_level
        signs = (
            (coarse / middle, 1.9, 2.4),
            (self.kurtoses[1], 2.12, 2.3),
            (middle / self.peak, 0.05, 0.07),
        )
        return float(math.prod(np.interp(value, limits, (1, 0)) for value, *limits in signs))


def noise_floor(components: Array, workers: int) -> NoiseFloor | None:
    """Measure the quietest fifth of the blocks of (component, tile, *space), unless too few."""
    ndim, side = components.ndim - 2, _BLOCK_SIDE
    if ndim != 3 or min(components.shape[2:]) < side:
        return None
    x = crop(components, tuple(length - length % side for length in components.shape[2:]))
    peak = float(abs(x[0]).max()) or 1.0
    blocks, usable = _in_blocks(x[0], ndim, side), True
    # A block with a constant line touches a frame, a flat background or a clipped area.
    for axis in range(-ndim, 0):
        constant = (blocks == blocks.take([0], axis)).all(axis=axis)
        usable = usable & ~constant.reshape(len(blocks), -1).any(axis=1)
    if np.count_nonzero(usable) < _MIN_BLOCKS:
        return None

    sigmas, periodograms, quiet = [], [], None
    for component in x:
        c = _PROBE.forward(
            (component / peak).astype(np.float32), axes=range(-ndim, 0), workers=workers
        )
        powers = [
            _in_blocks(np.moveaxis(abs(values) ** 2, 0, -1), ndim, side // bands[0].stride).reshape(
                len(blocks), -1, len(bands)
            )
            / np.array([band.noise_gain**2 for band in bands], np.float32)
            for values, bands in zip(c.highpasses, _PROBE.bands(ndim), strict=True)
        ]
        if quiet is None:
            quiet, used, kurtoses = _quiet_blocks(powers, np.flatnonzero(usable))
        sigmas.append(
            [[np.median(each[at].mean(axis=1), axis=0) for each in powers] for at in (quiet, used)]
        )
        periodograms.append(_periodogram(_in_blocks(component, ndim, side)[quiet] / peak))
    quietest, typical = peak * np.sqrt(np.array(sigmas, float)).swapaxes(0, 1)
    return NoiseFloor(
        quietest, typical, peak * np.sqrt(periodograms), (kurtoses[0], kurtoses[1]), peak
    )


def _quiet_blocks(powers: list[Array], usable: Array) -> tuple[Array, Array, list[float]]:
    """Return the indices of the quietest blocks and of all that hold noise alone, and kurtoses.

    `powers` has, for each level, the squared magnitudes (block, coefficient, band). Only the blocks
    `usable` count. The kurtoses are the quietest blocks', at the two finest levels.
    """
    _, middle, coarse = (each[usable].mean(axis=(1, 2), dtype=float) + 1e-30 for each in powers)
    ratios = (
        each[usable] / (each[usable].mean(axis=1, keepdims=True) + 1e-30) for each in powers[:2]
    )
    kurtoses = [np.mean(each**2, axis=(1, 2)) for each in ratios]
    quiet = np.argsort(middle * coarse)[: max(round(_QUIET_SHARE * len(usable)), _MIN_BLOCKS)]
    # A camera's noise varies with brightness, so the quietest blocks understate it.
    noise_only = (coarse < _MAX_NOISE_RISE**2 * middle) & (kurtoses[1] < _MAX_NOISE_KURTOSIS)
    noise_only &= middle < _MAX_SIGMA_RATIO**2 * np.median(middle[quiet])
    used = np.flatnonzero(noise_only) if np.count_nonzero(noise_only) >= _MIN_BLOCKS else quiet
    return usable[quiet], usable[used], [float(np.median(each[quiet])) for each in kurtoses]


def _periodogram(blocks: Array) -> Array:
    """Return the mean periodogram of (block, *sides) under a Hann window (Welch's method)."""
    axes, side = tuple(range(1, blocks.ndim)), blocks.shape[-1]
    window = math.prod(np.ix_(*[np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2] * len(axes)))
    tapered = (blocks - blocks.mean(axis=axes, keepdims=True)) * window
    return np.asarray(
        np.mean(abs(scipy.fft.fftn(tapered, axes=axes)) ** 2, axis=0) / np.sum(window**2)
    )


def _in_blocks(x: Array, ndim: int, side: int) -> Array:
    """Turn (tile, *space, ...) into (block, *sides, ...)."""
    grid = [each for length in x.shape[1 : ndim + 1] for each in (length // side, side)]
    split = x.reshape(len(x), *grid, *x.shape[ndim + 1 :])
    return np.moveaxis(split, range(1, 2 * ndim, 2), range(1, ndim + 1)).reshape(
        -1, *[side] * ndim, *x.shape[ndim + 1 :]
    )


def floor_spectra(floor: NoiseFloor, noise_probability: float, white_sigmas: Array) -> Array:
    """Return the power spectra (component, *frequencies) on an FFT grid.

    The amplitudes are the floor's with the weight `noise_probability`, and for the rest those of
    white noise of `white_sigmas` (component,).
    """
    ndim = floor.amplitudes.ndim - 1
    axes = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(2 * _BLOCK_SIDE)] * ndim, indexing="ij")
    grid = np.stack(axes, axis=-1)
    octave = (
        np.floor(-np.log2(np.maximum(abs(grid).max(axis=-1), 1e-3) / 2.3)).clip(0, 3).astype(int)
    )
    directions = np.array([band.frequency for band in _PROBE.bands(ndim)[1]])
    nearest = np.argmax(abs(grid @ directions.T) / np.linalg.norm(directions, axis=1), axis=-1)

    spectra = []
    for component, sigmas in enumerate(
        (floor.sigmas if floor.is_gaussian else floor.typical) + floor.peak * 1e-12
    ):
        typical = np.median(sigmas, axis=1, keepdims=True)
        # The picture shows through at coarse levels, least so in its colour differences.
        # Noise's spectrum flattens there, so each rise bounds the next.
        flattening = 0.8 if component and not floor.is_gaussian else 0.4
        rise = max(typical[1, 0] / typical[0, 0], 1) ** flattening
        coarse = np.minimum(sigmas[2] * 1.1, sigmas[1] * max(rise, 1.05))
        table = np.array(
            [
                sigmas[0],
                sigmas[1],
                coarse,
                coarse * max(np.median(coarse / sigmas[1]), 1) ** flattening,
            ]
        )
        if not floor.is_gaussian:
            table = _SIGMA_CORRECTIONS[component > 0] * np.minimum(
                table, 1.4 * np.median(table, axis=1, keepdims=True)
            )
        amplitude = table[octave, nearest]
        if floor.is_gaussian:  # Then the fine detail of the spectrum can be believed too.
            fine = np.ix_(*[np.arange(1, len(octave) + 1) // 2 % _BLOCK_SIDE] * ndim)
            amplitude = np.where(octave < 2, floor.amplitudes[component][fine], amplitude)
        spectra.append(
            (noise_probability * amplitude + (1 - noise_probability) * white_sigmas[component]) ** 2
        )
    return np.array(spectra)
