"""The noise in a mosaic against its brightness, from patches that hold all its planes.

In one plane fine texture aliases, and passes for noise. But the planes see the same texture, so
patches of all of them have principal components with next to none. Those measure the noise, and
the others choose the quiet patches, which is then no bias.
"""

import math
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.restore.adapters.dtypes import finite_range
from framelets.restore.noise.untrained.patches import usable_patches

_PATCH_SIDE = 8
_BINS, _BIN_POWER, _MIN_PATCHES_IN_BIN, _PATCHES_PER_DIMENSION = 10, 1.7, 150, 8
_NOISE_SHARE = 0.2  # Of the components.
_MIN_QUIET_SHARE, _QUIET_ENERGY = 0.1, 1.2  # Of a bin's patches, and of the noise's energy.
_BANDS = 8  # Alternate bands of the image find the components for each other.
_MIN_ERROR, _ERROR_BY_TEXTURE, _LEAK = 0.02, 0.2, 0.3


class Curve(NamedTuple):
    """For each bin of brightness: its mean, its noise's variance, and that one's relative error.

    `excess` is the share by which the other components exceed the noise's.
    """

    means: Array
    variances: Array
    errors: Array
    excess: Array

    def typical(self, values: Array) -> float:
        """Return a mean of the bins' values, in which those with the least texture count most."""
        return float(np.average(values, weights=self.errors**-2))

    def texture_factors(self) -> Array:
        """Return how many times too high each variance is, as it was on generated pictures."""
        return np.asarray(1 + _LEAK * self.excess * (1 + self.excess))


class MosaicPatches(NamedTuple):
    """Arrays (patch, plane, sample): the local means of the colours, and the detail about those."""

    means: Array
    detail: Array
    colour_count: int

    @classmethod
    def of(cls, x: Array, colours: Array, with_black: bool) -> "MosaicPatches | None":
        """Sample (plane, tile, row, column), given each plane's colour, unless it is too small.

        Patches that reach the least value may be clipped there, and are taken only `with_black`.
        """
        low, high = finite_range(x)
        extremes = -math.inf if with_black else low, high
        for side in range(max(round(_PATCH_SIDE / math.sqrt(len(x))), 2), 0, -1):
            size = len(x) * side**2
            if min(x.shape[2:]) >= side and size >= 2 * len(set(colours.tolist())):
                patches = usable_patches(x.swapaxes(0, 1), (len(x), side, side), extremes)
                if len(patches) >= _PATCHES_PER_DIMENSION * size >= _MIN_PATCHES_IN_BIN:
                    break
        else:
            return None
        patches, alike = patches.reshape(-1, len(x), side**2), colours[:, None] == colours
        means = (patches.mean(axis=2) @ (alike / alike.sum(axis=0)))[..., None]
        return cls(means, patches - means, len(set(colours.tolist())))

    def divided_by(self, scales: Array) -> "MosaicPatches":
        """Return them with each plane divided by its scale."""
        by_plane = scales[:, None]
        return self._replace(means=self.means / by_plane, detail=self.detail / by_plane)

    def curve(self, expected: Array) -> Curve:
        """Measure the noise, given a guess at its variance for each of the `means`."""
        whitened = self.detail / np.sqrt(expected)
        z = whitened.reshape(len(whitened), -1)
        energies, size = np.einsum("ij,ij->i", z, z), z.shape[1] - self.colour_count
        count = max(int(_NOISE_SHARE * size), 1)
        noise, weights = np.empty(len(z)), np.empty(self.means.shape[:2])
        halves = np.arange(len(z)) * _BANDS // len(z) % 2 == 0
        for own in halves, ~halves:
            others = z[~own] / np.sqrt(energies[~own, None] + 1e-30)
            # The least eigenvalues are the zeros left by taking out the means.
            axes = np.linalg.eigh(others.T @ others)[1][:, self.colour_count :][:, :count]
            noise[own] = np.mean((z[own] @ axes) ** 2, axis=1)
            weights[own] = np.sum(axes.reshape(self.means.shape[1], -1) ** 2, axis=1) / count
        weights, means = weights / expected[..., 0], self.means[..., 0]
        texture, points = (energies - count * noise) / (size - count), []
        bins = min(math.ceil((len(z) / _MIN_PATCHES_IN_BIN) ** (1 / _BIN_POWER)), _BINS)
        # The dark bins are narrower, since the read noise shows in them alone.
        ends = (len(z) * (np.arange(1, bins) / bins) ** _BIN_POWER).astype(int)
        for group in np.split(np.argsort(means.mean(axis=1)), ends):
            least = np.quantile(texture[group], _MIN_QUIET_SHARE)
            at = group[texture[group] <= max(least, _QUIET_ENERGY)]
            total, measured = weights[at].sum(), noise[at].sum() + 1e-30
            excess = max(texture[at].sum() / measured - 1, 0)
            scatter = 2 / math.sqrt(count * len(at))
            error = math.hypot(_MIN_ERROR, scatter, _ERROR_BY_TEXTURE * excess)
            mean = np.vdot(weights[at], means[at]) / total
            points.append((mean, measured / total, error, excess))
        return Curve(*np.transpose(points))

    def levels(self, expected: Array) -> Array:
        """Return the variance that each plane shows by itself, over what is `expected`.

        It is the mean of the lesser half of the eigenvalues, where the other planes are quiet.
        """
        z = (self.detail / np.sqrt(expected)).swapaxes(0, 1)
        energies, levels = np.einsum("pij,pij->pi", z, z), []
        for plane, others in zip(z, energies.sum(axis=0) - energies, strict=True):
            quiet = plane[others <= np.quantile(others, _MIN_QUIET_SHARE)]
            values = np.linalg.eigvalsh(quiet.T @ quiet / len(quiet))  # The least is the mean's 0.
            levels.append(values[1 : len(values) // 2 + 1].mean())
        return np.array(levels)
