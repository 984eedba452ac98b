"""Hilbert pairs of r-band banks: how far two banks are from one, and the delay that starts it."""

import functools
import math

import numpy as np

from framelets._arrays import Array
from framelets.filters.bandlimited import Phase
from framelets.filters.bank import FilterBank, moved
from framelets.filters.fir import Filter
from framelets.filters.properties.spectral import length_of

Pair = tuple[FilterBank, FilterBank]

_NEGLIGIBLE_TAP = 1e-15


def second_tree_phase(channel: int, bands: int) -> Phase:
    """Return Bayram and Selesnick's (11) and (12) for any r, wherever the filters pass anything."""
    return Phase(-0.5, hilbert=1) if channel else Phase((bands - 1) / 2)


def _agreement(pair: Pair) -> Array:
    """Correlate each atom of the second tree with its ideal, at each delay around a circle."""
    bands, filters = pair[0].dilation, [h for bank in pair for h in bank.analysis]
    reach = max((abs(h.start) for h in filters if isinstance(h, Filter)), default=0)
    count = bands * max(256, 8 * (reach + length_of(filters)) // bands)
    first, second = (np.array([h.sampled(count).conj() for h in bank.analysis]) for bank in pair)
    ideal = first * [second_tree_phase(k, bands).sampled(count) for k in range(bands)]
    energies = np.mean(abs(first) ** 2 + abs(second) ** 2, axis=1, keepdims=True) / 2
    return np.asarray(np.fft.ifft(ideal * second.conj()).real / energies)


@functools.lru_cache(maxsize=16)
def lined_up(pair: Pair) -> tuple[Pair, float]:
    """Move and negate the second tree's channels to fit the first, and return the worst leak too.

    Wavelets stay a Hilbert pair if a whole bank is delayed, or a channel by whole positions.
    """
    agreement, bands = _agreement(pair), pair[0].dilation
    count = agreement.shape[1]
    options = abs(agreement).reshape(bands, -1, bands)
    shift = int(options.max(axis=1).sum(axis=0).argmax())
    delays = (bands * options[:, :, shift].argmax(axis=1) + shift + count // 2) % count - count // 2
    best = agreement[range(bands), delays]
    second = moved(pair[1], delays.tolist())
    analysis, synthesis = (
        [h.scaled(-1) if sign < 0 else h for h, sign in zip(side, best, strict=True)]
        for side in (second.analysis, second.synthesis)
    )
    leak = float(1 - abs(best).min()) / 2
    return (pair[0], FilterBank(analysis, synthesis, name=pair[1].name)), leak


@functools.cache
def half_sample_delay(bands: int) -> Filter:
    """Return an FIR all-pass filter that delays all but the top of so many bands by half a sample.

    Its phase is a short sine series, so its taps fall faster than any exponential, and it is
    unitary to rounding once they are cut off.
    """
    harmonics = np.arange(1, math.ceil(0.75 * bands) + 1)
    passed = np.linspace(0, np.pi * (1 - 0.75 / bands), 16 * bands)
    weights = np.linalg.lstsq(np.sin(np.outer(passed, harmonics)), passed / 2)[0]
    count = 64 * len(harmonics)
    phase = np.sin(np.outer(2 * np.pi * np.fft.fftfreq(count), harmonics)) @ weights
    taps = np.fft.fftshift(np.fft.ifft(np.exp(-1j * phase)).real)
    return Filter(np.where(abs(taps) > _NEGLIGIBLE_TAP, taps, 0), -count // 2)
