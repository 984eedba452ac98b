"""How often denoising with no options makes a dense subject worse, and whether it then warns.

Usage: PYTHONPATH=. python benchmarks/harm.py [SEED]

It needs no files. The limits of the residual check were chosen with the seeds 0 to 2.
"""

import itertools
import sys
import warnings
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import framelets as fl
from framelets._arrays import Array
from training.synthetic.dense_subjects import SUBJECTS

SHAPES = {1: (8192,), 2: (256, 256), 3: (32, 64, 64)}
SIZES = (4.3, 7.1, 12.7)
# White noise is in the subject's standard deviations, and photons are the mean of a sample.
NOISES = (
    *(("white", level) for level in (0, 0.03, 0.1, 0.3, 1)),
    *(("photons", count) for count in (5, 50, 1000)),
)
TOLERANCE = 0.5  # In decibels.
# Any change makes a clean subject worse. So an error this far under its range counts as none.
NEGLIGIBLE = 10 ** (-45 / 20)


class Case(NamedTuple):
    subject: str
    ndim: int
    size: float
    noise: str
    level: float
    seed: int = 0

    def draw(self) -> tuple[Array, Array]:
        """Return the clean subject and the noisy one."""
        rng = np.random.default_rng(zlib.crc32(repr(tuple(self)).encode()))
        clean = SUBJECTS[self.subject](rng, SHAPES[self.ndim], self.size)
        clean = clean - clean.min() + 0.3 * clean.std()
        if self.noise == "photons":
            clean *= self.level / clean.mean()
            return clean, rng.poisson(clean).astype(np.float32)
        clean *= 100 / clean.std()
        return clean, rng.normal(clean, 100 * self.level).astype(np.float32)


def cases(seed: int) -> Iterator[Case]:
    for subject, ndim, size, noise in itertools.product(SUBJECTS, SHAPES, SIZES, NOISES):
        yield Case(subject, ndim, size, *noise, seed)


def gain(clean: Array, noisy: Array, result: Array) -> float:
    """Return by how many decibels the error fell."""
    floor = (NEGLIGIBLE * np.ptp(clean)) ** 2
    before, after = (max(np.mean((each - clean) ** 2), floor) for each in (noisy, result))
    return float(10 * np.log10(before / after))


def outcome(case: Case) -> tuple[float, bool]:
    """Return the gain in decibels, and whether there was a warning."""
    clean, noisy = case.draw()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = fl.denoise(noisy)
    return gain(clean, noisy, result), bool(caught)


def main(seed: int) -> None:
    results = {case: outcome(case) for case in cases(seed)}
    groups = {name: [case for case in results if case.subject == name] for name in SUBJECTS}
    groups |= {f"{n}-D": [case for case in results if case.ndim == n] for n in SHAPES}
    print(f"{'':18} cases  worse  of them unwarned  warned  mean gain if noisy, dB")
    for name, group in (groups | {"all": list(results)}).items():
        gains, warned = map(np.array, zip(*(results[case] for case in group), strict=True))
        worse, is_noisy = gains < -TOLERANCE, [case.level > 0 for case in group]
        print(
            f"{name:18} {len(group):5} {worse.mean():6.1%} {np.mean(worse & ~warned):17.1%} "
            f"{warned.mean():7.1%} {gains[is_noisy].mean():8.2f}"
        )
    for case, (change, has_warned) in results.items():
        if change < -TOLERANCE and not has_warned:
            print(f"{change:6.1f} dB without a warning: {case}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3)
