"""The families of noise, the scenes that each meets, and their shares of each network's data."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from training.randomness import Rng, log_uniform, pick
from training.sensors import cameras, generic, microscopes, speckle, spectra
from training.sensors.processing import Sensor, Simulation, quantised
from training.synthetic import sections
from training.synthetic.dead_leaves import landscape, meadow, outdoors, patchwork, single_texture
from training.synthetic.dense_subjects import SUBJECTS
from training.synthetic.drawings import drawing
from training.synthetic.fields import gaussian_blur, single, smooth_field
from training.synthetic.specimens import specimen, stained_cells
from training.synthetic.textures import distant_ground, lawn, rough_surface, spots

Scene = Callable[[Rng, int], Array]  # It draws a square of a side, from 0 to about 1.

# A Gaussian field is no different from correlated noise, so no network can learn to keep it.
_DISTINCT_SUBJECTS = [each for name, each in SUBJECTS.items() if name != "gaussian_field"]


def _dense_subject(rng: Rng, side: int) -> Array:
    subject = pick(rng, _DISTINCT_SUBJECTS)(rng, (side, side), log_uniform(rng, 3.5, 20))
    low, contrast = rng.uniform(0.02, 0.3), rng.uniform(0.3, 0.7)
    return single(low + contrast * (subject - subject.min()) / (np.ptp(subject) + 1e-9))


def _new_texture(rng: Rng, side: int) -> Array:
    """Draw a texture afresh. A network would learn those of the bank by heart."""
    makers = [lawn, spots, rough_surface, distant_ground, _dense_subject]
    return pick(rng, makers, [0.28, 0.27, 0.15, 0.18, 0.12])(rng, side)


def _nearly_blank(rng: Rng, side: int) -> Array:
    ramp = np.linspace(0.3, 0.3 + rng.choice([0, 0.1, 0.5]), side)
    phases = np.add.outer(np.arange(side) * rng.random(), np.arange(side)) / log_uniform(rng, 1, 20)
    bumps = smooth_field(rng, side, 6) if rng.random() < 0.5 else np.sin(phases)
    return single(ramp * (1 + rng.choice([0, 0.2, 0.9]) * bumps)).clip(0)


_SCENES: dict[str, Scene] = {
    "outdoors": outdoors,
    "landscape": landscape,
    "meadow": meadow,
    "patchwork": lambda rng, side: patchwork(rng, side, _new_texture),
    "texture": single_texture,
    "drawing": drawing,
    "specimen": lambda rng, side: pick(rng, [specimen, stained_cells])(rng, side),
    "body": sections.body,
    "layers": sections.layers,
    "particles": sections.particles,
    "dense": _dense_subject,
    "blank": _nearly_blank,
}
_OUTDOORS = {"photograph": 16, "outdoors": 2, "patchwork": 3}
_ANY = {"photograph": 40, "outdoors": 8, "patchwork": 10, "landscape": 3, "drawing": 3, "blank": 4}
_ANY |= {"specimen": 12, "body": 8, "layers": 4, "particles": 5, "dense": 7}
# Structure is most easily taken for noise where the true noise is simple, or absent.
_SIMPLE = _ANY | {"outdoors": 18, "meadow": 6, "dense": 24, "landscape": 5, "texture": 5}
_CLEAN = {"photograph": 28, "outdoors": 10, "landscape": 10, "texture": 8, "drawing": 6}
_CLEAN |= {"patchwork": 36, "meadow": 10, "specimen": 4, "body": 2, "dense": 14}
_SOLID = {"body": 8, "photograph": 1, "dense": 1}
_MICROSCOPIC = {"photograph": 3, "specimen": 12, "particles": 1, "dense": 2, "body": 1}


class Family(NamedTuple):
    """A sensor, the weights of the scenes that it meets, and whether those may have colours."""

    sensor: Sensor
    scenes: Mapping[str, int]
    takes_colours: bool = True


FAMILIES = {
    "camera": Family(cameras.camera, _OUTDOORS),
    "raw": Family(cameras.raw_development, _OUTDOORS),
    "white": Family(generic.white, _SIMPLE),
    "varying": Family(generic.varying_gaussian, _ANY),
    "processed": Family(generic.processed, _ANY | {"specimen": 40}),
    "compressed": Family(generic.compressed, _ANY | {"photograph": 120}),
    "noiseless": Family(generic.noiseless, _CLEAN),
    "photons": Family(microscopes.photons, _SIMPLE | {"specimen": 50}),
    "wide-field": Family(microscopes.wide_field, _MICROSCOPIC),
    "scan-lines": Family(microscopes.scan_lines, _ANY | {"specimen": 30}, False),
    "spectrum": Family(spectra.random_spectrum, _ANY | {"body": 16}, False),
    "back-projection": Family(spectra.back_projection, _SOLID, False),
    "multiplicative": Family(speckle.multiplicative, _ANY),
    "coherent": Family(speckle.coherent, _ANY | {"layers": 45, "body": 15}, False),
}
_CAMERAS = (cameras.camera, cameras.raw_development)


def pick_by_weight(rng: Rng, weights: Mapping[str, float]) -> str:
    """Draw one of the keys, in proportion to its value."""
    values = np.array(list(weights.values()))
    return pick(rng, list(weights), (values / values.sum()).tolist())


def random_zoom(rng: Rng, family: str) -> float:
    """Draw by how much a photograph is enlarged. A camera's own pixels are seldom busy."""
    enlarged = 0.6 if FAMILIES[family].sensor in _CAMERAS else 0.3
    return float(log_uniform(rng, 1, 4.5) if rng.random() < enlarged else rng.choice([0.75, 1, 1]))


def _close_up(rng: Rng, clean: Array) -> Array:
    """Make some pictures dim, plain or strongly coloured, as small parts of a photograph are."""
    mean = clean.mean(axis=(0, 1))
    if rng.random() < 0.35:
        clean = mean + (clean - mean) * np.float32(log_uniform(rng, 0.03, 1))
    if rng.random() < 0.4:
        clean = clean * single(np.exp(rng.normal(0, 0.45, 3)))
    return single(clean * log_uniform(rng, 0.3, 1.2) ** (rng.random() < 0.6)).clip(0, 1.1)


def simulate(rng: Rng, name: str, side: int, is_colour: bool, photographs: Scene) -> Simulation:
    """Draw a scene for a family of noise. It is grey unless it `is_colour` and can have colours.

    `photographs` draws the ordinary scenes.
    """
    family = FAMILIES[name]
    draw = (_SCENES | {"photograph": photographs})[pick_by_weight(rng, family.scenes)]
    clean = single(draw(rng, side))
    if family.sensor in _CAMERAS:
        whole = family.sensor(rng, _close_up(rng, clean) if name == "raw" else clean)
        if is_colour:
            return whole
        return whole._replace(
            shot=lambda: quantised(whole.shot().mean(axis=2)),
            noise_free=lambda: whole.noise_free().mean(axis=2),
        )
    if clean.ndim == 3 and not (is_colour and family.takes_colours):
        clean = clean.mean(axis=2)
    if name != "noiseless" and rng.random() < 0.08:  # Faint detail beside huge steps.
        steps = gaussian_blur(single(smooth_field(rng, side, 5) > 0), log_uniform(rng, 0.4, 2))
        clean = single(clean.T * log_uniform(rng, 0.03, 0.3) + 0.7 * steps).T
    return family.sensor(rng, clean)
