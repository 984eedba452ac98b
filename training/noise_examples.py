"""The estimator's examples: what it sees of a simulated shot, and the truth about its noise."""

import numpy as np
import pictures
import sensors
from scenes import log_uniform

from framelets.restore.channels import OPPONENT, mixed
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.trained.cells import cells_of
from framelets.restore.noise.trained.features import band_energies, views_of
from framelets.restore.noise.trained.network import KINDS, terms

BLOCKS = 64  # The most in an example.
_SIDES = {32: 0.02, 64: 0.06, 128: 0.14, 256: 0.68, 384: 0.1}
_FLOOR = 1e-3  # Noise matters little under this share of a typical cell's variance.
_SENSORS = {
    sensors.camera: 0.28,
    sensors.white: 0.12,
    sensors.general: 0.14,
    sensors.photons: 0.1,
    sensors.speckle: 0.04,
    sensors.processed: 0.1,
    sensors.noiseless: 0.22,
}
_OUTDOOR_SENSORS = {
    sensors.camera: 0.3,
    sensors.white: 0.26,
    sensors.general: 0.1,
    sensors.photons: 0.26,
    sensors.speckle: 0.02,
    sensors.noiseless: 0.06,
}
_RARE_SENSORS = {sensors.streaks: 0.45, sensors.wide_field: 0.4, sensors.noiseless: 0.15}
_THEMES = {"mixed": _SENSORS, "outdoors": _OUTDOOR_SENSORS, "rare": _RARE_SENSORS}


def _one_of(rng, shares):
    return list(shares)[rng.choice(len(shares), p=list(shares.values()))]


def _subject(rng, side, sensor):
    """Return a clean picture such as this sensor meets."""
    if sensor is sensors.camera:
        return pictures.photograph(rng, side)
    makers = [
        pictures.photograph,
        pictures.specimen,
        pictures.dense,
        pictures.drawing,
        pictures.landscape,
    ]
    shares = {
        sensors.noiseless: [0.24, 0.05, 0.26, 0.13, 0.32],
        sensors.photons: [0.42, 0.5, 0.02, 0.01, 0.05],
        sensors.wide_field: [0.15, 0.85, 0, 0, 0],
        sensors.processed: [0.53, 0.43, 0.01, 0.01, 0.02],
    }.get(sensor, [0.76, 0.1, 0.04, 0.04, 0.06])
    clean = makers[rng.choice(len(makers), p=shares)](rng, side)
    if sensor is not sensors.noiseless and rng.random() < 0.04:  # Hardly any picture.
        ramp = np.linspace(0.3, 0.3 + rng.choice([0, 0.1, 0.5]), side, dtype=np.float32)
        waves = np.sin(
            np.add.outer(np.arange(side) * rng.random(), np.arange(side)) / log_uniform(rng, 1, 20)
        )
        bumps = pictures.swell(rng, side, 6) if rng.random() < 0.5 else np.float32(waves)
        clean = ramp * (1 + np.float32(rng.choice([0, 0.2, 0.9])) * bumps)
    return clean.mean(axis=2) if clean.ndim == 3 and rng.random() < 0.75 else clean


def _outdoors(rng, side, sensor):
    clean = pictures.outdoors(rng, side)
    return clean if sensor is sensors.camera or rng.random() < 0.15 else clean.mean(axis=2)


def _framed(rng, shots):
    """Put quiet bars or patches over the shots. Return where they are."""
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


def shots_of(seed, theme, count=2):
    """Return the kind of noise if that is clear, some shots, and where the picture is covered."""
    rng = np.random.default_rng(seed)
    side, sensor = _one_of(rng, _SIDES), _one_of(rng, _THEMES[theme])
    kind, shoot = sensor(rng, (_outdoors if theme == "outdoors" else _subject)(rng, side, sensor))
    shots = np.array([shoot() for _ in range(count)], np.float32)
    if sensor is sensors.camera:
        shots = sensors.rounded(shots.mean(axis=3)) if rng.random() < 0.15 else shots
    elif rng.random() < 0.6 and np.mean(shots[0] == shots[1]) < 0.02:
        # A photograph that noise is added to has a grain of its own.
        grain = pictures.blurred(sensors.normal(rng, shots[0].shape), rng.uniform(0, 1))
        size = min(rng.uniform(0, 0.55) * np.median(abs(shots[0] - shots[1])), 0.015)
        shots += np.float32(size) * pictures.standard(grain)
    has_frame = rng.random() < 0.1 and sensor is not sensors.noiseless
    covered = _framed(rng, shots) if has_frame else np.zeros((side, side), bool)
    if kind == "other" and rng.random() < 0.12:  # The second look is at stabilised data.
        kind, shots = None, np.arcsinh(shots / np.float32(log_uniform(rng, 0.02, 0.5)))
    return kind, shots, covered


def examples_of(seed, theme):
    """Return one channel by itself and, if there are colours, their components together."""
    kind, (shot, other), covered = shots_of(seed, theme)
    planes = np.dstack([shot, (shot - other) / np.float32(2**0.5), covered]).transpose(2, 0, 1)
    count = len(planes) // 2
    # The shot alone decides which blocks are flat.
    index = np.arange(covered.size, dtype=np.float32).reshape(covered.shape)
    varies = np.ptp(planes[:count].reshape(count, -1, 32, len(index) // 32, 32), (2, 4)).any(axis=0)
    index *= varies.repeat(32, 0).repeat(32, 1)
    cells = cells_of(Sample(index[None, None], np.zeros((1, 2)), index.shape), BLOCKS)
    if cells is None:
        return []
    values = np.ascontiguousarray(planes.reshape(len(planes), -1)[:, cells.values[0].astype(int)])
    seen, noise = values[:count], values[count:-1]
    counts = ~values[-1].any(axis=(0, 1)) & noise.any(axis=(0, 1, 2))
    channel = [np.random.default_rng(seed).integers(count)]
    groups = [(seen[channel], noise[channel], kind)]
    if count == 3:
        groups.append((mixed(OPPONENT, seen), mixed(OPPONENT, noise), None))
    return [
        _example(view, own / np.float32(view.unit), counts, cells.places, label)
        for seen, noise, label in groups
        for view, own, plane in zip(views_of(seen, True), noise, seen, strict=True)
        if np.ptp(plane) > 1e-3
    ]


def _example(view, noise, counts, places, kind):
    is_noisy = counts.mean() > 0.1
    counts = counts if is_noisy else np.ones_like(counts)
    variances = noise.var(axis=(0, 1)) + _FLOOR
    return {
        "features": np.float16(view.features),
        "terms": np.float16(terms(view.tones, places)),
        "counts": counts,
        "variances": np.float32(variances / variances[counts].mean()),
        "spectrum": band_energies(noise)[:, counts].mean(axis=1),
        "kind": KINDS.index(kind) if kind and is_noisy else -1,
        "is_noisy": is_noisy,
    }
