"""Seeded simulated shots, apart from training's simulations, and the PSNR of denoising them blind.

After a change that is meant to move the PSNRs, run ``python tests/shots.py`` to pin them anew.
"""

import functools
import io
import json
import zlib
from pathlib import Path

import numpy as np
from helpers import psnr
from PIL import Image
from scipy import ndimage
from skimage import data

import framelets as fl

PINNED = Path(__file__).parent / "restore" / "noise" / "blind_psnr.json"


def white(x, rng):
    return x + rng.normal(0, 15, x.shape)


def photons(x, rng):
    return 10.0 * rng.poisson(x / 10) + rng.normal(0, 4, x.shape)


def speckled(x, rng):
    return (x + 10) * rng.gamma(4, 1 / 4, x.shape).astype("f4") - 10


def uneven(x, rng):
    return x + (rng.normal(size=x.shape) * np.linspace(3, 30, x.shape[1])).astype("f4")


def blurred(x, rng):
    return x + ndimage.gaussian_filter(rng.normal(0, 35, x.shape), 0.8, axes=(0, 1)[: x.ndim])


def along_rows(x, rng):
    return x + ndimage.gaussian_filter1d(rng.normal(0, 35, x.shape), 1.5, axis=1)


def blurred_photons(x, rng):
    return x + ndimage.gaussian_filter(8 * rng.poisson(x / 8) - x, 0.8)


def heavy_tailed(x, rng):
    return x + ndimage.gaussian_filter(12 * rng.standard_t(3, x.shape), 0.5)


def quiet_bars(x, rng):
    rows = np.arange(len(x))[:, None]
    return x + rng.normal(0, 15, x.shape) * np.where((rows < 24) | (rows >= len(x) - 24), 0.03, 1)


def camera(x, rng, quality=None):
    """Photon noise, spread as by demosaicking; a tone curve; smoothed colours; perhaps JPEG."""
    light = 120 * (x / 255) ** 2.2
    light += 2 * ndimage.gaussian_filter(rng.poisson(light + 0.3) - light - 0.3, (0.7, 0.7, 0))
    noise = 255 * (light / 120).clip(0, 1) ** (1 / 2.2) - x
    grey = noise.mean(axis=2, keepdims=True)
    shot = x + grey + 1.5 * ndimage.gaussian_filter(noise - grey, (1.5, 1.5, 0))
    shot, file = shot.round().clip(0, 255).astype("u1"), io.BytesIO()
    if quality:
        Image.fromarray(shot).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file)) if quality else shot


def jpeg(x, rng):
    return camera(x, rng, 92)


def by_depth(x, rng):
    return x + rng.normal(size=x.shape) * np.linspace(5, 25, len(x))[:, None, None]


def bayer(colours):
    """Return the RGGB mosaic of (row, column, colour), before any white balance."""
    sites = np.sum(np.indices(colours.shape[:2]) % 2, axis=0)
    return np.choose(sites, np.moveaxis(colours * [0.5, 1, 0.6], 2, 0))


def _wave():
    t = np.arange(20_000)
    return 120 + 70 * np.sin(t / 400) + 40 * (t % 3000 < 900)


SCENES = {
    "portrait": lambda: data.camera()[64:256, 160:352],
    "coins": lambda: data.coins()[100:292, 100:292],
    "cell": lambda: data.cell()[280:472, 330:522],
    "astronaut": lambda: data.astronaut()[20:212, 130:322],
    "cat": lambda: data.chelsea()[60:252, 130:322],
    "coffee": lambda: data.coffee()[40:232, 200:392],
    "mosaic": lambda: bayer(data.astronaut()[20:212, 130:322]),
    "pan": lambda: np.stack([data.camera()[90:154, 200 + k : 264 + k] for k in range(10)]),
    "wave": _wave,
}
GREY, COLOUR = ("portrait", "coins", "cell"), ("astronaut", "cat", "coffee")
_GROUPS = {
    GREY: [white, photons, speckled, uneven, blurred, along_rows, blurred_photons, heavy_tailed],
    COLOUR: [white, photons, blurred, camera, jpeg],
    ("portrait",): [quiet_bars],
    ("mosaic",): [white, photons],
    ("pan",): [white, blurred, by_depth],
    ("wave",): [white, photons, blurred],
}
SHOTS = {
    f"{scene} {spoil.__name__}": (scene, spoil)
    for scenes, spoils in _GROUPS.items()
    for scene in scenes
    for spoil in spoils
}


@functools.cache
def shot(name):
    """Return the clean data, the noisy data and the options that name its axes."""
    scene, spoil = SHOTS[name]
    clean = SCENES[scene]().astype(float)
    noisy = spoil(clean, np.random.default_rng(zlib.crc32(name.encode()))).astype("f4")
    noisy.flags.writeable = False
    return clean, noisy, {"channel_axis": -1} if scene in COLOUR else {}


def blind_psnr(name):
    clean, noisy, options = shot(name)
    return float(psnr(clean, fl.denoise(noisy, **options)))


if __name__ == "__main__":
    scores = {name: round(blind_psnr(name), 3) for name in SHOTS}
    PINNED.write_text(json.dumps(scores, indent=2) + "\n")
