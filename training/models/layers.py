"""The package's layers and transform as autograd functions, on its native kernels.

PyTorch's own layers take three times as long. A feature map has the axes (crop, row, column,
channel), and bands have (band, crop, row, column, real or imaginary). A layer is a matrix whose
first row is the bias.
"""

import ctypes
import functools
import os
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from framelets._arrays import Array, Shape
from framelets.restore.rules.learned.layers import SHIFTED_CHANNELS, WINOGRAD_FILTER
from framelets.transforms.interface.construction import plan_of
from framelets.transforms.tpctf import TPCTF, band_filters

BANDS = 16
_LANES = 8  # The kernels make whole vectors.
_LEVEL = TPCTF(6, levels=1, boundary="symmetric", filters="compact")
_POINTS = torch.tensor(WINOGRAD_FILTER, dtype=torch.float32)
_ON_MIRRORS = torch.tensor(band_filters(6, 2)).T[..., None, None, None] < 2
_ZEROS = torch.zeros(256)

Gradients = tuple[Tensor | None, ...]


@functools.cache
def _library() -> ctypes.CDLL:
    """Compile kernels.cpp for this processor."""
    here = Path(__file__).parent
    flags = "-std=c++17 -O3 -march=native -fno-math-errno -fno-trapping-math -ffp-contract=fast"
    flags += " -Wno-psabi -shared -fPIC -DINSTRUCTION_SET=training -DVECTOR_BYTES=32"
    with tempfile.TemporaryDirectory() as folder:
        made, compiler = f"{folder}/kernels.so", os.environ.get("CXX", "c++")
        paths = ["-I", str(here.parents[1] / "cpp"), str(here / "kernels.cpp"), "-o", made]
        subprocess.run([compiler, *flags.split(), *paths], check=True)
        return ctypes.CDLL(made)


def _call(name: str, *arguments: Any) -> None:
    """Call a kernel. Tensors are passed as pointers, and of a shape its first three sides."""

    def converted(value: Any) -> Any:
        if isinstance(value, torch.Tensor):
            return ctypes.c_void_p(value.data_ptr())
        if isinstance(value, tuple):
            return (ctypes.c_ssize_t * 3)(*value[:3])
        return value if value is None else ctypes.c_ssize_t(value)

    getattr(_library(), name)(*map(converted, arguments))


def _convolved(
    x: Tensor,
    taps: Tensor,
    bias: Tensor = _ZEROS,
    base: Tensor | None = None,
    mask: Tensor | None = None,
) -> Tensor:
    """Convolve by 3 × 3 or 1 × 3 taps. Then add `base`, keep where `mask` > 0, or apply a ReLU."""
    result, taps = torch.empty_like(x), taps.reshape(-1, x.shape[3] ** 2)
    name, weights = (
        ("convolve", _POINTS @ taps) if len(taps) == 9 else ("convolve_along_rows", taps)
    )
    _call(name, x.shape, x.shape[3], x, weights, bias, base, mask, result)
    return result


def _convolution_gradient(x: Tensor, upstream: Tensor, matrix: Tensor) -> Tensor:
    """Return the gradient of a convolution's matrix, from its input and its output's gradient."""
    width, layer = x.shape[3], torch.zeros_like(matrix)
    if len(layer) == 1 + 3 * width:
        _call("row_convolution_gradient", x.shape, width, x, upstream, layer)
        return layer
    points = torch.zeros(len(_POINTS), width * width)
    _call("convolution_gradient", x.shape, width, x, upstream, points, layer)
    torch.mm(_POINTS.T, points, out=layer[1:].view(9, -1))
    return layer


def _shifted(x: Tensor, direction: int) -> Tensor:
    """Take a group of channels from the crop before, and the next group from the one after."""
    result = x.clone()
    for group, step in (
        (slice(SHIFTED_CHANNELS), direction),
        (slice(SHIFTED_CHANNELS, 2 * SHIFTED_CHANNELS), -direction),
    ):
        to, source, end = (
            (slice(1, None), slice(-1), 0) if step > 0 else (slice(-1), slice(1, None), -1)
        )
        result[to, ..., group], result[end, ..., group] = x[source, ..., group], 0
    return result


class ResidualBlock(torch.autograd.Function):
    """x + second(ReLU(first(x))). With `shifts_channels`, the crops are the slices of a stack."""

    @staticmethod
    def forward(
        ctx: Any, x: Tensor, first: Tensor, second: Tensor, shifts_channels: bool
    ) -> Tensor:
        x, ctx.shifts_channels = x.contiguous(), shifts_channels
        inner = _convolved(x, first[1:], first)
        inner = _shifted(inner, 1) if shifts_channels else inner
        ctx.save_for_backward(x, inner, first, second)
        return _convolved(inner, second[1:], second, base=x)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> Gradients:
        (x, inner, *layers), upstream = ctx.saved_tensors, upstream.contiguous()
        first, second = (each[1:].view(-1, x.shape[3], x.shape[3]).flip(0).mT for each in layers)
        of_inner = _convolved(upstream, second, mask=inner)
        of_inner = _shifted(of_inner, -1) if ctx.shifts_channels else of_inner
        of_second = _convolution_gradient(inner, upstream, layers[1])
        of_x = _convolved(of_inner, first, base=upstream)
        return of_x, _convolution_gradient(x, of_inner, layers[0]), of_second, None


