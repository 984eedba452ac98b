"""Trying noise models on a sample, and finding the periodic structure that they must keep."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from framelets.restore.channels import mix_channels, mixed_groups
from framelets.restore.noise.findings import PeriodicStructure
from framelets.restore.noise.kinds.base import Fit
from framelets.restore.noise.kinds.white import White, fit_white
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.safeguard import limits
from framelets.restore.noise.safeguard.residual import (
    Windows,
    periodic_tile,
    pick_windows,
    try_model,
)
from framelets.restore.noise.safeguard.statistics import Statistics, residual_statistics
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.valid_parts import ValidPart
from framelets.restore.periodic.arrays import box_mean
from framelets.restore.periodic.denoising import typical_period
from framelets.restore.periodic.peaks import lattice_of

_MAX_REMEASURED = 1 << 19  # Samples. Of more, only the windows are measured without their lattice.
_MAX_COMPONENTS = 4  # That are tried.
_DETAIL_RADIUS = 8


class Trial(NamedTuple):
    """A model, and the statistics of its residual in the components that were tried."""

    fit: Fit
    residuals: dict[int, Statistics]

    @property
    def share(self) -> float:
        """The greatest share of a component's variance that the model removes."""
        return min(max((each.share for each in self.residuals.values()), default=0), 1)

    @property
    def is_white(self) -> bool:
        """Whether the noise is white, at least after its variance is stabilised."""
        return self.fit.model.spectra is None


@dataclass(frozen=True, eq=False)
class Trials:
    """What the trials on one sample have in common.

    Attributes
    ----------
    data
        The sample, with its valid part.
    measure
        Measures the noise of another sample, as was done for this one.
    workers
        The most threads to use.
    """

    data: ValidPart
    measure: Callable[[Sample], Fit]
    workers: int

    @cached_property
    def windows(self) -> Windows:
        """The parts of the sample that models are tried on."""
        return pick_windows(self.data.cropped.sample, self.data.cropped.mask)

    @cached_property
    def _periodic_tile(self) -> Windows | None:
        return periodic_tile(self.data.cropped.sample, self.data.cropped.mask, self.workers)

    @cached_property
    def _remainder(self) -> Sample:
        """The valid part of the sample, less its periodic part."""
        sample, mask = self.data.sample, self.data.mask
        if sample.values.size > _MAX_REMEASURED:
            sample, mask = Sample(*self.windows[:2], sample.shape), self.windows.valid
        lattices = np.stack(list(map(lattice_of, sample.floats)))
        # Clipped areas must stay flat, or faint ripples in them would pass for the noise.
        for lattice, channel in zip(lattices, sample.values, strict=True):
            lattice[(channel == channel.min()) | (channel == channel.max())] = 0
        sample = sample.with_values(sample.floats - lattices * (True if mask is None else mask))
        return replace(self.data, sample=sample, mask=mask).tiles

    def white(self, is_periodic: bool) -> Fit:
        """Measure white noise. A lattice adds to that measure, and so can the taking out of it."""
        samples = [self.data.tiles, *([self._remainder] if is_periodic else [])]
        fits = (fit_white(each.floats) for each in samples)
        return min(fits, key=lambda each: float(each.model.sigmas.sum()))

    def run(self, fit: Fit, periodic: PeriodicStructure | None = None) -> Trial:
        """Try a model, and make it keep `periodic` structure, known or found in its residual."""
        residuals = self._residuals(fit.model)
        periodic = periodic or self._periodic(fit.model, residuals)
        if periodic and fit.model.is_for_remainder:
            # Whether a photograph was developed shows in its own values, with their clipping.
            development, fit = fit.model.development, self.measure(self._remainder)
            fit = Fit(fit.kind, replace(fit.model, development=development))
            fit = self.white(is_periodic=True) if isinstance(fit.kind, White) else fit
            residuals = self._residuals(replace(fit.model, periodic=periodic))
        return Trial(Fit(fit.kind, replace(fit.model, periodic=periodic)), residuals)

    def _residuals(self, model: NoiseModel) -> dict[int, Statistics]:
        """Try the first of the components that mix channels, and a few of any others."""
        leading = [group[0] for group in mixed_groups(model.basis) if model.sigmas[group[0]]]
        leading = leading[:: len(leading) // (_MAX_COMPONENTS + 1) + 1]
        return try_model(self.windows, model, leading, self.workers)

    def _periodic(
        self, model: NoiseModel, residuals: dict[int, Statistics]
    ) -> PeriodicStructure | None:
        """Return the structure whose peaks are in the residual, of the windows or of one tile."""
        windows = self.windows
        if not any(map(limits.is_periodic, residuals.values())) and self._periodic_tile:
            windows = self._periodic_tile
            residuals = try_model(windows, model, list(residuals), self.workers)
        for index, residual in residuals.items():
            if limits.is_periodic(residual, data_has_peaks=windows is not self.windows):
                component = mix_channels(model.basis, windows.values.astype(float))[index]
                return PeriodicStructure(typical_period(component))
        return None

    def last_component(self, model: NoiseModel) -> tuple[int, Statistics] | None:
        """Try the last of the components that mix channels, where the subject is faintest."""
        mixed = mixed_groups(model.basis)[0]
        tried = try_model(self.windows, model, mixed[1:][-1:], self.workers)
        return next(iter(tried.items()), None)

    def details(self, trial: Trial) -> Iterator[Statistics]:
        """Yield the statistics of the data's own detail, with no variance-stabilising transform."""
        model = trial.fit.model
        components = mix_channels(model.basis, self.windows.values.astype(float))
        for component in components[list(trial.residuals)]:
            x = component - lattice_of(component) if model.periodic else component
            detail = x - box_mean(x, [_DETAIL_RADIUS] * (x.ndim - 1), "symmetric")
            if found := residual_statistics(x, detail, self.windows.valid):
                yield found
