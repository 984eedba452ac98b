"""The trained rule for volumes: the image rule on each slice, which a network then improves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from framelets._arrays import Array, cast, contiguous, dtype_of, moved, namespace
from framelets.engine import progress
from framelets.restore.frames import Frames
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.bivariate import Bivariate
from framelets.restore.rules.learned.levels import (
    TRANSFORM,
    VOLUME_TRANSFORM,
    Levels,
    between_slices,
    within_slices,
)
from framelets.restore.rules.learned.rule import Learned, precision
from framelets.restore.rules.learned.volumes.motion import Flow, onward_flow
from framelets.restore.rules.learned.volumes.network import Estimates, improved
from framelets.restore.rules.learned.volumes.slabs import by_slabs

_FLOW_SLAB = 1 << 20  # The coarser flows are small, and the calls would outweigh their work.


@dataclass(frozen=True)
class LearnedVolumes(Learned):
    """For volumes and films, whose slices lie across an `axis` of space."""

    trained_on = VOLUME_TRANSFORM

    axis: int = 0

    def across(self, axis: int) -> Self:
        """Take the slices across this axis."""
        return replace(self, axis=axis)

    def suits(self, frames: Frames) -> bool:
        """Tell whether the weights fit."""
        return self.transform == VOLUME_TRANSFORM

    def shrunk(self, stacks: list[Array], noises: Sequence[BandNoise], workers: int) -> list[Array]:
        """Denoise one volume after another."""
        flats, results = [within_slices(each, self.axis) for each in noises], []
        for frame in range(count := stacks[0].shape[0]):
            with progress.part(1 / count):
                volumes = [x[frame, ...] for x in stacks]
                results.append(self._volume(volumes, noises, flats, workers))
        xp = namespace(stacks[0])
        return [
            xp.stack(each) if count > 1 else each[0][None, ...]
            for each in zip(*results, strict=True)
        ]

    def _volume(
        self,
        volumes: list[Array],
        noises: Sequence[BandNoise],
        flats: list[BandNoise],
        workers: int,
    ) -> list[Array]:
        """Denoise the components. They are seen together in each slice, and share one motion."""
        units = Levels.of(flats).units.tolist()
        dtype, results = precision([x[None, ...] for x in volumes], units), []
        slices = [moved(x, [self.axis], [0]) for x in volumes]

        def scaled(x: Array, k: int) -> Array:
            return contiguous(cast(x / units[k], dtype))

        def apart(slab: slice, workers: int) -> list[Array]:
            own = [contiguous(x[slab, ...]) for x in slices]
            cleans = Learned(TRANSFORM).denoised(own, flats, workers)
            return [scaled(x, k) for k, x in enumerate(cleans)]

        def followed(slab: slice, workers: int) -> Flow:
            return onward_flow(estimates[0][slab.start : slab.stop + 1, ...])

        with progress.part(0.35):
            estimates = by_slabs(slices[0], apart, workers)
        with progress.part(0.05):
            onward = Flow(*by_slabs(estimates[0][1:, ...], followed, workers, _FLOW_SLAB))
        for k, (noise, estimate) in enumerate(zip(noises, estimates, strict=True)):
            noisy, own = scaled(volumes[k], k), noise._replace(sigma=noise.sigma / units[k])
            with progress.part(0.1 / len(volumes)):
                solid = Bivariate(VOLUME_TRANSFORM).shrunk_stack(noisy[None, ...], own, workers)
            rest, solid = (
                contiguous(moved(x, [self.axis], [0]) - estimate) for x in (noisy, solid[0, ...])
            )
            del noisy
            summary = np.hstack([Levels.of([flats[k]]).summary, between_slices(noise, self.axis)])
            with progress.part(0.5 / len(volumes)):
                clean = improved(Estimates(estimate, rest, solid, onward), summary, workers)
            results.append(moved(units[k] * cast(clean, dtype_of(volumes[k])), [0], [self.axis]))
        return results
