"""The configuration of each network: its architecture, its data and its optimisation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from framelets.restore.noise.trained import network as estimator
from framelets.restore.noise.trained.sigma_correction import CorrectionArchitecture
from framelets.restore.rules.learned.weights import Architecture
from training.batches.images import ImageMix


def warm_hold_decay(step: int, steps: int) -> float:
    """Return a factor that rises for 50 steps, holds, and falls to 0 over the last four fifths."""
    return min(step / 50, 1, (1 - (step - 1) / steps) / 0.8)


def warm_decay(step: int, steps: int) -> float:
    """Return a factor that rises for 200 steps, and then falls nearly to 0."""
    return min(step / 200, 1.005 - step / steps)


@dataclass(frozen=True)
class Optimisation:
    """The settings of the training loop, whose optimiser is SOAP."""

    steps: int
    learning_rate: float = 2e-3
    schedule: Callable[[int, int], float] = warm_hold_decay
    weight_decay: float = 0.01
    max_gradient_norm: float = 1.0
    averaged_steps: int = 400  # The saved weights are a moving average over about so many.
    checkpoint_steps: int = 1000


@dataclass(frozen=True)
class ImageRule:
    """A network of the trained rules for images."""

    architecture: Architecture
    data: ImageMix
    optimisation: Optimisation
    held_out: int = 40  # Crops to validate on.


@dataclass(frozen=True)
class VolumeRule:
    """The network of the trained rule for volumes. It builds on the packaged grey one."""

    architecture: Architecture
    optimisation: Optimisation
    stack_voxels: int = 14 * 48**2
    held_out: int = 13  # Volumes to validate on, and as many films.


@dataclass(frozen=True)
class NoiseEstimator:
    """The estimator of noise. It sees the "rare" theme only after a share of the steps."""

    architecture: estimator.Architecture
    optimisation: Optimisation
    shards: Mapping[str, int]  # By theme. The first two shards are held out.
    sides: Mapping[int, float]  # The share of the images that has each side, in pixels.
    shard_images: int = 500
    batch: int = 32
    rare_from: float = 0.6


@dataclass(frozen=True)
class SigmaCorrection:
    """The estimator's sigma correction. It is fitted for the packaged rules, by AdamW."""

    architecture: CorrectionArchitecture
    sides: Mapping[int, float]
    images: int = 10_000
    shard_images: int = 100
    steps: int = 4000
    batch: int = 256
    learning_rate: float = 4e-3
    weight_decay: float = 0.3


Configuration = ImageRule | VolumeRule | NoiseEstimator | SigmaCorrection


def _blocks(encoder: tuple[int, ...], decoder: tuple[int, ...], **others: int) -> dict[str, int]:
    """Name the stages, from the numbers of residual blocks at each scale, finest first."""
    stages = {"encoder": encoder, "decoder": decoder}
    return {f"{name}{k}": n for name, own in stages.items() for k, n in enumerate(own)} | others


_SIDES = {32: 0.02, 64: 0.06, 128: 0.14, 256: 0.68, 384: 0.1}

CONFIGURATIONS: dict[str, Configuration] = {
    "estimator": NoiseEstimator(
        estimator.Architecture(features=94, width=48, context=96, heads=4, rounds=2),
        Optimisation(
            steps=20_000,
            learning_rate=3e-3,
            schedule=warm_decay,
            weight_decay=0.02,
            max_gradient_norm=2,
            averaged_steps=1,
        ),
        shards={"mixed": 90, "outdoors": 24, "rare": 8},
        sides=_SIDES,
    ),
    "correction": SigmaCorrection(CorrectionArchitecture(features=132, width=24), sides=_SIDES),
    "grey": ImageRule(
        Architecture((24, 32, 32, 32), _blocks((1, 1, 2, 1), (1, 2, 1)), finest_levels=(0,)),
        ImageMix(shots=0.2, correlated=0.08),
        Optimisation(steps=50_000),
    ),
    "colour": ImageRule(
        Architecture(
            (32, 32, 32, 32),
            _blocks((1, 2, 2, 1), (2, 2, 1)),
            components=3,
            finest_levels=(0, 0, 0),
        ),
        ImageMix(shots=0.16, correlated=0.05),
        Optimisation(steps=26_000),
    ),
    "camera": ImageRule(
        Architecture(
            (16, 32, 32, 32),
            _blocks((1, 1, 1, 1), (1, 1, 1)),
            components=3,
            finest_levels=(0, 1, 1),
            uses_pilot=False,
        ),
        ImageMix(shots=1, correlated=0, is_camera=True),
        Optimisation(steps=10_000),
    ),
    "quick": ImageRule(
        Architecture((16, 32), _blocks((1, 1), (2,))),
        ImageMix(shots=0.2, correlated=0.08),
        Optimisation(steps=20_000),
    ),
    "volume": VolumeRule(
        Architecture((24, 32, 32), _blocks((1, 1, 1), (2, 2), matching=2), matching_width=24),
        Optimisation(steps=21_000),
    ),
}
