"""The learned prior for Richardson–Lucy: a U-Net that weighs its iterates, place by place.

Every image here is (slice, row, column), and holds the light above the background.
"""

import math
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.engine import buffers, threads
from framelets.engine.blocks import cuts
from framelets.restore.deconvolution.blur import core_widths, haze_share
from framelets.restore.rules.learned.layers import pointwise, residual_block, shift_block
from framelets.restore.rules.learned.unet import UNet

NETWORKS = {2: "photons", 3: "photon_volume"}  # By the number of dimensions.
FEATURES, TERMS, CONDITIONS = 11, 9, 8

_FAINT = 0.2  # In sigmas. Light is compared with this added, so that darkness has no contrast.
_BLOCK_SIZE = 1 << 16
_SIGN_BIT = np.uint32(1 << 31)
# The early change and the start's detail are small beside the noise of the later iterates.
_TERM_SCALES = (3, 1, 1, 1, 4, 1, 2, 1)


class Iterates(NamedTuple):
    """What one round of Richardson–Lucy gives the network.

    Attributes
    ----------
    start, early, halfway, end
        The estimate at four points of the round. Each is sharper and noisier than the last.
    blurred
        The end, blurred.
    sigmas
        The noise of the data.
    rates
        One over the share of each point's light that is observed.
    """

    start: Array
    early: Array
    halfway: Array
    end: Array
    blurred: Array
    sigmas: Array
    rates: Array


def conditions(psf: Array, steps: int, is_first: bool) -> Array:
    """Return the vector that the network is conditioned on, for a PSF with its slices first."""
    widths = np.log(core_widths(psf)[::-1]).clip(-1, 2.5)
    norm = math.log(max(float(np.linalg.norm(psf)), 1e-3))
    others = norm / 2 + 1, 2 * haze_share(psf), math.log(steps / 14), is_first, 1
    return np.array([*widths, 0][:3] + list(others), np.float32)


def network_inputs(iterates: Iterates, psf_norm: float, is_volume: bool) -> tuple[Array, Array]:
    """Return the features (feature, *image) and the terms (term, *image) of the correction.

    The terms are differences between iterates and between neighbours, and last the noise that
    those are measured by. Rows and slices at the ends take themselves for their neighbours.
    """
    start, early, halfway, end, blurred, sigmas, rates = iterates
    smooth, smooth_start, faint = _smoothed(halfway), _smoothed(start), _FAINT * sigmas
    terms = np.empty((TERMS, *start.shape), start.dtype)
    np.subtract(early, start, out=terms[0])
    np.subtract(halfway, early, out=terms[1])
    np.subtract(end, halfway, out=terms[2])
    np.subtract(halfway, smooth, out=terms[3])
    np.subtract(start, smooth_start, out=terms[4])
    if is_volume:
        terms[5, 0] = terms[6, -1] = terms[7, 0] = 0
        np.subtract(halfway[:-1], halfway[1:], out=terms[5, 1:])
        np.negative(terms[5, 1:], out=terms[6, :-1])
        np.subtract(start[:-1], start[1:], out=terms[7, 1:])
        terms[7, :-1] -= terms[7, 1:]
    else:
        np.subtract(smooth, _smoothed(_smoothed(smooth)), out=terms[5])
        np.subtract(smooth_start, _smoothed(_smoothed(smooth_start)), out=terms[6])
        np.subtract(end, _smoothed(end), out=terms[7])
    # A step multiplies, so it adds more noise where the light is more concentrated.
    blurred = np.maximum(blurred, 0) + faint
    np.multiply(np.sqrt((smooth + faint) / blurred * psf_norm), sigmas, out=terms[8])

    features = np.empty((FEATURES, *start.shape), start.dtype)
    for term, scale, feature in zip(terms, _TERM_SCALES, features, strict=False):
        _compress(term / terms[8] * scale, feature)
    features[8] = np.log((start + faint) / sigmas) / 2
    features[9] = np.log(blurred / sigmas) / 2
    features[10] = np.log(rates)
    return features, terms


