"""Fit the estimator's allowances, in a run of train_estimator.py. Run it again to resume."""

import argparse
import pickle
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import scipy.fft
import torch
from noise_examples import shots_of

from framelets.restore.cleaning import Cleaning
from framelets.restore.gaps.screen import Screen
from framelets.restore.noise import images
from framelets.restore.noise.bands import band_noises
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.trained import reading
from framelets.restore.noise.trained.allowance import LIMITS, RING, RINGS, evidence, log_factors
from framelets.restore.noise.trained.cells import CELL, cells_of
from framelets.restore.rules.learned.rule import Learned

SHARD, SHOTS, CROP, WIDTH, BATCH = 100, 3, 96, 24, 256
RULE = Learned(Learned.usual_transform(2))
THEMES = ["mixed"] * 7 + ["outdoors"] * 2 + ["rare"]
TRIED = np.linspace(*LIMITS, 6)
_UNSEEN = (0.7 / 255) ** 2  # An error too small to matter.


def ring_powers(planes):
    """Return the mean square (plane, ring)."""
    lines = np.arange(planes.shape[-1]) * CELL // planes.shape[-1]
    rings = RING[reading.FFT_BAND][np.ix_(lines, lines)].ravel()
    powers = scipy.fft.dctn(planes, axes=(1, 2), norm="ortho").reshape(len(planes), -1) ** 2
    return np.array([np.bincount(rings, each, RINGS) for each in powers]) / rings.size


def trial(seed):
    """Return the evidence (component, feature), and the errors (component, ring, factor)."""
    kind, shots, _ = shots_of(seed, THEMES[seed[2] % len(THEMES)], SHOTS)
    shots = np.moveaxis(shots.reshape(*shots.shape[:3], -1), -1, 1)
    shot, shape = shots[0], shots.shape[2:]
    cells = cells_of(Sample(shot[:, None], np.zeros((1, 2)), shape))
    if kind in ("white", "poisson") or not cells or not np.ptp(cells.values, (1, 2, 3)).all():
        return None
    recipe, components = images.general(cells, reading.readings_of(cells, False), shape, True)
    if not recipe.sigmas.all():
        return None

    top, left = np.random.default_rng(seed).integers(max(shape[0] - CROP, 0) + 1, size=2)
    crops = shots[..., top : top + CROP, left : left + CROP]
    noises = band_noises(recipe, RULE.transform, 1)

    def errors(result):
        inner = (result - crops[1:].mean(axis=0))[:, 4:-4, 4:-4]
        return ring_powers(np.tensordot(recipe.basis, inner, 1))

    def denoised(factor):
        options = Screen(), (top, left), shape, shot.dtype, 1
        return np.stack(list(Cleaning(RULE, recipe, noises, factor, *options)(crops[0], None)))

    tables = [errors(denoised(factor)) for factor in np.exp(TRIED).tolist()]
    # The mean of the other shots has a known share of one shot's noise.
    tables = np.stack(tables, axis=-1) - errors(crops[0])[..., None] / SHOTS
    return np.array([evidence(each.view, each.said) for each in components]), tables


def shard(run, seed, number):
    path = run / f"trials-{seed}-{number}.pickle"
    if not path.exists():
        reading.WEIGHTS = run / "weights.npz"
        made = [each for k in range(SHARD) if (each := trial((seed, number, k, 1)))]
        path.with_suffix(".partial").write_bytes(pickle.dumps(made))
        path.with_suffix(".partial").replace(path)
    return pickle.loads(path.read_bytes())


def padded(arrays):
    """Give grey pictures three components, of which two have no error."""
    wide = [np.concatenate([each, *[0 * each] * (3 - len(each))]) for each in arrays]
    return torch.tensor(np.array(wide), dtype=torch.float32)


def relative_errors(logs, tables):
    """Return each picture's error with these factors, as if a ring's depended on its own alone.

    The tables are noisy, and a logarithm would prize those that are low by chance.
    """
    totals = tables.sum((1, 2)).clip(min=0)
    units = totals[:, 1:4].mean(1) + 0.1 * totals[:, 0] + 3 * _UNSEEN
    curves = tables @ torch.tensor(np.linalg.pinv(np.vander(TRIED, 5, True)).T).float()
    return (curves * logs[..., None] ** torch.arange(5)).sum((1, 2, 3)) / units


def fitted(seen, tables, steps):
    sizes = {"allow.enter": (seen.shape[-1], WIDTH), "allow.leave": (WIDTH, RINGS)}
    weights = {name: torch.randn(size) * 0.3 / size[0] ** 0.5 for name, size in sizes.items()}
    weights |= {f"{name}.bias": torch.zeros(size[1]) for name, size in sizes.items()}
    optimiser = torch.optim.AdamW(
        [each.requires_grad_() for each in weights.values()], weight_decay=0.3
    )
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = 4e-3 * (1 - step / steps)
        at = torch.randint(len(seen), (BATCH,))
        logs = log_factors(weights, seen[at] + 0.25 * torch.randn_like(seen[at]))
        optimiser.zero_grad()
        # Where the factor makes no difference, it stays near 1.
        (relative_errors(logs, tables[at]).mean() + 0.005 * logs.square().mean()).backward()
        optimiser.step()
    return {name: each.detach() for name, each in weights.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="it gets estimator.npz, with all the weights")
    parser.add_argument("--pictures", type=int, default=10_000)
    parser.add_argument("--steps", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        numbers = range(options.pictures // SHARD)
        made = [pool.submit(shard, options.run, options.seed, each) for each in numbers]
    seen, tables = map(padded, zip(*(one for each in made for one in each.result()), strict=True))
    torch.set_num_threads(1)
    torch.manual_seed(options.seed)
    held = len(seen) // 10
    weights = fitted(seen[held:], tables[held:], options.steps)
    logs = log_factors(weights, seen[:held])
    before, after = (relative_errors(each, tables[:held]).mean() for each in (0 * logs, logs))
    gain = 10 * torch.log10(before / after)
    print(f"the allowances gain {gain:.3f} dB on {held} held-out pictures")
    with np.load(options.run / "weights.npz") as earlier:
        np.savez(
            options.run / "estimator.npz", **earlier, **{k: v.numpy() for k, v in weights.items()}
        )


if __name__ == "__main__":
    main()
