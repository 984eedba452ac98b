"""Tune the compact banks of the catalogue for the bivariate rule, and print their taps."""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from framelets._arrays import Array
from framelets.design._numerical.framelets import ideal_bank, symmetric_family
from framelets.design._numerical.tightness import tightened
from training.banks import crops
from training.banks.frame import Frame, Responses, band_limited, bivariate_residual, compact
from training.storage import Run

TAPS, MOMENTS, LEVELS = 10, 2, 4
SEAM = 12  # Pixels at each side of a crop that are not scored.
CROPS, STEP_SIZE, MOMENTUM = 8, 0.004, 0.9


def errors(
    n: int, responses: Responses, clean: Tensor, noise: Tensor, amplitudes: Tensor
) -> Tensor:
    """Return the bivariate rule's mean squared errors, away from the crops' periodic seam."""
    frame = Frame(n, LEVELS + 1, crops.CROP, responses)
    error = noise - bivariate_residual(frame, clean + noise, frame.variances(amplitudes))
    return error[:, SEAM:-SEAM, SEAM:-SEAM].square().mean((1, 2))


def tuned(n: int, pool: Array, steps: int, seed: int) -> Array:
    """Return the taps (filter, tap) of CTF_n, by projected gradient descent over the tight banks.

    It starts from the one that is nearest to the ideal filters.
    """
    family, rng = symmetric_family(n, np.zeros(TAPS), MOMENTS), np.random.default_rng(seed)
    x = tightened(family, family.nearest(ideal_bank(n, TAPS)))
    momentum, pool = np.zeros_like(x), crops.with_smooth_scenes(rng, pool)
    for step in range(steps):
        table = torch.tensor(family.bank(x), requires_grad=True)
        squares = errors(n, compact(n, table), *crops.batch(rng, CROPS, [pool]))
        torch.log(squares + 0.003).mean().backward()
        assert table.grad is not None
        momentum = MOMENTUM * momentum - table.grad.numpy().ravel() @ family.basis
        jacobian = family.errors(x)[1]
        momentum -= np.linalg.pinv(jacobian, 1e-10) @ (jacobian @ momentum)
        step_size = STEP_SIZE * min(1, 2 * (1 - step / steps))
        moved = tightened(family, x + step_size * momentum / np.linalg.norm(momentum))
        # Where the equations are nearly singular, the way back to them may be long or fail.
        if abs(family.errors(moved)[0]).max() < 1e-15 and np.linalg.norm(moved - x) < 2 * step_size:
            x = moved
        else:
            momentum = rng.normal(0, np.std(momentum), len(x))
    return family.bank(x)


@torch.no_grad()
def gains(n: int, table: Tensor, pool: Array) -> dict[int, float]:
    """Return the gain in dB over the band-limited bank, by sigma."""
    clean, noise = crops.validation(pool, 1)
    found = {}
    for sigma in (5, 25, 50):
        given = clean * 25 / sigma, noise, torch.ones_like(noise[:1])
        ours, theirs = (errors(n, each, *given) for each in (compact(n, table), band_limited(n)))
        found[sigma] = round(float(10 * torch.log10(theirs / ours).mean()), 3)
    return found


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser("python -m training.banks", description=__doc__)
    parser.add_argument("run", type=Path, help="a folder to keep the generated scenes in")
    parser.add_argument("--photographs", type=Path, help="grey PNG files, to validate on")
    parser.add_argument("--steps", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    torch.set_num_threads(1)
    generated, held = crops.split(crops.generated(Run(options.run, options.seed)))
    sets = {"generated": held}
    if options.photographs:
        sets["photographs"] = crops.photographs(options.photographs)[::4]
    for n in (3, 4, 6):
        table = tuned(n, generated, options.steps, options.seed)
        for name, pool in sets.items():
            print(f"# {name}, dB over band-limited by σ: {gains(n, torch.tensor(table), pool)}")
        print(f"{n}: {table[:, : TAPS // 2].tolist()},", flush=True)
