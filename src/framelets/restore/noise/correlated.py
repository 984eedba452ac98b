"""Measuring the spectrum of noise that is not white, in signals and volumes."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from framelets._arrays import Array
from framelets.engine.extension import crop
from framelets.transforms.tpctf import TPCTF

_PROBE = TPCTF(4, levels=3)
_BLOCK_SIDES = {1: 512, 3: 16}
_QUIET_SHARE = 0.2
_MIN_BLOCKS = 4

# E|c|⁴ / (E|c|²)² within a block is a little under 2 for Gaussian noise.
_GAUSSIAN_KURTOSES = (2.08, 2.05)
_PLAIN_RISE = 1.9
_PLAIN_KURTOSIS = 2.15
_MAX_SPREAD = 3
# Shrinking heavy-tailed noise takes a higher threshold, most of all in the colour differences.
_ALLOWANCES = (1.25, 2.5)


class Floor(NamedTuple):
    """What the quietest blocks hold, as white noise's σ: levels[component, level, band]."""

    levels: Array
    typical: Array  # The same over all blocks that look like noise alone.
    amplitudes: Array  # The root of each component's mean periodogram in the quietest blocks.
    kurtoses: tuple[float, float]
    peak: float

    @property
    def by_level(self) -> Array:
        """The first component's σ at each level."""
        return np.asarray(np.sqrt(np.mean(self.levels[0] ** 2, axis=1)) + self.peak * 1e-12)

    @property
    def is_gaussian(self) -> bool:
        """Whether the floor is Gaussian, and its spectrum flattens towards low frequencies."""
        fine, middle, coarse = self.by_level
        return all(np.less(self.kurtoses, _GAUSSIAN_KURTOSES)) and coarse / middle < max(
            middle / fine, 1.3
        )

    @property
    def credence(self) -> float:
        """How much the floor looks like noise, from 0 to 1.

        A camera's processing leaves noise that is not Gaussian. But unlike a texture it is
        weak, has no heavy tails past the finest level, and stops rising at coarse levels.
        """
        if self.is_gaussian:
            return 1.0
        _, middle, coarse = self.by_level
        signs = (
            (coarse / middle, 1.9, 2.4),
            (self.kurtoses[1], 2.12, 2.3),
            (middle / self.peak, 0.05, 0.07),
        )
        return float(math.prod(np.interp(value, limits, (1, 0)) for value, *limits in signs))


def quiet_floor(components: Array, ndim: int, workers: int) -> Floor | None:
    """Measure the quietest blocks of (component, tile, *space), unless there are too few."""
    side = _BLOCK_SIDES.get(ndim, math.inf)
    if min(components.shape[2:]) < side:
        return None
    x = crop(components, tuple(length - length % int(side) for length in components.shape[2:]))
    peak = float(abs(x[0]).max()) or 1.0
    blocks, live = _in_blocks(x[0], ndim, int(side)), True
    for axis in range(
        -ndim, 0
    ):  # A constant line is a frame's, a background's or a clipped area's.
        lines = blocks.reshape(len(blocks), -1, 16) if ndim == 1 else blocks
        constant = (lines == lines.take([0], axis)).all(axis=axis)
        live = live & ~constant.reshape(len(blocks), -1).any(axis=1)
    if np.count_nonzero(live) < _MIN_BLOCKS:
        return None

    levels, periodograms, quiet = [], [], None
    for component in x:
        c = _PROBE.forward(
            (component / peak).astype(np.float32), axes=range(-ndim, 0), workers=workers
        )
        powers = [
            _in_blocks(
                np.moveaxis(abs(values) ** 2, 0, -1), ndim, int(side) // bands[0].stride
            ).reshape(len(blocks), -1, len(bands))
            / np.array([band.noise_gain**2 for band in bands], np.float32)
            for values, bands in zip(c.highpasses, _PROBE.bands(ndim), strict=True)
        ]
        if quiet is None:
            quiet, used, kurtoses = _quiet_blocks(powers, np.flatnonzero(live))
        levels.append(
            [[np.median(each[at].mean(axis=1), axis=0) for each in powers] for at in (quiet, used)]
        )
        periodograms.append(_periodogram(_in_blocks(component, ndim, int(side))[quiet] / peak))
    quietest, typical = peak * np.sqrt(np.array(levels, float)).swapaxes(0, 1)
    return Floor(quietest, typical, peak * np.sqrt(periodograms), (kurtoses[0], kurtoses[1]), peak)