def _pointwise(
    x: Tensor, weights: Tensor, bias: Tensor = _ZEROS, base: Tensor | None = None
) -> Tensor:
    result = torch.empty(*x.shape[:-1], weights.shape[1])
    _call("mix", x.shape[:-1].numel(), *weights.shape, x, weights, bias, base, result)
    return result


class Pointwise(torch.autograd.Function):
    """A 1 × 1 convolution, added to a `base` unless that is None."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, layer: Tensor, base: Tensor | None) -> Tensor:
        x = x.contiguous()
        ctx.save_for_backward(x, layer)
        return _pointwise(x, layer[1:], layer, None if base is None else base.contiguous())

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> Gradients:
        (x, layer), (needs_x, _, needs_base) = ctx.saved_tensors, ctx.needs_input_grad
        upstream, of_layer = upstream.contiguous(), torch.zeros_like(layer)
        _call("mixing_gradient", x.shape[:-1].numel(), *layer[1:].shape, x, upstream, of_layer)
        back = torch.nn.functional.pad(layer[1:].T, (0, -x.shape[-1] % _LANES)).contiguous()
        of_x = _pointwise(upstream, back)[..., : x.shape[-1]] if needs_x else None
        return of_x, of_layer, upstream if needs_base else None


def _level(shape: Shape) -> Any:
    return plan_of(_LEVEL, tuple(shape[-2:])).levels[0]  # type: ignore[attr-defined]


def analyse(x: Array, with_bands: bool) -> tuple[Array, Tensor | None]:
    """Return one level's low-pass array of (crop, row, column), and its bands if wanted."""
    level = _level(x.shape)
    if not with_bands:
        return level.lowpass.analyse(x, 1)[0][0], None
    lowpass, bands = level.analyse(x, 1)
    return lowpass, torch.view_as_real(torch.from_numpy(np.ascontiguousarray(bands)))


class Lowpass(torch.autograd.Function):
    """One level's low-pass array."""

    @staticmethod
    def forward(ctx: Any, x: Tensor) -> Tensor:
        ctx.shape = x.shape
        return torch.from_numpy(analyse(x.numpy(force=True), False)[0])

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> Tensor:
        return torch.tensor(_level(ctx.shape).lowpass.synthesise([upstream.numpy()[None]], True, 1))


class Synthesis(torch.autograd.Function):
    """The inverse of `analyse`."""

    @staticmethod
    def forward(ctx: Any, lowpass: Tensor, bands: Tensor | None, shape: Shape) -> Tensor:
        level, low = _level(shape), lowpass.numpy(force=True)
        if bands is None:
            return torch.from_numpy(level.lowpass.synthesise([low[None]], False, 1))
        high = torch.view_as_complex(bands).numpy(force=True)
        return torch.from_numpy(level.synthesise([low, high], False, 1))

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> Gradients:
        upstream = torch.nn.functional.pad(
            upstream, (0, upstream.shape[2] % 2, 0, upstream.shape[1] % 2)
        )
        lowpass, bands = analyse(upstream.numpy(), ctx.needs_input_grad[1])
        if bands is not None:
            # The low-pass pair's ends lie on the mirrors, and the others' last one beyond a mirror.
            for lines, is_on in zip((bands, bands.transpose(2, 3)), _ON_MIRRORS, strict=True):
                lines[:, :, 0] *= 1 - is_on / 2
                lines[:, :, -1] *= is_on / 2
        return torch.from_numpy(lowpass), bands, None


def _with_residual(images: Sequence[Tensor]) -> Sequence[Tensor]:
    """Return the pilot's and the residual's bands. The kernels need zeros if there is none."""
    return images if len(images) == 2 else (images[0], torch.zeros_like(images[0]))


def band_features(images: Sequence[Tensor], precisions: Tensor) -> Tensor:
    """Return the log energies in the bands of the pilot and of any residual, as a feature map."""
    _, crops, rows, columns, _ = images[0].shape
    features = torch.empty(crops, rows - 1, columns - 1, 2 * BANDS)
    _call("band_features", features.shape, images[0], images[-1], precisions, features)
    return features[..., : len(images) * BANDS]


class RemovedBands(torch.autograd.Function):
    """The bands to subtract from the pilot's, given the gains."""

    @staticmethod
    def forward(ctx: Any, gains: Tensor, images: Sequence[Tensor], precisions: Tensor) -> Tensor:
        (pilot, residual), ctx.count = _with_residual(images), gains.shape[3]
        if len(images) == 1:
            gains = torch.nn.functional.pad(gains, (0, BANDS))
        ctx.shape, ctx.upstream, change = (
            gains.shape,
            (pilot, residual, precisions),
            residual.clone(),
        )
        _call("band_change", gains.shape, pilot, change, precisions, gains)
        return change

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> Gradients:
        gradient = torch.empty(ctx.shape)
        _call("gains_gradient", ctx.shape, *ctx.upstream, upstream.contiguous(), gradient)
        return gradient[..., : ctx.count], None, None
