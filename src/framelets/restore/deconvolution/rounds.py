"""Rounds of Richardson–Lucy steps, with a prior between them that decides how far to trust them."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from framelets._arrays import Array
from framelets.engine import progress
from framelets.restore.deconvolution.background import find_background
from framelets.restore.deconvolution.blur import Blur, core_widths, scene_shape
from framelets.restore.deconvolution.network import Iterates, conditions, refine
from framelets.restore.deconvolution.observation import Observation
from framelets.restore.deconvolution.richardson_lucy import RichardsonLucy
from framelets.restore.deconvolution.variance import MIN_SIGMA, Variance
from framelets.restore.prior import PlugAndPlayPrior, contrast
from framelets.restore.rules import method_name
from framelets.restore.rules.base import Rule

# The steps in each round, by the number of dimensions. The networks were trained for these.
_LEARNED_STEPS = {2: (4, 8, 14, 24, 32, 32), 3: (6, 12, 20, 28)}
_RULE_STEPS = (4, 6, 8, 12, 16, 20)
_FIRST_SIGMA = 1.5  # A factor on the noise in the first round, which falls to 1 in the last.
_MIN_RELATIVE_SIGMA = 1e-6  # Of the range. Single precision resolves no less.
_MIN_STRENGTH = 0.1
_MIN_KEPT = 0.03  # Of the light, from one round to the next: a step cannot bring back a zero.

Refiner = Callable[[Iterates, Array, Array, int], Array]


def deconvolve_channel(
    seen: Observation,
    psf: Array,
    noise: Variance,
    *,
    wraps: Sequence[bool],
    rule: Rule,
    strength: float,
    workers: int,
) -> Array:
    """Return the scene of one channel (*space). The work is in single precision."""
    origin, top, shape = float(seen.data.min()), float(seen.data.max()), seen.data.shape
    if origin == top:
        return seen.data
    least = _MIN_RELATIVE_SIGMA * (top - origin)
    least = least if noise.gain else max(least, MIN_SIGMA * contrast(seen.data) / 4)
    noise = noise.as_white(psf)
    noise = noise._replace(read_noise=max(noise.read_noise, least))
    unit = noise.sigma_at(float(seen.data.mean(dtype=float)))
    data, noise = ((seen.data - origin) / unit).astype(np.float32), noise.in_units(origin, unit)
    background = find_background(data, seen.missing, psf, noise)
    blur = Blur(psf, shape, scene_shape(psf, shape, wraps), data.dtype, workers)
    fit = RichardsonLucy(seen._replace(data=data), blur, noise, background)
    if method_name(rule) == "learned":
        light = with_network(fit, _optical_axis(psf), strength=strength)
    else:
        light = _with_rule(fit, rule, strength)
    fit.restore_flux(light)
    scene = np.add(light[blur.observed], fit.background[blur.observed], dtype=seen.data.dtype)
    return np.asarray(scene * unit + origin)


def with_network(
    fit: RichardsonLucy, axis: int, refiner: Refiner = refine, strength: float = 1.0
) -> Array:
    """Return the light over the whole scene of an image or a volume.

    A volume's slices lie across `axis`, which is 0 for an image. Training gives a `refiner`.
    """
    blur, light = fit.blur, fit.first_estimate()
    schedule, inside = _LEARNED_STEPS[light.ndim], light[blur.observed]
    # The network soon takes all for detail if it is told of too little noise.
    factor = max(strength, math.sqrt(max(strength, _MIN_STRENGTH)))
    psf = np.moveaxis(blur.psf, axis, 0)

    def as_slices(x: Array) -> Array:
        return np.moveaxis(x, axis, 0) if x.ndim == 3 else x[None]

    for number, steps in enumerate(schedule):
        with progress.part(steps / sum(schedule)):
            start = inside.copy()
            early, halfway, blurred = fit.run(light, steps)
            parts = (
                start,
                early,
                halfway,
                inside,
                blurred,
                factor * fit.sigmas(blurred),
                fit.rates[blur.observed],
            )
            vector = conditions(psf, steps, number == 0)
            refined = refiner(Iterates(*map(as_slices, parts)), psf, vector, blur.workers)
            np.maximum(refined, _MIN_KEPT * as_slices(start), out=as_slices(inside))
    return light


def _with_rule(fit: RichardsonLucy, rule: Rule, strength: float) -> Array:
    """Return the light over the whole scene, fitted to what a rule finds real in the residual.

    The steps stop by themselves once the residual is noise. After Starck and Murtagh, "Image
    restoration with noise suppression using the wavelet transform", Astron. Astrophys. 288, 1994.
    """
    light = fit.first_estimate()
    prior = PlugAndPlayPrior(np.eye(1), light.dtype, fit.blur.workers)
    factors = strength * np.geomspace([_FIRST_SIGMA], 1, len(_RULE_STEPS))
    for steps, factor in zip(_RULE_STEPS, factors, strict=True):
        with progress.part(1 / len(_RULE_STEPS)):
            blurred = fit.blur(light)
            sigmas = np.hypot(fit.sigmas(blurred), fit.gain / 2)  # One photon is no structure.
            real = prior((fit.residual(blurred, fit.excess) / sigmas)[None], factor, rule)[0]
            fit.run(light, steps, blurred + sigmas * real)
    return light


def _optical_axis(psf: Array) -> int:
    """Return the optical axis: the first, unless the PSF is plainly round across another."""
    if psf.ndim != 3:
        return 0
    logs = np.log(core_widths(psf))
    unlikeness = abs(np.roll(logs, 1) - np.roll(logs, -1))  # Of the two other axes.
    return int(np.argmin(unlikeness - (0.15, 0, 0)))
