"""The clean pictures that the networks learn from, and crops of them. Values are 0 to 255."""

import functools
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pictures
import scenes
from PIL import Image
from scenes import log_uniform
from tableaux import tableau

SIDE = 192


def _in_three_colours(make):
    """Mix two or three grey pictures, as stains or inks would."""

    def mixed(rng):
        planes = np.dstack([make(rng) for _ in range(rng.integers(1, 4))])
        return planes @ rng.dirichlet([0.5] * 3, planes.shape[2]) * 1.5

    return mixed


# How to draw each kind, how many, and their shares in the grey and in the colour crops.
KINDS = {
    "tableaux": (lambda rng: 255 * tableau(rng, SIDE), 2000, 0.4, 0.66),
    "scenes": (lambda rng: scenes.scene(rng.integers(1 << 62)), 1200, 0.4, 0.11),
    "photographs": (lambda rng: 255 * pictures.photograph(rng, SIDE), 600, 0.12, 0.16),
    "specimens": (
        _in_three_colours(lambda rng: 255 * pictures.specimen(rng, SIDE)),
        200,
        0.05,
        0.04,
    ),
    "drawings": (lambda rng: 255 * pictures.drawing(rng, SIDE), 200, 0.03, 0.03),
}


def cached(path, make, seeds):
    """Return make(seed) for all the seeds, from a file if they were made before."""
    if not path.exists():
        with ProcessPoolExecutor() as pool:
            made = np.array(
                [each for each in pool.map(make, seeds, chunksize=20) if each is not None]
            )
        np.save(path.with_suffix(".partial.npy"), made)
        path.with_suffix(".partial.npy").replace(path)
    return np.load(path, mmap_mode="r")


def _drawn(kind, seed):
    return np.float16(KINDS[kind][0](np.random.default_rng(seed)).clip(-1e4, 1e4))


def drawn(folder, seed, share=1.0):
    """Return the pictures of each kind."""
    return {
        kind: cached(
            folder / f"{kind}.npy",
            functools.partial(_drawn, kind),
            [(seed, number, each) for each in range(max(int(share * KINDS[kind][1]), 2))],
        )
        for number, kind in enumerate(KINDS)
    }


def part_of(rng, picture, shape, zoom=1.0):
    """Return a turned, mirrored and enlarged part, as (row, column, channel)."""
    picture = np.rot90(np.atleast_3d(picture), rng.integers(4))
    picture = picture.swapaxes(0, 1) if rng.random() < 0.5 else picture
    zoom = max(zoom, *np.divide(shape, picture.shape[:2]))
    rows, columns = (max(round(side / zoom), 1) for side in shape)
    top, left = rng.integers(np.subtract(picture.shape[:2], (rows, columns)) + 1)
    return np.float32(picture[top : top + rows, left : left + columns])


def resized(planes, shape):
    if planes.shape[1:] == shape:
        return planes
    images = (Image.fromarray(np.ascontiguousarray(each, "f4")) for each in planes)
    return np.array([each.resize(shape[::-1], Image.Resampling.LANCZOS) for each in images])


def crop(rng, pools, count, shape, zoom):
    """Return a grey or a colour crop, (channel, row, column)."""
    shares = [each[2 if count == 1 else 3] for each in KINDS.values()]
    pool = pools[list(KINDS)[rng.choice(len(KINDS), p=shares)]]
    part = part_of(rng, pool[rng.integers(len(pool))], shape, zoom)
    if count == 1:
        weights = rng.dirichlet([3] * part.shape[2])
        return resized((part @ np.float32(weights))[None], shape)
    if part.shape[2] == 3:
        return resized(np.moveaxis(part, 2, 0)[rng.permutation(3)], shape)
    # Grey gets a colour for each shade, which drifts with place.
    grey, saturation = resized(part[None, ..., 0], shape)[0], log_uniform(rng, 0.02, 0.5)
    tints = 1 + saturation * rng.standard_normal((3, 5))
    shaded = [grey * np.interp(grey, np.linspace(0, 255, 5), each) for each in tints]
    return np.float32(
        shaded * np.exp(saturation / 3 * resized(rng.standard_normal((3, 3, 3)), shape))
    )
