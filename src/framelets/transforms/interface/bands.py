"""Describing bands: where each lies in the frequency plane, and how much noise it passes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array


@dataclass(frozen=True)
class Band:
    """One high-pass band: ``t.bands()[level][index]`` describes ``c.highpasses[level][index]``.

    Attributes
    ----------
    level : int
        Counted from 0, which is the finest.
    index : int
        The band's place in its level, from 0.
    frequency : tuple of float
        The centre of its energy along each axis, in radians a sample of the data.
    orientation : float or None
        In two dimensions, the direction of the stripes and edges that it responds to:
        degrees anticlockwise from the horizontal, from 0 to 180, with the first row on top.
        None in other dimensions, and for a band that mixes two directions.
    noise_gain : float
        The root mean square of its coefficients, for white noise of standard deviation 1.
    parent : int or None
        The index of the band one level coarser that responds to the same features.
    stride : int
        The distance between its coefficients, in samples of the data.
    scale : int
        The stride that it would have if it were fully decimated.
    is_complex : bool
        Whether its coefficients are complex for real data.

    Examples
    --------
    >>> band = fl.TPCTF(4).bands(ndim=2)[1][0]
    >>> round(band.orientation), band.stride, band.parent
    (72, 4, 0)
    """

    level: int
    index: int
    frequency: tuple[float, ...]
    orientation: float | None
    noise_gain: float
    parent: int | None
    stride: int
    scale: int
    is_complex: bool


Bands = tuple[tuple[Band, ...], ...]  # By level, and then by band.


class Factor(NamedTuple):
    """A one-dimensional atom, of which the bands' atoms are tensor products."""

    frequency: float
    energy: float
    two_sided: bool = False

    @classmethod
    def of(
        cls, response: Array, frequencies: Array, step: float, two_sided: bool = False
    ) -> "Factor":
        """Measure an atom from its response on an even grid with the given step."""
        power = np.abs(response) ** 2
        if two_sided:
            centre = np.sum(power * np.abs(frequencies)) / np.sum(power)
        else:
            # A mean round the circle, as a band may run past π.
            centre = np.angle(np.sum(power * np.exp(1j * frequencies)))
        energy = float(np.sum(power)) * step / (2 * np.pi)
        return cls(round(float(centre), 14) + 0.0, energy, two_sided)

    def turned(self, sign: int) -> "Factor":
        """Return the conjugate atom if `sign` is negative."""
        return self._replace(frequency=sign * self.frequency)


def described_level(
    level: int,
    products: Iterable[Sequence[Factor]],
    weight: float,
    *,
    stride: int,
    scale: int,
    has_parents: bool,
    is_complex: bool,
) -> tuple[Band, ...]:
    """Describe the bands whose atoms are √weight times these products of factors."""
    return tuple(
        Band(
            level,
            index,
            tuple(factor.frequency for factor in factors),
            _orientation(factors),
            math.sqrt(weight * math.prod(factor.energy for factor in factors)),
            index if has_parents else None,
            stride,
            scale,
            is_complex,
        )
        for index, factors in enumerate(products)
    )


def _orientation(factors: Sequence[Factor]) -> float | None:
    if len(factors) != 2:
        return None
    down, right = factors
    if down.two_sided and right.two_sided and down.frequency and right.frequency:
        return None
    return math.degrees(math.atan2(right.frequency, down.frequency)) % 180
