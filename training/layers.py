"""The package's layers and transform as PyTorch's functions. Its own take three times as long.

A state has the axes (crop, row, column, channel), and bands (band, crop, row, column, part). A
layer is a matrix whose first row is the bias.
"""

import ctypes
import functools
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import torch

from framelets.restore.rules.learned.layers import POINTS_OF_TAPS, SHIFTED
from framelets.transforms.interface.construction import plan_of
from framelets.transforms.tpctf import TPCTF, band_filters

BANDS = 16
_LANES = 8  # The kernels make whole vectors.
_LEVEL = TPCTF(6, levels=1, boundary="symmetric", filters="compact")
_POINTS = torch.tensor(POINTS_OF_TAPS, dtype=torch.float32)
_ON_MIRRORS = torch.tensor(band_filters(6, 2)).T[..., None, None, None] < 2
_ZEROS = torch.zeros(256)


@functools.cache
def _library():
    here = Path(__file__).parent
    flags = "-std=c++17 -O3 -march=native -fno-math-errno -fno-trapping-math -ffp-contract=fast"
    flags += " -Wno-psabi -shared -fPIC -DINSTRUCTION_SET=training -DVECTOR_BYTES=32"
    with tempfile.TemporaryDirectory() as folder:
        made, compiler = f"{folder}/kernels.so", os.environ.get("CXX", "c++")
        paths = ["-I", here.parent / "cpp", here / "kernels.cpp", "-o", made]
        subprocess.run([compiler, *flags.split(), *paths], check=True)
        return ctypes.CDLL(made)


def _call(name, *arguments):
    def converted(value):
        if isinstance(value, torch.Tensor):
            return ctypes.c_void_p(value.data_ptr())
        if isinstance(value, tuple):
            return (ctypes.c_ssize_t * 3)(*value[:3])
        return value if value is None else ctypes.c_ssize_t(value)

    getattr(_library(), name)(*map(converted, arguments))


def _convolved(x, taps, bias=_ZEROS, base=None, mask=None):
    result, points = torch.empty_like(x), _POINTS @ taps.reshape(9, -1)
    _call("convolve", x.shape, x.shape[3], x, points, bias, base, mask, result)
    return result


def _convolution_gradient(x, given):
    width = x.shape[3]
    points, layer = torch.zeros(len(_POINTS), width * width), torch.zeros(1 + 9 * width, width)
    _call("convolution_gradient", x.shape, width, x, given, points, layer)
    torch.mm(_POINTS.T, points, out=layer[1:].view(9, -1))
    return layer


def _shifted(x, way):
    """Take a group of channels from the crop before, and the next group from the one after."""
    result = x.clone()
    for group, step in (slice(SHIFTED), way), (slice(SHIFTED, 2 * SHIFTED), -way):
        to, source, end = (
            (slice(1, None), slice(-1), 0) if step > 0 else (slice(-1), slice(1, None), -1)
        )
        result[to, ..., group], result[end, ..., group] = x[source, ..., group], 0
    return result


class Block(torch.autograd.Function):
    """x + second(max(first(x), 0)), for two convolutions. In a stack the crops are its slices."""

    @staticmethod
    def forward(ctx, x, first, second, is_stack):
        x, ctx.is_stack = x.contiguous(), is_stack
        inner = _convolved(x, first[1:], first)
        inner = _shifted(inner, 1) if is_stack else inner
        ctx.save_for_backward(x, inner, first, second)
        return _convolved(inner, second[1:], second, base=x)

    @staticmethod
    def backward(ctx, given):
        (x, inner, *layers), given = ctx.saved_tensors, given.contiguous()
        first, second = (each[1:].view(9, -1, x.shape[3]).flip(0).mT for each in layers)
        of_inner = _convolved(given, second, mask=inner)
        of_inner = _shifted(of_inner, -1) if ctx.is_stack else of_inner
        of_second = _convolution_gradient(inner, given)
        of_x = _convolved(of_inner, first, base=given)
        return of_x, _convolution_gradient(x, of_inner), of_second, None


def _mixed(x, weights, bias=_ZEROS, base=None):
    result = torch.empty(*x.shape[:-1], weights.shape[1])
    _call("mix", x.shape[:-1].numel(), *weights.shape, x, weights, bias, base, result)
    return result