def _smoothed(x: Array) -> Array:
    """Filter the rows and the columns by (1, 2, 1) / 4."""
    wide = np.pad(x, ((0, 0), (1, 1), (1, 1)), "edge")
    wide = wide[:, 1:] + wide[:, :-1]
    wide = wide[:, 1:] + wide[:, :-1]
    wide = wide[:, :, 1:] + wide[:, :, :-1]
    return np.asarray((wide[:, :, 1:] + wide[:, :, :-1]) / 16)


def _compress(x: Array, out: Array) -> None:
    """Grow as a logarithm of either sign, so that a star of any brightness stays in range."""
    np.abs(x, out=out)
    out += 1
    np.log(out, out=out)
    out.view(np.uint32)[...] |= x.view(np.uint32) & _SIGN_BIT  # np.copysign is far slower.


def refine(iterates: Iterates, psf: Array, vector: Array, workers: int) -> Array:
    """Return the network's estimate: the start, plus a gated, weighted sum of the terms."""
    is_volume, (slices, rows, columns) = psf.ndim == 3, iterates.start.shape
    network, norm = UNet(NETWORKS[psf.ndim], vector, workers), float(np.linalg.norm(psf))
    cells = slices, (rows + 1) // 2, (columns + 1) // 2
    inputs = buffers.empty((*cells, FEATURES, 2, 2), np.dtype(np.float32))
    terms = buffers.empty((TERMS, slices, rows, columns), inputs.dtype)
    # Blocks of rows span all the slices, and overlap by the reach of the smoothing.
    blocks = cuts(rows, max(_BLOCK_SIZE // (slices * columns), 16), 2)

    def read(block: slice) -> None:
        first, count = max(block.start - 3, 0), block.stop - block.start
        near = Iterates(*(each[:, first : block.stop + 3] for each in iterates))
        core = slice(block.start - first, block.start - first + count)
        features, terms[:, :, block] = (
            x[:, :, core] for x in network_inputs(near, norm, is_volume)
        )
        if count % 2 or columns % 2:
            features = np.pad(features, ((0, 0), (0, 0), (0, count % 2), (0, columns % 2)))
        pairs = _as_pairs(features).reshape(FEATURES, slices, -1, 2, cells[2])
        _as_pairs(inputs)[:, _halved(block), ..., 0] = pairs.transpose(1, 2, 4, 0, 3)

    threads.run(read, blocks, workers)
    bias = network.noise_bias("noise0")
    features = pointwise(inputs.reshape(*cells, -1), network.layer("stem"), bias, workers)
    block = shift_block if is_volume else residual_block
    features = network.encode_decode(features, lambda level, x: x, block)[0]
    result = np.empty_like(iterates.start)

    def write(block: slice) -> None:
        outputs = pointwise(features[:, _halved(block)], network.layer("head"), np.zeros(1), 1)
        pairs = _as_pairs(outputs).reshape(slices, -1, cells[2], TERMS + 1, 2)
        weights = np.ascontiguousarray(pairs.transpose(3, 0, 1, 4, 2)).view(np.float32)
        weights = weights.reshape(TERMS + 1, slices, -1, 2 * cells[2])
        weights = weights[:, :, : block.stop - block.start, :columns]
        change = np.einsum("k...,k...->...", weights[:TERMS], terms[:, :, block])
        change /= 1 + np.exp(-weights[TERMS].clip(-40, 40))
        np.maximum(iterates.start[:, block] + change, 0, out=result[:, block])

    threads.run(write, blocks, workers)
    return result


def _as_pairs(x: Array) -> Array:
    """View each two samples of a row as one item, which is far faster to move."""
    return x.view(np.uint64)


def _halved(rows: slice) -> slice:
    return slice(rows.start // 2, (rows.stop + 1) // 2)
