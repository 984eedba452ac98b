"""Volumes of 96³ voxels, from 0 to 255: tissues, granular materials, cells, fibres and beads."""

import numpy as np
import scipy.fft
from scipy import ndimage, spatial

from framelets._arrays import Array
from training.randomness import Rng, log_uniform
from training.synthetic.fields import single

SIDE = 96
_SHAPE = (SIDE,) * 3
_FREQUENCIES = np.meshgrid(
    *[single(np.fft.fftfreq(SIDE))] * 2,
    single(np.fft.rfftfreq(SIDE)),
    indexing="ij",
    sparse=True,
)


def _rotation(rng: Rng) -> Array:
    return single(np.linalg.qr(rng.standard_normal((3, 3)))[0])


def _field(
    rng: Rng, size: float, slope: float, stretch: float = 1.0, is_ring: bool = False
) -> Array:
    """Return a Gaussian field of unit variance, whose spectrum falls past the wavelength `size`.

    If `is_ring`, it lacks the longer waves too.
    """
    axes = _rotation(rng) * single(stretch ** rng.permutation([1, rng.random(), 0]))[:, None]
    radii = size * np.sqrt(
        sum(sum(a * f for a, f in zip(row, _FREQUENCIES, strict=True)) ** 2 for row in axes)
    )
    amplitudes = (1 + radii**2) ** np.float32(-slope / 2) * (radii**2 / (1 + radii**2)) ** (
        2 * is_ring
    )
    white = rng.standard_normal((*radii.shape, 2), np.float32).view(np.complex64)[..., 0]
    x = scipy.fft.irfftn(white * single(amplitudes), _SHAPE)
    return (x - x.mean()) / x.std()


def _texture(rng: Rng) -> Array:
    x = _field(rng, log_uniform(rng, 4, 60), rng.uniform(1.5, 4), rng.choice([1, 1, 2, 6]))
    kind = rng.random()
    if kind < 0.4:
        x = abs(x) if kind < 0.15 else np.exp(x) if kind < 0.3 else np.tanh(3 * x)
    return (x - x.mean()) / x.std()


def _soft_step(x: Array, softness: float) -> Array:
    return 0.5 + 0.5 * np.tanh(x / single(softness))


def _signed_distance(x: Array) -> Array:
    """Return roughly the signed distance to the surface on which `x` is 0."""
    slopes = np.sqrt(sum(each**2 for each in np.gradient(x)))
    return x / (slopes + 0.3 * slopes.mean())


def _shade(rng: Rng, texture: Array) -> Array:
    return (
        np.float32(rng.uniform(0, 255))
        + np.float32(rng.choice([0, 1, 1, 1]) * log_uniform(rng, 1, 30)) * texture
    )


def tissue(rng: Rng) -> Array:
    """Draw folded layers, one within another, in a few organs."""
    x, texture = single(0), _texture(rng)
    for count in range(rng.integers(1, 4)):
        size, is_ring = log_uniform(rng, 12, 70), rng.random() < 0.6
        field = _field(
            rng, size, rng.uniform(3.5, 9) + 3 * is_ring, rng.choice([1, 1, 1.5, 3]), is_ring
        )
        field = abs(field) - np.float32(0.2) if rng.random() < 0.3 else field
        field = field - single(
            np.quantile(field[::4, ::4, ::4], rng.uniform(0.3, 0.6 + 0.3 * (count > 0)))
        )
        depth = _signed_distance(field) if rng.random() < 0.5 else field * np.float32(size / 8)
        x, start = x if count else _shade(rng, texture), 0.0
        for _ in range(rng.integers(1, 4)):
            texture = np.rot90(texture, axes=tuple(rng.permutation(3)[:2]))
            x = x + (_shade(rng, texture) - x) * _soft_step(
                depth - np.float32(start), log_uniform(rng, 0.3, 2.5)
            )
            start += log_uniform(rng, 1, 6)
    return x * np.exp(
        np.float32(log_uniform(rng, 0.02, 0.25)) * _field(rng, log_uniform(rng, 12, 90), 4)
    )


