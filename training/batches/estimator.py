"""The estimator's examples: what it sees of a simulated shot, and the truth about its noise."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.restore.channels import OPPONENT, mix_channels
from framelets.restore.noise.trained.cells import pick_cells
from framelets.restore.noise.trained.features import CellFeatures, band_energies, cell_features
from framelets.restore.noise.trained.network import NoiseClass, design_matrix
from training.randomness import Rng, log_uniform, pick
from training.sensors import generic
from training.sensors.cameras import camera
from training.sensors.microscopes import photons, wide_field
from training.sensors.processing import Sensor, normal, quantised
from training.storage import Seed
from training.synthetic.dead_leaves import landscape, outdoors, single_texture
from training.synthetic.drawings import drawing
from training.synthetic.fields import gaussian_blur, single, smooth_field, standardised
from training.synthetic.photographs import photograph
from training.synthetic.specimens import specimen

_MAX_BLOCKS = 64  # The most in an example.
_FLOOR = 1e-3  # Noise matters little under this share of a typical cell's variance.
_SENSORS: dict[Sensor, float] = {
    camera: 0.28,
    generic.white: 0.12,
    generic.varying_gaussian: 0.14,
    photons: 0.1,
    generic.speckle: 0.04,
    generic.processed: 0.1,
    generic.noiseless: 0.22,
}
_OUTDOOR_SENSORS: dict[Sensor, float] = {
    camera: 0.3,
    generic.white: 0.26,
    generic.varying_gaussian: 0.1,
    photons: 0.26,
    generic.speckle: 0.02,
    generic.noiseless: 0.06,
}
_RARE_SENSORS: dict[Sensor, float] = {
    generic.streaks: 0.45,
    wide_field: 0.4,
    generic.noiseless: 0.15,
}
_THEMES = {"mixed": _SENSORS, "outdoors": _OUTDOOR_SENSORS, "rare": _RARE_SENSORS}


class Example(NamedTuple):
    """What the estimator sees of one channel or component, and the truth about its noise."""

    features: Array  # (cell, feature)
    design: Array  # (cell, term)
    is_scored: Array  # (cell,): False where a border covers the image.
    variances: Array  # (cell,): the noise's, over their mean.
    spectrum: Array  # (band,): the noise's mean energy, in the features' unit.
    label: int  # The `NoiseClass`, or −1 if that is unclear.
    is_noisy: bool


def _clean_image(rng: Rng, side: int, sensor: Sensor) -> Array:
    """Return an image from 0 to 1, such as this sensor meets."""
    if sensor is camera:
        return photograph(rng, side)
    makers = [
        photograph,
        specimen,
        single_texture,
        drawing,
        landscape,
    ]
    by_sensor: dict[Sensor, list[float]] = {
        generic.noiseless: [0.24, 0.05, 0.26, 0.13, 0.32],
        photons: [0.42, 0.5, 0.02, 0.01, 0.05],
        wide_field: [0.15, 0.85, 0, 0, 0],
        generic.processed: [0.53, 0.43, 0.01, 0.01, 0.02],
    }
    shares = by_sensor.get(sensor, [0.76, 0.1, 0.04, 0.04, 0.06])
    clean = pick(rng, makers, shares)(rng, side)
    if sensor is not generic.noiseless and rng.random() < 0.04:  # Hardly any picture.
        ramp = np.linspace(0.3, 0.3 + rng.choice([0, 0.1, 0.5]), side, dtype=np.float32)
        waves = np.sin(
            np.add.outer(np.arange(side) * rng.random(), np.arange(side)) / log_uniform(rng, 1, 20)
        )
        bumps = smooth_field(rng, side, 6) if rng.random() < 0.5 else single(waves)
        clean = ramp * (1 + np.float32(rng.choice([0, 0.2, 0.9])) * bumps)
    return clean.mean(axis=2) if clean.ndim == 3 and rng.random() < 0.75 else clean


def _outdoors(rng: Rng, side: int, sensor: Sensor) -> Array:
    clean = outdoors(rng, side)
    return clean if sensor is camera or rng.random() < 0.15 else clean.mean(axis=2)


def _add_borders(rng: Rng, shots: Array) -> Array:
    """Paint quiet bars, a patch or a vignette over the shots, and return its mask."""
    side, where = len(shots[0]), np.zeros(shots[0].shape[:2], bool)
    width, kind = int(side * rng.uniform(0.03, 0.25)) + 1, rng.random()
    if kind < 0.6:
        where[:width] = where[-width:] = True
    if 0.4 < kind < 0.75:
        where[:, :width] = True
    if kind > 0.88:
        where |= np.hypot(*np.mgrid[:side, :side] - side / 2) > side * rng.uniform(0.35, 0.55)
    elif kind > 0.75:
        top, left = rng.integers(side // 2, size=2)
        where[top : top + 2 * width, left : left + 2 * width] = True
    where = where.T if rng.random() < 0.5 else where
    value = rng.choice([0, 0.06, 1, rng.random(), -log_uniform(rng, 0.05, 5)])
    faint = (shots[0] - shots[1]).std() * log_uniform(rng, 0.01, 0.15) * (rng.random() < 0.6)
    for shot in shots:
        shot[where] = value + faint * rng.standard_normal(shot[where].shape)
    return where


def simulate(
    seed: Seed, theme: str, sides: Mapping[int, float], count: int = 2
) -> tuple[NoiseClass | None, Array, Array]:
    """Return the class of the noise if that is clear, `count` shots, and the mask of any borders.

    The theme is "mixed", "outdoors" or "rare". `sides` has the probability of each size.
    """
    rng = np.random.default_rng(seed)
    side = pick(rng, list(sides), list(sides.values()))
    sensor = pick(rng, list(_THEMES[theme]), list(_THEMES[theme].values()))
    label, shoot = sensor(
        rng, (_outdoors if theme == "outdoors" else _clean_image)(rng, side, sensor)
    )
    shots = np.array([shoot() for _ in range(count)], np.float32)
    if sensor is camera:
        shots = quantised(shots.mean(axis=3)) if rng.random() < 0.15 else shots
    elif rng.random() < 0.6 and np.mean(shots[0] == shots[1]) < 0.02:
        # A photograph that noise is added to has a grain of its own.
        grain = gaussian_blur(normal(rng, shots[0].shape), rng.uniform(0, 1))
        size = min(rng.uniform(0, 0.55) * np.median(abs(shots[0] - shots[1])), 0.015)
        shots += single(size) * standardised(grain)
    has_frame = rng.random() < 0.1 and sensor is not generic.noiseless
    covered = _add_borders(rng, shots) if has_frame else np.zeros((side, side), bool)
    if (
        label is NoiseClass.OTHER and rng.random() < 0.12
    ):  # The estimator's second pass is on stabilised data.
        label, shots = None, np.arcsinh(shots / np.float32(log_uniform(rng, 0.02, 0.5)))
    return label, shots, covered


def examples_of(seed: Seed, theme: str, sides: Mapping[int, float]) -> list[Example]:
    """Return the examples of one scene: one channel by itself, and any colour components jointly.

    The difference of two shots gives the true noise.
    """
    label, (shot, other), covered = simulate(seed, theme, sides)
    planes = np.dstack([shot, (shot - other) / single(2**0.5), covered]).transpose(2, 0, 1)
    count = len(planes) // 2
    # The shot alone decides which blocks are flat.
    index = np.arange(covered.size, dtype=np.float32).reshape(covered.shape)
    varies = np.ptp(planes[:count].reshape(count, -1, 32, len(index) // 32, 32), (2, 4)).any(axis=0)
    index *= varies.repeat(32, 0).repeat(32, 1)
    cells = pick_cells(index[None, None], np.zeros((1, 2)), index.shape, _MAX_BLOCKS)
    if cells is None:
        return []
    values = np.ascontiguousarray(planes.reshape(len(planes), -1)[:, cells.values[0].astype(int)])
    seen, noise = values[:count], values[count:-1]
    is_scored = ~values[-1].any(axis=(0, 1)) & noise.any(axis=(0, 1, 2))
    channel = [np.random.default_rng(seed).integers(count)]
    groups = [(seen[channel], noise[channel], label)]
    if count == 3:
        groups.append((mix_channels(OPPONENT, seen), mix_channels(OPPONENT, noise), None))
    return [
        _example(features, own / np.float32(features.unit), is_scored, cells.positions, label)
        for seen, noise, label in groups
        for features, own, plane in zip(cell_features(seen, True), noise, seen, strict=True)
        if np.ptp(plane) > 1e-3
    ]


def _example(
    features: CellFeatures,
    noise: Array,
    is_scored: Array,
    positions: Array,
    label: NoiseClass | None,
) -> Example:
    """Make an example from cells of the true `noise` (row, column, cell), in the features' unit."""
    is_noisy = bool(is_scored.mean() > 0.1)
    is_scored = is_scored if is_noisy else np.ones_like(is_scored)
    variances = noise.var(axis=(0, 1)) + _FLOOR
    return Example(
        features=features.values.astype(np.float16),
        design=design_matrix(features.log_brightness, positions).astype(np.float16),
        is_scored=is_scored,
        variances=(variances / variances[is_scored].mean()).astype(np.float32),
        spectrum=band_energies(noise)[:, is_scored].mean(axis=1),
        label=int(label) if label is not None and is_noisy else -1,
        is_noisy=is_noisy,
    )
