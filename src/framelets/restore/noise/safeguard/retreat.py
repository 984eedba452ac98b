"""Judging a measured model by its residual, and retreating to a more cautious one if it fails."""

import math
from dataclasses import replace

import numpy as np

from framelets._arrays import Array
from framelets._warnings import warn
from framelets.restore.channels import mixed_groups
from framelets.restore.noise.findings import Verdict
from framelets.restore.noise.kinds.auto import convincing_photons
from framelets.restore.noise.kinds.base import Fit
from framelets.restore.noise.kinds.white import White, white_components
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.safeguard import limits
from framelets.restore.noise.safeguard.trials import Trial, Trials
from framelets.restore.noise.untrained.counts import quantisation_step

_MAX_ROUNDING_SIGMA = 0.45  # In steps. Rounding alone gives 0.29.
_MAX_UNEQUAL = 1.25  # The ratio of two components' sigmas, if the channels' noise is independent.
_NEGLIGIBLE_LOWERING = 0.9
# A verdict on a lesser share of the variance is told, but not warned of.
_LARGE_SHARES = {"correlated": 0.02, "white": 0.04, "poisson": 0.04}


def checked(found: Fit, trials: Trials) -> Fit:
    """Return the first model whose residual looks like noise, with the reason if it is another.

    They are tried in the order: as found, photon noise, white noise, less of that, and none.
    """
    if not found.model.sigmas.any():
        return found
    first = trials.run(found)
    fault, is_doubtful = _fault(trials, first), _is_doubtful(first)
    # A variance-stabilising transform that was fitted to spots makes them symmetric.
    if is_doubtful and not fault and any(map(limits.is_spots, trials.details(first))):
        fault = None if _is_excused(trials, "skewed", first.fit.model) else "skewed"
    (kind, model), still_removed = _retreat(trials, first) if fault else (first.fit, 0)
    verdict = Verdict(first.fit.kind.name, fault, max(first.share - still_removed, 0))
    model = replace(model, verdict=verdict if fault or is_doubtful else model.verdict)
    return Fit(kind, replace(model, slice_axis=trials.data.slice_axis))


def _is_doubtful(trial: Trial) -> bool:
    model = trial.fit.model
    return not trial.is_white and any(
        limits.is_doubtful(
            each, is_colour=len(model.sigmas) == 3, is_remainder=bool(model.periodic)
        )
        for each in trial.residuals.values()
    )


def _fault(trials: Trials, trial: Trial) -> str | None:
    """Return the key in `FAULTS` of why a trial fails, if it does."""
    model = trial.fit.model
    if trial.is_white:
        if np.all(_trusted_sigmas(trials, trial) >= _NEGLIGIBLE_LOWERING * model.sigmas):
            return None
        has_gaps = min(map(limits.white_sigma_bound, trial.residuals.values())) < 1
        return "gaps" if has_gaps else "never alone"
    for residual in trial.residuals.values():
        fault = limits.fault_as_correlated(residual, is_remainder=bool(model.periodic))
        if fault and not _is_excused(trials, fault, model):
            return fault
    return "shared" if limits.is_shared(model.sigmas[mixed_groups(model.basis)[0]]) else None


def _is_excused(trials: Trials, fault: str, model: NoiseModel) -> bool:
    """Tell whether something that one component's residual cannot show explains its fault."""
    if fault == "above white noise" and _is_rounding(trials):
        return True
    # Clipping can give a raw photograph's luminance any fault.
    may_be_camera = fault in ("never alone", "above white noise") or model.development
    last = trials.last_component(model) if may_be_camera else None
    return bool(last and limits.is_camera_chroma_noise(last[1]))


def _is_rounding(trials: Trials) -> bool:
    """Tell whether the white floor of the spectrum is only the rounding of integers."""
    step = quantisation_step(trials.windows.values)
    sigma = trials.white(is_periodic=False).kind.known()["sigma"] if step else 1
    return bool(np.max(sigma) < _MAX_ROUNDING_SIGMA * step)


def _trusted_sigmas(trials: Trials, trial: Trial) -> Array:
    """Return the sigmas of a white model's components, lowered as far as they are in doubt."""
    model = trial.fit.model
    trust = {k: limits.trust_as_white(each) for k, each in trial.residuals.items()}
    factors = np.full(len(model.sigmas), np.mean([*trust.values()]) if trust else 1.0)
    for group in mixed_groups(model.basis):
        factors[group] = trust.get(group[0], factors[group[0]])
    trusted, mixed = factors * model.sigmas, mixed_groups(model.basis)[0]
    # Components share the channels' noise about equally, so one that shows it speaks for all.
    if factors[mixed[0]] < 1 and (last := trials.last_component(model)):
        shown = limits.trust_as_white(last[1]) * model.sigmas[last[0]]
        trusted[mixed] = np.clip(_MAX_UNEQUAL * shown, trusted[mixed], model.sigmas[mixed])
    return np.asarray(trusted)


def _retreat(trials: Trials, failed: Trial) -> tuple[Fit, float]:
    """Return photon noise if the data plainly has it, or else the white noise that is sure.

    With it comes about the share of the variance that it removes.
    """
    white, periodic = failed, failed.fit.model.periodic
    photons = None if failed.is_white else convincing_photons(trials.data.tiles.floats)
    if photons and not _fault(trials, tried := trials.run(photons, periodic)):
        return tried.fit, tried.share
    if not isinstance(failed.fit.kind, White):
        white = trials.run(trials.white(bool(periodic)), periodic)
    model, sigmas = white.fit.model, _trusted_sigmas(trials, white)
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
    warn(f'{verdict.describe()}; {way}, pass noise="{name}" (--noise {name}) or give sigma')