def grains(rng: Rng) -> Array:
    """Draw ellipsoids, rods, plates and boxes that hide one another."""
    texture = _texture(rng)
    x, least, is_one_phase = _shade(rng, texture), log_uniform(rng, 1.5, 8), rng.random() < 0.3
    shade, power, oblong = rng.uniform(0, 255), rng.choice([2, 2, 8]), rng.uniform(0, 0.8)
    for radius in np.sort(
        least * (1 + rng.pareto(2, int(log_uniform(rng, 400, 4000) / least**1.5)))
    )[::-1]:
        radii, centre = (
            np.minimum(radius * np.exp(oblong * rng.normal(size=3)), 30),
            rng.uniform(0, SIDE, 3),
        )
        box = tuple(
            slice(
                max(int(at - 1.3 * radii.max() - 1), 0), min(int(at + 1.3 * radii.max() + 2), SIDE)
            )
            for at in centre
        )
        places = [single(each - at) for each, at in zip(np.ogrid[box], centre, strict=True)]
        axes = (_rotation(rng) if rng.random() < 0.8 else np.eye(3, dtype="f4")) / single(radii)[
            :, None
        ]
        norm = sum(
            np.square(sum(a * p for a, p in zip(row, places, strict=True))) ** int(power // 2)
            for row in axes
        ) ** np.float32(1 / power)
        own = np.float32(shade) if is_one_phase else _shade(rng, texture[::-1][box])
        x[box] += (own - x[box]) * np.clip((1 - norm) * np.float32(radii.min()) + 0.5, 0, 1)
    return x


def cells(rng: Rng) -> Array:
    """Draw a warped Voronoi tessellation with walls, nuclei, or both, from 0 to about 1."""
    size, coarse = log_uniform(rng, 10, 45), np.mgrid[:SIDE:2, :SIDE:2, :SIDE:2]
    coarse = coarse + [size / 12 * _field(rng, 1.5 * size, 6)[::2, ::2, ::2] for _ in range(3)]
    centres = rng.uniform(0, SIDE, (int((SIDE / size) ** 3) + 3, 3))
    nearest = spatial.KDTree(centres).query(coarse.reshape(3, -1).T, 2)
    distances, owners = map(np.asarray, nearest)
    first, second, shades = (
        _doubled(single(each).reshape(coarse.shape[1:]))
        for each in (*distances.T, rng.uniform(0.3, 1, len(centres))[owners[:, 0]])
    )
    grain = np.exp(np.float32(log_uniform(rng, 0.03, 0.5)) * _texture(rng))
    walls = np.exp(-(((second - first) / np.float32(log_uniform(rng, 1.5, 4))) ** 2))
    nuclei = _soft_step(
        np.float32(size * rng.uniform(0.2, 0.45)) - first, log_uniform(rng, 0.4, 1.5)
    ) * _soft_step(second - first - 3, 1)
    return grain * sum(
        np.float32(a) * b
        for a, b in zip(rng.dirichlet([0.5] * 3), (walls, nuclei * shades, shades / 2), strict=True)
    )


def _doubled(x: Array) -> Array:
    for axis in range(3):
        x = ndimage.convolve1d(x.repeat(2, axis), [0.25, 0.5, 0.25], axis)
    return x


def _splatted(points: Array, weights: Array) -> Array:
    """Share the weight of each of (point, 3) among the eight voxels round it."""
    x, whole = np.zeros(SIDE**3), np.floor(points).astype(int)
    for corner in np.ndindex(2, 2, 2):
        shares = weights * np.prod(1 - abs(points - whole - corner), axis=1)
        x += np.bincount(
            np.ravel_multi_index((whole + corner).T, _SHAPE, mode="wrap"), shares, x.size
        )
    return single(x).reshape(_SHAPE)


def fibres(rng: Rng) -> Array:
    """Draw smooth random walks, from 0 to 1."""
    count, length = int(log_uniform(rng, 4, 200)), int(log_uniform(rng, 40, 400))
    headings = rng.normal(size=(count, 1, 3)) + rng.choice([0, 3]) * rng.normal(size=3)
    headings = headings + log_uniform(rng, 0.01, 0.25) * rng.normal(size=(count, length, 3)).cumsum(
        1
    )
    points = (
        rng.uniform(0, SIDE, (count, 1, 3))
        + (headings / np.linalg.norm(headings, axis=2, keepdims=True)).cumsum(1) / 2
    )
    x = _splatted(points.reshape(-1, 3), np.exp(rng.normal(0, 0.6, count)).repeat(length))
    x = ndimage.gaussian_filter(x, log_uniform(rng, 0.4, 2))
    return np.tanh(x / x.max() * np.float32(log_uniform(rng, 0.5, 10)))


def beads(rng: Rng) -> Array:
    """Draw Gaussian spots, on any scale."""
    count = int(log_uniform(rng, 20, 4000))
    x = _splatted(rng.uniform(0, SIDE, (count, 3)), np.exp(rng.normal(0, 0.5, count)))
    return ndimage.gaussian_filter(x, log_uniform(rng, 0.4, 2.5))


def micrograph(rng: Rng) -> Array:
    """Draw stained structures under a blur that is longest along the first axis, with a haze."""
    makers = [cells, cells, fibres, fibres, beads]
    things = (makers[k](rng) for k in rng.choice(len(makers), rng.integers(1, 3)))
    x = sum(np.float32(rng.uniform(0.3, 1)) * each / each.max() for each in things)
    width = log_uniform(rng, 0.3, 1.8)
    x = ndimage.gaussian_filter(x, (width * rng.uniform(1, 4), width, width))
    x += np.float32(log_uniform(rng, 0.02, 1)) * ndimage.uniform_filter(
        ndimage.uniform_filter(x, 9), 7
    )
    return x * single(255 / np.quantile(x[::2, ::2, ::2], 0.9995))


def _scanned(rng: Rng, x: Array) -> Array:
    """Blur as a scanner does: by a Gaussian, or by cutting off the spectrum, which rings."""
    if rng.random() < 0.8:
        return ndimage.gaussian_filter(x, log_uniform(rng, 0.25, 1.3))
    radii = np.sqrt(sum(each**2 for each in _FREQUENCIES))
    return scipy.fft.irfftn(
        scipy.fft.rfftn(x) * _soft_step(np.float32(rng.uniform(0.2, 0.5)) - radii, 0.05), _SHAPE
    )


def volume(rng: Rng) -> Array:
    """Draw a micrograph, a texture, or a scan of tissue or of grains."""
    kind = rng.random()
    if kind < 0.3:
        return micrograph(rng)
    if kind < 0.37:
        return 128 + np.float32(log_uniform(rng, 10, 50)) * _texture(rng)
    return _scanned(rng, tissue(rng) if kind < 0.85 else grains(rng))
