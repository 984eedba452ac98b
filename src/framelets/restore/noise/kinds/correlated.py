"""Noise with any power spectrum. As "auto" finds it, it may also vary with brightness and place."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from framelets._arrays import Array
from framelets.restore.channels import OPPONENT, channel_basis, mix_channels
from framelets.restore.noise.findings import Development
from framelets.restore.noise.kinds.base import Fit, NoiseKind, Parameter, checked_numbers
from framelets.restore.noise.kinds.level_function import NoiseLevelFunction
from framelets.restore.noise.kinds.white import fit_white, white_components
from framelets.restore.noise.model import NoiseModel, spectrum_sigmas
from framelets.restore.noise.mosaic import Mosaic
from framelets.restore.noise.protocol import Channel, stabilise_sample
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.sigma_maps import GridMap
from framelets.restore.noise.trained.estimator import Estimator, ImagePrediction
from framelets.restore.noise.trained.prediction import FFT_BAND, Prediction, noise_weight
from framelets.restore.noise.untrained.quiet_blocks import floor_spectra, noise_floor
from framelets.restore.noise.untrained.signal_spectrum import signal_spectrum

MAX_SIGMA = 1e150  # Its square must be a float.
_MIN_COMPONENT_RANGE = 1e-5  # Of the widest component's. Under this there is only rounding.
# White balance makes the noise of a camera's colours unequal, by up to this ratio.
_MAX_COLOUR_RATIO = 3.5

_Value = TypeVar("_Value")


@dataclass(frozen=True, eq=False)
class Correlated(NoiseKind):
    """Noise with the power `spectrum` ([channel,] *frequencies), on an FFT grid of any size.

    `sigma` only reports the root of the spectrum's mean.
    """

    name = "correlated"
    stabiliser = NoiseLevelFunction

    spectrum: Parameter = None
    sigma: Parameter = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sigma is not None and not self._sigma_agrees():
            raise ValueError(
                "sigma of correlated noise only reports the root of its spectrum's mean, and "
                "cannot be set: give a spectrum with sigma=None, or scale the noise by strength"
            )

    def _sigma_agrees(self) -> bool:
        count = np.size(self.sigma)
        if self.spectrum is None or np.size(self.spectrum) % count:
            return False
        sigmas = spectrum_sigmas(np.reshape(self.spectrum, (count, -1)))
        return np.allclose(self.sigma, sigmas, 1e-4, 0)

    def _checked(self, name: str, value: object) -> Parameter:
        return checked_numbers(name, value, is_table=name == "spectrum")

    def _per_channel(self) -> dict[str, Parameter]:
        return {} if self.sigma is None else {"sigma": self.sigma}

    @classmethod
    def of_spectra(cls, spectra: Array) -> Self:
        """Make the kind from (channel, *frequencies), with its sigmas."""
        return cls.by_channel(spectrum=spectra, sigma=spectrum_sigmas(spectra))

    def check(self, channels: int, ndim: int) -> None:
        """Refuse a spectrum that is for other channels or dimensions than the data's."""
        super().check(channels, ndim)
        shape = np.shape(self.spectrum)
        fits = len(shape) >= ndim and shape[:-ndim] in ((), (channels,))
        if self.spectrum is not None and not fits:
            raise ValueError(
                f"spectrum must have {ndim} axes of space, after an optional one of {channels} "
                f"channels, but has shape {shape}"
            )

    def with_sigma(self, sigma: object) -> None:
        """Decline: the spectrum sets the level."""
        return

    def fit(self, sample: Sample, workers: int) -> Fit:
        """Choose the channels' basis, and measure the spectrum unless it is given."""
        x = sample.floats
        if self.spectrum is None:
            return fit_untrained(x, workers, is_certain=True)
        given = np.reshape(self.spectrum, (-1, *self.spectrum.shape[-sample.ndim :]))
        spectra = np.broadcast_to(given, (len(x), *given.shape[1:]))
        basis = channel_basis(x, spectrum_sigmas(spectra))
        kind = replace(self, sigma=self.of_spectra(given).sigma)
        return Fit(kind, _model_of(basis, np.tensordot(basis**2, spectra, 1)))

    @property
    def uses_estimator(self) -> bool:
        """Whether the spectrum is to be measured."""
        return self.spectrum is None

    def fit_images(self, sample: Sample, estimator: Estimator) -> Fit | None:
        """Measure one spectrum for the whole image."""
        image = estimator.predict_image(sample)
        return image and fit_predicted(image, estimator, is_automatic=False)

    def typical_spectra(self, x: Array) -> Array:
        """Return the spectrum of each channel."""
        return np.reshape(self.spectrum, (len(x), *self.spectrum.shape[-2:]))

    def for_planes(self, mosaic: Mosaic) -> Self:
        """Alias a given spectrum."""
        if self.spectrum is None:
            return self
        return type(self)(mosaic.plane_spectrum(self.spectrum))

    def mean_of_planes(self) -> Self:
        """Average the planes' spectra."""
        spectra = self.spectrum.reshape(-1, *self.spectrum.shape[-2:])
        return self.of_spectra(spectra.mean(axis=0, keepdims=True))


