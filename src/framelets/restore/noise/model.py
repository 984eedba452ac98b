"""The noise model: all that denoising needs to know of the noise, whatever its kind."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from framelets._arrays import Array, Shape
from framelets._warnings import warn
from framelets.restore.noise.findings import (
    Development,
    FrameLevel,
    LowRank,
    PeriodicStructure,
    Verdict,
)
from framelets.restore.noise.mosaic import Mosaic
from framelets.restore.noise.protocol import Stabiliser
from framelets.restore.noise.sigma_maps import DepthProfile, SigmaMap
from framelets.restore.periodic.peaks import MAX_DIMENSIONS
from framelets.restore.slices import default_slice_axis, in_slice


@dataclass(frozen=True, eq=False, kw_only=True)
class NoiseModel:
    """The noise as it is after variance stabilisation and a change of basis of the channels.

    Attributes
    ----------
    stabilisers
        Each channel's variance-stabilising transform, or None.
    basis
        The matrix (component, channel) that decorrelates the stabilised channels.
    sigmas
        Each component's typical standard deviation. A component with 0 is left as it is.
    spectra
        The power spectra (component, *frequencies) on an FFT grid, or None for white noise.
    sigma_maps
        How each component's sigma varies over an image or a slice, or None.
    depth_profile
        How all the sigmas vary from slice to slice of a volume.
    slice_axis
        The axis of space along which a volume is a stack of slices.
    mosaic
        The colour filter array of a raw image. Its planes are then the channels.
    is_estimated
        Whether the trained estimator predicted the spectra. A rule may then correct them locally.
    development
        Present if the data is a developed raw photograph, whose bias is to be removed.
    periodic
        The periodic structure to keep, if the rule would otherwise take some of it for noise.
    low_rank
        Present if many channels are denoised in their principal components, which each frame gives.
        The basis is then the identity.
    frame_level
        The level of the frames that the model is for. Unlike frames are measured by themselves.
    verdict
        Why this model was taken in place of another, or is in doubt.
    """

    basis: Array
    sigmas: Array
    stabilisers: Sequence[Stabiliser | None] = ()
    spectra: Array | None = None
    sigma_maps: Sequence[SigmaMap | None] = ()
    depth_profile: DepthProfile | None = None
    slice_axis: int | None = None
    mosaic: Mosaic | None = None
    is_estimated: bool = False
    development: Development | None = None
    periodic: PeriodicStructure | None = None
    low_rank: LowRank | None = None
    frame_level: FrameLevel | None = None
    verdict: Verdict | None = None

    def __post_init__(self) -> None:
        for name in ("stabilisers", "sigma_maps"):
            object.__setattr__(self, name, tuple(getattr(self, name)) or (None,) * len(self.basis))

    @property
    def is_for_remainder(self) -> bool:
        """Whether the model describes the data after any periodic part is subtracted.

        That holds for correlated noise, as a lattice would enter its measured spectrum. Photon
        noise depends on the full brightness, lattice included.
        """
        return self.spectra is not None

    @cached_property
    def inverse_basis(self) -> Array:
        """The matrix (channel, component) that undoes the basis."""
        return self.basis if self.low_rank else np.linalg.inv(self.basis)

    def channel_sigmas(self) -> Array:
        """Return each channel's typical sigma, after any variance-stabilising transform."""
        return (
            self.sigmas.copy() if self.low_rank else mixed_sigmas(self.inverse_basis, self.sigmas)
        )

    def by_colour(self, colours: Array) -> "NoiseModel":
        """Return white noise with no change of basis, and the same in the channels of a colour.

        The least difference between those would show as a pattern, once they are stabilised.
        """
        firsts = np.argmax(colours[:, None] == colours, axis=0)
        stabilisers, sigmas = [self.stabilisers[k] for k in firsts], self.channel_sigmas()[firsts]
        return replace(self, stabilisers=stabilisers, basis=np.eye(len(firsts)), sigmas=sigmas)

    def variations(self) -> list[str]:
        """Return what sigma was measured to vary with: brightness, place, depth and frame."""
        found = {
            "brightness": any(each and each.is_empirical for each in self.stabilisers),
            "place": any(self.sigma_maps),
            "depth": self.depth_profile,
            "frame": self.frame_level and self.frame_level.unlike,
        }
        return [cause for cause, is_found in found.items() if is_found]

    def describe(self) -> list[str]:
        """Return a line for each part of the model that changes the data."""
        lines = [self.mosaic.describe()] if self.mosaic else []
        for label, parts in ("channel", self.stabilisers), ("component", self.sigma_maps):
            lines += [
                f"{label} {k}: " * (len(parts) > 1) + each.describe()
                for k, each in enumerate(parts)
                if each
            ]
        if mixed := np.count_nonzero(np.count_nonzero(self.basis, axis=1) > 1):
            lines.append(f"{mixed} channels are denoised together")
        by_frame = self.frame_level if "frame" in self.variations() else None
        others = self.low_rank, self.depth_profile, by_frame, self.periodic, self.development
        return lines + [each.describe() for each in others if each]

    def mismatch(self, channels: int, ndim: int) -> str | None:
        """Return why the model cannot serve data of so many channels and dimensions, if so."""
        if self.mosaic:
            is_raw = (channels, ndim) == (1, 2)
            return None if is_raw else "was measured on a colour mosaic, which this data is not"
        if (own := len(self.basis)) != channels:
            return f"was measured on {own} channel{'s' * (own > 1)}, but the data has {channels}"
        if self.spectra is not None and {own := self.spectra.ndim - 1, ndim} not in (
            {ndim},
            {2, 3},
        ):
            return f"was measured on {own}-dimensional data, but this is {ndim}-dimensional"
        return None

    def adapted_to(self, shape: Shape) -> "NoiseModel":
        """Return the model for frames of a shape, with a warning for each part that is lost.

        An image's model serves a volume as independent slices, and a volume's serves one slice.
        """
        shape = self.mosaic.plane_shape(shape) if self.mosaic else shape
        axis = default_slice_axis(shape) if self.slice_axis is None else self.slice_axis
        spectra = self.spectra
        if spectra is not None and spectra.ndim - 1 != len(shape):
            is_volume = len(shape) == 3
            spectra = np.expand_dims(spectra, 1 + axis) if is_volume else spectra.mean(1 + axis)
        return replace(
            self,
            spectra=spectra,
            sigma_maps=self._sigma_maps_for(in_slice(shape, axis)),
            depth_profile=self._depth_profile_for(shape[axis] if len(shape) == 3 else 1),
            slice_axis=axis if len(shape) == 3 else None,
            periodic=self.periodic if len(shape) <= MAX_DIMENSIONS else None,
        )

    def _sigma_maps_for(self, shape: Shape) -> list[SigmaMap | None]:
        if unfit := [each for each in self.sigma_maps if each and not each.covers(shape)]:
            own, given = (" x ".join(map(str, each)) for each in (unfit[0].shape, shape))
            planes = " in each plane of the mosaic" if self.mosaic else ""
            _warn_of_loss("place", f"{own} pixels{planes}, but the data has {given}")
            return []
        return [each and each.resized(shape) for each in self.sigma_maps]

    def _depth_profile_for(self, slices: int) -> DepthProfile | None:
        if self.depth_profile and (own := len(self.depth_profile.factors)) != slices:
            _warn_of_loss("depth", f"{own} slices, but the data has {slices}")
            return None
        return self.depth_profile


def _warn_of_loss(cause: str, sizes: str) -> None:
    warn(
        f"the noise model's variation with {cause} is not used, and its typical sigma is: "
        f"it was measured on {sizes}; measure the noise on data of the same size"
    )


def mixed_sigmas(matrix: Array, sigmas: Array) -> Array:
    """Return the sigmas of ``matrix @ noise``, for independent noises. No square overflows."""
    unit = sigmas.max() or 1
    return np.asarray(unit * np.sqrt(matrix**2 @ (sigmas / unit) ** 2))


def spectrum_sigmas(spectra: Array) -> Array:
    """Return the standard deviation of each power spectrum in (spectrum, *frequencies)."""
    return np.asarray(np.sqrt(spectra.reshape(len(spectra), -1).mean(axis=1)))
