"""`denoise`: the one entry for arrays in memory and lazy ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from framelets import _checks, _libraries
from framelets._arrays import Array, is_lazy
from framelets._libraries.labels import keeps_labels
from framelets.chunked import restore_lazily
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.channel_hint import hint_at_channels
from framelets.restore.noise.mosaic import parse_mosaic
from framelets.restore.noise.public import Noise, noise_request
from framelets.restore.pipeline import DenoiseJob
from framelets.transforms.interface.base import Transform


@keeps_labels
def denoise(
    x: Any,
    sigma: float | Sequence[float] | Array | None = None,
    *,
    noise: str | Noise | Array = "auto",
    mosaic: str | bool | ArrayLike = "auto",
    method: str = "auto",
    transform: Transform | None = None,
    strength: float = 1.0,
    nan_policy: str = "raise",
    outliers: bool = False,
    channel_axis: int | None = None,
    axes: int | Sequence[int] | None = None,
    workers: int | None = None,
) -> Any:
    """Remove noise from a signal, an image or a volume.

    Parameters
    ----------
    x : array_like
        Integers, floats or complex numbers, of any shape. The masked samples of a masked array,
        and a fill value far from all others, count as missing. A PyTorch or JAX array stays one,
        with its gradients, and an xarray DataArray keeps its coordinates. A Dask array is denoised
        lazily, in overlapping chunks, with one noise estimate for the whole.
    sigma : float or sequence of float, optional
        The standard deviation of white noise, in the data's own units; with `channel_axis`,
        optionally one for each channel. For complex data and for Rician noise, it is that of the
        real part, and of the imaginary one.
    noise : {"auto", "white", "correlated", "poisson", "rician"}, Noise or array_like, optional
        The kind of noise to measure, a model of it, or its power spectrum. The default, "auto",
        decides from the data, and `estimate_noise` tells what it finds. It checks that what it
        would remove looks like noise, removes less if not, and warns of a large doubt. In a
        photograph that was developed from raw, it also removes the bias that clipping and the
        tone curve give the noise, which changes the mean. Anything else is obeyed. For images and
        volumes, "auto" and "correlated" use a trained estimator. "rician" is for magnitudes, as in
        MRI, and removes their bias too; it must be named. If a part of a measured model does not
        fit the data, such as a sigma map of another size, a warning says so.
    mosaic : "auto", False, str or array_like, default "auto"
        The colour filter array of a raw image, whose colours are then denoised together: letters
        such as "RGGB", or a small 2-D array of colour numbers, as rawpy's ``raw_pattern``.
        "auto" detects Bayer, quad Bayer and X-Trans patterns in an image of one channel, and False
        assumes none.
    method : str, default "auto"
        The rule: "auto", "learned", "nonlocal", "quick", "bivariate", "gsm", "soft" or "hard".
        "learned" is trained; it is for signals, images, volumes and films, and for its default
        transform. Two more are for images: "nonlocal" also compares similar patches, and is the
        best, in about seven times the time; "quick" is faster. "auto" takes "learned" where it fits
        and "bivariate" elsewhere, and may improve between releases.
    transform : Transform, optional
        All of its levels are shrunk, and the data is mirrored at its ends whatever its
        boundary. The default is ``TPCTF(6)``, with its compact filters where they measure
        as well: for images and signals, under most methods. The trained rules know no other, so
        with any other transform, even ``TPCTF(6, levels=5)``, the method "auto" means
        "bivariate", which on images is about 1 dB worse.
    strength : float, default 1
        Scales the noise that is removed, measured or given. With 0 nothing changes.
    nan_policy : {"raise", "omit"}, default "raise"
        With "omit", NaN and infinite samples count as missing. Missing samples are left out of
        the measurement, do their neighbours no harm, and come back as they came.
    outliers : bool, default False
        Whether to replace hot and dead pixels, and salt and pepper. Stars would go too.
    channel_axis : int, optional
        The axis of colours or channels. Channels that look alike are denoised together: eight or
        more, such as a spectral cube's or a diffusion series', by their low rank. If it is left
        out and the last axis looks like channels, a warning says so.
    axes : int or sequence of int, optional
        The axes along which samples are neighbours, by default all but `channel_axis`.
        The others count separate frames, which with no options share an estimate unless their
        noise is unlike. In a film or a stack, name time or depth first.
    workers : int, optional
        The most threads to use, by default one a core. It never changes the result.

    Returns
    -------
    array
        Of the kind, shape and dtype of `x`. Integers are rounded and saturated; floats are
        not clipped. Padding, such as a background of zeros, comes back as it came.

    Examples
    --------
    >>> clean = 100 * np.sin(np.add.outer(np.arange(128), np.arange(128)) / 9)
    >>> noisy = clean + np.random.default_rng(0).normal(0, 25, clean.shape)
    >>> float(np.std(fl.denoise(noisy) - clean)) < 5
    True
    """
    job = DenoiseJob(
        noise=noise_request(noise, sigma, parse_mosaic(mosaic)),
        method=method,
        transform=transform,
        channel_axis=channel_axis,
        axes=axes,
        workers=workers,
        strength=_checks.factor("strength", strength),
        policy=BadPixelPolicy.of(nan_policy, outliers),
    )
    if is_lazy(x):
        return restore_lazily(x, job)
    x = _checks.samples(x, _checks.any_array)
    (result,) = _libraries.run(job, [x])
    if channel_axis is None and axes is None and isinstance(x, np.ndarray):
        hint_at_channels(x)
    return result
