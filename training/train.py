"""Train the weights of method="learned" or "quick". Run it again to resume."""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import samples
import torch
from model import Denoiser, Quick
from soap import Soap

SHARDS, CROPS = 2, 6  # Each step sums the gradients of this many threads' crops.
RATE = 3e-3
REPORT_EVERY = 500
MODELS = {"learned": Denoiser, "quick": Quick}
# The quick rule has no last pass that fades where the noise is faint, so it must learn to.
FAINT = {"learned": 0, "quick": 0.15}


def errors(model, clean, noise, amplitudes):
    """The mean squared errors, away from the seam where a crop wraps round."""
    return (model(clean + noise, amplitudes) - clean)[:, 2:-2, 2:-2].square().mean((1, 2))


@torch.no_grad()
def validate(model, sets):
    def psnr(clean, noise):
        squares = errors(model, clean, noise, torch.ones_like(noise))
        return float(-10 * torch.log10(squares * (25 / 255) ** 2).mean())

    return ", ".join(f"{name} {psnr(*crops):.3f} dB" for name, crops in sets.items())


def parsed_options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="a folder for the checkpoint and weights.npz")
    parser.add_argument(
        "--photographs", type=Path, help="grey PNG files of one size, to validate on"
    )
    parser.add_argument("--mix-from", type=int, metavar="STEP", help="train on them too, from here")
    parser.add_argument("--method", choices=MODELS, default="learned")
    parser.add_argument("--steps", type=int, default=12_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.mix_from is not None and not options.photographs:
        parser.error("--mix-from needs --photographs")
    return options


def main():
    options = parsed_options()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    options.run.mkdir(parents=True, exist_ok=True)
    generated, held = samples.split(samples.generated(options.run / "scenes.npy", options.seed))
    sets = {"generated": samples.validation(held, 1)}
    if options.photographs:
        photographs, held = samples.split(samples.photographs(options.photographs))
        sets["photographs"], sets["enlarged"] = (samples.validation(held, z) for z in (1, 1.8))
    model = MODELS[options.method](samples.CROP)
    parameters = list(model.parameters())
    optimiser, done, checkpoint = Soap(parameters, RATE), 0, options.run / "checkpoint.pt"
    if checkpoint.exists():
        weights, moments, done = torch.load(checkpoint, weights_only=True)
        model.load_state_dict(weights)
        optimiser.load_state_dict(moments)

    def gradients(step, shard):
        mixes = options.mix_from is not None and step >= options.mix_from
        pools = [generated, *[photographs] * 3] if mixes else [generated]
        rng = np.random.default_rng((options.seed, step, shard))
        batch = samples.batch(rng, CROPS, pools, FAINT[options.method])
        # The floor keeps nearly flat crops from outweighing the others.
        return torch.autograd.grad(torch.log(errors(model, *batch) + 0.01).mean(), parameters)

    start = time.monotonic()
    with ThreadPoolExecutor(SHARDS) as pool:
        for step in range(done + 1, options.steps + 1):
            shards = pool.map(gradients, [step] * SHARDS, range(SHARDS))
            for parameter, *parts in zip(parameters, *shards, strict=True):
                parameter.grad = sum(parts) / SHARDS
            torch.nn.utils.clip_grad_norm_(parameters, 1.0, error_if_nonfinite=True)
            left = 1 - (step - 1) / options.steps
            optimiser.param_groups[0]["lr"] = RATE * min(step / 50, 1, left / 0.8)
            optimiser.step()
            if step % REPORT_EVERY == 0 or step == options.steps:
                partial = checkpoint.with_suffix(".partial")
                torch.save((model.state_dict(), optimiser.state_dict(), step), partial)
                partial.replace(checkpoint)
                arrays = {name: each.numpy() for name, each in model.state_dict().items()}
                np.savez(options.run / "weights.npz", **arrays)
                minutes = (time.monotonic() - start) / 60
                print(f"step {step}, {minutes:.1f} min: {validate(model, sets)}", flush=True)


if __name__ == "__main__":
    main()
