"""The losses and the validation of the rules' networks."""

import copy
import functools
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from framelets._arrays import Array
from framelets.restore.channels import OPPONENT
from framelets.restore.noise.bands import BandNoise
from training.batches import images, stacks
from training.batches.shots import measured_shots
from training.loop.configurations import ImageRule, VolumeRule
from training.loop.optimisation import Weights
from training.models.image_network import ImageNetwork
from training.models.unet import UNet
from training.models.volume_network import VolumeInputs, VolumeNetwork
from training.storage import Run
from training.synthetic.pools import image_pools, random_crop

VALIDATION_SIGMA = 25  # Of white noise, on a scale of 255.
_ERROR_FLOOR = 0.01  # Added before the logarithm, so that nearly flat crops do not dominate.
# Faint invented ripples hardly add to the error, but much to that of the gradient.
_SLOPE_WEIGHT, _SLOPE_FLOOR = 0.15, 1e-4
_MIDDLE = (128, 128)  # The part of a held-out shot that is scored.
_APERTURE, _FLUX_WEIGHT = 9, 20  # The side over which a star's flux is summed, and its weight.
_FLASH_WEIGHT = 15  # The further weight of the errors in a flash.
_HARM_WEIGHT = 6  # That of a slice that comes out worse than its pilot.
_REPEAT_LAGS = (0, 101, 307)  # A stack takes longer to make than to learn from, so it comes again.

_Network = TypeVar("_Network", bound=UNet)


class _RuleTask(ABC, Generic[_Network]):
    """What the rules' tasks share. `sets` has the clean data to validate on, by name."""

    network: _Network
    sets: dict[str, list[Array]]

    @property
    def weights(self) -> Weights:
        return dict(self.network.layers.items())

    @abstractmethod
    def squared_error(self, network: _Network, clean: Array, noisy: Array) -> float:
        """Return the mean squared error on one image or volume with white noise of sigma 1."""

    def validate(self, weights: Weights) -> dict[str, float]:
        """Return the mean PSNR on each set."""
        network, scores = copy.deepcopy(self.network), {}
        network.layers.load_state_dict(weights)
        for name, cleans in self.sets.items():
            rng, errors = np.random.default_rng(0), []
            for clean in (np.ascontiguousarray(each, "f4") / VALIDATION_SIGMA for each in cleans):
                noisy = clean + rng.standard_normal(clean.shape, np.float32)
                errors.append(self.squared_error(network, clean, noisy))
            relative = np.multiply(errors, (VALIDATION_SIGMA / 255) ** 2)
            scores[f"{name} dB"] = float(np.mean(-10 * np.log10(relative)))
        return scores | self.shot_gains(network)

    def shot_gains(self, network: _Network) -> dict[str, float]:
        """Return the gains in dB on any held-out shots, whose noise was measured."""
        return {}

    def export(self, weights: Weights) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return the architecture, and the weights in half precision."""
        return self.network.exported(weights)


class ImageTask(_RuleTask[ImageNetwork]):
    """The loss is the logarithm of each crop's mean squared error, and of that of its gradient."""

    def __init__(self, name: str, configuration: ImageRule, run: Run) -> None:
        self.network = ImageNetwork(configuration.architecture)
        if configuration.start:
            self.network.start_from(configuration.start)
        self._mix, self._seed = configuration.data, run.seed
        count, source = configuration.architecture.components, configuration.data.source
        self._pools, shots = image_pools(run), measured_shots(run, name, source, count)
        self._shots = [each for each in shots if each["family"] != run.without]
        held_out, rng = run.held_out(0.05), np.random.default_rng(0)
        pools, crops = image_pools(held_out), range(configuration.held_out)
        self._held_out_shots = measured_shots(held_out, name, source, count)
        cleans = [random_crop(rng, pools, count, (128, 128), 1) for _ in crops]
        self.sets = {"generated": list(map(_components, cleans))}
        self.sets |= {folder.name: read_components(folder, count) for folder in run.validation}

    def loss(self, step: int) -> Tensor:
        """Return the loss on a step's batch. A batch of tiny crops counts for less."""
        rng = np.random.default_rng((self._seed, step))
        batch = images.random_batch(rng, self._mix, self._pools, self._shots)
        losses = crop_losses(_errors(self.network(batch.noisy, batch.noises), batch), batch.is_sky)
        return losses.mean() * min(4 * batch.clean[0].size / self._mix.pixels, 1)

    def squared_error(self, network: ImageNetwork, clean: Array, noisy: Array) -> float:
        """Return the mean squared error on (component, row, column)."""
        batch = images.batch_of([images.Crop(clean, noisy, [BandNoise(1.0)] * len(clean))])
        return _mean_square(network(batch.noisy, batch.noises), batch)

    def shot_gains(self, network: ImageNetwork) -> dict[str, float]:
        """Return the mean gain in dB on the held-out shots: in all, and in each family."""
        gains: dict[str, list[float]] = {"shots": []}
        for record in self._held_out_shots:
            if record["family"] == "noiseless":
                continue
            batch = images.batch_of(
                [images.crop_of_shot(np.random.default_rng(0), record, _MIDDLE)]
            )
            results = torch.from_numpy(batch.noisy), network(batch.noisy, batch.noises)
            before, after = (_mean_square(each, batch) + 1e-4 for each in results)
            for name in "shots", str(record["family"]):
                gains.setdefault(name, []).append(10 * np.log10(before / after))
        return {f"{name} gain": float(np.mean(own)) for name, own in sorted(gains.items())}


