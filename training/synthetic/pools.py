"""The pools of clean images that the rules learn from, and random crops of them, from 0 to 255."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL import Image

from framelets._arrays import Array, Shape
from training.randomness import Rng, log_uniform, pick
from training.storage import Run, Seed
from training.synthetic.drawings import drawing
from training.synthetic.fields import single
from training.synthetic.grey_dead_leaves import grey_scene
from training.synthetic.photographs import photograph
from training.synthetic.shaded_objects import shaded_objects
from training.synthetic.specimens import specimen

SIDE = 192

Pools = dict[str, Array]  # By generator: (image, row, column) or (image, row, column, colour).


class Generator(NamedTuple):
    """How to draw an image, how many to draw, and their shares of the grey and colour crops."""

    draw: Callable[[Rng], Array]
    size: int
    grey_share: float
    colour_share: float


def _stained_specimens(rng: Rng) -> Array:
    """Mix up to three grey specimens into colours, as stains would."""
    planes = np.dstack([255 * specimen(rng, SIDE) for _ in range(rng.integers(1, 4))])
    return planes @ rng.dirichlet([0.5] * 3, planes.shape[2]) * 1.5


GENERATORS = {
    "shaded-objects": Generator(lambda rng: 255 * shaded_objects(rng, SIDE), 2000, 0.4, 0.66),
    "grey-dead-leaves": Generator(lambda rng: grey_scene(rng.integers(1 << 62)), 1200, 0.4, 0.11),
    "photographs": Generator(lambda rng: 255 * photograph(rng, SIDE), 600, 0.12, 0.16),
    "specimens": Generator(_stained_specimens, 200, 0.05, 0.04),
    "drawings": Generator(lambda rng: 255 * drawing(rng, SIDE), 200, 0.03, 0.03),
}


def _draw(name: str, seed: Seed) -> Array:
    return GENERATORS[name].draw(np.random.default_rng(seed)).clip(-1e4, 1e4).astype(np.float16)


def image_pools(run: Run) -> Pools:
    """Draw the images of each generator, or read them from the run's folder."""
    pools = {}
    for number, (name, generator) in enumerate(GENERATORS.items()):
        count = max(int(run.share * generator.size), 2)
        seeds: list[Seed] = [(run.seed, number, k) for k in range(count)]
        pools[name] = run.cached(name, functools.partial(_draw, name), seeds)
    return pools


def random_part(rng: Rng, picture: Array, shape: Shape, zoom: float = 1.0) -> Array:
    """Return a turned and mirrored part (row, column, channel), of `shape` over `zoom`."""
    picture = np.rot90(np.atleast_3d(picture), int(rng.integers(4)))
    picture = picture.swapaxes(0, 1) if rng.random() < 0.5 else picture
    zoom = max(zoom, *np.divide(shape, picture.shape[:2]))
    rows, columns = (max(round(side / zoom), 1) for side in shape)
    top, left = rng.integers(np.subtract(picture.shape[:2], (rows, columns)) + 1)
    return single(picture[top : top + rows, left : left + columns])


def resized_planes(planes: Array, shape: Shape) -> Array:
    """Resample (channel, row, column) to a shape."""
    if planes.shape[1:] == shape:
        return planes
    images = (Image.fromarray(np.ascontiguousarray(each, "f4")) for each in planes)
    return np.array(
        [each.resize((shape[1], shape[0]), Image.Resampling.LANCZOS) for each in images]
    )


def collage(rng: Rng, pools: Pools, count: int, side: int, zoom: float) -> Array:
    """Return a square from 0 to 1, grey or with 3 colours last, of as few crops as will fill it."""
    across = -(-side // SIDE)
    shape = (-(-side // across),) * 2
    rows = [
        [random_crop(rng, pools, count, shape, zoom) for _ in range(across)] for _ in range(across)
    ]
    return np.squeeze(np.moveaxis(np.block(rows)[:, :side, :side] / 255, 0, 2)).clip(0, 1)


def random_crop(rng: Rng, pools: Pools, count: int, shape: Shape, zoom: float) -> Array:
    """Return a crop (channel, row, column) with 1 or 3 channels, enlarged by `zoom`."""
    shares = [own.grey_share if count == 1 else own.colour_share for own in GENERATORS.values()]
    pool = pools[pick(rng, list(GENERATORS), shares)]
    part = random_part(rng, pool[rng.integers(len(pool))], shape, zoom)
    if count == 1:
        weights = rng.dirichlet([3] * part.shape[2])
        return resized_planes((part @ single(weights))[None], shape)
    if part.shape[2] == 3:
        return resized_planes(np.moveaxis(part, 2, 0)[rng.permutation(3)], shape)
    # Grey gets a colour for each shade, which drifts with place.
    grey, saturation = resized_planes(part[None, ..., 0], shape)[0], log_uniform(rng, 0.02, 0.5)
    tints = 1 + saturation * rng.standard_normal((3, 5))
    shaded = [grey * np.interp(grey, np.linspace(0, 255, 5), each) for each in tints]
    return single(
        shaded * np.exp(saturation / 3 * resized_planes(rng.standard_normal((3, 3, 3)), shape))
    )
