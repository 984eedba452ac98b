"""Denoising an array in memory, of any library: the order in which the adapters meet the steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from framelets._arrays import Array, Shape, is_complex, is_jax, stand_in
from framelets.engine.threads import worker_count
from framelets.restore.adapters import complex_parts
from framelets.restore.adapters.dtypes import for_computing
from framelets.restore.adapters.scheduling import denoise_frames
from framelets.restore.adapters.tiles import MAX_SAMPLES, coarsest_step, signal_margin
from framelets.restore.bad_pixels.missing import inspect_values, put_back_missing
from framelets.restore.denoiser import Denoiser
from framelets.restore.frames import Frames
from framelets.restore.job import Chunks, RestoreJob
from framelets.restore.noise.bands import band_noises
from framelets.restore.noise.frame_levels import unlike_frames
from framelets.restore.noise.kinds.base import Fit
from framelets.restore.noise.measuring import fit_noise, model_for, model_of_frames
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.mosaic import Mosaic
from framelets.restore.noise.sampling import Sample, sample_tiles
from framelets.restore.rules import choose_rule, method_name
from framelets.restore.rules.base import Rule
from framelets.restore.rules.learned.mosaics.rule import LearnedMosaic

_CHUNK_SIDES = {1: 1 << 21, 2: 1536, 3: 128}


@dataclass(frozen=True, kw_only=True)
class DenoiseJob(RestoreJob):
    """The checked options of `denoise`, which can be called on an array in memory."""

    def __call__(self, arrays: Sequence[Array]) -> list[Array]:
        """Denoise the one array."""
        (x,), workers = arrays, worker_count(self.workers)
        if is_complex(x):
            return [self._denoise_complex(x)]
        frames = Frames(x, self.channel_axis, self.axes)
        rule = choose_rule(self.method, self.transform, frames)
        has_values, missing = inspect_values(x, self.policy, self.noise.kind.is_automatic)
        origin, shape = self.place_in_space(frames)
        # JAX must give the same with `jit` as without, so its values are read only to measure.
        is_read = has_values and not (is_jax(x) and (self.noise.model or self.noise.kind.known()))
        model = self._model(frames, shape, rule, has_values, workers)
        if model.low_rank and not is_read:
            model = replace(model, low_rank=None)  # Finding the rank needs the values.
        values, dtype, like = for_computing(x, frames.dtype, self.dtype)

        def denoiser_for(model: NoiseModel) -> Denoiser:
            if for_mosaic := LearnedMosaic.in_place_of(rule, model):
                model = model.by_colour(np.asarray(for_mosaic.mosaic.colours).ravel())
            return Denoiser(
                rule=for_mosaic or rule,
                model=model,
                band_noises=band_noises(model, rule.transform, workers),
                dtype=dtype,
                strength=self.strength,
                workers=workers,
            )

        # Part of a frame may well be unlike the whole, so it takes more to suspect that.
        is_judged = is_read and (shape == frames.shape or "frame" in model.variations())
        others: dict[int, Denoiser] = {}
        for numbers in unlike_frames(frames, missing, model) if is_judged else ():
            own = model_of_frames(frames, numbers, model, self.policy, workers)
            others |= dict.fromkeys(numbers.tolist(), denoiser_for(own))
        result = denoise_frames(
            denoiser_for(model),
            values,
            frames,
            like=like,
            origin=origin,
            policy=self.policy,
            missing=missing,
            others=others,
            keeps_padding=is_read,
        )
        return [put_back_missing(result, x, missing)]

    def method_for(self, shape: Shape) -> str:
        """Return the method that data of a shape gets. It is never "auto"."""
        frames = Frames(stand_in(shape, np.dtype(float)), self.channel_axis, self.axes)
        return method_name(choose_rule(self.method, self.transform, frames))

    def check_complex(self) -> None:
        """Refuse the options that are for real data alone."""
        self.noise.check_complex()
        if self.dtype is not None:
            raise ValueError(f"{self.dtype} cannot hold complex samples; leave the type as it is")

    def chunks_for(self, frames: Frames, wish: Shape | None) -> Chunks:
        """Return chunks no larger than those wished for, as far as the overlaps allow."""
        transform = choose_rule(self.method, self.transform, frames).transform
        # Chunks that start on the coarsest grid get the coefficients that the whole would.
        grid = coarsest_step(transform, frames.ndim)
        overlap = grid * math.ceil((64 if frames.ndim < 3 else 16) / grid)
        if frames.ndim == 1:
            grid = overlap = signal_margin(transform)
        # They must also start on a mosaic's pattern. The overlap has room for a period of 2.
        mosaic = self.noise.model.mosaic if self.noise.model else self.noise.mosaic
        if isinstance(mosaic, Mosaic) and (period := math.lcm(*mosaic.period, 2)) > 2:
            grid, overlap = grid * period, overlap * period
        by_channels = round((MAX_SAMPLES / frames.channel_count) ** (1 / frames.ndim))
        side = min(_CHUNK_SIDES.get(frames.ndim, 32), max(by_channels, 2 * overlap))
        sides = [max(side // grid * grid, overlap)] * frames.ndim
        if wish:
            sides = [min(sides[0], max(each // overlap, 2) * overlap) for each in wish]
        return Chunks(tuple(sides), (overlap,) * frames.ndim)

    def fit_noise(self, sample: Sample) -> Fit:
        """Return the one noise model for all the chunks."""
        return fit_noise(sample, self.noise, self.policy, 1)

    def _denoise_complex(self, x: Array) -> Array:
        self.check_complex()
        parts, channel_axis, axes = complex_parts.as_real_frames(x, self.channel_axis, self.axes)
        (result,) = replace(self, channel_axis=channel_axis, axes=axes)([parts])
        return complex_parts.join(result, x)

    def _model(
        self, frames: Frames, shape: Shape, rule: Rule, has_values: bool, workers: int
    ) -> NoiseModel:
        """Return the noise model for whole frames of a shape, measured if need be."""
        model = model_for(
            frames,
            self.noise.adapted_to(frames.channel_count, shape),
            self.policy,
            has_values=has_values,
            needs_slice_axis=rule.is_trained and frames.ndim == 3,
            workers=workers,
        )
        if isinstance(frames.data, np.ndarray) and not self.chunk:
            self.check_rounding(sample_tiles(frames), model)
        return model
