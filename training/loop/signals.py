"""The loss and the validation of the network for signals."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.func import functional_call

from framelets._arrays import Array
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.learned.signals.rule import summarise_noise
from training.batches.signals import signal_batch, signal_pools
from training.loop.configurations import SignalRule
from training.loop.optimisation import Weights
from training.models.signal_network import SignalNetwork
from training.randomness import Rng, log_uniform, pick
from training.storage import Run
from training.synthetic.signals import KINDS, random_signal, tall_peaks, tall_steps

_ERROR_FLOOR = 0.004  # Added before the logarithm, so that nearly flat signals do not dominate.
# Faint ripples hardly add to the error, but much to that of the slope.
_SLOPE_WEIGHT, _SLOPE_FLOOR = 0.1, 3e-4
# Trained on the mean squared error alone, the network lowers and widens narrow peaks.
_BIAS_WEIGHT, _BIAS_SAMPLES = 300, 6144
_VALIDATION_LENGTH = 2048
_WHITE = summarise_noise(BandNoise(1.0))[1][None].astype(np.float32)


class SignalTask:
    """The loss is the logarithm of each signal's mean squared error, plus a penalty on bias."""

    def __init__(self, configuration: SignalRule, run: Run) -> None:
        self.network, self._pools = SignalNetwork(configuration.architecture), signal_pools(run)
        if configuration.start:
            self.network.start_from(configuration.start)
        self._seed, self._configuration = run.seed, configuration

    @property
    def weights(self) -> Weights:
        """The network's layers."""
        return dict(self.network.layers.items())

    def loss(self, step: int) -> Tensor:
        """Return the loss on a step's batch. A batch of few samples counts for less."""
        rng, samples = np.random.default_rng((self._seed, step)), self._configuration.batch_samples
        noisy, noise, vectors = signal_batch(rng, self._pools, samples)
        errors = self.network(noisy, vectors) - torch.from_numpy(noise)
        floor = _ERROR_FLOOR + 2 / noise.shape[1]
        losses = (errors.square().mean(1) + floor).log()
        losses = losses + _SLOPE_WEIGHT * (errors.diff().square().mean(1) + _SLOPE_FLOOR).log()
        loss: Tensor = losses.mean() * min(noise.size / samples, 1) ** 0.5
        return loss + _BIAS_WEIGHT * self._squared_bias(rng)

    def _squared_bias(self, rng: Rng) -> Tensor:
        """Return the mean square of the bias in tall peaks' heights and areas, or at steps."""
        # The spacing varies, or the network learns to keep only peaks with that spacing.
        length, spacing = round(log_uniform(rng, 64, 3000)), log_uniform(rng, 50, 1500)
        draw = pick(rng, [tall_peaks, tall_steps], [0.75, 0.25])
        count = max(int(length / spacing), 1)
        drawn = [draw(rng, length, count) for _ in range(_BIAS_SAMPLES // length)]
        clean, weights = (np.array(each, np.float32) for each in zip(*drawn, strict=True))
        noise = rng.standard_normal(clean.shape, np.float32)
        # The noise is added with each sign, so that it cancels in the mean of what is removed.
        removed = self.network(np.concatenate([clean + noise, clean - noise]), _WHITE)
        mean = removed.reshape(2, *clean.shape).mean(0)
        return (torch.from_numpy(weights) @ mean[..., None]).square().mean()

    def validate(self, weights: Weights) -> dict[str, float]:
        """Return the mean gain in dB on each kind of signal, with white noise."""
        named, scores = {f"layers.{k}": v for k, v in weights.items()}, {}
        rng, count = np.random.default_rng(self._seed + 1), self._configuration.held_out
        for kind in KINDS:
            clean = np.array([random_signal(rng, _VALIDATION_LENGTH, kind) for _ in range(count)])
            x = (clean + rng.normal(size=clean.shape)).astype(np.float32)
            found = functional_call(self.network, named, (x, _WHITE)).numpy()
            scores[kind] = float(-10 * np.log10(np.mean((x - found - clean) ** 2, axis=1)).mean())
        return scores

    def export(self, weights: Weights) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return the architecture, and the weights in half precision."""
        return self.network.exported(weights)
