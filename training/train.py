"""Train a network of method="learned" or "quick", on one core. Run it again to resume."""

import argparse
import copy
import time
from pathlib import Path

import courses
import numpy as np
import torch
from soap import Soap

STEPS = {"grey": 50_000, "colour": 26_000, "camera": 10_000, "quick": 20_000, "volume": 21_000}
RATE, DECAY = 2e-3, 0.01
AVERAGED = 400  # The weights that are kept are a running mean, over about so many steps.
REPORT_EVERY = 1000


def parsed_options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "run", type=Path, help="a folder for the data, the checkpoint and the weights"
    )
    parser.add_argument("network", choices=STEPS)
    parser.add_argument(
        "--validation",
        type=Path,
        nargs="*",
        default=[],
        help="folders of PNG files, or volumes as .npy files",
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
    np.savez_compressed(path.with_suffix(".npz"), **layers)


def main():
    options = parsed_options()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    options.run.mkdir(parents=True, exist_ok=True)
    course = (courses.Volumes if options.network == "volume" else courses.Images)(options)
    network, steps = course.network, options.steps or STEPS[options.network]
    mean = copy.deepcopy(network).requires_grad_(False)
    parameters, checkpoint = list(network.parameters()), options.run / f"{options.network}.pt"
    optimiser, done = Soap(parameters, RATE), 0
    if checkpoint.exists():
        *states, done = torch.load(checkpoint, weights_only=True)
        for each, state in zip((network, mean, optimiser), states, strict=True):
            each.load_state_dict(state)

    start = time.monotonic()
    for step in range(done + 1, steps + 1):
        optimiser.zero_grad()
        course.loss(step).backward()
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
                f"{name} {course.score(mean, each):.3f} dB" for name, each in course.sets.items()
            )
            print(f"step {step}, {(time.monotonic() - start) / 60:.1f} min: {scores}", flush=True)


if __name__ == "__main__":
    main()