def channel_spectra(basis: Array, spectra: Array) -> Array:
    """Return the channels' power spectra, from those of independent components in a basis."""
    return np.tensordot(np.linalg.inv(basis) ** 2, spectra, 1)


def _model_of(basis: Array, spectra: Array) -> NoiseModel:
    return NoiseModel(basis=basis, sigmas=spectrum_sigmas(spectra), spectra=spectra)


def fit_untrained(x: Array, workers: int, *, is_certain: bool) -> Fit:
    """Measure the spectrum in floats (channel, tile, *space), or else white noise.

    Unless it `is_certain` that the noise is correlated, the data must show that.
    """
    white = fit_white(x)
    if x.ndim > 3:
        return _fit_quiet_blocks(x, white, workers, is_certain)
    basis, sigmas = white.model.basis, white.model.sigmas
    found = [
        signal_spectrum(each, is_certain=is_certain) if sigma else None
        for each, sigma in zip(mix_channels(basis, x), sigmas, strict=True)
    ]
    shown = next((each for each in found if each is not None), None)
    if shown is None or sigmas.max() > MAX_SIGMA:
        return white
    pairs = zip(found, sigmas, strict=True)
    spectra = np.array([np.full_like(shown, b**2) if a is None else a for a, b in pairs])
    return Fit(Correlated.of_spectra(channel_spectra(basis, spectra)), _model_of(basis, spectra))


def _fit_quiet_blocks(x: Array, white: Fit, workers: int, is_certain: bool) -> Fit:
    """Measure the spectrum in the quietest blocks of volumes (channel, tile, *space).

    Unless it `is_certain` that the noise is correlated, the result is blended with white noise,
    by the probability that those blocks hold noise and not texture.
    """
    basis, sigmas = white.model.basis, white.model.sigmas
    floor = noise_floor(mix_channels(basis, x), workers)
    if not floor or abs(np.log(floor.peak)) >= 300:  # The powers would overflow.
        return white
    probability = 1.0 if is_certain else floor.noise_probability * floor.exceeds(sigmas[0])
    if not probability > 0:
        return white
    spectra = floor_spectra(floor, probability, sigmas)
    return Fit(Correlated.of_spectra(channel_spectra(basis, spectra)), _model_of(basis, spectra))


def fit_predicted(
    image: ImagePrediction, estimator: Estimator, *, is_automatic: bool
) -> Fit | None:
    """Return the noise that the trained estimator predicts, unless its powers would overflow.

    The kind reports the spectra as measured, and the model has those that are best to shrink by.
    """
    if not 1 / MAX_SIGMA < image.sigmas.max() < MAX_SIGMA:
        return None
    count, (model, measured) = len(image.sigmas), _predict_model(image, estimator, is_automatic)
    if not model.sigmas.any():
        return white_components(np.eye(count), np.zeros(count))

    # Flat channels were left out so far. They have no noise, and are mixed with no other.
    basis, (spectra, reported) = np.eye(count), np.zeros((2, count, *FFT_BAND.shape))
    basis[np.ix_(image.live, image.live)] = model.basis
    spectra[image.live], reported[image.live] = model.spectra, measured
    whole = replace(
        _model_of(basis, spectra),
        stabilisers=_scattered(model.stabilisers, image.live, count),
        sigma_maps=_scattered(model.sigma_maps, image.live, count),
        is_estimated=True,
        development=model.development if count == 3 else None,
    )
    return Fit(Correlated.of_spectra(channel_spectra(basis, reported)), whole)


