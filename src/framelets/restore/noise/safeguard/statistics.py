"""Statistics of a residual, which is the data less its denoised version."""

import functools
import math
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape
from framelets.engine.extension import crop
from framelets.restore.periodic.arrays import box_mean, sliced
from framelets.restore.periodic.detection import find_peaks, periodograms, taper

_BLOCK_SIDES = {1: 64, 2: 16, 3: 8}
_SPECTRUM_SIDES = {1: 32, 2: 16, 3: 8}
MIN_CHECKED = 1024  # Fewer samples say too little.
_FLOOR_SHARES = {1: 0.42}  # Of the frequencies. A signal's weakest third spans less of an octave.
_MIN_LOCAL_SIDE = 8
_PUREST = 0.97  # The quantile of the blocks.
_MAX_FLOOR_SAMPLES = 1 << 16
_TINY = 1e-30


class Statistics(NamedTuple):
    """What a residual is like. Its shape is measured after dividing it by its local RMS.

    Attributes
    ----------
    share
        Its variance over the data's.
    skewness
        After a slight blur, which lessens that of independent samples but not that of spots.
    kurtosis
        Gaussian noise has 3, and two equal phases have 1.
    peak_share
        The share of its power that lies in spectral peaks.
    correlation
        The least correlation of adjacent samples along any axis.
    anisotropy
        By how much it differs between the axes of an image or a slice.
    purity
        Its share of the detail in the blocks where that share is greatest. A slope is no detail.
    contrast
        The RMS of the data's detail in busy blocks, over that in quiet ones.
    floor
        The root of the data's power at its weakest frequencies, over the residual's RMS. It is the
        lesser of that in the quietest third of the blocks and that in the busier half.
    floor_tilt
        By what factor the quiet blocks' power rises over about the weakest third of frequencies.
        For white noise it is 1.
    local_floor
        As `floor`, but of each block's own weakest frequencies, which in a chirp move about.
    blocks
        The number of blocks that all this rests on.
    """

    share: float
    skewness: float
    kurtosis: float
    peak_share: float
    correlation: float
    anisotropy: float
    purity: float
    contrast: float
    floor: float
    floor_tilt: float
    local_floor: float
    blocks: int


