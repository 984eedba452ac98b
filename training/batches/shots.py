"""Simulated shots for the rules, as the package's estimator measures them, errors included."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.restore.cell_grid import cell_means, spline_through
from framelets.restore.channels import mix_channels
from framelets.restore.denoiser import Denoiser
from framelets.restore.noise.bands import BandNoise, band_noises
from framelets.restore.noise.kinds.auto import Auto
from framelets.restore.noise.kinds.correlated import Correlated
from framelets.restore.noise.measuring import fit_kind
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.protocol import Stabiliser
from framelets.restore.noise.sampling import Sample
from framelets.restore.rules.learned.noise_summary import TRANSFORM
from framelets.restore.rules.learned.rule import Learned
from training.batches.scenes import pick_by_weight, random_zoom, simulate
from training.randomness import Rng
from training.storage import Run, Seed, record_of
from training.synthetic.fields import single
from training.synthetic.pools import SIDE, collage, image_pools

# A rule leaves the data's mean over about so many pixels as it is: the second, if that has a bias.
_MEAN_CELLS = (64, 24)


class Shots(NamedTuple):
    """The weight of each family of noise among a network's shots, and how many are taken."""

    families: Mapping[str, float]
    number: int


class Shot(NamedTuple):
    """A `noisy` and a `noise_free` image (channel, 1, row, column), and what denoises the first."""

    noisy: Array
    noise_free: Array
    denoiser: Denoiser


def take_shot(rng: Rng, run: Run, family: str, channels: int) -> Shot | None:
    """Simulate and measure a shot, unless it has other channels than these, or shows no noise."""

    def photographs(rng: Rng, side: int) -> Array:
        count = 3 if family in ("camera", "raw") else channels
        return collage(rng, image_pools(run), count, side, random_zoom(rng, family))

    simulation = simulate(rng, family, SIDE, channels == 3, photographs)
    noisy, noise_free = (
        np.ascontiguousarray(np.moveaxis(np.atleast_3d(each), 2, 0)[:, None], np.float32)
        for each in (simulation.shot(), simulation.noise_free())
    )
    if len(noisy) != channels:
        return None
    # The estimator seldom takes a generated texture for noise, but a rule must meet many such.
    kind = Correlated() if family == "noiseless" else Auto()
    model = fit_kind(kind, Sample(noisy, np.zeros((1, 2), int), (SIDE, SIDE)), None, 1).model
    if not model.basis[0].all() or model.sigmas.min() < 1e-3 * model.sigmas.max() + 1e-6:
        return None
    noises = band_noises(model, TRANSFORM, 1)
    denoiser = Denoiser(rule=Learned(TRANSFORM), model=model, band_noises=noises, dtype=noisy.dtype)
    return Shot(noisy, noise_free, denoiser)


def measured_shots(run: Run, name: str, shots: Shots, components: int) -> Array:
    """Return records of shots as a rule gets them, after the first three steps of denoising.

    Each has "truth" and "noise" (component, row, column) in units of the "sigmas" (component,), the
    "band_factors" (component, level, band) of its noise, and its "family". An error, times the
    "scales" (row, column), is in proportion to the error that the last step makes of it.
    """
    count = max(int(run.share * shots.number), 12)
    seeds: list[Seed] = [(run.seed, 10 + components, k) for k in range(count)]
    make = functools.partial(_record, run, shots.families, components)
    return run.cached(f"shots-{name}", make, seeds)


def _before_inverse(stabiliser: Stabiliser | None, noisy: Array, x: Array) -> tuple[Array, Array]:
    """Return the values that the unbiased inverse takes to `x`, and its slopes there."""
    if stabiliser is None:
        return x, np.ones_like(x)
    ends = stabiliser.stabilise(np.array([min(noisy.min(), x.min()), max(noisy.max(), x.max())]))
    knots = np.linspace(float(ends[0]), float(ends[1]), 400)
    values = stabiliser.invert(knots)
    return np.interp(x, values, knots), np.interp(x, values, np.gradient(values, knots))


def _targets(model: NoiseModel, shot: Shot) -> tuple[Array, Array]:
    """Return the components that step 5 turns into the noise-free image, and its squared slope."""
    pairs = map(_before_inverse, model.stabilisers, shot.noisy, shot.noise_free)
    stabilised, slopes = map(single, zip(*pairs, strict=True))
    return mix_channels(model.basis, stabilised), np.mean(slopes**2, axis=0)


def _record(run: Run, families: Mapping[str, float], components: int, seed: Seed) -> Array | None:
    shot = measured_shot(np.random.default_rng(seed), run, families, components)
    return shot[0] if shot else None


def measured_shot(
    rng: Rng, run: Run, families: Mapping[str, float], components: int
) -> tuple[Array, list[BandNoise]] | None:
    """Return a record as in `measured_shots`, and its noise, if `take_shot` gives a shot."""
    if not (shot := take_shot(rng, run, family := pick_by_weight(rng, families), components)):
        return None
    denoiser, model = shot.denoiser, shot.denoiser.model
    (targets, slopes), truths, noises = _targets(model, shot), [], []
    variances, cell = np.zeros_like(slopes), _MEAN_CELLS[bool(model.development)]
    for k, component in enumerate(denoiser.components(shot.noisy)):
        values, by_place = denoiser.equalise(k, component, (0, 0))
        factors, noise = 1 if by_place is None else by_place, component - targets[k]
        noise -= spline_through(cell_means(noise, cell), cell, (SIDE, SIDE))
        noises.append(noise / factors / model.sigmas[k])
        truths.append((values - values.mean()) / model.sigmas[k] - noises[-1])
        variances += slopes * (factors * model.sigmas[k] / model.sigmas.max()) ** 2
    fields = {
        "truth": np.concat(truths).astype("f4"),
        "noise": np.concat(noises).clip(-1e3, 1e3).astype("f2"),
        "scales": np.sqrt(variances[0] / variances.mean() + 0.02).astype("f2"),
        "sigmas": model.sigmas,
        "band_factors": np.array([a.factors or np.ones((5, 16)) for a in denoiser.band_noises]),
        "family": np.array(family, "U16"),
    }
    return record_of(fields), denoiser.band_noises
