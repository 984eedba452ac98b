"""Trying a measured model on its sample, and retreating to a more cautious one if it fails."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.restore.channels import mix_channels, mixed_groups
from framelets.restore.noise.findings import PeriodicStructure, Verdict
from framelets.restore.noise.kinds.auto import convincing_photons
from framelets.restore.noise.kinds.base import Fit
from framelets.restore.noise.kinds.white import White, fit_white, white_components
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
from framelets.restore.noise.untrained.counts import quantisation_step
from framelets.restore.noise.valid_parts import ValidPart
from framelets.restore.periodic.arrays import box_mean
from framelets.restore.periodic.denoising import lattice_of, typical_period

_MAX_REMEASURED = 1 << 19  # Samples. Of more, only the windows are measured without their lattice.
_MAX_ROUNDING_SIGMA = 0.45  # In steps. Rounding alone gives 0.29.
_MAX_COMPONENTS = 4  # That are tried.
_MAX_UNEQUAL = 1.25  # The ratio of two components' sigmas, if the channels' noise is independent.
_DETAIL_RADIUS = 8
_NEGLIGIBLE_LOWERING = 0.9
# A verdict on a lesser share of the variance is told, but not warned of.
_LARGE_SHARES = {"correlated": 0.02, "white": 0.04, "poisson": 0.04}


class _Trial(NamedTuple):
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
class Safeguard:
    """The check of what was measured with no options.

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

    def checked(self, found: Fit) -> Fit:
        """Return the first model whose residual looks like noise, with the reason if it is another.

        They are tried in the order: as found, photon noise, white noise, less of that, and none.
        """
        if not found.model.sigmas.any():
            return found
        first = self._trial(found)
        fault = self._fault(first)
        is_doubtful = not first.is_white and any(
            limits.is_doubtful(
                each,
                is_colour=len(found.model.sigmas) == 3,
                is_remainder=bool(first.fit.model.periodic),
            )
            for each in first.residuals.values()
        )
        if is_doubtful and not fault and self._is_skewed_before_stabilising(first):
            fault = "skewed"
        if not (fault or is_doubtful):
            return Fit(first.fit.kind, replace(first.fit.model, slice_axis=self.data.slice_axis))
        (kind, model), still_removed = self._retreat(first) if fault else (first.fit, 0)
        verdict = Verdict(first.fit.kind.name, fault, max(first.share - still_removed, 0))
        return Fit(kind, replace(model, verdict=verdict, slice_axis=self.data.slice_axis))

    @cached_property
    def _windows(self) -> Windows:
        return pick_windows(self.data.cropped.sample, self.data.cropped.mask)

    @cached_property
    def _periodic_tile(self) -> Windows | None:
        return periodic_tile(self.data.cropped.sample, self.data.cropped.mask, self.workers)

    @cached_property
    def _remainder(self) -> Sample:
        """The valid part of the sample, less its periodic part."""
        sample, mask = self.data.sample, self.data.mask
        if sample.values.size > _MAX_REMEASURED:
            sample, mask = Sample(*self._windows[:2], sample.shape), self._windows.valid
        lattices = np.stack(list(map(lattice_of, sample.floats)))
        sample = sample.with_values(sample.floats - lattices * (True if mask is None else mask))
        return replace(self.data, sample=sample, mask=mask).tiles

    def _white(self, is_periodic: bool) -> Fit:
        """Measure white noise. A lattice adds to that measure, and so can the taking out of it."""
        samples = [self.data.tiles, *([self._remainder] if is_periodic else [])]
        fits = (fit_white(each.floats) for each in samples)
        return min(fits, key=lambda each: float(each.model.sigmas.sum()))

    def _trial(self, fit: Fit, periodic: PeriodicStructure | None = None) -> _Trial:
        """Try a model, and make it keep `periodic` structure, known or found in its residual."""
        residuals = self._residuals(fit.model)
        periodic = periodic or self._periodic(fit.model, residuals)
        if periodic and fit.model.is_for_remainder:
            fit = self.measure(self._remainder)
            fit = self._white(is_periodic=True) if isinstance(fit.kind, White) else fit
            residuals = self._residuals(replace(fit.model, periodic=periodic))
        return _Trial(Fit(fit.kind, replace(fit.model, periodic=periodic)), residuals)

    def _residuals(self, model: NoiseModel) -> dict[int, Statistics]:
        """Try the first of the components that mix channels, and a few of any others."""
        leading = [group[0] for group in mixed_groups(model.basis) if model.sigmas[group[0]]]
        leading = leading[:: len(leading) // (_MAX_COMPONENTS + 1) + 1]
        return try_model(self._windows, model, leading, self.workers)

    def _periodic(
        self, model: NoiseModel, residuals: dict[int, Statistics]
    ) -> PeriodicStructure | None:
        """Return the structure whose peaks are in the residual, of the windows or of one tile."""
        windows = self._windows
        if not any(map(limits.is_periodic, residuals.values())) and self._periodic_tile:
            windows = self._periodic_tile
            residuals = try_model(windows, model, list(residuals), self.workers)
        for index, residual in residuals.items():
            if limits.is_periodic(residual, data_has_peaks=windows is not self._windows):
                component = mix_channels(model.basis, windows.values.astype(float))[index]
                return PeriodicStructure(typical_period(component))
        return None

    def _last_component(self, model: NoiseModel) -> tuple[int, Statistics] | None:
        """Try the last of the components that mix channels, where the subject is faintest."""
        mixed = mixed_groups(model.basis)[0]
        tried = try_model(self._windows, model, mixed[1:][-1:], self.workers)
        return next(iter(tried.items()), None)

    def _fault(self, trial: _Trial) -> str | None:
        """Return the key in `FAULTS` of why a trial fails, if it does."""
        model = trial.fit.model
        if trial.is_white:
            if np.all(self._trusted_sigmas(trial) >= _NEGLIGIBLE_LOWERING * model.sigmas):
                return None
            has_gaps = min(map(limits.room_for_white, trial.residuals.values())) < 1
            return "gaps" if has_gaps else "never alone"
        for residual in trial.residuals.values():
            fault = limits.fault_as_correlated(residual, is_remainder=bool(model.periodic))
            if fault and not self._is_excused(fault, model):
                return fault
        return "shared" if limits.is_shared(model.sigmas[mixed_groups(model.basis)[0]]) else None

    def _is_excused(self, fault: str, model: NoiseModel) -> bool:
        """Tell whether something that one component's residual cannot show explains its fault."""
        if fault == "above white noise":  # That floor may be the rounding of integers.
            step = quantisation_step(self._windows.values)
            sigma = self._white(is_periodic=False).kind.known()["sigma"] if step else 1
            return bool(np.max(sigma) < _MAX_ROUNDING_SIGMA * step)
        if fault == "never alone" and (last := self._last_component(model)):
            return limits.is_cameras_colour_noise(last[1])
        return False

    def _is_skewed_before_stabilising(self, trial: _Trial) -> bool:
        """Tell whether the data is spots. A transform fitted to them makes them symmetric."""
        model = trial.fit.model
        components = mix_channels(model.basis, self._windows.values.astype(float))
        for component in components[list(trial.residuals)]:
            x = component - lattice_of(component) if model.periodic else component
            detail = x - box_mean(x, [_DETAIL_RADIUS] * (x.ndim - 1), "symmetric")
            if (found := residual_statistics(x, detail, self._windows.valid)) and limits.is_spots(
                found
            ):
                return True
        return False

    def _trusted_sigmas(self, trial: _Trial) -> Array:
        """Return the sigmas of a white model's components, lowered as far as they are in doubt."""
        model = trial.fit.model
        trust = {k: limits.trust_as_white(each) for k, each in trial.residuals.items()}
        factors = np.full(len(model.sigmas), np.mean([*trust.values()]) if trust else 1.0)
        for group in mixed_groups(model.basis):
            factors[group] = trust.get(group[0], factors[group[0]])
        trusted, mixed = factors * model.sigmas, mixed_groups(model.basis)[0]
        # Components share the channels' noise about equally, so one that shows it speaks for all.
        if factors[mixed[0]] < 1 and (last := self._last_component(model)):
            shown = limits.trust_as_white(last[1]) * model.sigmas[last[0]]
            trusted[mixed] = np.clip(_MAX_UNEQUAL * shown, trusted[mixed], model.sigmas[mixed])
        return np.asarray(trusted)

    def _retreat(self, failed: _Trial) -> tuple[Fit, float]:
        """Return photon noise if the data plainly has it, or else the white noise that is sure.

        With it comes about the share of the variance that it removes.
        """
        white, periodic = failed, failed.fit.model.periodic
        photons = None if failed.is_white else convincing_photons(self.data.tiles.floats)
        if photons and not self._fault(tried := self._trial(photons, periodic)):
            return tried.fit, tried.share
        if not isinstance(failed.fit.kind, White):
            white = self._trial(self._white(bool(periodic)), periodic)
        model, sigmas = white.fit.model, self._trusted_sigmas(white)
        share = white.share * float(sigmas.max() / (model.sigmas.max() or 1)) ** 2
        if share > failed.share and len(sigmas) == 1:  # No other channel speaks for removing more.
            sigmas, share = sigmas * math.sqrt(failed.share / share), failed.share
        model = replace(model, sigmas=sigmas, periodic=model.periodic if sigmas.any() else None)
        return Fit(white_components(model.basis, sigmas).kind, model), share


def warn_of_verdict(model: NoiseModel) -> None:
    """Warn, in one line, if a choice was doubtful and large."""
    if not (verdict := model.verdict) or verdict.share < _LARGE_SHARES[verdict.kind]:
        return
    name = "white" if verdict.fault is None else verdict.kind
    way = "to keep it" if verdict.fault is None else "to remove it all"
    warnings.warn(
        f'{verdict.describe()}; {way}, pass noise="{name}" (--noise {name}) or give sigma',
        stacklevel=2,
    )
