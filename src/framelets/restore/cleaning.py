"""Denoising one frame (channel, *space) by a recipe: components, rule, and back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from framelets._arrays import Array, DType, Shape, cast, constant, namespace, on_host
from framelets.restore.channels import mixed, weighted_sum
from framelets.restore.gaps.filling import first_guess
from framelets.restore.gaps.screen import Screen
from framelets.restore.noise.bands import BandNoise
from framelets.restore.noise.model import Recipe
from framelets.restore.noise.mosaic import mosaic_of, planes_of
from framelets.restore.noise.variation import at_levels
from framelets.restore.rules.base import Rule
from framelets.restore.rules.bivariate import Bivariate
from framelets.restore.rules.shrinkage import Shrinkage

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
        varies = any(self.recipe.maps or ()) or self.recipe.is_mosaic or self.screen.finds_outliers
        return isinstance(self.rule, Shrinkage) and not varies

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
            np.copyto(x, np.stack(list(quick(x, None))), where=holes != missing)
        frame = cast(frame, self.dtype)
        return self._denoised(
            namespace(frame).where(constant(holes, frame) > 0, constant(x, frame), frame)
        )

    def _denoised(self, frame: Array) -> Iterator[Array]:
        recipe = self.recipe._replace(sigmas=self.recipe.sigmas * self.strength)
        noisy = self._components(cast(frame, self.dtype))
        clean = [self._shrunk(index, each) for index, each in enumerate(noisy)]
        yield from self._channels(frame, noisy, self.rule.mended(recipe, noisy, clean))

    def _components(self, frame: Array) -> list[Array]:
        """Even out the noise over brightness, and mix the channels."""
        if any(curves := self.recipe.curves or ()):
            channels = (frame[k, ...] for k in range(len(curves)))
            pairs = zip(curves, channels, strict=True)
            frame = namespace(frame).stack([c.stabilised(x) if c else x for c, x in pairs])
        components = mixed(self.recipe.basis, frame)
        return [components[k, ...] for k in range(len(self.recipe.basis))]

    def _shrunk(self, index: int, x: Array) -> Array:
        noise = self.noises[index]._replace(sigma=self.noises[index].sigma * self.strength)
        if isinstance(self.rule, Shrinkage) and x.ndim > len(self.shape):
            return self.rule.denoised_stack(x, noise, self.workers)
        denoised = partial(self.rule.denoised, noise=noise, workers=self.workers)
        place = self.recipe.maps and self.recipe.maps[index]
        if not place or not noise.sigma or place.shape != self.shape:
            return denoised(x)
        return at_levels(denoised, x, place.levels(self.origin, x))

    def _channels(self, frame: Array, noisy: list[Array], clean: list[Array]) -> Iterator[Array]:
        """Undo `_components`. A channel that no rule has touched comes back exactly."""
        for channel, row in enumerate(np.linalg.inv(self.recipe.basis)):
            used, x = np.flatnonzero(row).tolist(), frame[channel, ...]
            if all(clean[k] is noisy[k] for k in used):
                yield x
                continue
            values = clean[channel] if len(used) == 1 else weighted_sum(row, clean)
            if curve := self.recipe.curves and self.recipe.curves[channel]:
                values, x = curve.restored(values), cast(x, self.dtype)
                if self.strength < 1:  # Only the noise that is removed leaves a bias to undo.
                    bias = curve.restored(curve.stabilised(x)) - x
                    values = values - (1 - self.strength**2) * bias
                values = namespace(x).where(curve.excludes(x), x, values)
            if x.ndim > len(self.shape) and values is not clean[channel]:
                space = tuple(range(1, x.ndim))
                same = np.all([(clean[k] == noisy[k]).all(space) for k in used], axis=0)
                values[same] = x[same]
            yield values
