"""Examples for the networks of the rule "nonlocal". Their inputs are computed once, and stored."""

import functools
from typing import Any, NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.restore.rules.learned.noise_summary import TRANSFORM
from framelets.restore.rules.learned.rule import Learned
from framelets.restore.rules.non_local.rule import NetworkInputs, NonLocal
from training.batches import images
from training.batches.shots import Shots, measured_shot
from training.randomness import Rng
from training.storage import Run, Seed, record_of
from training.synthetic import repeats
from training.synthetic.pools import Pools, image_pools

# The grid of references ends short of one side, as it does in most pictures.
_SHAPE = (125, 128)
_REPEATED, _BENT, _RINGING, _COMPRESSED = 0.2, 0.25, 0.4, 0.1  # Shares of the drawn crops.


class ExampleMix(NamedTuple):
    """What the examples hold. What is neither a shot nor correlated has white noise."""

    shots: Shots  # Simulated, and with measured noise.
    drawn: int  # The number with known noise,
    correlated: float = 0.08  # and the share of those whose noise has a spectrum.
    pixels: int = 12 * 80**2  # In a batch.


class Batch(NamedTuple):
    """The fields of `example_of`, with the images as (image, crop, row, column)."""

    pilots: Array
    others: Array
    targets: Array
    scales: Array
    noise: Array
    is_sky: Array


def example_of(crop: images.Crop) -> Array:
    """Return a record with the `NetworkInputs` of a crop, and the "targets": truth less pilot.

    An error, times the "scales", is relative to the noise in all the components.
    """
    batch = images.batch_of([crop])
    noisy = list(np.ascontiguousarray(batch.noisy, np.float32))
    learned = Learned(TRANSFORM).estimate(noisy, crop.noises, 1)
    pilots = NonLocal(TRANSFORM).pilots(noisy, crop.noises, 1, learned)
    inputs = NetworkInputs.of(noisy, pilots, crop.noises, 1)
    fields = {
        "pilots": np.concat(pilots),
        "others": np.concat(inputs.others).clip(-1e3, 1e3).astype("f2"),
        "targets": (batch.clean[:, 0] - np.concat(pilots)).clip(-1e3, 1e3).astype("f2"),
        "scales": images.error_scales(batch)[:, 0].astype("f2"),
        "noise": inputs.noise.astype("f4"),
        "is_sky": np.array(crop.is_sky),
    }
    return record_of(fields)


def _drawn_crop(rng: Rng, pools: Pools, count: int, correlated: float) -> images.Crop:
    clean = images.clean_crop(rng, pools, count, _SHAPE)
    if rng.random() < _REPEATED:
        source = images.clean_crop(rng, pools, count, _SHAPE)
        clean = repeats.with_repeated_motif(rng, clean, source)
    for share, change in (
        (_BENT, repeats.with_tone_curve),
        (_RINGING, repeats.with_ringing),
        (_COMPRESSED, repeats.compressed),
    ):
        clean = change(rng, clean) if rng.random() < share else clean
    amplitudes = images.random_amplitudes(rng) if rng.random() < correlated else None
    return images.with_known_noise(rng, clean, amplitudes)


_pools_of = functools.cache(image_pools)


def _example(run: Run, mix: ExampleMix, count: int, seed: Seed) -> Array | None:
    rng = np.random.default_rng(seed)
    if rng.random() < mix.drawn / (mix.drawn + mix.shots.number):
        return example_of(_drawn_crop(rng, _pools_of(run), count, mix.correlated))
    if not (shot := measured_shot(rng, run, mix.shots.families, count)):
        return None
    return example_of(images.crop_of_shot(rng, shot[0], _SHAPE)._replace(noises=shot[1]))


def stored_examples(run: Run, name: str, mix: ExampleMix, components: int) -> Array:
    """Draw the examples, or read them from the run's folder."""
    image_pools(run)  # Before the processes start, each of which would draw them.
    count = max(int(run.share * (mix.drawn + mix.shots.number)), 6)
    seeds: list[Seed] = [(run.seed, 30 + components, k) for k in range(count)]
    return run.cached(f"examples-{name}", functools.partial(_example, run, mix, components), seeds)


def batch_of(examples: list[Any]) -> Batch:
    """Stack records of one shape."""
    axes = (1, 1, 1, 1, 0, 0)
    return Batch(
        *(
            np.stack([each[name] for each in examples], axis, dtype="f4")
            for name, axis in zip(Batch._fields, axes, strict=True)
        )
    )


def random_batch(rng: Rng, examples: Array, pixels: int) -> Batch:
    """Return turned and mirrored parts of the examples, which often reach their borders."""
    low, high = rng.choice([(80, 80), (65, 112), (16, 48)], p=[0.8, 0.15, 0.05])
    shape, parts = rng.integers(low, high + 1, 2), []
    for number in rng.integers(len(examples), size=min(round(pixels / shape.prod()), 24)):
        part = {name: examples[number][name] for name in Batch._fields}
        is_turned, (down, across) = rng.random() < 0.5, rng.choice([-1, 1], 2)
        sides = shape[::-1] if is_turned else shape
        room = _SHAPE - sides
        top, left = rng.integers(-room // 2, room * 3 // 2 + 1).clip(0, room)
        for name in Batch._fields[:4]:
            own = part[name][:, top : top + sides[0], left : left + sides[1]][:, ::down, ::across]
            part[name] = own.swapaxes(1, 2) if is_turned else own
        parts.append(part)
    return batch_of(parts)
