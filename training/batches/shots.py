"""Simulated shots for the rules, as the package's estimator measures them, errors included."""

import functools
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.restore.channels import mix_channels
from framelets.restore.noise.bands import band_noises
from framelets.restore.noise.kinds.auto import Auto
from framelets.restore.noise.measuring import fit_kind
from framelets.restore.noise.mosaic import Mosaic
from framelets.restore.noise.protocol import stabilise_sample
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.trained.estimator import Estimator
from framelets.restore.rules.learned.noise_summary import TRANSFORM
from training.randomness import Rng, log_uniform, pick
from training.sensors import generic
from training.sensors.cameras import camera
from training.sensors.microscopes import photons, wide_field
from training.sensors.processing import Sensor, quantised
from training.storage import Run, Seed
from training.synthetic.pools import SIDE, image_pools, random_crop
from training.synthetic.specimens import specimen

_FURTHER_SHOTS = 6  # Their mean stands for the clean image.
_COUNTS = {1: 2400, 3: 2800}  # By the number of components.
# The fixed offsets make up for what the simulation lacks, so the rules must not learn to undo them.
_ESTIMATOR = Estimator(fixed_offsets=False)


class _Shares(NamedTuple):
    grey: float
    colour: float


_SENSORS: dict[Sensor, _Shares] = {
    camera: _Shares(0.16, 0.6),
    photons: _Shares(0.22, 0.05),
    wide_field: _Shares(0.12, 0.01),
    generic.varying_gaussian: _Shares(0.17, 0.1),
    generic.processed: _Shares(0.17, 0.15),
    generic.streaks: _Shares(0.04, 0.02),
    generic.speckle: _Shares(0.04, 0.01),
    generic.noiseless: _Shares(0.08, 0.06),
}


def measured_shots(run: Run, components: int) -> Array:
    """Return records of shots, stabilised, decorrelated and in units of the measured sigma.

    Each has "truth" and "noise" (component, row, column), "sigmas" (component,), and the
    "band_factors" (component, level, band) of its noise.
    """
    count = max(int(run.share * _COUNTS[components]), 8)
    seeds: list[Seed] = [(run.seed, 10 + components, k) for k in range(count)]
    return run.cached(f"shots-{components}", functools.partial(_record, run, components), seeds)


def _clean_image(rng: Rng, run: Run, sensor: Sensor, components: int) -> Array:
    """Return an image from 0 to 1, such as this sensor meets."""
    is_microscope = sensor in (photons, wide_field, generic.processed)
    if is_microscope and components == 1 and rng.random() < 0.6:
        return specimen(rng, SIDE)
    # A sensor's pixels are finer than its lens resolves.
    zoom = log_uniform(rng, 1, 3.5) if rng.random() < 0.7 else 1
    channels = 3 if sensor is camera else components
    clean = random_crop(rng, image_pools(run), channels, (SIDE, SIDE), zoom)
    return np.squeeze(np.moveaxis(clean / 255, 0, 2)).clip(0, 1)


def _record(run: Run, components: int, seed: Seed) -> Array | None:
    """Return one record, or None if the estimator would not give the shot to this network."""
    rng = np.random.default_rng(seed)
    shares = [own.grey if components == 1 else own.colour for own in _SENSORS.values()]
    sensor = pick(rng, list(_SENSORS), shares)
    _, shoot = sensor(rng, _clean_image(rng, run, sensor, components))
    shots = np.array([np.atleast_3d(shoot()) for _ in range(1 + _FURTHER_SHOTS)], np.float32)
    shots = shots.transpose(3, 0, 1, 2)  # (channel, shot, row, column)
    if len(shots) > components:
        shots = quantised(shots.mean(axis=0, keepdims=True))

    sample = Sample(shots[:, :1], np.zeros((1, 2), int), (SIDE, SIDE))
    if components == 1 and Mosaic.detect(sample):
        return None
    model = fit_kind(Auto(), sample, None, 1, _ESTIMATOR).model
    is_mixed = components == 1 or model.basis[0].all()
    if not is_mixed or model.sigmas.min() < 1e-3 * model.sigmas.max() + 1e-6:
        return None
    shots = mix_channels(model.basis, stabilise_sample(model.stabilisers, shots).astype("f4"))
    shots -= shots.mean(axis=(1, 2, 3), keepdims=True)
    for component, sigma_map in zip(shots, model.sigma_maps, strict=True):
        component /= sigma_map.factors((0, 0), component[0]) if sigma_map else 1
    noises, truth = band_noises(model, TRANSFORM, 1), shots[:, 1:].mean(axis=1)
    sigmas = model.sigmas.astype("f4")[:, None, None]
    fields = {
        "truth": (truth / sigmas).astype("f4"),
        "noise": ((shots[:, 0] - truth) / sigmas).clip(-1e3, 1e3).astype("f2"),
        "sigmas": model.sigmas,
        "band_factors": np.array([each.factors or np.ones((5, 16)) for each in noises]),
    }
    return np.array(tuple(fields.values()), [(k, v.dtype, v.shape) for k, v in fields.items()])
