"""Changes to a clean crop (channel, row, column) from 0 to 255, which only its own patches reveal.

The learned rule has seen none of them, as it has seen no real picture.
"""

import io

import numpy as np
from PIL import Image
from scipy import ndimage

from framelets._arrays import Array
from training.randomness import Rng, log_uniform, log_uniforms
from training.synthetic.fields import gaussian_blur, power_law_field, single


def with_repeated_motif(rng: Rng, crop: Array, source: Array) -> Array:
    """Lay a part of `source` over some or all of a crop, repeated on a sheared and bent lattice."""
    rows, columns = shape = crop.shape[1:]

    def field(slope: float) -> Array:
        return power_law_field(rng, max(shape), slope)[:rows, :columns]

    periods, is_upright = log_uniforms(rng, 4, 30, 2), rng.random() < 0.4
    if is_upright and rng.random() < 0.5:
        periods = periods.round()
    angles = np.array([0, np.pi / 2])
    angles += 0 if is_upright else rng.uniform(0, np.pi) + rng.normal(0, 0.25, 2)
    (y, x), bend, zoom = np.indices(shape), rng.choice([0, 0.3, 1, 3]), log_uniform(rng, 0.6, 2)
    along = [x * np.cos(each) + y * np.sin(each) + bend * field(3.5) for each in angles]
    if rng.random() < 0.25:  # Planks or folds, which repeat by staying the same along their length.
        along[0], periods = along[0] * log_uniform(rng, 0.01, 0.2), np.array([60, 100])
    # The motif is drawn twice as fine, and made to wrap round, so that its seams are not aliased.
    sides = np.ceil(2 * periods).astype(int)
    starts = rng.uniform(0, np.maximum(shape - zoom * periods, 1))
    grid = starts[:, None, None] + np.indices(tuple(sides)) * zoom / 2
    places = [a * side / period for a, side, period in zip(along, sides, periods, strict=True)]
    pattern, blur = np.empty_like(crop), rng.uniform(0.6, 1.3)
    for plane, out in zip(source, pattern, strict=True):
        motif = ndimage.map_coordinates(plane, grid, order=1, mode="mirror")
        motif = ndimage.gaussian_filter(motif, blur, mode="wrap")
        out[:] = ndimage.map_coordinates(motif, places, mode="grid-wrap")
    mean = pattern.mean((1, 2), keepdims=True)
    pattern = (pattern - mean) * log_uniform(rng, 6, 60) / ((pattern - mean).std() + 2)
    pattern *= np.exp(rng.uniform(0, 0.35) * field(2.5))
    ground = rng.choice([0.05, 0.2, 1])
    pattern += ground * crop + (1 - ground) * mean
    cover = (0.5 + 20 * (field(3) + rng.uniform(-0.7, 2.5))).clip(0, 1)
    return single(crop + cover * (pattern - crop))


def with_ringing(rng: Rng, crop: Array) -> Array:
    """Filter a crop by random taps, as a scanner or a lens would: all its edges get one profile."""
    lags = np.arange(-3, 4)
    spreads = [np.exp(-abs(lags) / each) for each in log_uniforms(rng, 0.3, 1.5, 2)]
    taps = rng.standard_normal((7, 7)) * np.outer(*spreads) * log_uniform(rng, 0.08, 0.4)
    taps = (taps + taps[::-1, ::-1]) / 2 if rng.random() < 0.5 else taps
    taps[3, 3] += 1 - taps.sum()
    soft = np.array([gaussian_blur(each, 0.45) for each in crop]) if taps[3, 3] > 1.2 else crop
    return single(ndimage.correlate(soft, taps[None], mode="mirror"))


def with_tone_curve(rng: Rng, crop: Array) -> Array:
    """Bend each channel by a random rising curve, which may clip."""
    bends, knots = rng.normal(0, 0.5, 6) + rng.normal(0, 0.25, (len(crop), 6)), np.arange(7) * 42.5
    curves = np.insert(np.cumsum(np.exp(bends), axis=1), 0, 0, axis=1)
    curves = curves / curves[:, -1:] * rng.uniform(240, 330) - rng.uniform(0, 30)
    return single([np.interp(x, knots, own) for x, own in zip(crop, curves, strict=True)]).clip(
        0, 255
    )


def compressed(rng: Rng, crop: Array) -> Array:
    """Pass a crop through JPEG."""
    pixels, file = np.moveaxis(crop, 0, 2).squeeze().round().clip(0, 255), io.BytesIO()
    Image.fromarray(pixels.astype(np.uint8)).save(file, "JPEG", quality=int(rng.integers(55, 96)))
    return single(np.moveaxis(np.atleast_3d(np.asarray(Image.open(file))), 2, 0))
