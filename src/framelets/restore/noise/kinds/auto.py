"""Choosing the kind of noise from the data."""

from dataclasses import dataclass

import numpy as np

from framelets._arrays import Array
from framelets.restore.noise.kinds.base import Fit, NoiseKind
from framelets.restore.noise.kinds.correlated import fit_predicted, fit_untrained
from framelets.restore.noise.kinds.poisson import Anscombe, poisson_channels
from framelets.restore.noise.kinds.white import White, fit_white
from framelets.restore.noise.protocol import Channel, stabilise_sample
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.trained.estimator import Estimator, ImagePrediction
from framelets.restore.noise.trained.network import NoiseClass
from framelets.restore.noise.trained.prediction import noise_probability
from framelets.restore.noise.untrained.photon_transfer import fit_photon_transfer
from framelets.restore.noise.untrained.quiet_blocks import noise_floor
from framelets.restore.noise.untrained.signal_spectrum import signal_spectrum

_MIN_PROBABILITY = 0.25  # Of any noise, for the untrained estimators, which spare most texture.
_QUIET = 3  # A cell so many times quieter than the noise is a border, and no part of the picture.
_DARK = 1.5  # Under this log brightness, photon noise may well be so quiet.


@dataclass(frozen=True, eq=False)
class Auto(NoiseKind):
    """White, photon or correlated noise, whichever the data shows."""

    name = "auto"
    is_automatic = True

    def with_sigma(self, sigma: object) -> White:
        """Take a sigma to mean white noise."""
        return White(sigma)

    def fit(self, sample: Sample, workers: int) -> Fit:
        """Take photon noise if most channels plainly have it, and else measure the spectrum."""
        x = sample.floats
        if photons := convincing_photons(x):
            first = int(np.argmax(photons.model.sigmas))
            if _is_white(stabilise_sample(photons.model.stabilisers, x)[first], workers):
                return photons
        return fit_untrained(x, workers, is_certain=False)

    @property
    def uses_estimator(self) -> bool:
        """Always."""
        return True

    def fit_images(self, sample: Sample, estimator: Estimator) -> Fit | None:
        """Classify the noise. White and photon noise go on to their exact, untrained estimators."""
        if not (image := estimator.predict_image(sample)):
            return None
        found, is_clean = _classify(image), looks_clean(image)
        if is_clean or found is NoiseClass.OTHER:
            fit = fit_predicted(image, estimator, is_automatic=True)
            if is_clean or not fit or fit.model.sigmas.any():
                return fit
        quietness = np.min([each.quietness() for each in image.channels], axis=0)
        if found is not NoiseClass.POISSON:  # Noise that is in doubt is only removed if white.
            return fit_white(_without_quiet_borders(sample, image, quietness), image.sigmas)
        brightness = np.min([each.features.log_brightness for each in image.channels], axis=0)
        quietness[brightness < _DARK] = 1
        x = _without_quiet_borders(sample, image, quietness)
        predictions = dict(zip(image.live.tolist(), image.channels, strict=True))
        channels = (Channel(own, predictions.get(k)) for k, own in enumerate(x))
        return poisson_channels(x, list(map(Anscombe.fit, channels)))


def looks_clean(image: ImagePrediction) -> bool:
    """Tell whether the trained estimator sees no noise of any kind."""
    return noise_probability(image.channels) < _MIN_PROBABILITY


def convincing_photons(x: Array) -> Fit | None:
    """Return the photon noise of floats (channel, tile, *space), if most channels show it."""
    fits = [fit_photon_transfer(channel) for channel in x]
    if 2 * sum(each.is_convincing for each in fits) <= len(x):
        return None
    return poisson_channels(x, [Anscombe(each.gain, each.read_noise, each.offset) for each in fits])


def _is_white(stabilised: Array, workers: int) -> bool:
    """Tell whether photon noise (tile, *space) is white, as it must be."""
    if stabilised.ndim == 2:
        return signal_spectrum(stabilised, is_certain=False) is None
    floor = noise_floor(stabilised[None], workers)
    return not floor or not floor.exceeds(1)


def _classify(image: ImagePrediction) -> NoiseClass:
    """Return the likeliest class of noise over all the channels."""
    log_probabilities = np.mean([each.log_probabilities for each in image.channels], axis=0)
    return NoiseClass(int(np.argmax(log_probabilities)))


def _without_quiet_borders(sample: Sample, image: ImagePrediction, quietness: Array) -> Array:
    """Return floats (channel, tile, row, column): the sample, or its noisy cells if some are quiet.

    Exactly flat cells do not count, as the untrained estimators skip those themselves.
    """
    quiet = image.cells.values[..., quietness > _QUIET]
    varies = (quiet != quiet[:, :1, :1]).any(axis=(0, 1, 2))
    if varies.sum() < 0.01 * len(quietness) or np.mean(quietness < _QUIET) < 0.1:
        return sample.floats
    noisy = np.moveaxis(image.cells.values[..., quietness < _QUIET / 2], -1, 1)
    kept = np.zeros((len(sample.values), *noisy.shape[1:]), noisy.dtype)
    kept[image.live] = noisy
    return kept