def crop_losses(errors: Tensor, is_sky: Array) -> Tensor:
    """Return (crop,): the loss for errors (component, crop, row, column), in units of the noise."""
    squares = errors.square().mean((2, 3)).sum(0)
    for crop in np.flatnonzero(is_sky):  # Astronomers measure the sum around a star.
        means = torch.nn.functional.avg_pool2d(errors[:, crop], _APERTURE, 1, _APERTURE // 2)
        squares[crop] += _FLUX_WEIGHT * means.square().mean((1, 2)).sum()
    down, across = (errors.diff(dim=axis).square().mean((2, 3)).sum(0) for axis in (2, 3))
    slopes = down + across
    return torch.log(squares + _ERROR_FLOOR) + _SLOPE_WEIGHT * torch.log(slopes + _SLOPE_FLOOR)


def _components(image: Array) -> Array:
    return np.tensordot(OPPONENT if len(image) == 3 else np.eye(1), image, 1)


def read_components(folder: Path, count: int) -> list[Array]:
    """Return each PNG file of a folder as (component, row, column): grey, or opponent colours."""
    if not (files := sorted(folder.glob("*.png"))):
        raise SystemExit(f"{folder} holds no PNG files")
    opened = (Image.open(file).convert("L" if count == 1 else "RGB") for file in files)
    return [_components(np.moveaxis(np.atleast_3d(np.asarray(each)), 2, 0)) for each in opened]


def _errors(results: Tensor, batch: images.Batch) -> Tensor:
    """Return the errors (component, crop, row, column), relative to the noise in all components."""
    return (results - torch.from_numpy(batch.clean)) * torch.from_numpy(images.error_scales(batch))


def _mean_square(results: Tensor, batch: images.Batch) -> float:
    return float(_errors(results, batch).square().mean((1, 2, 3)).sum())


class _VolumeExample(NamedTuple):
    inputs: VolumeInputs
    clean: Tensor
    flash: Tensor
    is_unrelated: bool


class VolumeTask(_RuleTask[VolumeNetwork]):
    """The loss is the logarithm of each slice's error, with a penalty for harm to any slice."""

    def __init__(self, configuration: VolumeRule, run: Run) -> None:
        self.network = VolumeNetwork(configuration.architecture)
        self._seed, self._voxels = run.seed, configuration.stack_voxels
        self._pools = stacks.stack_pools(run)
        self._example = functools.lru_cache(sum(_REPEAT_LAGS))(self._make_example)
        pools, rng = stacks.stack_pools(run.held_out(0.04)), np.random.default_rng(0)
        numbers = range(configuration.held_out)
        self.sets = {
            f"{kind}s": [stacks.clean_stack(rng, pools, kind, (16, 64, 64)) for _ in numbers]
            for kind in ("volume", "film")
        }
        self.sets |= {file.stem: [np.load(file)] for file in run.validation}

    def _make_example(self, number: int) -> _VolumeExample:
        rng = np.random.default_rng((self._seed, number))
        stack = stacks.random_stack(rng, self._pools, self._voxels)
        inputs = VolumeInputs.of(stack.noisy, stack.noise)
        clean, flash = torch.from_numpy(stack.clean / inputs.unit), torch.from_numpy(stack.flash)
        return _VolumeExample(inputs, clean, flash, stack.kind == "unrelated")

    def loss(self, step: int) -> Tensor:
        """Return the mean loss on a new stack and on up to two earlier ones."""
        numbers = {step - lag if step > lag else 1 + lag * 7919 % step for lag in _REPEAT_LAGS}
        losses = [self._stack_loss(self._example(k)) for k in sorted(numbers)]
        return sum(losses[1:], losses[0]) / len(losses)

    def _stack_loss(self, example: _VolumeExample) -> Tensor:
        inputs, clean, flash, is_unrelated = example
        result, pilot = self.network(inputs), inputs.images[0]
        weights = 1 + _FLASH_WEIGHT * flash / (1 + _FLASH_WEIGHT * flash.mean((1, 2), keepdim=True))
        squares = (weights * (result - clean).square()).mean((1, 2)) + _ERROR_FLOOR / 2
        # Each slice counts by itself, but a flat one for little more than the others.
        loss = torch.log(squares + squares.mean() / 2).mean()
        ours, pilots = (
            (x - clean).square().mean((1, 2)) + _ERROR_FLOOR / 10 for x in (result, pilot)
        )
        loss = loss + _HARM_WEIGHT * torch.log(ours / pilots).relu().mean()
        if is_unrelated:  # The image rule knows single images better.
            loss = loss + 3 * (result - pilot).square().mean() / squares.mean().detach()
        return loss * min(2 * clean.numel() / self._voxels, 1)

    def squared_error(self, network: VolumeNetwork, clean: Array, noisy: Array) -> float:
        """Return the mean squared error on (slice, row, column)."""
        result = network(VolumeInputs.of(noisy, BandNoise(1.0)))
        return float(np.mean((result.numpy() - clean) ** 2))
