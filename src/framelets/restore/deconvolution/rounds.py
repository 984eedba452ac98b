"""Rounds of Richardson–Lucy steps, with a prior between them that decides how far to trust them."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from framelets._arrays import Array, Shape
from framelets.engine import progress
from framelets.engine.blocks import cuts
from framelets.engine.extension import crop, extend
from framelets.restore.deconvolution.background import find_background
from framelets.restore.deconvolution.blur import Blur, core_widths, is_hazy, scene_shape
from framelets.restore.deconvolution.network import Iterates, conditions, refine
from framelets.restore.deconvolution.observation import Observation
from framelets.restore.deconvolution.richardson_lucy import RichardsonLucy
from framelets.restore.deconvolution.variance import MIN_SIGMA, Variance
from framelets.restore.noise.kinds.poisson import Anscombe
from framelets.restore.prior import PlugAndPlayPrior, contrast
from framelets.restore.rules import method_name
from framelets.restore.rules.base import Rule

# The steps in each round, by the number of dimensions. The networks know about these.
_LEARNED_STEPS = {2: (4, 8, 14, 24, 32, 32), 3: (6, 12, 20, 24)}
_MIN_KEPT = 0.03  # Of the light, from one round to the next: a step cannot bring back a zero.
# The rounds end when the network takes less than this share of their change, in every block.
_MIN_TAKEN, _BLOCK_SIDES = {2: 0.008, 3: 0.35}, {2: 48, 3: 128}
_MIRRORED_SHARE = 0.3
_BLEND_STEPS, _BLEND_SHARE = 12, 0.55
_BLEND_PROGRESS = 0.25
_RULE_STEPS = (4, 6, 8, 12, 16, 20)
_FIRST_SIGMA = 1.5  # A factor on the noise in the first round, which falls to 1 in the last.
_MIN_RELATIVE_SIGMA = 1e-6  # Of the range. Single precision resolves no less.
_MIN_STRENGTH = 0.1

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
    origin, top, dtype = float(seen.data.min()), float(seen.data.max()), seen.data.dtype
    if origin == top:
        return seen.data
    least = _MIN_RELATIVE_SIGMA * (top - origin)
    least = least if noise.gain else max(least, MIN_SIGMA * contrast(seen.data) / 4)
    noise = noise.as_white(psf)
    noise = noise._replace(read_noise=max(noise.read_noise, least))
    unit = noise.sigma_at(float(seen.data.mean(dtype=float)))
    noise = noise.in_units(origin, unit)
    seen = seen._replace(data=((seen.data - origin) / unit).astype(np.float32))

    order = np.roll(range(psf.ndim), -_optical_axis(psf))
    data, missing, saturated = (x if x is None else x.transpose(order).copy() for x in seen)
    assert data is not None
    psf, wraps = psf.transpose(order), [wraps[axis] for axis in order]
    background = find_background(data, missing, psf, noise)
    blur = Blur(psf, data.shape, scene_shape(psf, data.shape, wraps), data.dtype, workers)
    fit = RichardsonLucy(Observation(data, missing, saturated), blur, noise, background)
    # There are networks for deconvolving images and volumes, but not signals.
    if method_name(rule) in ("learned", "nonlocal") and data.ndim > 1:
        # The network soon takes all for detail if it is told of too little noise.
        factor = max(strength, math.sqrt(max(strength, _MIN_STRENGTH)))
        with progress.part(1 - _BLEND_PROGRESS):
            light, has_settled = with_network(fit, factor)
        if has_settled:
            _blend_with_denoiser(fit, light, noise, rule, factor)
    else:
        light = _with_rule(fit, rule, strength)
    fit.restore_flux(light)
    if light.ndim == 3:
        fit.balance_borders(light)
    scene = np.add(light[blur.observed], fit.background[blur.observed], dtype=dtype)
    return np.asarray(scene * unit + origin).transpose(np.argsort(order))


def with_network(
    fit: RichardsonLucy, strength: float = 1.0, refiner: Refiner = refine
) -> tuple[Array, bool]:
    """Return the light over the whole scene, and whether noise ended the rounds early.

    The data is an image, or a volume with its optical axis first. Training gives a `refiner`.
    """
    blur, light = fit.blur, fit.first_estimate()
    schedule, inside = _LEARNED_STEPS[light.ndim], light[blur.observed]
    if light.ndim == 3 and not is_hazy(blur.psf):  # Only a missing cone takes so long to fill.
        schedule = schedule[:-1]
    for number, steps in enumerate(schedule):
        with progress.part(steps / sum(schedule)):
            if number:
                _lend_to_outside(light, blur.shape)
            start = inside.copy()
            early, halfway, blurred = fit.run(light, steps)
            sigmas, rates = strength * fit.sigmas(blurred), fit.rates[blur.observed]
            parts = start, early, halfway, inside, blurred, sigmas, rates
            iterates = Iterates(*(x if x.ndim == 3 else x[None] for x in parts))
            vector = conditions(blur.psf, steps, number == 0)
            refined = refiner(iterates, blur.psf, vector, blur.workers).reshape(start.shape)
            taken = _share_taken(start, inside, refined)
            np.maximum(refined, _MIN_KEPT * start, out=inside)
        if 0 < number < len(schedule) - 1 and taken < _MIN_TAKEN[light.ndim]:
            return light, True
    return light, False


def _lend_to_outside(light: Array, shape: Shape) -> None:
    """Mix the mirror image of the observed corner into the rest of the scene, in place.

    No prior sharpens the outside, so it would lose its light to the samples just inside.
    """
    light += _MIRRORED_SHARE * (extend(crop(light, shape), light.shape, "symmetric") - light)


def _share_taken(start: Array, end: Array, refined: Array) -> float:
    """Return the energy of the network's change over that of the round's, where it is greatest."""

    def by_block(change: Array) -> Array:
        energies = np.square(change, out=change)
        for axis in reversed(range(change.ndim)):
            edges = [each.start for each in cuts(change.shape[axis], _BLOCK_SIDES[change.ndim])]
            energies = np.add.reduceat(energies, edges, axis)
        return energies

    taken, offered = by_block(refined - start), by_block(end - start)
    return float(np.max(taken / (offered + offered.mean() / 2 + 1e-30)))


def _blend_with_denoiser(
    fit: RichardsonLucy, light: Array, noise: Variance, rule: Rule, strength: float
) -> None:
    """Move the light, in place, until its blurred image lies halfway to the denoised data.

    The denoiser follows edges and membranes further than the network does, and errs elsewhere.
    """
    data, transform = fit.seen.data, Anscombe(noise.gain, noise.read_noise, noise.offset)
    with progress.part(_BLEND_PROGRESS / 2):
        even = transform.stabilise(data)[None]
        even = PlugAndPlayPrior.of(even, fit.blur.workers)(even, np.array([strength]), rule)[0]
    denoised, blurred = fit.excess + (transform.invert(even) - data), fit.blur(light)
    fit.run(light, _BLEND_STEPS, blurred + _BLEND_SHARE * (denoised - blurred))


def _with_rule(fit: RichardsonLucy, rule: Rule, strength: float) -> Array:
    """Return the light over the whole scene, fitted to what a rule finds real in the residual.

    The steps stop by themselves once the residual is noise. After Starck and Murtagh, "Image
    restoration with noise suppression using the wavelet transform", Astron. Astrophys. 288, 1994.
    """
    light, prior = fit.first_estimate(), PlugAndPlayPrior.of(fit.excess[None], fit.blur.workers)
    factors = strength * np.geomspace([_FIRST_SIGMA], 1, len(_RULE_STEPS))
    for steps, factor in zip(_RULE_STEPS, factors, strict=True):
        with progress.part(1 / len(_RULE_STEPS)):
            blurred = fit.blur(light)
            sigmas = np.hypot(fit.sigmas(blurred), fit.gain / 2)  # One photon is no structure.
            real = prior((fit.residual(blurred, fit.excess) / sigmas)[None], factor, rule)[0]
            fit.run(light, steps, blurred + sigmas * real)
    return light


def _optical_axis(psf: Array) -> int:
    """Return a volume's optical axis: the first, unless the PSF is plainly round across another."""
    if psf.ndim != 3:
        return 0
    logs = np.log(core_widths(psf))
    unlikeness = abs(np.roll(logs, 1) - np.roll(logs, -1))  # Of the two other axes.
    return int(np.argmin(unlikeness - (0.15, 0, 0)))
