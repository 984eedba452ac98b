"""A blur as a linear operator, from a scene that reaches past the data to the data."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy

from framelets._arrays import Array, DType, Shape
from framelets.engine import buffers, threads
from framelets.engine.blocks import BLOCK_SIZE, cuts
from framelets.engine.extension import crop

_NEGLIGIBLE_LIGHT = 1e-5  # The share of the PSF's light that may lie past its reach.
_MIN_HAZE = 0.3
_CORE_WIDTHS = 4.5  # So many widths hold a PSF's core. Light from further away is haze.


def core_widths(psf: Array) -> Array:
    """Return the width of a PSF's core along each axis: for a Gaussian, its sigma in samples.

    Squares weigh the core above the halo, and fourth powers do so even for a wide-field cone.
    """
    weights = (psf / abs(psf).max()) ** 4
    variances = []
    for profile in _profiles(weights):
        places = np.arange(len(profile))
        mean = np.average(places, weights=profile)
        variances.append(np.average((places - mean) ** 2, weights=profile))
    return np.sqrt(4 * np.array(variances) + 0.1)


def core_reaches(psf: Array) -> list[int]:
    """Return the distance from the centre, along each axis, at which the core has ended."""
    return [math.ceil(_CORE_WIDTHS * width) for width in core_widths(psf)]


def haze_share(psf: Array) -> float:
    """Return the share of a PSF's light that lies outside its core."""
    sides = zip(psf.shape, core_reaches(psf), strict=True)
    core = tuple(slice(max(side // 2 - reach, 0), side // 2 + reach + 1) for side, reach in sides)
    return max(1 - float(psf[core].sum()), 0.0)


def is_hazy(psf: Array) -> bool:
    """Tell whether much of a PSF's light is haze, as that of a wide-field stack is."""
    return haze_share(psf) > _MIN_HAZE


def reaches(psf: Array, share: float = _NEGLIGIBLE_LIGHT) -> list[int]:
    """Return the distance from the centre, along each axis, past which this `share` of light is."""
    found = []
    for profile in _profiles(abs(psf)):
        by_distance = np.bincount(abs(np.arange(len(profile)) - len(profile) // 2), profile)
        found.append(int(np.count_nonzero(by_distance[:0:-1].cumsum() > share * profile.sum())))
    return found


def _profiles(x: Array) -> list[Array]:
    return [np.moveaxis(x, axis, 0).reshape(side, -1).sum(1) for axis, side in enumerate(x.shape)]


def scene_shape(psf: Array, shape: Shape, wraps: Sequence[bool], spare: int = 0) -> Shape:
    """Return the shape of a periodic scene for data of a shape, with `spare` samples more.

    An axis that does not wrap gains a margin, which is the outside of both its ends. A far part
    of the one end's outside may be a near part of the other's, as only haze comes from there.
    """
    padded, cores = [], core_reaches(psf)
    if psf.ndim == 3 and is_hazy(psf):  # A far plane sends as much light as a near one.
        cores[0] = len(psf)
    for side, reach, core, periodic in zip(shape, reaches(psf), cores, wraps, strict=True):
        margin = reach + min(reach, core) + spare
        if side > 8 * margin:  # The FFT's length most often gives this back, or is much less.
            margin -= margin // 8
        padded.append(side if periodic else scipy.fft.next_fast_len(side + margin, real=True))
    return tuple(padded)


class Blur:
    """Convolution of a periodic scene of shape `padded`, of which a corner is observed.

    Attributes
    ----------
    psf
        The point spread function, with a sum of 1 and its centre at ``side // 2``.
    shape, padded
        The shapes of the data and of the scene.
    observed
        The index of the data's place in the scene.
    response, adjoint_response
        The optical transfer function and its conjugate, on the grid of `transform`.
    """

    def __init__(self, psf: Array, shape: Shape, padded: Shape, dtype: DType, workers: int) -> None:
        self.psf, self.shape, self.padded = psf, shape, padded
        self.dtype, self.workers = dtype, workers
        self.observed = tuple(map(slice, shape))
        self.response = self.transform(wrapped(psf, padded).astype(dtype))
        self.adjoint_response = self.response.conj()

    def __call__(self, scene: Array) -> Array:
        """Return the data that a scene gives."""
        return self._filter(scene, self.response, self.shape)

    def adjoint(self, data: Array) -> Array:
        """Spread data back over the scene."""
        return self._filter(data, self.adjoint_response, self.padded)

    def by_slabs(self, work: Callable[[slice], None], length: int) -> None:
        """Call `work` on threads, for slices of the first axis that fit in the cache."""
        threads.run(work, cuts(length, BLOCK_SIZE // math.prod(self.padded[1:])), self.workers)

    def transform(self, x: Array) -> Array:
        """Return the real FFT of the scene that has `x` in its corner, and is else zero."""
        return np.asarray(scipy.fft.rfftn(x, self.padded))

    def invert(self, spectrum: Array, shape: Shape) -> Array:
        """Return a corner of the scene that has this real FFT."""
        return crop(scipy.fft.irfftn(spectrum, self.padded), shape)

    def _filter(self, x: Array, response: Array, shape: Shape) -> Array:
        """Transform, multiply and invert: on threads, in the cache, and on no line of zeros."""
        if x.size <= BLOCK_SIZE or x.ndim == 1:
            return self.invert(self.transform(x) * response, shape)
        spectrum, result = (
            buffers.empty(response.shape, response.dtype),
            buffers.empty(shape, x.dtype),
        )
        inner = range(1, x.ndim - 1)

        def transform_planes(slab: slice) -> None:
            planes = spectrum[slab]
            for axis in inner:
                np.moveaxis(planes, axis, 0)[x.shape[axis] :] = 0
            planes[:, *map(slice, x.shape[1:-1])] = scipy.fft.rfft(x[slab], self.padded[-1])
            _in_place(scipy.fft.fftn, planes, inner)

        def filter_columns(at: tuple[slice, slice]) -> None:
            columns = spectrum[at]
            columns[len(x) :] = 0
            _in_place(scipy.fft.fftn, columns, [0])
            columns *= response[at]
            _in_place(scipy.fft.ifftn, columns, [0])

        def invert_planes(slab: slice) -> None:
            _in_place(scipy.fft.ifftn, spectrum[slab], inner)
            rows = spectrum[slab][:, *map(slice, shape[1:-1])]
            result[slab] = scipy.fft.irfft(rows, self.padded[-1])[..., : shape[-1]]

        self.by_slabs(transform_planes, len(x))
        threads.run(filter_columns, _columns(spectrum.shape), self.workers)
        self.by_slabs(invert_planes, len(result))
        return result


def _in_place(fft: Callable[..., Array], x: Array, axes: Sequence[int]) -> None:
    """Transform a complex array. SciPy may overwrite it, but does not promise to."""
    if not np.may_share_memory(result := fft(x, axes=axes, overwrite_x=True), x):
        x[...] = result


def _columns(shape: Shape) -> list[tuple[slice, slice]]:
    """Cut the second axis into blocks that fit in the cache."""
    most = BLOCK_SIZE // 2 * shape[1] // math.prod(shape)
    return [(slice(None), each) for each in cuts(shape[1], most)]


def wrapped(psf: Array, shape: Shape) -> Array:
    """Return a PSF on a periodic grid, with its centre at the origin."""
    for axis, length in enumerate(shape):
        lines = np.moveaxis(psf, axis, 0)
        grid = np.zeros((length, *lines.shape[1:]))
        for start in range(0, len(lines), length):
            own = lines[start : start + length]
            grid[(np.arange(len(own)) - len(lines) // 2) % length] += own
        psf = np.moveaxis(grid, 0, axis)
    return np.ascontiguousarray(psf)