class Mix(torch.autograd.Function):
    """A layer at each point, added to a base or to None."""

    @staticmethod
    def forward(ctx, x, layer, base):
        x = x.contiguous()
        ctx.save_for_backward(x, layer)
        return _mixed(x, layer[1:], layer, None if base is None else base.contiguous())

    @staticmethod
    def backward(ctx, given):
        (x, layer), (needs_x, _, needs_base) = ctx.saved_tensors, ctx.needs_input_grad
        given, of_layer = given.contiguous(), torch.zeros_like(layer)
        _call("mixing_gradient", x.shape[:-1].numel(), *layer[1:].shape, x, given, of_layer)
        back = torch.nn.functional.pad(layer[1:].T, (0, -x.shape[-1] % _LANES)).contiguous()
        of_x = _mixed(given, back)[..., : x.shape[-1]] if needs_x else None
        return of_x, of_layer, given if needs_base else None


def _level(shape):
    return plan_of(_LEVEL, tuple(shape[-2:])).levels[0]


def analysed(x, with_bands):
    """Return one level's low-pass array, and its bands or None."""
    level = _level(x.shape)
    if not with_bands:
        return level.lowpass.analyse(x, 1)[0][0], None
    lowpass, bands = level.analyse(x, 1)
    return lowpass, torch.view_as_real(torch.from_numpy(np.ascontiguousarray(bands)))


class Lowpass(torch.autograd.Function):
    """One level's low-pass array."""

    @staticmethod
    def forward(ctx, x):
        ctx.shape = x.shape
        return torch.from_numpy(analysed(x.numpy(force=True), False)[0])

    @staticmethod
    def backward(ctx, given):
        return torch.tensor(_level(ctx.shape).lowpass.synthesise([given.numpy()[None]], True, 1))


class Synthesis(torch.autograd.Function):
    """The inverse of `analysed`."""

    @staticmethod
    def forward(ctx, lowpass, bands, shape):
        level, lowpass = _level(shape), lowpass.numpy(force=True)
        if bands is None:
            return torch.from_numpy(level.lowpass.synthesise([lowpass[None]], False, 1))
        bands = torch.view_as_complex(bands).numpy(force=True)
        return torch.from_numpy(level.synthesise([lowpass, bands], False, 1))

    @staticmethod
    def backward(ctx, given):
        given = torch.nn.functional.pad(given, (0, given.shape[2] % 2, 0, given.shape[1] % 2))
        lowpass, bands = analysed(given.numpy(), ctx.needs_input_grad[1])
        if bands is not None:
            # The low-pass pair's ends lie on the mirrors, and the others' last one beyond a mirror.
            for lines, is_on in zip((bands, bands.transpose(2, 3)), _ON_MIRRORS, strict=True):
                lines[:, :, 0] *= 1 - is_on / 2
                lines[:, :, -1] *= is_on / 2
        return torch.from_numpy(lowpass), bands, None


def _with_rest(parts):
    """The kernels take an estimate and the rest of the data. Where there is none, it is zero."""
    return parts if len(parts) == 2 else (parts[0], torch.zeros_like(parts[0]))


def band_features(parts, precisions):
    """Return the logarithms of the energies in the parts' bands."""
    _, crops, rows, columns, _ = parts[0].shape
    features = torch.empty(crops, rows - 1, columns - 1, 2 * BANDS)
    _call("band_features", features.shape, parts[0], parts[-1], precisions, features)
    return features[..., : len(parts) * BANDS]


class BandChange(torch.autograd.Function):
    """What more to take from an estimate's bands, with these gains."""

    @staticmethod
    def forward(ctx, gains, parts, precisions):
        (estimate, rest), ctx.count = _with_rest(parts), gains.shape[3]
        if len(parts) == 1:
            gains = torch.nn.functional.pad(gains, (0, BANDS))
        ctx.shape, ctx.given, change = gains.shape, (estimate, rest, precisions), rest.clone()
        _call("band_change", gains.shape, estimate, change, precisions, gains)
        return change

    @staticmethod
    def backward(ctx, given):
        gradient = torch.empty(ctx.shape)
        _call("gains_gradient", ctx.shape, *ctx.given, given.contiguous(), gradient)
        return gradient[..., : ctx.count], None, None