def _quiet_blocks(powers: list[Array], live: Array) -> tuple[Array, Array, list[float]]:
    """Return the quietest blocks, all that look like noise alone, and the former's kurtoses."""
    _, middle, coarse = (each[live].mean(axis=(1, 2), dtype=float) + 1e-30 for each in powers)
    ratios = (each[live] / (each[live].mean(axis=1, keepdims=True) + 1e-30) for each in powers[:2])
    kurtoses = [np.mean(each**2, axis=(1, 2)) for each in ratios]
    quiet = np.argsort(middle * coarse)[: max(round(_QUIET_SHARE * len(live)), _MIN_BLOCKS)]
    # A camera's noise varies with brightness, so the quietest blocks understate it.
    plain = (coarse < _PLAIN_RISE**2 * middle) & (kurtoses[1] < _PLAIN_KURTOSIS)
    plain &= middle < _MAX_SPREAD**2 * np.median(middle[quiet])
    used = np.flatnonzero(plain) if np.count_nonzero(plain) >= _MIN_BLOCKS else quiet
    return live[quiet], live[used], [float(np.median(each[quiet])) for each in kurtoses]


def _periodogram(blocks: Array) -> Array:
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


def floor_spectra(floor: Floor, ndim: int, credence: float, white: Array) -> Array:
    """Return each component's power spectrum, between the floor and `white` by `credence`."""
    axes = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(2 * _BLOCK_SIDES[ndim])] * ndim, indexing="ij")
    grid = np.stack(axes, axis=-1)
    octave = (
        np.floor(-np.log2(np.maximum(abs(grid).max(axis=-1), 1e-3) / 2.3)).clip(0, 3).astype(int)
    )
    directions = np.array([band.frequency for band in _PROBE.bands(ndim)[1]])
    nearest = np.argmax(abs(grid @ directions.T) / np.linalg.norm(directions, axis=1), axis=-1)

    spectra = []
    for component, levels in enumerate(
        (floor.levels if floor.is_gaussian else floor.typical) + floor.peak * 1e-12
    ):
        typical = np.median(levels, axis=1, keepdims=True)
        # The picture shows through at coarse levels, least so in its colour differences.
        # Noise's spectrum flattens there, so each rise bounds the next.
        flattening = 0.8 if component and not floor.is_gaussian else 0.4
        rise = max(typical[1, 0] / typical[0, 0], 1) ** flattening
        coarse = np.minimum(levels[2] * 1.1, levels[1] * max(rise, 1.05))
        table = np.array(
            [
                levels[0],
                levels[1],
                coarse,
                coarse * max(np.median(coarse / levels[1]), 1) ** flattening,
            ]
        )
        if not floor.is_gaussian:
            table = _ALLOWANCES[component > 0] * np.minimum(
                table, 1.4 * np.median(table, axis=1, keepdims=True)
            )
        amplitude = table[octave, nearest]
        if floor.is_gaussian:  # Then the fine detail of the spectrum can be believed too.
            fine = np.ix_(*[np.arange(1, len(octave) + 1) // 2 % _BLOCK_SIDES[ndim]] * ndim)
            amplitude = np.where(octave < 2, floor.amplitudes[component][fine], amplitude)
        spectra.append((credence * amplitude + (1 - credence) * white[component]) ** 2)
    return np.array(spectra)
