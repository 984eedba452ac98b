"""Fitting the sigma correction to the errors of denoising simulated shots at several strengths."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
import torch
from torch import Tensor

from framelets._arrays import Array
from framelets._npy import read_network
from framelets.restore.denoiser import Denoiser
from framelets.restore.noise.bands import band_noises
from framelets.restore.noise.kinds.correlated import predict_model
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.trained import sigma_correction
from framelets.restore.noise.trained.cells import CELL
from framelets.restore.noise.trained.estimator import Estimator
from framelets.restore.noise.trained.network import NoiseClass
from framelets.restore.noise.trained.prediction import FFT_BAND
from framelets.restore.noise.trained.sigma_correction import LOG_LIMITS, RING, RINGS
from framelets.restore.rules.learned.rule import Learned
from training.batches.estimator import simulate
from training.loop.configurations import SigmaCorrection
from training.storage import Run, Seed, read_shard, write_network, write_shard

_SHOTS, _CROP = 3, 96
_THEMES = ["mixed"] * 7 + ["outdoors"] * 2 + ["rare"]
_LOG_STRENGTHS = np.linspace(*LOG_LIMITS, 6)
_INVISIBLE_ERROR = (0.7 / 255) ** 2

# It is annotated for NumPy's arrays, and takes any library's.
_log_factors: Callable[..., Any] = sigma_correction.log_factors


class _Trial(NamedTuple):
    """One shot's features (component, feature), and squared errors (component, ring, strength)."""

    features: Array
    errors: Array


def fit_correction(configuration: SigmaCorrection, run: Run) -> float:
    """Fit the correction for the run's estimator.npz, and write both networks as weights.npz.

    Return the gain in dB on a held-out tenth of the shots.
    """
    if not (source := run.folder / "estimator.npz").exists():
        raise SystemExit(f"{source} is missing; train the estimator into this folder first")
    numbers = range(configuration.images // configuration.shard_images)
    paths = run.map(functools.partial(_shard, configuration, run, Estimator(source)), numbers)
    trials = [trial for path in paths for trial in read_shard(path)]
    features, errors = map(_with_three_components, zip(*trials, strict=True))
    held = max(len(features) // 10, 1)
    weights = _optimise(configuration, features[held:], errors[held:])

    architecture, earlier = read_network(source)
    write_network(
        run.folder / "weights.npz",
        architecture | {"correction": configuration.architecture._asdict()},
        earlier | {name: each.numpy() for name, each in weights.items()},
    )
    logs = _log_factors(weights, features[:held])
    before, after = (_relative_errors(each, errors[:held]).mean() for each in (0 * logs, logs))
    return float(10 * torch.log10(before / after))


def _shard(configuration: SigmaCorrection, run: Run, estimator: Estimator, number: int) -> Path:
    def make() -> list[_Trial]:
        seeds = ((run.seed, number, k, 1) for k in range(configuration.shard_images))
        return [trial for seed in seeds if (trial := _trial(configuration, estimator, seed))]

    return write_shard(run.folder / f"trials-{run.seed}-{number}.pickle", make)


def _trial(configuration: SigmaCorrection, estimator: Estimator, seed: Seed) -> _Trial | None:
    """Denoise a crop of one shot at each strength, unless its noise would get no correction."""
    label, shots, _ = simulate(seed, _THEMES[seed[2] % len(_THEMES)], configuration.sides, _SHOTS)
    if label in (NoiseClass.WHITE, NoiseClass.POISSON):
        return None
    shots = np.moveaxis(shots.reshape(*shots.shape[:3], -1), -1, 1)  # (shot, channel, row, column)
    shape = shots.shape[2:]
    image = estimator.predict_image(Sample(shots[0][:, None], np.zeros((1, 2)), shape))
    if not image or len(image.live) < len(image.sigmas):
        return None
    model, components = predict_model(image, estimator, is_automatic=True)
    if not model.sigmas.all():
        return None

    top, left = np.random.default_rng(seed).integers(max(shape[0] - _CROP, 0) + 1, size=2)
    noisy, *others = shots[..., top : top + _CROP, left : left + _CROP]
    rule = Learned(Learned.default_transform_for(2))
    noises = band_noises(model, rule.transform, 1)

    def errors(result: Array) -> Array:
        inner = (result - np.mean(others, axis=0))[:, 4:-4, 4:-4]
        return _ring_powers(np.tensordot(model.basis, inner, 1))

    def denoised(strength: float) -> Array:
        denoiser = Denoiser(
            rule=rule, model=model, band_noises=noises, dtype=noisy.dtype, strength=strength
        )
        return np.concat(list(denoiser(noisy[:, None], (top, left))))

    tables = [errors(denoised(strength)) for strength in np.exp(_LOG_STRENGTHS).tolist()]
    # The mean of the other shots has a known share of one shot's noise.
    unbiased = np.stack(tables, axis=-1) - errors(noisy)[..., None] / _SHOTS
    return _Trial(np.array(list(map(sigma_correction.correction_features, components))), unbiased)


def _ring_powers(images: Array) -> Array:
    """Return the mean square (image, ring) in the DCT of square images (image, row, column)."""
    lines = np.arange(images.shape[-1]) * CELL // images.shape[-1]
    rings = RING[FFT_BAND][np.ix_(lines, lines)].ravel()
    powers = scipy.fft.dctn(images, axes=(1, 2), norm="ortho").reshape(len(images), -1) ** 2
    return np.array([np.bincount(rings, each, RINGS) for each in powers]) / rings.size


def _with_three_components(arrays: Sequence[Array]) -> Tensor:
    """Stack arrays (component, ...). A grey shot gets two further components of zeros."""
    padded = [np.concatenate([each, *[0 * each] * (3 - len(each))]) for each in arrays]
    return torch.tensor(np.array(padded), dtype=torch.float32)


def _relative_errors(logs: Tensor, errors: Tensor) -> Tensor:
    """Return each shot's error with these log factors, as if each ring's depended on its own alone.

    The measured errors are noisy, and a logarithm would prize those that are low by chance.
    """
    totals = errors.sum((1, 2)).clip(min=0)
    units = totals[:, 1:4].mean(1) + 0.1 * totals[:, 0] + 3 * _INVISIBLE_ERROR
    quartics = errors @ torch.tensor(np.linalg.pinv(np.vander(_LOG_STRENGTHS, 5, True)).T).float()
    return (quartics * logs[..., None] ** torch.arange(5)).sum((1, 2, 3)) / units


def _optimise(
    configuration: SigmaCorrection, features: Tensor, errors: Tensor
) -> dict[str, Tensor]:
    """Return the perceptron's weights that minimise the `_relative_errors`."""
    shapes = configuration.architecture.layer_shapes()
    weights = {name: torch.randn(shape) * 0.3 / shape[0] ** 0.5 for name, shape in shapes.items()}
    weights |= {f"{name}.bias": torch.zeros(shape[1]) for name, shape in shapes.items()}
    parameters = [each.requires_grad_() for each in weights.values()]
    optimiser = torch.optim.AdamW(parameters, weight_decay=configuration.weight_decay)
    for step in range(steps := configuration.steps):
        optimiser.param_groups[0]["lr"] = configuration.learning_rate * (1 - step / steps)
        at = torch.randint(len(features), (configuration.batch,))
        logs = _log_factors(weights, features[at] + 0.25 * torch.randn_like(features[at]))
        optimiser.zero_grad()
        # Where the factor makes no difference, it stays near 1.
        (_relative_errors(logs, errors[at]).mean() + 0.005 * logs.square().mean()).backward()
        optimiser.step()
    return {name: each.detach() for name, each in weights.items()}
