"""Deconvolving an array in memory, or one chunk: the choice of a data term, and of its prior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from framelets._arrays import Array, DType, Shape
from framelets._warnings import warn
from framelets.engine import progress
from framelets.engine.threads import worker_count
from framelets.restore.adapters.dtypes import store, working_dtype
from framelets.restore.bad_pixels.missing import find_missing, put_back_missing
from framelets.restore.deconvolution import least_squares, rounds
from framelets.restore.deconvolution.blur import core_reaches, reaches
from framelets.restore.deconvolution.choice import suits_richardson_lucy
from framelets.restore.deconvolution.measuring import channel_variances, fit_blurred_noise
from framelets.restore.deconvolution.observation import Observation
from framelets.restore.deconvolution.variance import Variance
from framelets.restore.frames import Frames
from framelets.restore.job import Chunks, RestoreJob
from framelets.restore.noise.kinds.base import Fit
from framelets.restore.noise.kinds.rician import RicianStabiliser
from framelets.restore.noise.sampling import Sample
from framelets.restore.prior import PlugAndPlayPrior
from framelets.restore.rules import choose_rule

BOUNDARIES = ("auto", "open", "periodic")

_TILE_SAMPLES = 6_300_000  # With its overlaps. A little over 24 planes of 512², or 96 of 256².
_MIN_OVERLAP, _MAX_HAZE_OVERLAP = 12, 24
_HAZE_LEFT_OUT = 0.1  # The share of a point's light that may come from past the overlap.
_MAX_CLIPPED = 0.01  # The share of the flux that an integer type may cut off unremarked.


@dataclass(frozen=True, kw_only=True)
class DeconvolveJob(RestoreJob):
    """The checked options of `deconvolve`. `psfs` are as `checked_psfs` gives them."""

    psfs: Sequence[Array]
    boundary: str = "auto"

    def __call__(self, arrays: Sequence[Array]) -> list[Array]:
        """Deconvolve the one array. The noise must be a complete model."""
        (x,), model = arrays, self.noise.model
        assert model
        missing, values = find_missing(x, self.policy), np.asarray(x)
        frames = Frames(values, self.channel_axis, self.axes)
        result = np.empty(x.shape, self.dtype or x.dtype)
        indices, whole = list(frames.indices()), self.place_in_space(frames)[1]
        may_wrap = [a == b for a, b in zip(frames.shape, whole, strict=True)]
        for index in indices:
            given, out = frames.channels[index], frames.arrange(result)[index]
            gaps = None if missing is None else frames.arrange(missing)[index]
            noises, floats = channel_variances(model, given, gaps), working_dtype(x.dtype)
            seen = [
                Observation.of(each, None if gaps is None else gaps[k], noises[k], floats)
                for k, each in enumerate(given)
            ]
            for k, stabiliser in enumerate(model.stabilisers):
                if isinstance(stabiliser, RicianStabiliser):
                    seen[k], noises[k] = self._without_bias(seen[k], stabiliser)
            with progress.part(1 / len(indices)):
                scene = self._deconvolve(seen, noises, may_wrap, out.dtype)
            for k, own in enumerate(seen):
                if own.missing is not None:  # Padding comes back as it came.
                    np.copyto(scene[k], given[k], "unsafe", own.missing & np.isfinite(given[k]))
            store(scene.astype(np.promote_types(floats, working_dtype(out.dtype)), copy=False), out)
        return [put_back_missing(result, x, missing)]

    def check_complex(self) -> None:
        """Refuse complex data."""
        raise TypeError("x must hold integers or floats; take its real and imaginary parts first")

    def fit_noise(self, sample: Sample) -> Fit:
        """Measure the noise, with the PSF's help."""
        return fit_blurred_noise(sample, self.noise, self.psfs, self.policy, self._workers)

    def chunks_for(self, frames: Frames, wish: Shape | None) -> Chunks:
        """Return the largest tiles that bound the memory. Smaller ones would be worse."""
        choose_rule(self.method, self.transform, frames)
        cores = np.max([core_reaches(psf) for psf in self.psfs], axis=0)
        hazes = np.max([reaches(psf, _HAZE_LEFT_OUT) for psf in self.psfs], axis=0)
        overlaps = _MIN_OVERLAP + np.maximum(cores, np.minimum(hazes, _MAX_HAZE_OVERLAP))
        shape, counts = np.array(frames.shape), np.ones(frames.ndim, int)
        while True:
            sides = -(-shape // counts)
            padded = np.minimum(sides + overlaps * np.minimum(counts - 1, 2), shape)
            if math.prod(padded.tolist()) <= _TILE_SAMPLES or np.all(sides <= overlaps):
                return Chunks(tuple(sides.tolist()), tuple(overlaps.tolist()))
            axis = np.argmax(sides / overlaps)
            counts[axis] += 1 + counts[axis] // 64

    @property
    def _workers(self) -> int:
        return worker_count(self.workers)

    def _deconvolve(
        self, seen: list[Observation], noises: list[Variance], may_wrap: list[bool], dtype: DType
    ) -> Array:
        """Return the scene (channel, *space) of one frame, which will be stored as `dtype`."""
        wraps = [self.boundary == "periodic" and each for each in may_wrap]
        scene = np.stack([each.data for each in seen])
        frames = Frames(scene, 0, None)
        if any(map(suits_richardson_lucy, scene, self.psfs, noises)):
            rule = choose_rule(self.method, self.transform, frames, iterated=frames.ndim == 1)
            for k, each in enumerate(zip(seen, self.psfs, noises, strict=True)):
                with progress.part(1 / len(scene)):
                    scene[k] = rounds.deconvolve_channel(
                        *each, wraps=wraps, rule=rule, strength=self.strength, workers=self._workers
                    )
            _warn_of_clipping(scene, seen, dtype)
            return scene
        if self.boundary == "auto":
            wraps = [a and least_squares.ends_join(scene, k) for k, a in enumerate(may_wrap, 1)]
        return least_squares.deconvolve_jointly(
            seen,
            self.psfs,
            noises,
            wraps=wraps,
            rule=choose_rule(self.method, self.transform, frames, iterated=True),
            strength=self.strength,
            workers=self._workers,
        )

    def _without_bias(
        self, seen: Observation, stabiliser: RicianStabiliser
    ) -> tuple[Observation, Variance]:
        """Turn magnitudes into their unbiased signal, plus noise that is nearly Gaussian."""
        even = stabiliser.stabilise(seen.data)[None]
        rule = choose_rule(self.method, self.transform, Frames(even, 0, None), iterated=True)
        pilot = PlugAndPlayPrior.of(even, self._workers)(even, np.ones(1), rule)
        data = stabiliser.invert(pilot) + stabiliser.sigma * (even - pilot)
        return seen._replace(data=data[0]), Variance(0.0, stabiliser.sigma)


def _warn_of_clipping(scene: Array, seen: list[Observation], dtype: DType) -> None:
    """Warn if an integer type cannot hold the peaks that sharpening has made."""
    if dtype.kind == "f" or scene.max() <= (top := np.iinfo(dtype).max):
        return
    light = sum(
        float(each.data.sum(dtype=float) - each.data.min() * each.data.size) for each in seen
    )
    if (lost := float(np.maximum(scene - top, 0).sum(dtype=float))) > _MAX_CLIPPED * light:
        warn(
            f"sharpened peaks pass the greatest {dtype.name}, which cuts off "
            f'{lost / light:.0%} of the light; use floats, by x.astype("float32") or '
            "--dtype float32"
        )