def residual_statistics(
    data: Array, residual: Array, valid: Array | None, slice_axis: int | None = None
) -> Statistics | None:
    """Measure finite floats (window, *space), unless too few samples are `valid` and changed."""
    sides = _block_sides(data.shape[1:], _BLOCK_SIDES)
    shape = _whole_blocks(data.shape[1:], sides)
    if not 0 < (unit := float(max(residual.max(), -residual.min()))) < math.inf:
        return None
    data, residual = crop(data, shape), crop(residual, shape)
    residual = (residual / unit).astype(np.float32, copy=False)
    removed = _in_blocks(residual, sides)
    with np.errstate(over="ignore"):
        blocks = ((_in_blocks(data, sides) - data.flat[0]) / unit).clip(-1e9, 1e9)
    means = _means(blocks)
    blocks = (blocks - means[:, None]).astype(np.float32, copy=False)
    details, energies = _mean_products(blocks, blocks), _mean_products(removed, removed)
    used = (details > 0) & (energies > _TINY)
    inner = used if valid is None else used & _in_blocks(crop(valid, shape), sides).all(axis=1)
    # Where few blocks are wholly valid all count, though their padding makes gaps in their spectra.
    has_inner = inner.sum() * math.prod(sides) >= MIN_CHECKED
    used = inner if has_inner else used
    if used.sum() * math.prod(sides) < MIN_CHECKED:
        return None

    # The variances in each block, of what is removed, and of what is kept but for its slope.
    lost = abs(energies - _means(removed) ** 2)
    slopes = np.einsum("ij,kj->ik", blocks - removed, _ramps(sides))
    kept = abs(details + lost - 2 * _mean_products(blocks, removed) - np.sum(slopes**2, axis=1))
    purities = np.sort((lost / (lost + kept + _TINY))[used])
    order = np.flatnonzero(used)[np.argsort(details[used])]
    quiet, busy = details[order[[len(order) // 10, -1 - len(order) // 10]]].tolist()
    parts = [
        each[:: len(each) * math.prod(sides) // _MAX_FLOOR_SAMPLES + 1]
        for each in (order[: len(order) // 3 + 1], order[len(order) // 2 :])
    ]
    spectra = [_spectral_floor(blocks[each], removed[each], sides) for each in parts]
    floors, tilts, local_floors = zip(*spectra, strict=True)

    even, used_share = _evened(residual, energies * used, sides), float(used.mean())
    squares = even * even
    power = float(squares.mean())
    correlations = [each / power for each in _lag_products(even)]
    return Statistics(
        share=float(energies[used].mean() / (details[used].mean() + means[used].var())),
        skewness=_skewness(_blurred(even), used_share),
        kurtosis=_mean_product(squares, squares) / power**2 * used_share,
        peak_share=_peak_share(even),
        correlation=min(correlations),
        anisotropy=float(np.ptp([own for k, own in enumerate(correlations) if k != slice_axis])),
        purity=float(purities[int(_PUREST * len(purities))]),
        contrast=math.sqrt(busy / quiet),
        floor=min(floors),
        floor_tilt=tilts[0],
        local_floor=min(local_floors) if has_inner else 1,
        blocks=len(order),
    )


def _block_sides(shape: Shape, by_dimensions: dict[int, int]) -> Shape:
    return tuple(min(by_dimensions.get(len(shape), 4), side) for side in shape)


def _whole_blocks(shape: Shape, sides: Shape) -> Shape:
    return tuple(n - n % side for n, side in zip(shape, sides, strict=True))


def _in_blocks(x: Array, sides: Shape) -> Array:
    """Turn (window, *space) into (block, sample). The blocks' sides must divide the windows'."""
    grid = [k for n, side in zip(x.shape[1:], sides, strict=True) for k in (n // side, side)]
    order = (0, *range(1, len(grid), 2), *range(2, len(grid) + 1, 2))
    return x.reshape(len(x), *grid).transpose(order).reshape(-1, math.prod(sides))


@functools.lru_cache(maxsize=8)
def _ramps(sides: Shape) -> Array:
    """Return (axis, sample): the weights that give the RMS of a block's slope along each axis."""
    ramps = np.indices(sides, np.float32).reshape(len(sides), -1)
    ramps -= ramps.mean(axis=1, keepdims=True)
    return np.asarray(ramps / (ramps.std(axis=1, keepdims=True) * ramps.shape[1] + _TINY))


def _means(blocks: Array) -> Array:
    return np.asarray(np.einsum("ij->i", blocks) / blocks.shape[1])


def _mean_products(a: Array, b: Array) -> Array:
    """Return the mean product in each block of two (block, sample)."""
    return np.asarray(np.einsum("ij,ij->i", a, b) / a.shape[1])


def _mean_product(a: Array, b: Array) -> float:
    axes = list(range(a.ndim))
    return float(np.einsum(a, axes, b, axes, []) / a.size)


def _evened(residual: Array, energies: Array, sides: Shape) -> Array:
    """Divide by the RMS of the blocks nearby. A block whose energy is given as 0 becomes 0."""
    grid = [n // side for n, side in zip(residual.shape[1:], sides, strict=True)]
    energies, radii = energies.reshape(-1, *grid).astype(float), [1] * len(grid)
    sums, counts = (abs(box_mean(x, radii, "symmetric")) for x in (energies, np.sign(energies)))
    factors = ((energies > 0) * np.sqrt(counts / (sums + _TINY))).astype(np.float32)
    for axis in range(len(sides), 0, -1):
        factors = factors.repeat(sides[axis - 1], axis)
    return np.asarray(residual * factors)


def _blurred(x: Array) -> Array:
    """Apply the filter (1, 2, 1) along each axis of space that has room for it."""
    for axis in range(1, x.ndim):
        for _ in range(2 * (x.shape[axis] > 4)):
            x = sliced(x, axis, 1, x.shape[axis]) + sliced(x, axis, 0, -1)
    return x


def _skewness(x: Array, used_share: float) -> float:
    """Return that of the share of the samples that were not set to 0."""
    first, second, third = (
        each / used_share
        for each in (float(x.mean()), _mean_product(x, x), _mean_product(x * x, x))
    )
    return float((third - 3 * first * second + 2 * first**3) / max(second - first**2, _TINY) ** 1.5)


def _lag_products(x: Array) -> list[float]:
    """Return the mean product of adjacent samples along each axis of space."""
    sides = enumerate(x.shape[1:], 1)
    return [_mean_product(sliced(x, k, 1, n), sliced(x, k, 0, n - 1)) for k, n in sides]


def _spectral_floor(blocks: Array, removed: Array, sides: Shape) -> tuple[float, float, float]:
    """Return `floor`, `floor_tilt` and `local_floor` of (block, sample) and its residual."""
    parts = _block_sides(sides, _SPECTRUM_SIDES)
    whole = _whole_blocks(sides, parts)
    blocks, removed = (
        _in_blocks(crop(x.reshape(-1, *sides), whole), parts) for x in (blocks, removed)
    )
    powers = periodograms((blocks - _means(blocks)[:, None]).reshape(-1, *parts), 1)
    powers, weights = powers.reshape(len(blocks), -1), taper(parts, 1).ravel() ** 2
    energies = np.einsum("ij,ij,j->i", removed, removed, weights).astype(float) + _TINY
    mean, shares = np.sort(powers.mean(axis=0)), (0.05, _FLOOR_SHARES.get(len(sides), 0.3))
    lowest, highest = (float(mean[round(at * (len(mean) - 1))]) + _TINY for at in shares)
    # Noise's powers are exponentially distributed, so a quarter lie under 0.29 of their mean.
    rooms = np.sort(powers, axis=1)[:, powers.shape[1] // 4] / -math.log(0.75) / energies
    # A flat part has no noise to have room for, and a tiny one has too few frequencies.
    rooms = rooms[powers.any(axis=1) & (min(parts) >= _MIN_LOCAL_SIDE)]
    # The scatter of a mean over few blocks makes even a flat spectrum rise.
    scatter = 1 / math.sqrt(len(blocks))
    return (
        math.sqrt(lowest * math.exp(1.6 * scatter) / energies.mean()),
        highest / lowest / math.exp(1.2 * scatter),
        math.sqrt(np.sort(rooms)[len(rooms) // 2] * math.exp(scatter)) if len(rooms) else 1,
    )


def _peak_share(windows: Array) -> float:
    """Return the share of the power of (window, *space) that is in peaks."""
    power, is_peak = find_peaks(windows)
    return float(power[is_peak].sum() / power.sum())
