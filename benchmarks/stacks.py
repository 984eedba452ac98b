"""Simulated microscope stacks, and Richardson–Lucy. Training draws its specimens by other code."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft, ndimage

import framelets as fl
from framelets._arrays import Array, Shape

SPACING = (0.2, 0.08, 0.08)  # Micrometres.
_STRETCH = np.divide(SPACING, SPACING[-1])

Rng = np.random.Generator


def psf_of(kind: str) -> Array:
    shape = (31, 63, 63) if kind == "widefield" else (15, 21, 21)
    return fl.microscope_psf(shape, SPACING, na=1.3, wavelength=0.52, kind=kind)


def beads(rng: Rng, shape: Shape) -> Array:
    x, count = np.zeros(shape), int(np.prod(shape)) // 4000
    x[tuple(rng.integers(shape, size=(count, 3)).T)] = rng.uniform(0.3, 1, count)
    return ndimage.gaussian_filter(x, 1 / _STRETCH)


def fibres(rng: Rng, shape: Shape) -> Array:
    x, along = np.zeros(shape), np.linspace(-1, 1, 600)[:, None]
    for _ in range(int(np.prod(shape)) // 12_000):
        line, bend = rng.normal(0, (40, 40, 40), 3) / _STRETCH, rng.normal(0, 15, 3) / _STRETCH
        points = (rng.uniform(0, shape) + along * line + along**2 * bend).astype(int)
        inside = ((points >= 0) & (points < shape)).all(axis=1)
        x[tuple(points[inside].T)] += rng.uniform(0.3, 1)
    return ndimage.gaussian_filter(x, 0.8 / _STRETCH)


def cells(rng: Rng, shape: Shape) -> Array:
    x, places = np.zeros(shape), np.indices(shape, sparse=True)
    grain = ndimage.gaussian_filter(rng.normal(size=shape), 2 / _STRETCH)
    for _ in range(int(np.prod(shape)) // 90_000):
        radii = rng.uniform(14, 26, 3) / _STRETCH
        sides = zip(places, rng.uniform(0, shape), radii, strict=True)
        distance = np.sqrt(sum(((at - centre) / radius) ** 2 for at, centre, radius in sides))
        nucleus = (distance < 0.5) * np.exp(0.3 * grain / grain.std())
        own = np.exp(-(((distance - 1) / 0.06) ** 2)) + 0.15 * (distance < 1) + 0.6 * nucleus
        x = np.maximum(x, rng.uniform(0.5, 1) * own)
    return x


SPECIMENS: dict[str, Callable[[Rng, Shape], Array]] = {
    "beads": beads,
    "fibres": fibres,
    "cells": cells,
}


def convolver(psf: Array, shape: Shape) -> Callable[[Array], Array]:
    """Return convolution by a symmetric PSF of odd sides, with mirrored ends."""
    spread = np.zeros([2 * side for side in shape])
    places = [(np.arange(n) - n // 2) % m for n, m in zip(psf.shape, spread.shape, strict=True)]
    np.add.at(spread, np.ix_(*places), psf)
    response = np.float32(fft.rfftn(spread).real[tuple(map(slice, shape))])
    return lambda x: np.asarray(fft.idctn(fft.dctn(x) * response)).clip(1e-9)


def take_stack(
    specimen: str, psf: Array, shape: Shape, peak: float, seed: int = 0, is_open: bool = True
) -> tuple[Array, Array]:
    """Return the truth and the counts, whose mean is at most `peak`.

    The specimen goes on past the stack if `is_open`, and is else mirrored, as the peer assumes.
    """
    rng, margins = np.random.default_rng(seed), np.array(psf.shape) // 2 * is_open
    scene = SPECIMENS[specimen](rng, tuple(shape + 2 * margins)).astype(np.float32)
    inside = tuple(slice(a, a + n) for a, n in zip(margins, shape, strict=True))
    blurred = convolver(psf, scene.shape)(scene)[inside]
    truth, blurred = (peak * (0.98 * x / blurred.max() + 0.02) for x in (scene[inside], blurred))
    return truth, rng.poisson(blurred).astype(np.float32)


def richardson_lucy(counts: Array, psf: Array, iterations: int) -> Iterator[Array]:
    blur, estimate = convolver(psf, counts.shape), np.full_like(counts, counts.mean())
    for _ in range(iterations):
        estimate = estimate * blur(counts / blur(estimate))
        yield estimate


def best_iteration(counts: Array, psf: Array, truth: Array, most: int) -> tuple[int, Array]:
    """Stop Richardson–Lucy by the truth. Return the number of iterations, and the estimate."""
    least, best = np.inf, (0, counts)
    for number, estimate in enumerate(richardson_lucy(counts, psf, most), 1):
        if (error := np.mean((estimate - truth) ** 2)) < least:
            least, best = error, (number, estimate)
        elif error > 1.1 * least:
            break
    return best
