"""The configuration of each network: its architecture, its data and its optimisation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from framelets.restore.noise.trained import network as estimator
from framelets.restore.rules.learned.weights import Architecture
from training.batches.images import ImageMix
from training.batches.non_local import ExampleMix
from training.batches.shots import Shots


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
    start: str | None = None  # A packaged network, whose weights it starts from.
    held_out: int = 40  # Crops to validate on.


@dataclass(frozen=True)
class NonLocalRule:
    """A network of the rule "nonlocal". It builds on the packaged ones for images."""

    architecture: Architecture
    data: ExampleMix
    optimisation: Optimisation


@dataclass(frozen=True)
class MosaicRule:
    """The network of the trained rule for raw mosaics."""

    architecture: Architecture
    optimisation: Optimisation
    start: str | None = None  # A packaged network, whose weights it starts from.
    pixels: int = 7 * 96**2  # In a batch.
    held_out: int = 60  # Crops of each pattern to validate on.


@dataclass(frozen=True)
class VolumeRule:
    """The network of the trained rule for volumes. It builds on the packaged grey one."""

    architecture: Architecture
    optimisation: Optimisation
    stack_voxels: int = 14 * 48**2
    held_out: int = 13  # Volumes to validate on, and as many films.


@dataclass(frozen=True)
class SignalRule:
    """The network of the trained rule for signals."""

    architecture: Architecture
    optimisation: Optimisation
    start: str | None = None  # A packaged network, whose weights it starts from.
    batch_samples: int = 1 << 15
    held_out: int = 40  # Signals of each kind to validate on.


@dataclass(frozen=True)
class NoiseEstimator:
    """The estimator of noise."""

    architecture: estimator.Architecture
    optimisation: Optimisation
    families: Mapping[str, float]  # The weight of each family of noise.
    sides: Mapping[int, float]  # The share of the images that has each side, in pixels.
    losses: Mapping[str, float]  # The weight of each.
    shards: int
    shard_images: int = 500
    batch: int = 32


@dataclass(frozen=True)
class BiasNetwork:
    """The network for a developed photograph's bias. It learns from the packaged rule's results."""

    architecture: Architecture
    optimisation: Optimisation
    shots: int
    batch: int = 24


@dataclass(frozen=True)
class DeconvolutionNetwork:
    """A network between rounds of Richardson–Lucy, for images or for volumes."""

    architecture: Architecture
    optimisation: Optimisation
    ndim: int
    crop: tuple[int, int, int]
    batch: int
    shard_problems: int  # New ones, which are solved with the present weights,
    shard_steps: int = 500  # so often.
    shards_kept: int = 6
    held_out: int = 60


Configuration = (
    ImageRule
    | NonLocalRule
    | MosaicRule
    | VolumeRule
    | SignalRule
    | NoiseEstimator
    | BiasNetwork
    | DeconvolutionNetwork
)


def _blocks(encoder: tuple[int, ...], decoder: tuple[int, ...], **others: int) -> dict[str, int]:
    """Name the stages, from the numbers of residual blocks at each scale, finest first."""
    stages = {"encoder": encoder, "decoder": decoder}
    return {f"{name}{k}": n for name, own in stages.items() for k, n in enumerate(own)} | others


_ALL_FAMILIES = {
    "camera": 14,
    "raw": 8,
    "white": 15,
    "varying": 10,
    "processed": 6,
    "noiseless": 27,
}
_ALL_FAMILIES |= {"photons": 11, "wide-field": 2, "scan-lines": 2, "spectrum": 9}
_ALL_FAMILIES |= {"back-projection": 4, "multiplicative": 2, "coherent": 4, "compressed": 2}
_GREY_FAMILIES = {
    "camera": 7,
    "raw": 3,
    "white": 3,
    "varying": 16,
    "processed": 10,
    "noiseless": 12,
}
_GREY_FAMILIES |= {"photons": 8, "wide-field": 7, "scan-lines": 5, "spectrum": 24}
_GREY_FAMILIES |= {"back-projection": 10, "multiplicative": 3, "coherent": 11, "compressed": 4}
_CAMERA_FAMILIES = {"camera": 52, "raw": 32, "compressed": 10, "varying": 3, "noiseless": 3}
_GREY_NETWORK = Architecture((24, 32, 32, 32), _blocks((1, 1, 2, 1), (1, 2, 1)), finest_levels=(0,))
_NON_LOCAL_NETWORK = Architecture((48, 48, 48), _blocks((1, 2, 2), (2, 2)))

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
        families=_ALL_FAMILIES,
        sides={32: 0.02, 64: 0.06, 128: 0.1, 192: 0.17, 256: 0.6, 384: 0.05},
        losses={"spectrum": 1, "variation": 2, "shrinkage": 1}
        | {"class": 0.6, "presence": 0.6, "development": 0.5},
        shards=96,
    ),
    "grey": ImageRule(
        _GREY_NETWORK,
        # Shots only validate it. Their errors would teach it to remove more than it is told to.
        ImageMix(0, 0.15, Shots({"photons": 1}, 400)),
        Optimisation(steps=8000, learning_rate=3e-4),
        start="grey",
    ),
    "estimated": ImageRule(
        _GREY_NETWORK,
        # With shots alone, it learns to take patches of fine texture for stronger noise.
        ImageMix(0.75, 0.3, Shots(_GREY_FAMILIES, 12_000)),
        Optimisation(steps=14_000, learning_rate=6e-4),
        start="grey",
    ),
    "colour": ImageRule(
        Architecture(
            (32, 32, 32, 32),
            _blocks((1, 2, 2, 1), (2, 2, 1)),
            components=3,
            finest_levels=(0, 0, 0),
        ),
        ImageMix(0.16, 0.05, Shots({"photons": 2, "varying": 4, "processed": 4, "raw": 1}, 2800)),
        Optimisation(steps=26_000),
    ),
    "camera": ImageRule(
        Architecture(
            (16, 32, 32, 32),
            _blocks((0, 1, 2, 2), (1, 1, 2)),
            components=3,
            finest_levels=(0, 1, 1),
            uses_pilot=False,
        ),
        ImageMix(1, 0, Shots(_CAMERA_FAMILIES, 8000)),
        Optimisation(steps=30_000),
    ),
    "bias": BiasNetwork(
        Architecture((32,), _blocks((2,), ()), components=3, uses_pilot=False),
        Optimisation(steps=6000, learning_rate=3e-3),
        shots=5000,
    ),
    "quick": ImageRule(
        Architecture((16, 32), _blocks((1, 1), (2,))),
        ImageMix(0.2, 0.08, Shots(_GREY_FAMILIES, 2400)),
        Optimisation(steps=20_000),
    ),
    "nonlocal_grey": NonLocalRule(
        _NON_LOCAL_NETWORK,
        ExampleMix(Shots(_GREY_FAMILIES, 1200), drawn=6000),
        Optimisation(steps=15_000),
    ),
    "nonlocal_colour": NonLocalRule(
        _NON_LOCAL_NETWORK._replace(components=3),
        ExampleMix(Shots(_CAMERA_FAMILIES | {"photons": 10, "processed": 10}, 700), drawn=3600),
        Optimisation(steps=11_000),
    ),
    "mosaic": MosaicRule(
        Architecture((32, 32, 32, 32), _blocks((1, 1, 2, 1), (1, 2, 2)), uses_pilot=False),
        Optimisation(steps=34_000, learning_rate=1.5e-3),
        start="mosaic",
    ),
    "volume": VolumeRule(
        Architecture((24, 32, 32), _blocks((1, 1, 1), (2, 2), matching=2), matching_width=24),
        Optimisation(steps=21_000),
    ),
    "signal": SignalRule(
        Architecture(
            (24, 24, 32, 32, 48, 48, 32, 32),
            _blocks((1,) * 8, (1, 1, 1, 2, 2, 2, 1)),
            uses_pilot=False,
        ),
        Optimisation(steps=12_000, learning_rate=3e-4),
        start="signal",
    ),
    "photons": DeconvolutionNetwork(
        Architecture((32, 32, 32, 32), _blocks((1, 2, 2, 1), (2, 2, 1)), uses_pilot=False),
        Optimisation(steps=21_000),
        ndim=2,
        crop=(1, 64, 64),
        batch=14,
        shard_problems=140,
    ),
    "photon_volume": DeconvolutionNetwork(
        Architecture((32, 32, 32), _blocks((1, 2, 1), (2, 2)), uses_pilot=False),
        Optimisation(steps=16_000),
        ndim=3,
        crop=(14, 32, 32),
        batch=5,
        shard_problems=55,
        held_out=16,
    ),
}
