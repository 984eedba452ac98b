"""The trained rule for volumes: the image rule gives each slice a pilot, which a U-Net refines."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from framelets._arrays import Array, cast, contiguous, dtype_of, moved, namespace
from framelets.engine import progress
from framelets.restore.frames import Frames
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.bivariate import Bivariate
from framelets.restore.rules.learned.noise_summary import (
    TRANSFORM,
    VOLUME_TRANSFORM,
    NoiseSummary,
    noise_in_slices,
    slice_correlations,
)
from framelets.restore.rules.learned.rule import Learned, working_precision
from framelets.restore.rules.learned.volumes.network import VolumeInputs, refine_volume
from framelets.restore.rules.learned.volumes.optical_flow import Flow, flow_to_next
from framelets.restore.rules.learned.volumes.slabs import by_slabs

_FLOW_SLAB = 1 << 20  # The coarser flows are small, and the calls would outweigh their work.


@dataclass(frozen=True)
class LearnedVolumes(Learned):
    """For volumes and films, whose slices lie across an `axis` of space."""

    trained_on = VOLUME_TRANSFORM

    axis: int = 0

    def for_slice_axis(self, axis: int) -> Self:
        """Take the slices across this axis."""
        return replace(self, axis=axis)

    def suits(self, frames: Frames) -> bool:
        """Tell whether the transform is the one that was trained on."""
        return self.transform == VOLUME_TRANSFORM

    def shrink(self, stacks: list[Array], noises: Sequence[BandNoise], workers: int) -> list[Array]:
        """Denoise one volume after another."""
        slice_noises, results = [noise_in_slices(each, self.axis) for each in noises], []
        for frame in range(count := stacks[0].shape[0]):
            with progress.part(1 / count):
                volumes = [x[frame, ...] for x in stacks]
                results.append(self._shrink_volume(volumes, noises, slice_noises, workers))
        xp = namespace(stacks[0])
        return [
            xp.stack(each) if count > 1 else each[0][None, ...]
            for each in zip(*results, strict=True)
        ]

    def _shrink_volume(
        self,
        volumes: list[Array],
        noises: Sequence[BandNoise],
        slice_noises: list[BandNoise],
        workers: int,
    ) -> list[Array]:
        """Denoise one volume's components, with their noise in the volume and in its slices.

        They are denoised jointly in each slice, and share the optical flow of the first.
        """
        units = NoiseSummary.of(slice_noises).units.tolist()
        dtype, results = working_precision([x[None, ...] for x in volumes], units), []
        slices = [moved(x, [self.axis], [0]) for x in volumes]

        def scaled(x: Array, k: int) -> Array:
            return contiguous(cast(x / units[k], dtype))

        def slice_by_slice(slab: slice, workers: int) -> list[Array]:
            own = [contiguous(x[slab, ...]) for x in slices]
            cleans = Learned(TRANSFORM).denoise(own, slice_noises, workers)
            return [scaled(x, k) for k, x in enumerate(cleans)]

        def flow_in(slab: slice, workers: int) -> Flow:
            return flow_to_next(pilots[0][slab.start : slab.stop + 1, ...])

        with progress.part(0.35):
            pilots = by_slabs(slices[0], slice_by_slice, workers)
        with progress.part(0.05):
            flow = Flow(*by_slabs(pilots[0][1:, ...], flow_in, workers, _FLOW_SLAB))
        for k, (noise, pilot) in enumerate(zip(noises, pilots, strict=True)):
            # The slices come first here too, as the kernels are slow on a short last axis.
            noisy, own = scaled(slices[k], k), noise._replace(sigma=noise.sigma / units[k])
            own = own.with_axis_first(self.axis, VOLUME_TRANSFORM.bands(3))
            with progress.part(0.1 / len(volumes)):
                volumetric = Bivariate(VOLUME_TRANSFORM).shrink_stack(
                    noisy[None, ...], own, workers
                )
            residual, volumetric = (contiguous(x - pilot) for x in (noisy, volumetric[0, ...]))
            del noisy
            vector = np.hstack(
                [NoiseSummary.of([slice_noises[k]]).vector, slice_correlations(noise, self.axis)]
            )
            with progress.part(0.5 / len(volumes)):
                clean = refine_volume(
                    VolumeInputs(pilot, residual, volumetric, flow), vector, workers
                )
            results.append(moved(units[k] * cast(clean, dtype_of(volumes[k])), [0], [self.axis]))
        return results
