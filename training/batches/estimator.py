"""The estimator's examples: what it sees of a simulated shot, and the truth about its noise."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.restore.channels import OPPONENT, mix_channels
from framelets.restore.noise.trained.cells import CELL, pick_cells
from framelets.restore.noise.trained.features import (
    BAND_SIZES,
    CellFeatures,
    band_energies,
    cell_features,
)
from framelets.restore.noise.trained.network import NoiseClass
from training.batches.scenes import pick_by_weight, random_zoom, simulate
from training.randomness import Rng, log_uniform, pick
from training.sensors.processing import Simulation, normal
from training.storage import Seed
from training.synthetic.fields import gaussian_blur, single, standardised
from training.synthetic.photographs import photograph
from training.synthetic.pools import Pools, collage

_MAX_BLOCKS = 64  # The most in an example.
_FLOOR = 1e-3  # Noise matters little under this share of a typical cell's variance.
_KNOTS = 6  # Of the true noise level function.


class Example(NamedTuple):
    """What the estimator sees of one channel or component, and the truth about its noise."""

    features: Array  # (cell, feature)
    log_brightness: Array  # (cell,)
    positions: Array  # (cell, 2)
    is_scored: Array  # (cell,): False where there is no noise, or a border covers the image.
    variances: Array  # (cell,): the noise's, over their mean.
    spectrum: Array  # (band,): the noise's mean energy, in the features' unit.
    # (cell, band): the share of each band to remove that comes nearest to the noise-free image.
    best_shares: Array
    least_error: float  # The mean squared error that those shares leave.
    stake: float  # The typical cell's standard deviation, over the range of the cells' means.
    label: int  # The `NoiseClass`, or −1 if that is unclear.
    is_noisy: bool
    is_developed: bool
    # One channel cannot show that a shot is raw, but only whether a raw one has a tone curve.
    shows_development: bool
    family: str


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


def _images(rng: Rng, family: str, simulation: Simulation) -> tuple[Array, Array]:
    """Return two shots and the noise-free image, and the mask of any borders."""
    images = np.array([simulation.shot(), simulation.shot(), simulation.noise_free()], np.float32)
    differences = abs(images[0] - images[1])
    if family not in ("camera", "raw") and rng.random() < 0.6 and np.mean(differences == 0) < 0.02:
        # A photograph that noise is added to has a grain of its own.
        grain = gaussian_blur(normal(rng, differences.shape), rng.uniform(0, 1))
        size = min(rng.uniform(0, 0.55) * np.median(differences[::3, ::3]), 0.015)
        images += single(size) * standardised(grain)
    has_frame = rng.random() < 0.1 and family != "noiseless"
    return images, _add_borders(rng, images) if has_frame else np.zeros(images.shape[1:3], bool)


def _stabilised(cells: Array) -> Array:
    """Roughly stabilise (image, row, column, cell) of one channel, by its true noise."""
    means, variances = cells[0].mean(axis=(0, 1)), (cells[0] - cells[1]).var(axis=(0, 1))
    groups = np.array_split(np.argsort(means), min(_KNOTS, len(means)))
    knots, sigmas = np.transpose([(means[k].mean(), variances[k].mean() ** 0.5) for k in groups])
    values = np.linspace(cells.min(), cells.max(), 200)
    slopes = 1 / np.interp(values, knots, (sigmas / (sigmas.mean() + 1e-9)).clip(0.2))
    return single(np.interp(cells, values, np.cumsum(slopes) * (values[1] - values[0])))


def examples_of(
    seed: Seed, pools: Pools, families: Mapping[str, float], sides: Mapping[int, float]
) -> list[Example]:
    """Return the examples of one scene: one channel by itself, and any colour components jointly.

    `families` and `sides` have the weight of each family of noise, and of each size of image.
    """
    rng = np.random.default_rng(seed)
    side, family = pick(rng, list(sides), list(sides.values())), pick_by_weight(rng, families)
    is_colour = rng.random() < (0.87 if family in ("camera", "raw") else 0.25)

    def photographs(rng: Rng, side: int) -> Array:
        if rng.random() < 0.45:
            return photograph(rng, side)
        return collage(rng, pools, 3, side, random_zoom(rng, family))

    simulation = simulate(rng, family, side, is_colour, photographs)
    images, covered = _images(rng, family, simulation)
    images = np.moveaxis(images.reshape(3, side, side, -1), 3, 0)  # (channel, image, row, column)
    # The shot alone decides which blocks are flat.
    index = np.arange(covered.size, dtype=np.float32).reshape(covered.shape)
    varies = np.ptp(images[:, 0].reshape(len(images), -1, 32, side // 32, 32), (2, 4)).any(axis=0)
    index *= varies.repeat(32, 0).repeat(32, 1)
    cells = pick_cells(index[None, None], np.zeros((1, 2)), index.shape, _MAX_BLOCKS)
    if cells is None:
        return []
    at = cells.values[0].astype(int)
    values = np.ascontiguousarray(images.reshape(len(images), 3, -1)[:, :, at])
    is_scored = ~covered.ravel()[at].any(axis=(0, 1))

    # The estimator's second pass, on the components, is on stabilised data.
    channel, is_other = values[[rng.integers(len(values))]], simulation.label is NoiseClass.OTHER
    groups = [(channel, simulation.label)]
    if is_other and len(values) == 1 and rng.random() < 0.2:
        groups.append((_stabilised(channel[0])[None], None))
    if len(values) == 3:
        is_stabilised = is_other and rng.random() < 0.6
        values = np.array(list(map(_stabilised, values))) if is_stabilised else values
        groups.append((mix_channels(OPPONENT, values), None))
    return [
        _example(
            features, own, is_scored, cells.positions, simulation._replace(label=label), family
        )
        for components, label in groups
        for features, own in zip(
            cell_features(np.ascontiguousarray(components[:, 0]), True), components, strict=True
        )
        if np.ptp(own[0]) > 1e-3
    ]


def _example(
    features: CellFeatures,
    images: Array,
    is_scored: Array,
    positions: Array,
    simulation: Simulation,
    family: str,
) -> Example:
    """Make an example from the cells (image, row, column, cell) of two shots and the truth."""
    shot, other, clean = (images - images[0].mean(axis=(0, 1))) / np.float32(features.unit)
    is_scored = is_scored & (shot != other).any(axis=(0, 1))
    is_noisy = bool(is_scored.mean() > 0.1)
    is_scored = is_scored if is_noisy else np.ones_like(is_scored)
    noise = (shot - other) / single(2**0.5)
    variances = noise.var(axis=(0, 1)) + _FLOOR
    seen, errors = band_energies(shot) + 1e-9, band_energies(shot - clean)
    best_shares = ((seen + errors - band_energies(clean)) / (2 * seen)).clip(-30, 30)
    least_errors = (errors - best_shares**2 * seen).clip(0)[1:, is_scored].mean(axis=1)
    return Example(
        features=features.values.astype(np.float16),
        log_brightness=features.log_brightness,
        positions=single(positions),
        is_scored=is_scored,
        variances=(variances / variances[is_scored].mean()).astype(np.float32),
        spectrum=band_energies(noise)[:, is_scored].mean(axis=1),
        best_shares=best_shares.T.astype(np.float16),
        least_error=float(least_errors @ BAND_SIZES[1:] / CELL**2),
        stake=float(1 / (np.ptp(images[0].mean(axis=(0, 1))) / features.unit + 3)),
        label=int(simulation.label) if simulation.label is not None and is_noisy else -1,
        is_noisy=is_noisy,
        is_developed=simulation.is_developed,
        shows_development=family == "raw" or bool(features.values[0, -2:].any()),
        family=family,
    )
