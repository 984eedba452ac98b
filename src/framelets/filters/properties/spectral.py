"""Properties of a bank that follow from its frequency responses."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from framelets._arrays import Array
from framelets.filters.base import AnyFilter
from framelets.filters.fir import Filter

Filters = Sequence[AnyFilter]

MAX_STRIDE = 512
_BAND_LIMITED_LENGTH = 32

_BATCH_ENTRIES = 1 << 16  # Of the matrices that are decomposed at once.


def length_of(filters: Filters) -> int:
    """Return the most taps of any filter, or about as many as matter."""
    return max(len(h.taps) if isinstance(h, Filter) else _BAND_LIMITED_LENGTH for h in filters)


def multilevel(filters: Filters, dilation: int, levels: int) -> Iterator[tuple[AnyFilter, int]]:
    """Yield the filter and stride of each band of the multilevel transform, the low-pass last."""
    lowpass: AnyFilter = Filter([1.0])
    for level in range(levels):
        stride = dilation**level
        yield from ((lowpass.then(h.upsampled(stride)), stride * dilation) for h in filters[1:])
        lowpass = lowpass.then(filters[0].upsampled(stride))
    yield lowpass, dilation**levels


def reconstruction_error(analysis: Filters, synthesis: Filters, dilation: int) -> float:
    """Return the norm of synthesis after analysis, less the identity."""
    count = max(256, 8 * length_of([*analysis, *synthesis]) // dilation)
    h, g = (
        np.array([each.sampled(count * dilation) for each in side]).reshape(-1, dilation, count).T
        for side in (analysis, synthesis)
    )
    product = g @ h.transpose(0, 2, 1) / dilation
    return float(np.linalg.norm(product - np.eye(dilation), 2, axis=(1, 2)).max())


def frame_bounds(filters: Filters, dilation: int, levels: int) -> tuple[float, float]:
    """Return the extreme eigenvalues of the frame operator, which couples only aliases."""
    size = dilation**levels
    count = max(32, 4096 // size, 8 * (length_of(filters) // dilation))
    bands = list(multilevel(filters, dilation, levels))
    responses = np.array([h.sampled(size * count) for h, _ in bands]).reshape(-1, size, count).T
    strides, gaps = np.array([stride for _, stride in bands]), np.subtract.outer(*[range(size)] * 2)

    def eigenvalues(at: Array) -> Array:
        """From responses (frequency, alias, band) to (frequency, alias)."""
        operator: Array = np.zeros((len(at), size, size), at.dtype)
        for stride in set(strides):
            own = np.ascontiguousarray(at[..., strides == stride])
            operator += (gaps % (size // stride) == 0) * (own @ own.conj().mT) / stride
        return np.asarray(np.linalg.eigvalsh(operator))

    step = max(_BATCH_ENTRIES // size**2, 1)
    values = np.concat([eigenvalues(responses[k : k + step]) for k in range(0, count, step)])
    return max(float(np.min(values)), 0.0), float(np.max(values))


def coding_gain(
    analysis: Filters, synthesis: Filters, dilation: int, rho: float, levels: int
) -> float:
    """Return Katto and Yasuda's gain in dB, for an AR(1) source."""
    memory = math.ceil(40 / (1 - abs(rho)))
    count = (
        1
        << (memory + 4 * length_of([*analysis, *synthesis]) * dilation ** (levels - 1)).bit_length()
    )
    spectrum = (1 - rho**2) / (1 + rho**2 - 2 * rho * np.cos(2 * np.pi * np.fft.fftfreq(count)))
    sides = (multilevel(side, dilation, levels) for side in (analysis, synthesis))
    return -10 * math.fsum(
        math.log10(
            np.mean(spectrum * abs(h.sampled(count)) ** 2) * np.mean(abs(g.sampled(count)) ** 2)
        )
        / stride
        for (h, stride), (g, _) in zip(*sides, strict=True)
    )


def leak(response: Array) -> float:
    """Return the share of energy on the weaker side of ω = 0, from an FFT grid of even length."""
    power, half = abs(response) ** 2, len(response) // 2
    negative = (power[half + 1 :].sum() + (power[0] + power[half]) / 2) / power.sum()
    return float(min(negative, 1 - negative))


def cascade(filters: Filters, dilation: int, iterations: int) -> tuple[Array, Array]:
    """Return times, and the scaling function and wavelets there."""
    stride = dilation**iterations
    *_, (lowpass, _) = multilevel(filters[:1], dilation, iterations - 1)
    atoms = [lowpass.then(h.upsampled(stride // dilation)) for h in filters]
    finite = [atom for atom in atoms if isinstance(atom, Filter)]
    if len(finite) == len(atoms):
        indices = np.arange(min(atom.start for atom in finite), max(atom.stop for atom in finite))
        count = len(indices)
    else:
        indices, count = np.arange(-6 * stride, 6 * stride + 1), 64 * stride
    values = np.array([np.fft.ifft(atom.sampled(count))[indices % count] for atom in atoms])
    # A tap stands for a copy of the scaling function, so it belongs at that copy's centre.
    first = filters[0]
    centre = first.centre / (dilation - 1) if isinstance(first, Filter) else 0
    return (indices + centre) / stride, np.real_if_close(values * math.sqrt(stride), 1e6)
