"""`deconvolve`: the one entry for arrays in memory and lazy ones."""

from collections.abc import Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import Array, is_lazy, known_shape, stand_in
from framelets._libraries.labels import keeps_labels
from framelets.chunked import restore_in_chunks, restore_lazily
from framelets.engine.progress import Advance, reported
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.deconvolution.job import BOUNDARIES, DeconvolveJob
from framelets.restore.deconvolution.psf import checked_psfs
from framelets.restore.frames import Frames
from framelets.restore.noise.public import Noise, noise_request
from framelets.transforms.interface.base import Transform


@keeps_labels
def deconvolve(
    x: Any,
    psf: ArrayLike | Sequence[ArrayLike],
    sigma: float | Sequence[float] | None = None,
    *,
    noise: str | Noise | Array = "auto",
    strength: float = 1.0,
    boundary: Literal["auto", "open", "periodic"] = "auto",
    method: str = "auto",
    transform: Transform | None = None,
    nan_policy: str = "omit",
    channel_axis: int | None = None,
    axes: int | Sequence[int] | None = None,
    workers: int | None = None,
    progress: Advance | None = None,
) -> Any:
    """Undo a known blur in a noisy signal, image or volume.

    Parameters
    ----------
    x : array_like
        Integers or floats. Masked samples, NaN and fill values are left out of the fit, and come
        back as they came. Saturated samples are found, and count only as lower bounds. Large
        data goes in overlapping tiles, and a Dask array does so lazily.
    psf : array_like or sequence of array_like
        The point spread function, such as `microscope_psf` gives, with one axis for each of
        space and of any size. With `channel_axis` it may be a list of one for each channel. Its
        centre is at ``side // 2``, as in `scipy.ndimage.convolve`, and a warning tells if it
        plainly is not. A measured bead's flat background is subtracted, with a warning that says
        how much. It is then scaled to sum to 1.
    sigma : float or sequence of float, optional
        The standard deviation of white noise, in the data's own units.
    noise : {"auto", "white", "correlated", "poisson", "rician"}, Noise or array_like, optional
        As for `denoise`, and by default measured. Photon noise is fitted by Richardson–Lucy steps,
        so the result keeps the flux, and stays at or above the offset.
    strength : float, default 1
        Scales the noise that is allowed for. More gives a smoother result, and less a sharper and
        noisier one.
    boundary : {"auto", "open", "periodic"}, default "auto"
        "open" treats the scene outside the data as unknown, so its light is allowed for and no
        ringing comes in. "periodic" is faster, and right only if the blur wrapped round. "auto" is
        "open", except for Gaussian noise along an axis whose two ends join up smoothly.
    method, transform : optional
        The prior, as for `denoise`. For images and volumes "auto" is trained; "bivariate" is not.
    nan_policy : {"omit", "raise"}, default "omit"
        Whether NaN and infinite samples count as missing, or are refused.
    channel_axis, axes, workers : optional
        As for `denoise`.
    progress : callable, optional
        As for `inpaint`. For a Dask array it is called for each chunk, as that is computed.

    Returns
    -------
    array
        Of the shape and dtype of `x`. Sharpened peaks are higher, so pass floats if integers
        would saturate. A Dask array, a masked array or an xarray DataArray comes back as one.

    Examples
    --------
    >>> from scipy import ndimage
    >>> square = 2 + np.pad(np.full((20, 20), 1000.0), 22)
    >>> psf = fl.microscope_psf((21, 21), 0.05, na=1.4, wavelength=0.52)
    >>> counts = 1.0 * np.random.default_rng(0).poisson(ndimage.convolve(square, psf))
    >>> sharp = fl.deconvolve(counts, psf)
    >>> bool(np.std(sharp - square) < np.std(counts - square) / 2), bool(sharp.min() >= 0)
    (True, True)
    """
    x = x if is_lazy(x) else _checks.samples(x)
    like = _checks.array("x", stand_in(known_shape(x), x.dtype))
    job = DeconvolveJob(
        noise=noise_request(noise, sigma, None),
        boundary=_checks.choice("boundary", boundary, BOUNDARIES),
        method=method,
        transform=transform,
        channel_axis=channel_axis,
        axes=axes,
        workers=workers,
        strength=_checks.factor("strength", strength),
        policy=BadPixelPolicy.of(nan_policy, False),
        psfs=checked_psfs(psf, Frames(like, channel_axis, axes)),
    )
    if is_lazy(x):
        return restore_lazily(x, job, progress)
    with reported(progress):
        return restore_in_chunks(x, job)[0]
