"""What is done to a shot after it is taken: filtering, resampling, rounding and compressing."""

import io
from collections.abc import Callable
from typing import Any, NamedTuple, SupportsInt

import numpy as np
from PIL import Image
from scipy import ndimage

from framelets._arrays import Array, Shape
from framelets.restore.noise.trained.network import NoiseClass
from training.randomness import Rng, log_uniform, log_uniforms
from training.synthetic.fields import (
    gaussian_blur,
    resized,
    single,
)

Process = Callable[[Array], Array]


class Simulation(NamedTuple):
    """One scene in front of one sensor.

    Attributes
    ----------
    label
        The class of the noise, or None if that is unclear.
    shot
        Each call takes another shot.
    noise_free
        Returns what the same processing makes of the scene without noise.
    is_developed
        Whether it is a raw photograph with a tone curve and no smoothing, whose bias shows.
    """

    label: NoiseClass | None
    shot: Callable[[], Array]
    noise_free: Callable[[], Array]
    is_developed: bool = False


Sensor = Callable[[Rng, Array], Simulation]


def normal(rng: Rng, shape: Shape) -> Array:
    """Draw white Gaussian noise of unit variance, in single precision."""
    return rng.standard_normal(shape, np.float32)


def per_pixel(x: Array, plane: Array) -> Array:
    """Return (row, column) so that it broadcasts to `x`, which may have colours."""
    return plane[..., None] if x.ndim == 3 else plane


def quantised(x: Array) -> Array:
    """Clip to the range from 0 to 1, and round to 8 bits."""
    return np.rint(np.clip(x, 0, 1) * 255) / np.float32(255)


def jpeg(x: Array, quality: SupportsInt, subsampling: SupportsInt = 2, shift: int = 0) -> Array:
    """Compress and decompress, with the grid of blocks moved by `shift` pixels."""
    file, pixels = io.BytesIO(), np.uint8(quantised(np.roll(x, shift, (0, 1))) * 255 + 0.5)
    Image.fromarray(pixels).save(file, "JPEG", quality=int(quality), subsampling=int(subsampling))
    return np.roll(np.asarray(Image.open(file), np.float32) / 255, -shift, (0, 1))


class Saving(NamedTuple):
    """Any rounding to 8 bits, and the arguments of `jpeg` for each time a file is compressed."""

    is_rounded: bool = False
    compressions: tuple[tuple[int, int, int], ...] = ()

    def __call__(self, x: Array) -> Array:
        """Save and read a shot."""
        for settings in self.compressions:
            x = jpeg(x, *settings)
        return quantised(x) if self.is_rounded else x

    def without_errors(self, x: Array) -> Array:
        """Keep the range and the colours' resolution that the file would, and lose nothing else."""
        if self.compressions and x.ndim == 3:
            return jpeg(x, 100, *self.compressions[-1][1:])
        return x.clip(0, 1) if self.is_rounded or self.compressions else x

    def of(self, label: NoiseClass | None, clean: Array, shot: Callable[[], Array]) -> Simulation:
        """Return the simulation whose shots of a `clean` image are saved so."""
        return Simulation(label, lambda: self(shot()), lambda: self.without_errors(clean))


def random_saving(rng: Rng, compressed: float, rounded: float = 0.6) -> Saving:
    """Draw JPEG with the probability `compressed`, and otherwise rounding with `rounded`."""
    if rng.random() >= compressed:
        return Saving(rng.random() < rounded)
    shift = int(rng.choice([0, 0, 3, 5]))
    if rng.random() < 0.4:  # The camera's own file, cropped and saved again.
        first, second = int(rng.integers(90, 99)), int(rng.choice([75, 75, 85, 90, 95]))
        return Saving(compressions=((first, 1, shift), (second, 2, 0)))
    quality, subsampling = int(rng.integers(60, 100)), int(rng.choice([0, 1, 2, 2]))
    return Saving(compressions=((quality, subsampling, shift),))


def random_resampling(rng: Rng) -> Process:
    """Return an enlargement, a rotation, or a shift by part of a pixel."""
    if rng.random() < 0.6:
        zoom, kind = (
            rng.choice([log_uniform(rng, 1.1, 3.5), 2]),
            int(rng.choice([0, 1, 2, 2, 3, 3])),
        )
        return lambda x: resized(x[: int(len(x) / zoom), : int(len(x) / zoom)], len(x), kind)
    angle, (dx, dy) = rng.choice([0, rng.normal(0, 1), rng.uniform(0, 90)]), rng.random(2)
    interpolation = Image.Resampling(rng.choice([2, 2, 3]))

    def turned(x: Array) -> Array:
        if x.ndim == 3:
            return np.dstack([turned(x[..., k]) for k in range(3)])
        image = Image.fromarray(single(x))
        return np.array(image.rotate(angle, interpolation, translate=(dx, dy)))

    return turned


def random_colouring(rng: Rng) -> Process:
    """Return a filter that correlates white noise, and keeps its variance."""
    kind, floor = rng.random(), log_uniform(rng, 0.01, 0.3) * (rng.random() < 0.5)
    width = log_uniform(rng, 0.45, 2.2)
    widths: Any = rng.permutation([0, log_uniform(rng, 0.5, 4)]) if kind < 0.3 else (width, width)
    widths = widths * log_uniforms(rng, 0.6, 1.6, 2) if 0.3 < kind < 0.45 else widths
    box, turn = rng.integers(1, 5, 2).tolist(), int(rng.integers(2))
    box = box if max(box) > 1 else [2, 2]

    def apply(x: Array) -> Array:
        if kind > 0.88:
            return ndimage.uniform_filter(x, box, axes=(0, 1))
        if 0.45 < kind < 0.52:
            return ndimage.convolve(x, per_pixel(x, np.rot90(np.eye(max(box)), turn)))
        if kind > 0.8:  # A slow amplifier, which drags each sample along its row.
            taps = np.exp(-np.arange(12) / width)
            return ndimage.convolve1d(x, taps / taps.sum(), turn)
        return gaussian_blur(x, widths) * float(1 - floor) + float(floor) * x

    impulse = np.zeros((41, 41), np.float32)
    impulse[20, 20] = 1
    size = np.linalg.norm(apply(impulse))
    return lambda x: apply(x) / size
