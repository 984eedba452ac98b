"""The noise of a raw image, by what is known of sensors."""

import math

import numpy as np

from framelets.restore.noise.kinds.base import NoiseKind
from framelets.restore.noise.kinds.poisson import Anscombe, Poisson
from framelets.restore.noise.kinds.white import White, fit_white
from framelets.restore.noise.mosaic import Mosaic
from framelets.restore.noise.protocol import Channel
from framelets.restore.noise.sampling import Sample

_MIN_RISE = 2  # Of the variance, from the dark parts to the bright ones, for photon noise.


def sensor_noise(planes: Sample, mosaic: Mosaic) -> NoiseKind:
    """Return white or photon noise that is the same in all the planes of a mosaic.

    Texture only ever adds to a measure of it. So of that on the whole image and those on the
    planes' components, the least is the best.
    """
    whole = mosaic.merge_sample(planes).floats

    def least_sigma(transform: Anscombe) -> float:
        fits = (fit_white(transform.stabilise(x)) for x in (whole, planes.floats))
        return float(
            min(each.model.sigmas[each.model.sigmas > 0].min(initial=math.inf) for each in fits)
        )

    photons = Anscombe.fit(Channel(whole[0]))
    gain, read_noise, offset = photons.gain, photons.read_noise, photons.offset
    dark, bright = gain * (np.quantile(whole, [0.1, 0.9]) - offset).clip(0) + read_noise**2
    if not bright > _MIN_RISE * dark:
        return White(np.nan_to_num(least_sigma(Anscombe(0, 1, 0)), posinf=0))
    factor = min(least_sigma(photons), 1)
    return Poisson(gain * factor**2, read_noise * factor, offset)
