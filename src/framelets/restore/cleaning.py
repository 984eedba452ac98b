"""Denoising one frame (channel, *space) by a recipe: components, rule, and back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from framelets._arrays import Array, DType, Shape, cast, constant, contiguous, namespace, on_host
from framelets.engine import progress
from framelets.restore.channels import mixtures, weighted_sum
from framelets.restore.gaps.filling import first_guess
from framelets.restore.gaps.screen import Screen
from framelets.restore.noise.bands import BandNoise
from framelets.restore.noise.model import Recipe
from framelets.restore.noise.mosaic import mosaic_of, planes_of
from framelets.restore.rules.base import Rule
from framelets.restore.rules.bivariate import Bivariate
from framelets.restore.slices import usual_axis, within

# Outliers are replaced by shrinking with a falling threshold, in units of the noise.
_FILLING = (4, 2.5, 1.5, 1)


@dataclass(frozen=True)
class Cleaning:
    """All that is the same for every frame. They start at `origin` in wholes of `shape`."""

    rule: Rule
    recipe: Recipe
    noises: list[BandNoise]
    strength: float
    screen: Screen
    origin: Shape
    shape: Shape
    dtype: DType
    workers: int

    @property
    def takes_stacks(self) -> bool:
        """Whether a frame with nothing missing may be NumPy's (channel, frame, *space) instead."""
        return not (self.recipe.is_mosaic or self.screen.finds_outliers)

    def __call__(self, frame: Array, missing: Array | None) -> Iterator[Array]:
        """Yield the denoised channels. Missing samples are filled in."""
        if not self.strength:
            return (frame[k, ...] for k in range(frame.shape[0]))
        if not self.recipe.is_mosaic:
            return self._around_holes(frame, missing)
        halves = replace(
            self,
            origin=tuple(each // 2 for each in self.origin),
            shape=tuple(-(-each // 2) for each in self.shape),
            recipe=self.recipe._replace(is_mosaic=False),
        )
        planes = halves(planes_of(frame), None if missing is None else planes_of(missing))
        return iter([mosaic_of([cast(each, self.dtype) for each in planes], frame.shape[1:])])

    def _around_holes(self, frame: Array, missing: Array | None) -> Iterator[Array]:
        if missing is None and not self.screen.finds_outliers:
            return self._denoised(frame)
        x = on_host(frame).astype(self.dtype)
        missing = np.zeros(x.shape, bool) if missing is None else missing
        holes = np.stack(list(map(self.screen.holes, x, missing)))
        if not holes.any():
            return self._denoised(frame)
        x = np.stack(list(map(first_guess, x, holes)))
        # Missing samples need no better: their neighbours gain from a guess as noisy as they are.
        for factor in _FILLING * int((holes != missing).any()):
            quick = replace(
                self, rule=Bivariate(self.rule.transform), strength=factor, screen=Screen()
            )
            with progress.part(0.1):
                np.copyto(x, np.stack(list(quick(x, None))), where=holes != missing)
        frame = cast(frame, self.dtype)
        return self._denoised(
            namespace(frame).where(constant(holes, frame) > 0, constant(x, frame), frame)
        )

    def _denoised(self, frame: Array) -> Iterator[Array]:
        if frame.ndim == 1 + len(self.shape):
            yield from (each[0, ...] for each in self._denoised(frame[:, None, ...]))
            return
        noisy = self._components(frame)
        clean = list(noisy)
        for mixture in mixtures(self.recipe.basis):
            is_whole = self.rule.takes_together(len(mixture))
            for group in [mixture] if is_whole else [[each] for each in mixture]:
                with progress.part(len(group) / len(noisy)):
                    for index, each in zip(group, self._shrunk(group, noisy), strict=True):
                        clean[index] = each
        yield from self._channels(frame, noisy, clean)

    def _components(self, frame: Array) -> list[Array]:
        """Even out the noise over brightness, and mix the channels."""
        channels = [contiguous(cast(frame[k, ...], self.dtype)) for k in range(frame.shape[0])]
        for k, curve in enumerate(self.recipe.curves or ()):
            channels[k] = curve.stabilised(channels[k]) if curve else channels[k]
        return [weighted_sum(row, channels) for row in self.recipe.basis]

    def _shrunk(self, group: list[int], components: list[Array]) -> list[Array]:
        """Denoise some components together, each with its noise evened out over place and depth."""
        noises = [
            self.noises[k]._replace(sigma=self.noises[k].sigma * self.strength) for k in group
        ]
        noisy, levels = [components[k] for k in group], dict[int, Array]()
        axis = usual_axis(self.shape) if self.recipe.slice_axis is None else self.recipe.slice_axis
        for at, k in enumerate(group):
            place = self.recipe.maps and self.recipe.maps[k]
            if place and noises[at].sigma and place.shape == within(self.shape, axis):
                noisy[at], levels[at] = place.evened(noisy[at], within(self.origin, axis), axis)
            if noises[at].sigma and (depths := self._depths(noisy[at], axis)) is not None:
                means = namespace(depths).mean(noisy[at], axis=(1, 2, 3), keepdims=True)
                noisy[at], levels[at] = (noisy[at] - means) / depths, levels.get(at, 1) * depths
        clean = list(self.rule.across(axis).denoised(noisy, noises, self.workers))
        for at, own in levels.items():
            clean[at] = components[group[at]] - own * (noisy[at] - clean[at])
        return clean

    def _depths(self, volumes: Array, axis: int) -> Array | None:
        """Return the relative level of the noise in each of these slices, if it varies."""
        depths = self.recipe.depths
        if depths is None or len(self.shape) != 3 or len(depths) != self.shape[axis]:
            return None
        own = depths[self.origin[axis] :][: volumes.shape[1 + axis]]
        return constant(own.reshape(-1, *[1] * (2 - axis)), volumes)

    def _channels(self, frame: Array, noisy: list[Array], clean: list[Array]) -> Iterator[Array]:
        """Undo `_components`. A channel that no rule has touched comes back exactly."""
        for channel, row in enumerate(np.linalg.inv(self.recipe.basis)):
            used, x = np.flatnonzero(row).tolist(), frame[channel, ...]
            if all(clean[k] is noisy[k] for k in used):
                yield x
                continue
            values = weighted_sum(row, clean)
            if curve := self.recipe.curves and self.recipe.curves[channel]:
                values = curve.restored(values)
                if self.strength < 1:  # Only the noise that is removed leaves a bias to undo.
                    x = cast(x, self.dtype)
                    bias = curve.restored(curve.stabilised(x)) - x
                    values = values - (1 - self.strength**2) * bias
                values = curve.with_border(values, x)
            if x.shape[0] > 1 and values is not clean[channel]:
                space = tuple(range(1, x.ndim))
                same = np.all([(clean[k] == noisy[k]).all(space) for k in used], axis=0)
                values[same] = x[same]
            yield values
