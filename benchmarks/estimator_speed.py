"""The time that measuring the noise takes, beside another installation's.

Usage: python benchmarks/estimator_speed.py PYTHON

PYTHON has the other version of framelets. The two take turns.
"""

import subprocess
import sys

import numpy as np
from measure import report

SCRIPT = """
import timeit
import numpy as np
from scipy import ndimage
from skimage import data
import framelets as fl

rng, grey, colour = np.random.default_rng(0), data.camera(), data.astronaut()
def blurred(x):
    noise = rng.normal(0, 2, x.shape) * np.sqrt(x + 9.0)
    return x + ndimage.gaussian_filter(noise, 0.8, axes=(0, 1))
cases = {
    "white, 512²": grey + rng.normal(0, 25, grey.shape),
    "photons, 512²": rng.poisson(grey / 5),
    "correlated, 512²": blurred(grey),
    "white in colour, 512²": colour + rng.normal(0, 25, colour.shape),
    "correlated in colour, 512²": blurred(colour),
    "correlated in colour, 4096²": np.tile(blurred(colour).astype("f4"), (8, 8, 1)),
}
for name, x in cases.items():
    x, axis = x.astype("f4"), -1 if x.ndim == 3 else None
    times = timeit.repeat(lambda: fl.estimate_noise(x, channel_axis=axis), number=1, repeat=7)
    print(name, np.median(times), sep=";")
"""


def times(python: str) -> dict[str, float]:
    lines = subprocess.check_output([python, "-c", SCRIPT], encoding="utf-8").splitlines()
    return {name: float(seconds) for name, seconds in (each.split(";") for each in lines)}


def main(other: str) -> None:
    rounds = [(times(sys.executable), times(other)) for _ in range(3)]
    for name in rounds[0][0]:
        ours, theirs = np.median([[each[name] for each in pair] for pair in rounds], axis=0)
        report(name, ours / theirs, "<= 0.333", f"{1000 * ours:.1f} and {1000 * theirs:.1f} ms")


if __name__ == "__main__":
    main(sys.argv[1])
