"""Simulated shots in the components that the estimator of noise chose, with what it measured."""

import functools

import numpy as np
import pictures
import sensors
import subjects
from scenes import log_uniform
from subjects import SIDE

import framelets as fl
from framelets.restore.channels import mixed
from framelets.restore.noise.bands import band_noises
from framelets.restore.noise.model import recipe_of, stabilised
from framelets.restore.noise.trained import allowance
from framelets.restore.rules.learned.levels import TRANSFORM

OTHER_SHOTS = 6  # Their mean stands for the clean picture.
_COUNTS = {1: 2400, 3: 2800}
_SENSORS = {  # Their shares in grey and in colour.
    sensors.camera: (0.16, 0.6),
    sensors.photons: (0.22, 0.05),
    sensors.wide_field: (0.12, 0.01),
    sensors.general: (0.17, 0.1),
    sensors.processed: (0.17, 0.15),
    sensors.streaks: (0.04, 0.02),
    sensors.speckle: (0.04, 0.01),
    sensors.noiseless: (0.08, 0.06),
}


def _subject(rng, pools, sensor, count):
    is_microscope = sensor in (sensors.photons, sensors.wide_field, sensors.processed)
    if is_microscope and count == 1 and rng.random() < 0.6:
        return pictures.specimen(rng, SIDE)
    # A sensor's own pixels are finer than its lens.
    zoom = log_uniform(rng, 1, 3.5) if rng.random() < 0.7 else 1
    clean = subjects.crop(rng, pools, 3 if sensor is sensors.camera else count, (SIDE, SIDE), zoom)
    return np.squeeze(np.moveaxis(clean / 255, 0, 2)).clip(0, 1)


def _example(folder, count, seed):
    """Return a record of a shot and of the truth, in units of the noise, and of the noise."""
    rng, shares = np.random.default_rng(seed), [each[count > 1] for each in _SENSORS.values()]
    sensor = list(_SENSORS)[rng.choice(len(shares), p=shares)]
    _, shoot = sensor(rng, _subject(rng, subjects.drawn(folder, seed[0]), sensor, count))
    shots = np.array([np.atleast_3d(shoot()) for _ in range(1 + OTHER_SHOTS)], "f4").transpose(
        3, 0, 1, 2
    )
    if len(shots) > count:
        shots = sensors.rounded(shots.mean(axis=0, keepdims=True))
    # The margins are for what the simulation lacks, so the networks must not learn to undo them.
    allowance.MARGINS[:] = allowance.CAMERA_MARGINS[:] = 0
    recipe = recipe_of(fl.estimate_noise(shots[:, 0], channel_axis=0, workers=1), count, 2)
    is_mixed = count == 1 or recipe.basis[0].all()
    if recipe.is_mosaic or not is_mixed or recipe.sigmas.min() < 1e-3 * recipe.sigmas.max() + 1e-6:
        return None
    shots = mixed(recipe.basis, np.float32(stabilised(recipe.curves, shots)))
    shots -= shots.mean(axis=(1, 2, 3), keepdims=True)
    for own, place in zip(shots, recipe.maps or (), strict=False):
        own /= place.levels((0, 0), own[0]) if place else 1
    noises, truth = band_noises(recipe, TRANSFORM, 1), shots[:, 1:].mean(axis=1)
    sigmas = np.float32(recipe.sigmas)[:, None, None]
    fields = {
        "truth": np.float32(truth / sigmas),
        "noise": np.float16(((shots[:, 0] - truth) / sigmas).clip(-1e3, 1e3)),
        "sigmas": recipe.sigmas,
        "colourings": np.array([each.colouring or np.ones((5, 16)) for each in noises]),
    }
    return np.array(tuple(fields.values()), [(k, v.dtype, v.shape) for k, v in fields.items()])


def taken(folder, count, seed, share=1.0):
    """Return the records of shots with so many components."""
    seeds = [(seed, 10 + count, each) for each in range(max(int(share * _COUNTS[count]), 8))]
    make = functools.partial(_example, folder, count)
    return subjects.cached(folder / f"shots-{count}.npy", make, seeds)
