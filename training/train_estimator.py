"""Train the estimator of noise. Run it again with the same options to resume."""

import argparse
import itertools
import pickle
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import torch
from noise_examples import examples_of
from soap import Soap
from torch.nn import functional

from framelets.restore.noise.trained.features import BANDS, INTERVAL
from framelets.restore.noise.trained.network import KINDS, ROUNDS, answer

WIDTH, CONTEXT, POOLS = 48, 96, 4
SHARD, BATCH, RATE = 500, 32, 3e-3
REPORT_EVERY = 1000
SHARDS = {"mixed": 90, "outdoors": 24, "rare": 8}  # The first two are held out.
RARE_FROM = 0.6  # The share of the steps after which the rare kinds join in.
_SIZES = np.sqrt(np.bincount(INTERVAL))
_IMPORTANCE = torch.tensor(np.outer(_SIZES, _SIZES).ravel() / _SIZES.sum() ** 2).float()


def shard(folder, seed, number, theme):
    """Make the examples of `SHARD` pictures, unless they are there, and return their file."""
    path = folder / f"{seed}-{number}-{theme}.pickle"
    if not path.exists():
        seeds = ((seed, number, k) for k in range(SHARD))
        made = [each for own in seeds for each in examples_of(own, theme)]
        path.with_suffix(".partial").write_bytes(pickle.dumps(made))
        path.with_suffix(".partial").replace(path)
    return path


def by_size(shards):
    """Return lists of examples with the same number of cells. Odd ones are left out."""
    groups = {}
    for example in itertools.chain(*shards):
        groups.setdefault(len(example["counts"]), []).append(example)
    return [each for each in groups.values() if len(each) >= BATCH]


def batch_of(examples):
    joined = {
        name: torch.tensor(np.array([each[name] for each in examples])) for name in examples[0]
    }
    return {name: each if name == "kind" else each.float() for name, each in joined.items()}


def new_weights(features):
    sizes = {"enter": (features, WIDTH), "hidden": (WIDTH, WIDTH)}
    for name in range(ROUNDS):
        sizes |= {
            f"{name}.attend": (WIDTH, POOLS),
            f"{name}.sum": (POOLS * WIDTH, CONTEXT),
            f"{name}.cell": (WIDTH, WIDTH),
            f"{name}.context": (CONTEXT, WIDTH),
            f"{name}.say": (WIDTH, 2),
            f"{name}.stiffness": (CONTEXT, 4),
            f"{name}.back": (WIDTH + 6, WIDTH),
        }
    sizes |= {
        "last.attend": (WIDTH, POOLS),
        "last.sum": (POOLS * (WIDTH + BANDS), CONTEXT),
        "think": (CONTEXT, CONTEXT),
        "leave": (CONTEXT, BANDS + len(KINDS) + 1),
    }
    weights = {}
    for name, size in sizes.items():
        is_output = name.endswith(("say", "stiffness", "leave", "attend"))
        weights[name] = torch.randn(size) * (0.1 if is_output else 1) / size[0] ** 0.5
        weights[f"{name}.bias"] = torch.zeros(size[1])
    return {name: each.requires_grad_() for name, each in weights.items()}


def losses(weights, batch):
    """The errors in the logarithms of variances, and the cross entropies."""
    said, is_noisy = (
        answer(weights, batch["features"], batch["terms"], torch.relu),
        batch["is_noisy"],
    )
    counts = batch["counts"] / batch["counts"].sum(1, keepdim=True)
    # What is left when the variation is divided out. Its mean makes the likelihood's best scale.
    rest = ((batch["variances"] + 0.01) * torch.exp(-said.variation.clip(-9, 9)) * counts).sum(1)
    variation = torch.log(rest) + (said.variation.clip(-9, 9) * counts).sum(1)
    true = batch["spectrum"] * rest.detach()[:, None]
    floor = torch.log(true.amax(1, keepdim=True) / 4000 + 5e-4)
    spectrum = functional.smooth_l1_loss(
        torch.logaddexp(said.spectrum, floor),
        torch.logaddexp(torch.log(true + 1e-9), floor),
        reduction="none",
        beta=0.1,
    )
    kinds = functional.cross_entropy(said.kinds, batch["kind"], ignore_index=-1, reduction="sum")
    return {
        "spectrum": (spectrum @ _IMPORTANCE * is_noisy).mean(),
        "variation": 2 * (variation * is_noisy).mean(),
        "kind": 0.6 * kinds / len(is_noisy),
        "presence": 0.6 * functional.binary_cross_entropy_with_logits(said.presence, is_noisy),
    }


def parsed_options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="a folder for the checkpoint and weights.npz")
    parser.add_argument("--examples", type=Path, default=Path("build/noise-examples"))
    parser.add_argument("--steps", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    return parser.parse_args()


def main(options):
    for folder in (options.run, options.examples):
        folder.mkdir(parents=True, exist_ok=True)
    themes = [theme for theme, count in SHARDS.items() for _ in range(count)]
    with ProcessPoolExecutor() as pool:
        made = [pool.submit(shard, options.examples, options.seed, *at) for at in enumerate(themes)]
    shards = [pickle.loads(each.result().read_bytes()) for each in made]
    held_out = batch_of(max(by_size(shards[:2]), key=len))
    early, late = by_size(shards[2 : themes.index("rare")]), by_size(shards[2:])

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    weights, first = new_weights(held_out["features"].shape[-1]), 0
    checkpoint, optimiser = options.run / "checkpoint.pt", Soap(list(weights.values()), RATE)
    if checkpoint.exists():
        weights, state, first = torch.load(checkpoint)
        optimiser = Soap(list(weights.values()), RATE)
        optimiser.load_state_dict(state)
    started = time.monotonic()
    for step in range(first + 1, options.steps + 1):
        rng = np.random.default_rng((options.seed, step))
        groups = late if step > RARE_FROM * options.steps else early
        shares = np.array(list(map(len, groups))) / sum(map(len, groups))
        group = groups[rng.choice(len(groups), p=shares)]
        batch = batch_of([group[each] for each in rng.integers(len(group), size=BATCH)])
        optimiser.param_groups[0]["lr"] = RATE * min(step / 200, 1.005 - step / options.steps)
        optimiser.zero_grad()
        sum(losses(weights, batch).values()).backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 2)
        optimiser.step()
        with torch.no_grad():
            for each in weights.values():
                each *= 1 - 0.02 * optimiser.param_groups[0]["lr"]
            if step % REPORT_EVERY and step < options.steps:
                continue
            scores = (f"{name} {each:.4f}" for name, each in losses(weights, held_out).items())
            print(step, f"{time.monotonic() - started:.0f} s", *scores, flush=True)
        torch.save((weights, optimiser.state_dict(), step), options.run / "partial.pt")
        (options.run / "partial.pt").replace(checkpoint)
        arrays = {name: each.detach().numpy() for name, each in weights.items()}
        np.savez(options.run / "weights.npz", **arrays)


if __name__ == "__main__":
    main(parsed_options())
