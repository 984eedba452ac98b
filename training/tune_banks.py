"""Tune the compact banks of the catalogue for the bivariate rule, and print their taps."""

import argparse
from pathlib import Path

import crops
import numpy as np
import torch
from frame import Frame, band_limited, bivariate_residual, compact
from scenes import with_smooth_ones

from framelets.design._numerical.framelets import ideal_bank, symmetric_family
from framelets.design._numerical.tightness import tightened

TAPS, MOMENTS, LEVELS = 10, 2, 4
SEAM = 12
CROPS, STRIDE, MEMORY = 8, 0.004, 0.9


def errors(n, responses, clean, noise, amplitudes):
    """The bivariate rule's mean squared errors, away from the seam where a crop wraps round."""
    frame = Frame(n, LEVELS + 1, crops.CROP, responses)
    rest = noise - bivariate_residual(frame, clean + noise, frame.variances(amplitudes))
    return rest[:, SEAM:-SEAM, SEAM:-SEAM].square().mean((1, 2))


def tuned(n, pool, steps, seed):
    """Descend along the tight banks, from the one nearest to the ideal filters."""
    family, rng = symmetric_family(n, np.zeros(TAPS), MOMENTS), np.random.default_rng(seed)
    x = tightened(family, family.nearest(ideal_bank(n, TAPS)))
    heading, pool = np.zeros_like(x), with_smooth_ones(rng, pool)
    for step in range(steps):
        table = torch.tensor(family.bank(x), requires_grad=True)
        squares = errors(n, compact(n, table), *crops.batch(rng, CROPS, [pool]))
        torch.log(squares + 0.003).mean().backward()
        heading = MEMORY * heading - table.grad.numpy().ravel() @ family.basis
        slopes = family.errors(x)[1]
        heading -= np.linalg.pinv(slopes, 1e-10) @ (slopes @ heading)
        stride = STRIDE * min(1, 2 * (1 - step / steps))
        moved = tightened(family, x + stride * heading / np.linalg.norm(heading))
        # Where the equations are nearly singular, the way back to them may be long or fail.
        if abs(family.errors(moved)[0]).max() < 1e-15 and np.linalg.norm(moved - x) < 2 * stride:
            x = moved
        else:
            heading = rng.normal(0, np.std(heading), len(x))
    return family.bank(x)


@torch.no_grad()
def gains(n, table, pool):
    """Return the dB over the band-limited bank at some levels of noise."""
    clean, noise = crops.validation(pool, 1)
    found = {}
    for sigma in (5, 25, 50):
        given = clean * 25 / sigma, noise, torch.ones_like(noise[:1])
        ours, theirs = (errors(n, each, *given) for each in (compact(n, table), band_limited(n)))
        found[sigma] = round(float(10 * torch.log10(theirs / ours).mean()), 3)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="a folder to keep the generated scenes in")
    parser.add_argument("--photographs", type=Path, help="grey PNG files, to validate on")
    parser.add_argument("--steps", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    torch.set_num_threads(1)
    options.run.mkdir(parents=True, exist_ok=True)
    generated, held = crops.split(crops.generated(options.run / "scenes.npy", options.seed))
    sets = {"generated": held}
    if options.photographs:
        sets["photographs"] = crops.photographs(options.photographs)[::4]
    for n in (3, 4, 6):
        table = tuned(n, generated, options.steps, options.seed)
        for name, pool in sets.items():
            print(f"# {name}, dB over band-limited by σ: {gains(n, torch.tensor(table), pool)}")
        print(f"{n}: {table[:, : TAPS // 2].tolist()},", flush=True)


if __name__ == "__main__":
    main()
