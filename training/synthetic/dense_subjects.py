"""Generated subjects that fill the field of view, and so leave no empty place to measure noise in.

Each takes a random generator, a shape of one to three axes and a feature size in samples.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage, spatial

from framelets._arrays import Array, Shape

Rng = np.random.Generator


def _positions(shape: Shape) -> Array:
    return np.moveaxis(np.indices(shape, float), 0, -1)


def _turned(rng: Rng, shape: Shape) -> Array:
    """Return the positions (*shape, axis) in randomly turned coordinates."""
    rotation = np.linalg.qr(rng.normal(size=(len(shape),) * 2))[0]
    return np.asarray(_positions(shape) @ rotation + rng.uniform(0, 100, len(shape)))


def _nearest_seeds(rng: Rng, shape: Shape, spacing: float) -> tuple[Array, Array]:
    """Return the distances to the two nearest of some random points, and their numbers."""
    seeds = rng.random((int(math.prod(shape) / spacing ** len(shape)) + 2, len(shape))) * shape
    distances, numbers = spatial.KDTree(seeds).query(_positions(shape), 2)
    return np.asarray(distances), np.asarray(numbers)


def _power_law(rng: Rng, shape: Shape, exponent: float, outer_scale: float) -> Array:
    """Return a unit Gaussian field whose power falls by an exponent, up to an outer scale."""
    squares = sum(np.ix_(*[np.fft.fftfreq(side) ** 2 for side in shape])) + outer_scale**-2
    field = np.fft.ifftn(np.fft.fftn(rng.normal(size=shape)) * squares ** (-exponent / 4)).real
    return np.asarray((field - field.mean()) / field.std())


def _blurred(x: Array, width: float) -> Array:
    return np.asarray(ndimage.gaussian_filter(x.astype(float), width))


def gaussian_field(rng: Rng, shape: Shape, size: float) -> Array:
    """Blurred white noise. No test can tell it from correlated noise."""
    field = _blurred(rng.normal(size=shape), size / 5)
    return np.asarray(field / field.std())


def foam(rng: Rng, shape: Shape, size: float) -> Array:
    """The walls of a Voronoi tessellation."""
    distances, _ = _nearest_seeds(rng, shape, 1.5 * size)
    return np.asarray(np.exp(-(np.diff(distances)[..., 0] ** 2) / 3))


def grains(rng: Rng, shape: Shape, size: float) -> Array:
    """A polycrystal: cells of random brightness."""
    _, numbers = _nearest_seeds(rng, shape, size)
    return _blurred(rng.random(numbers.max() + 1)[numbers[..., 0]], 0.6)


def powder(rng: Rng, shape: Shape, size: float) -> Array:
    """Overlapping balls."""
    distances, _ = _nearest_seeds(rng, shape, size)
    return _blurred(distances[..., 0] < 0.45 * size, 0.7)


def fibres(rng: Rng, shape: Shape, size: float) -> Array:
    """A felt of straight fibres."""
    length, canvas = 6 * size, np.zeros(shape)
    count = int(3 * math.prod(shape) / size ** max(len(shape) - 1, 1) / length / len(shape)) + 1
    directions = rng.normal(size=(count, 1, len(shape)))
    directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
    along = np.arange(0, length, 0.5)[:, None]
    points = (rng.random(directions.shape) * shape + directions * along).astype(int) % shape
    np.add.at(canvas, tuple(np.moveaxis(points, -1, 0)), rng.uniform(0.4, 1, (count, 1)))
    return _blurred(canvas, 0.8)


def two_phases(rng: Rng, shape: Shape, size: float) -> Array:
    """A sponge, as of bone or of an alloy that has separated."""
    return np.asarray(np.tanh(rng.uniform(1, 3) * gaussian_field(rng, shape, size)))


def fringes(rng: Rng, shape: Shape, size: float) -> Array:
    """An interferogram: a carrier with a slowly varying phase."""
    phase = rng.uniform(0.5, 4) * gaussian_field(rng, shape, 80)
    return np.asarray(np.cos(2 * np.pi * _turned(rng, shape)[..., 0] / size + phase))


def chirps(rng: Rng, shape: Shape, size: float) -> Array:
    """Newton's rings, whose frequency rises outwards to four cycles in `size`, and may alias."""
    squares = np.sum((_positions(shape) - rng.random(len(shape)) * shape) ** 2, axis=-1)
    return np.asarray(np.cos(4 * np.pi * squares / (size * math.sqrt(squares.max()))))


def lattice(rng: Rng, shape: Shape, size: float) -> Array:
    """A cubic crystal of Gaussian atoms."""
    offsets = _turned(rng, shape) / size % 1 - 0.5
    return np.asarray(np.exp(-np.sum(offsets**2, axis=-1) / (2 * 0.2**2)))


def diffraction_spots(rng: Rng, shape: Shape, size: float) -> Array:
    """Narrow spots on a grid, each of its own brightness."""
    cells, offsets = np.divmod(_turned(rng, shape), size)
    heights = rng.exponential(size=(61,) * len(shape))[
        tuple(np.moveaxis(cells % 61, -1, 0).astype(int))
    ]
    return np.asarray(heights * np.exp(-np.sum((offsets - size / 2) ** 2, axis=-1) / 1.6))


def halftone(rng: Rng, shape: Shape, size: float) -> Array:
    """A smooth picture, printed as dots."""
    screen = np.cos(2 * np.pi * _turned(rng, shape) / size).mean(axis=-1)
    return _blurred(screen > 0.3 * _power_law(rng, shape, 4, 100), 0.6)


def stars(rng: Rng, shape: Shape, size: float) -> Array:
    """Crowded points, most of them faint."""
    is_star = rng.random(shape) < 2 / size ** len(shape) / (1 + (len(shape) == 1))
    return _blurred(
        is_star * 10 ** rng.uniform(0, rng.uniform(0.1, 2), shape), rng.uniform(0.7, 1.4)
    )


def turbulence(rng: Rng, shape: Shape, size: float) -> Array:
    """A log-normal density with Kolmogorov's spectrum."""
    return _blurred(np.exp(0.6 * _power_law(rng, shape, len(shape) + 2 / 3, 6 * size)), 0.7)


def terrain(rng: Rng, shape: Shape, size: float) -> Array:
    """Ridged ground, lit from the side."""
    heights = abs(_power_law(rng, shape, len(shape) + 2, 5 * size))
    slopes = np.gradient(_blurred(heights, 0.6), axis=-1)
    return np.asarray(np.tanh(slopes / slopes.std() / 2))


SUBJECTS: dict[str, Callable[[Rng, Shape, float], Array]] = {
    each.__name__: each
    for each in (
        *(foam, grains, powder, fibres, two_phases, fringes, chirps, lattice, diffraction_spots),
        *(halftone, stars, turbulence, terrain, gaussian_field),
    )
}
