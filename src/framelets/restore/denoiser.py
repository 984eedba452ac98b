"""The algorithm: the five steps by which any rule removes any noise, as in docs/noise.md."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, DType, Shape, cast, contiguous, namespace
from framelets.engine import progress
from framelets.engine.sums import weighted_sum
from framelets.restore.low_rank.denoising import LowRankDenoiser
from framelets.restore.noise.bands import BandNoise
from framelets.restore.noise.model import NoiseModel
from framelets.restore.periodic.denoising import denoise_periodic
from framelets.restore.rules.base import Rule
from framelets.restore.rules.learned.bias import without_bias
from framelets.restore.slices import in_slice


class Equalised(NamedTuple):
    """A component whose noise is the same everywhere, and what it was divided by, if anything."""

    values: Array
    factors: Array | None


@dataclass(frozen=True, kw_only=True)
class Denoiser:
    """A rule and a noise model, ready to denoise finite data of any array library.

    Attributes
    ----------
    rule
        The shrinkage rule, with its transform.
    model
        The noise, adapted to the shape of a whole frame.
    band_noises
        Each component's noise in the bands of the rule's transform.
    dtype
        The floating type to compute in.
    strength
        A factor on the sigma that is removed. The trained rules would correct an estimated sigma
        that was lowered, so there a factor under 1 is the share of the residual to remove.
    workers
        The most threads to use.
    """

    rule: Rule
    model: NoiseModel
    band_noises: list[BandNoise]
    dtype: DType
    strength: float = 1.0
    workers: int = 1

    def __call__(self, x: Array, origin: Shape) -> Iterator[Array]:
        """Denoise (channel, frame, *space), which starts at `origin` in a whole frame.

        The channels (frame, *space) are yielded one by one, so that each can be stored and dropped.
        """
        if self.model.is_estimated and self.strength < 1:
            pairs = zip(self._channels(x), replace(self, strength=1.0)(x, origin), strict=True)
            return (a - self.strength * (a - cast(b, self.dtype)) for a, b in pairs)
        if self.model.periodic and self.model.is_for_remainder:
            channels = iter(self._around_lattice(x, origin, self.model.periodic.period))
        else:
            channels = self._five_steps(x, origin)
        if self.model.development and len(origin) == 2:
            noisy = list(self._channels(x))
            clean = [cast(each, self.dtype) for each in channels]
            return without_bias(noisy, clean, self.model.development, self.workers)
        return channels

    def _channels(self, x: Array) -> Iterator[Array]:
        """Yield each channel of (channel, frame, *space), in the type to compute in."""
        return (cast(x[k, ...], self.dtype) for k in range(x.shape[0]))

    def _five_steps(self, x: Array, origin: Shape) -> Iterator[Array]:
        # 1. Stabilise the variance of each channel. 2. Decorrelate the channels into components.
        noisy = self.components(x)
        # 3. Divide each component by its sigma map.
        equalised = [self.equalise(k, component, origin) for k, component in enumerate(noisy)]
        # 4. Shrink the coefficients, by the noise in each band.
        values, periodic = [each.values for each in equalised], self.model.periodic
        if periodic:
            shrunk = denoise_periodic(values, self._shrink, periodic.period)
        else:
            shrunk = self._shrink(values)
        # 5. Undo steps 3, 2 and 1.
        clean = list(map(_undo_equalising, noisy, equalised, shrunk))
        return (self._to_channel(k, row, x, noisy, clean) for k, row in self._unmixing())

    def _around_lattice(self, x: Array, origin: Shape, period: float) -> list[Array]:
        """Run all five steps inside `denoise_periodic`, for a model that `is_for_remainder`."""
        plain = replace(self, model=replace(self.model, periodic=None, development=None))

        def all_steps(channels: list[Array]) -> list[Array]:
            return list(plain(namespace(x).stack(channels), origin))

        return denoise_periodic(list(self._channels(x)), all_steps, period)

    def components(self, x: Array) -> list[Array]:
        """Take steps 1 and 2: from (channel, frame, *space) to each component (frame, *space)."""
        channels = list(self._channels(x))
        if not self.model.low_rank:  # That makes its own copy.
            channels = list(map(contiguous, channels))
        for k, stabiliser in enumerate(self.model.stabilisers):
            channels[k] = stabiliser.stabilise(channels[k]) if stabiliser else channels[k]

        return [weighted_sum(row, channels, self.workers) for row in self.model.basis]

    def equalise(self, index: int, component: Array, origin: Shape) -> Equalised:
        """Take step 3: divide by the component's sigma map, and by a volume's depth profile."""
        values, factors, axis = component, None, self.model.slice_axis or 0
        if not self.model.sigmas[index]:
            return Equalised(values, factors)
        if sigma_map := self.model.sigma_maps[index]:
            values, factors = sigma_map.equalise(values, in_slice(origin, axis), axis)
        if self.model.depth_profile:
            values, by_depth = self.model.depth_profile.equalise(values, origin[axis], axis)
            factors = by_depth if factors is None else factors * by_depth
        return Equalised(values, factors)

    def _shrink(self, components: list[Array]) -> list[Array]:
        """Run the rule: on components that were mixed, together if it can, and else one by one."""
        rule, shrunk = self.rule.for_slice_axis(self.model.slice_axis or 0), list(components)
        if self.model.low_rank:
            is_local = bool(self.model.low_rank.measures_locally)
            together = LowRankDenoiser(
                rule, self.band_noises, self.strength, is_local, self.workers
            )
            return together(components)
        for group in rule.groups(self.model.basis):
            noises = [self.band_noises[k].scaled(self.strength) for k in group]
            with progress.part(len(group) / len(components)):
                results = rule.denoise([components[k] for k in group], noises, self.workers)
            for k, result in zip(group, results, strict=True):
                shrunk[k] = result
        return shrunk

    def _unmixing(self) -> Iterator[tuple[int, Array]]:
        """Yield each channel's index, and its weights on the components."""
        return enumerate(self.model.inverse_basis)

    def _to_channel(
        self, index: int, weights: Array, x: Array, noisy: list[Array], clean: list[Array]
    ) -> Array:
        """Undo steps 2 and 1 for one channel. A frame that no rule changed comes back exactly."""
        used, given = np.flatnonzero(weights).tolist(), x[index, ...]
        if all(clean[k] is noisy[k] for k in used):
            return given
        result = weighted_sum(weights, clean, self.workers)
        if stabiliser := self.model.stabilisers[index]:
            result = stabiliser.invert(result)
            if self.strength < 1:  # Only the noise that is removed leaves a bias to undo.
                given = cast(given, self.dtype)
                bias = stabiliser.invert(stabiliser.stabilise(given)) - given
                result = result - (1 - self.strength**2) * bias
            result = stabiliser.keep_border(result, given)
        if given.shape[0] > 1 and result is not clean[index]:
            space = tuple(range(1, given.ndim))
            unchanged = np.all([(clean[k] == noisy[k]).all(space) for k in used], axis=0)
            result[unchanged] = given[unchanged]
        return result


def _undo_equalising(noisy: Array, equalised: Equalised, shrunk: Array) -> Array:
    """Scale back what the rule removed, and take that from the component."""
    if equalised.factors is None:
        return shrunk
    clean: Array = noisy - equalised.factors * (equalised.values - shrunk)
    return clean
