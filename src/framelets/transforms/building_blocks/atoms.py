"""Measuring the one-dimensional atoms of trees of banks, for `bands`."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from framelets._arrays import Array
from framelets.engine.fir.layout import tree_signs
from framelets.filters.bank import FilterBank
from framelets.filters.base import AnyFilter
from framelets.filters.fir import Filter
from framelets.transforms.interface.bands import Factor

# A channel's atom in each tree.
Atoms = Sequence[AnyFilter]

_DEEPEST_MEASURED = 1 << 11


def children(parent: Atoms | None, banks: Sequence[FilterBank], stride: int) -> list[Atoms]:
    """Return the atoms that each tree's bank makes of a node with this stride."""
    channels = zip(
        *([h.adjoint().upsampled(stride) for h in bank.analysis] for bank in banks), strict=True
    )
    if parent is None:
        return list(channels)
    return [[a.then(b) for a, b in zip(parent, atoms, strict=True)] for atoms in channels]


def responses(atoms: Atoms, stride: int) -> tuple[Array, Array]:
    """Return the atoms' responses on a grid that resolves them, and the grid."""
    length = max(len(atom.taps) if isinstance(atom, Filter) else 32 * stride for atom in atoms)
    count = max(1024, 2 << length.bit_length())
    return np.array([atom.sampled(count) for atom in atoms]), 2 * np.pi * np.fft.fftfreq(count)


def complex_factor(atoms: Atoms, stride: int) -> Factor:
    """Measure (tree 1 + i · tree 2) / √2."""
    (first, second), grid = responses(atoms, stride)
    power = Factor.of((first + 1j * second) / np.sqrt(2), grid, grid[1])
    # A dual tree's lowest and highest bands leak, which would pull a plain mean across 0 or π.
    return power._replace(frequency=Factor.of(first + 1j * second, grid, grid[1], True).frequency)


def cascade_factors(
    banks_at: Callable[[int], Sequence[FilterBank]],
    levels: int,
    measure: Callable[[Atoms, int], Factor],
) -> list[list[Factor]]:
    """Measure each level's channels, for a cascade that goes on from channel 0."""
    measured: list[list[Factor]] = []
    parent, stride = None, 1
    for level in range(levels):
        banks = banks_at(level)
        dilation = banks[0].dilation
        if level < 2 or stride <= _DEEPEST_MEASURED // dilation:
            atoms = children(parent, banks, stride)
            parent, stride = atoms[0], stride * dilation
            measured.append([measure(each, stride) for each in atoms])
        else:  # The atoms have converged to the wavelets, and only dilate from here on.
            growth = measured[-1][0].energy / measured[-2][0].energy
            measured.append(
                [
                    Factor(each.frequency / dilation, each.energy * growth, each.two_sided)
                    for each in measured[-1]
                ]
            )
    return measured


def highpass_products(factors: Sequence[Factor], ndim: int) -> Iterator[tuple[Factor, ...]]:
    """Yield all products of channels but the low-pass one, in their stored order."""
    return itertools.islice(itertools.product(factors, repeat=ndim), 1, None)


def quadrants(products: Iterator[Sequence[Factor]], ndim: int) -> Iterator[list[Factor]]:
    """Yield the complex bands of each product of two trees' channels."""
    for product, signs in itertools.product(products, tree_signs(ndim)):
        yield [factor.turned(sign) for factor, sign in zip(product, signs, strict=True)]
