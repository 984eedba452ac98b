"""Batches of raw crops, after variance stabilisation, for the network for mosaics."""

import functools
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape
from framelets.restore.channels import OPPONENT
from framelets.restore.noise.kinds.poisson import Anscombe
from framelets.restore.rules.learned.mosaics.features import PATTERNS
from training.batches.images import clean_crop, with_known_noise
from training.randomness import Rng, log_uniform, log_uniforms, pick
from training.synthetic.fields import single
from training.synthetic.pools import Pools

_PATTERN_SHARES = (0.6, 0.14, 0.26)
_READ_NOISES = (0.0, 0.3, 0.7, 1.2, 2.0, 3.0, 5.0, 8.0, 15.0)  # In photons.
_MAX_CROPS, _WHITE_NOISE = 24, 0.3


class Batch(NamedTuple):
    """Arrays (crop, row, column) in units of the noise, and the last two by crop."""

    noisy: Array
    noise: Array
    colours: Array
    patterns: Array
    is_sky: Array


def random_batch(rng: Rng, pools: Pools, pixels: int) -> Batch:
    """Return crops of one shape. Their borders count as an image's, so tiny ones must occur."""
    low, high = rng.choice([(48, 48), (32, 64), (6, 24)], p=[0.5, 0.44, 0.06])
    shape = tuple((2 * rng.integers(low, high + 1, 2)).tolist())
    count = min(max(round(pixels / np.prod(shape)), 1), _MAX_CROPS)
    patterns = rng.choice(len(PATTERNS), count, p=_PATTERN_SHARES)
    return batch_of([random_crop(rng, pools, shape, each) for each in patterns.tolist()])


def batch_of(crops: list[Batch]) -> Batch:
    """Join batches of one shape."""
    return Batch(*map(np.concat, zip(*crops, strict=True)))


def random_crop(rng: Rng, pools: Pools, shape: Shape, pattern: int) -> Batch:
    """Return one crop behind one of `PATTERNS`, which starts at any of its cells."""
    period = len(tile := PATTERNS[pattern])
    down, across = ((np.arange(n) + 2 * rng.integers(period)) % period for n in shape)
    colours, scene = tile[np.ix_(down, across)], clean_crop(rng, pools, 3, shape)
    if rng.random() < _WHITE_NOISE:
        crop = with_known_noise(rng, scene, None)
        clean, noisy = (np.tensordot(single(OPPONENT.T), x, 1) for x in (crop.clean, crop.noisy))
        gains = _colour_gains(rng)
        noise = np.choose(colours, noisy - clean)
        noisy, is_sky = _sampled(rng, clean * gains, colours) + noise, crop.is_sky
    else:
        (noisy, noise), is_sky = _exposed(rng, _sampled(rng, _light(rng, scene), colours)), False
    # The noise's measured level errs a little, and by another amount for each colour.
    errors = np.exp(rng.normal(0, 0.03, 3) + rng.normal(0, 0.03))[colours]
    images = single([noisy * errors]), single([noise * errors])
    return Batch(*images, colours[None], np.array([pattern]), np.array([is_sky]))


def _colour_gains(rng: Rng) -> Array:
    """Draw the colours' sensitivities (colour, 1, 1). Green's is the highest as a rule."""
    usual = log_uniforms(rng, 0.25, 1.1, 3) ** [1, 0, 1]
    # Under a stage's lamp or a narrow filter, one colour has nearly all the light.
    lamp = np.maximum(log_uniforms(rng, 0.01, 0.5, 3), pick(rng, list(np.eye(3)), [0.5, 0.1, 0.4]))
    kinds = [usual, np.ones(3), log_uniforms(rng, 0.02, 1, 3), lamp]
    gains = pick(rng, kinds, [0.53, 0.17, 0.05, 0.25])
    return single(gains)[:, None, None]


def _light(rng: Rng, scene: Array) -> Array:
    """Turn a picture (colour, row, column) from 0 to 255 into what the filters pass, up to 1."""
    light = (scene.clip(0) / 255) ** float(pick(rng, [1, 2.2, rng.uniform(1, 3)], [0.3, 0.5, 0.2]))
    # The filters' passbands overlap, and green's lies between the others.
    near = rng.uniform(0, 0.3) * (rng.random() < 0.6)
    mixing = np.eye(3) + near * np.array([[-1.3, 1, 0.3], [0.8, -1.6, 0.8], [0.3, 1, -1.3]])
    return np.tensordot(single(mixing), light, 1) * _colour_gains(rng)


def _sampled(rng: Rng, planes: Array, colours: Array) -> Array:
    """Keep one colour at each pixel. The greens of alternate rows may differ, seldom by much."""
    mosaic, kind = np.choose(colours, planes), rng.random()
    if kind < 0.3:
        share = rng.normal(0, 0.01) if kind < 0.27 else rng.uniform(0, 0.7)
        other = planes[rng.choice([0, 2])] - planes[1] * (rng.random() < 0.5)
        rows = slice(rng.integers(2), None, 2)
        mosaic[rows] += (share * other * (colours == 1))[rows]
    return mosaic


def _exposed(rng: Rng, light: Array) -> tuple[Array, Array]:
    """Return a stabilised shot with photon and read noise, and its noise."""
    peak = log_uniform(rng, *rng.choice([(20, 3000), (2, 30_000)], p=[0.65, 0.35]))
    read_noise, photons = pick(rng, _READ_NOISES), peak * light.clip(0)
    counts = rng.poisson(photons) + read_noise * rng.standard_normal(light.shape, np.float32)
    transform = Anscombe(1, read_noise, 0)
    noisy, clean = transform.stabilise(counts), np.interp(photons, *_expected(read_noise))
    if rng.random() < 0.1:  # Each colour clips where it reaches the white level.
        white = np.quantile(clean, rng.uniform(0.5, 0.98))
        noisy, clean = np.minimum(noisy, white), np.minimum(clean, white)
    return noisy, noisy - clean


@functools.cache
def _expected(read_noise: float) -> tuple[Array, Array]:
    """Return mean counts of photons, and the expected value of each one's stabilised shots."""
    stabilised = np.arange(0, 2000, 0.05)
    photons = Anscombe(1, read_noise, 0).invert(stabilised)
    start = max(int(np.argmax(photons > 1e-6)) - 1, 0)
    return photons[start:], stabilised[start:]