def _predict_model(
    image: ImagePrediction, estimator: Estimator, is_automatic: bool
) -> tuple[NoiseModel, Array]:
    """Return the model of the live channels, and its components' spectra as they were measured.

    The channels are stabilised and decorrelated, and the estimator runs again on the components.
    Only if `is_automatic` may sigma vary, or be lowered for doubt that there is any noise.
    """
    cells, components = image.cells, image.channels
    functions = [
        NoiseLevelFunction.fit(Channel(own, prediction)) if is_automatic else None
        for own, prediction in zip(np.moveaxis(cells.values, -1, 1), components, strict=True)
    ]
    stabilised = stabilise_sample(functions, cells.values)
    basis = _basis(image, stabilised, estimator)
    is_mixed = not np.array_equal(basis, np.eye(len(basis)))
    weights = [noise_weight([each]) if is_automatic else 1 for each in components]
    if is_mixed or any(functions):
        values = mix_channels(basis, stabilised)
        # Grey that is stored as colour has nothing but rounding in its colour differences.
        ranges = np.ptp(values, axis=(1, 2, 3))
        has_content = ranges >= _MIN_COMPONENT_RANGE * ranges.max() * is_mixed
        second = estimator.predict(cells._replace(values=values[has_content]), jointly=is_mixed)
        components = [second[max(k - 1, 0)] for k in np.cumsum(has_content)]
        # Colours tell more of whether there is noise. Stabilising only evens out a texture.
        if is_mixed:
            weights = (has_content * (noise_weight(second) if is_automatic else 1)).tolist()
    amplitudes = np.array([(each.amplitudes, each.shrinkage_amplitudes) for each in components])
    measured, spectra = np.square(amplitudes.swapaxes(0, 1) * np.reshape(weights, (-1, 1, 1)))
    sigmas = np.sqrt(np.linalg.inv(basis) ** 2 @ spectrum_sigmas(measured) ** 2).tolist()
    if is_mixed:  # The components tell how strong the noise is, but not which channel has it.
        own = image.sigmas[image.live]
        sigmas = (own * (math.hypot(*sigmas) / math.hypot(*own))).tolist()
    model = _model_of(basis, spectra)
    if is_automatic:
        model = replace(
            model,
            stabilisers=[a and replace(a, sigma=b) for a, b in zip(functions, sigmas, strict=True)],
            sigma_maps=[GridMap.fit(each, image.shape) for each in components],
            development=_development(image, components, sigmas) if is_mixed else None,
        )
    return model, measured


def _basis(image: ImagePrediction, stabilised: Array, estimator: Estimator) -> Array:
    """Return the basis for the live channels, whose cells are `stabilised`."""
    spectra = np.array([(each.amplitudes / each.features.unit) ** 2 for each in image.channels])
    sigmas = image.sigmas[image.live]
    basis = channel_basis(stabilised.swapaxes(2, 3), sigmas, _MAX_COLOUR_RATIO, spectra)
    if len(basis) != 3 or np.array_equal(basis, OPPONENT):
        return basis
    # In a very dark photograph, noise and clipping hide that the colours share their edges.
    colours = image.cells._replace(values=mix_channels(OPPONENT, stabilised))
    is_raw = np.ptp(colours.values, axis=(1, 2, 3)).all() and _shows_development(
        estimator.predict(colours, jointly=True)
    )
    return OPPONENT if is_raw else basis


def _shows_development(predictions: list[Prediction]) -> bool:
    return bool(np.mean([each.output.development_logit for each in predictions]) > 0)


def _development(
    image: ImagePrediction, components: list[Prediction], sigmas: list[float]
) -> Development | None:
    """Return a raw photograph's development, if the channels and their components show one."""
    is_shown = len(sigmas) == 3 and all(map(_shows_development, (image.channels, components)))
    if not is_shown or min(sigmas) == 0 or image.cells.values.min() < 0:
        return None
    return Development(float(np.mean(sigmas)), float(image.cells.values.max()))


def _scattered(values: Sequence[_Value], indices: Array, count: int) -> list[_Value | None]:
    """Return a list of `count` items, with the values at these indices and None elsewhere."""
    placed = dict(zip(indices.tolist(), values, strict=True))
    return [placed.get(k) for k in range(count)]
