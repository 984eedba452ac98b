"""Train a network of method="learned" or "quick", on one core. Run it again to resume."""

import argparse
import copy
import time
from pathlib import Path

import numpy as np
import samples
import shots
import subjects
import torch
from model import DESIGNS, Network
from PIL import Image
from soap import Soap

from framelets.restore.channels import OPPONENT
from framelets.restore.noise.bands import BandNoise

STEPS = {"grey": 50_000, "colour": 26_000, "camera": 10_000, "quick": 20_000}
RATE, DECAY = 2e-3, 0.01
AVERAGED = 400  # The weights that are kept are a running mean, over about so many steps.
APERTURE, FLUX_WEIGHT = 9, 20
REPORT_EVERY, HELD_OUT = 1000, 40


def errors(network, sample):
    """Return each crop's mean squared error, relative to its noise."""
    shares = np.square([[each.sigma for each in crop] for crop in sample.noises])
    wrong = network(sample.noisy, sample.noises) - torch.from_numpy(sample.clean)
    squares = wrong.square().mean((2, 3))
    for crop in np.flatnonzero(sample.is_sky):  # Astronomers measure the sum around a star.
        means = torch.nn.functional.avg_pool2d(wrong[:, crop], APERTURE, 1, APERTURE // 2)
        squares[:, crop] += FLUX_WEIGHT * means.square().mean((1, 2))
    return (squares.T * torch.tensor(shares / shares.sum(1, keepdims=True))).sum(1)


@torch.no_grad()
def validated(network, pictures, sigma=25):
    """Return the mean PSNR on some pictures (channel, row, column), with white noise."""
    rng, squares = np.random.default_rng(0), []
    for picture in pictures:
        clean = (
            np.float32(np.tensordot(OPPONENT, picture, 1) if len(picture) == 3 else picture) / sigma
        )
        noisy = clean + rng.standard_normal(clean.shape, np.float32)
        sample = samples.Sample(clean, noisy, [BandNoise(1.0)] * len(clean))
        squares.append(float(errors(network, samples.joined([sample]))))
    return np.mean(-10 * np.log10(np.multiply(squares, (sigma / 255) ** 2)))


def validation_sets(options, count):
    (folder := options.run / "held-out").mkdir(exist_ok=True)
    pools, rng = (
        subjects.drawn(folder, options.seed + 1, 0.01 * options.share),
        np.random.default_rng(0),
    )
    sets = {"generated": [subjects.crop(rng, pools, count, (128, 128), 1) for _ in range(HELD_OUT)]}
    for folder in options.photographs:
        if not (files := sorted(folder.glob("*.png"))):
            raise SystemExit(f"{folder} holds no PNG files")
        images = (Image.open(file).convert("L" if count == 1 else "RGB") for file in files)
        sets[folder.name] = [np.moveaxis(np.atleast_3d(each), 2, 0) for each in images]
    return sets


def parsed_options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "run", type=Path, help="a folder for the data, the checkpoint and the weights"
    )
    parser.add_argument("network", choices=DESIGNS)
    parser.add_argument(
        "--photographs", type=Path, nargs="*", default=[], help="folders to validate on"
    )
    parser.add_argument("--steps", type=int, help=f"by default, {STEPS}")
    parser.add_argument("--share", type=float, default=1.0, help="of the usual amount of data")
    parser.add_argument("--seed", type=int, default=0)
    return parser.parse_args()


def save(path, network, mean, optimiser, step):
    partial = path.with_suffix(".partial")
    torch.save([*(each.state_dict() for each in (network, mean, optimiser)), step], partial)
    partial.replace(path)
    layers = {name: each.detach().half().numpy() for name, each in mean.layers.items()}
    np.savez(path.with_suffix(".npz"), **layers)


def main():
    options = parsed_options()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    options.run.mkdir(parents=True, exist_ok=True)
    network, steps = Network(options.network), options.steps or STEPS[options.network]
    pools = subjects.drawn(options.run, options.seed, options.share)
    taken = shots.taken(options.run, network.components, options.seed, options.share)
    sets, mean = validation_sets(options, network.components), copy.deepcopy(network)
    parameters, checkpoint = list(network.parameters()), options.run / f"{options.network}.pt"
    optimiser, done = Soap(parameters, RATE), 0
    if checkpoint.exists():
        *states, done = torch.load(checkpoint, weights_only=True)
        for each, state in zip((network, mean, optimiser), states, strict=True):
            each.load_state_dict(state)

    start = time.monotonic()
    for step in range(done + 1, steps + 1):
        sample = samples.batch(
            np.random.default_rng((options.seed, step)), options.network, pools, taken
        )
        optimiser.zero_grad()
        # The floor keeps nearly flat crops from outweighing the others.
        loss = torch.log(errors(network, sample) + 0.01).mean()
        (loss * min(4 * sample.clean[0].size / samples.PIXELS, 1)).backward()
        torch.nn.utils.clip_grad_norm_(parameters, 1.0, error_if_nonfinite=True, foreach=True)
        rate = RATE * min(step / 50, 1, (1 - (step - 1) / steps) / 0.8)
        optimiser.param_groups[0]["lr"] = rate
        optimiser.step()
        with torch.no_grad():
            for kept, own in zip(mean.parameters(), parameters, strict=True):
                kept.lerp_(own.mul_(1 - DECAY * rate), max(1 / AVERAGED, 10 / (step + 9)))
        if step % REPORT_EVERY == 0 or step == steps:
            save(checkpoint, network, mean, optimiser, step)
            scores = ", ".join(
                f"{name} {validated(mean, each):.3f} dB" for name, each in sets.items()
            )
            print(f"step {step}, {(time.monotonic() - start) / 60:.1f} min: {scores}", flush=True)


if __name__ == "__main__":
    main()
