"""Finding the starts of filters that were given as bare taps."""

import numpy as np

from framelets._arrays import Array
from framelets.filters.fir import Filter


def aligned(
    analysis: list[Filter], synthesis: list[Filter], dilation: int
) -> tuple[list[Filter], list[Filter]]:
    """Delay the filters so that they come as near as they can to reconstructing."""
    if len(analysis) > dilation:
        return _aligned_frame(analysis, synthesis, dilation)
    placed: list[tuple[Filter, Filter]] = []
    for h, g in zip(analysis, synthesis, strict=True):
        h = h.delayed(-round(h.centre))
        # (4.6) fixes the synthesis filter's place once the analysis filter has one.
        product = np.convolve(h.taps, g.taps)
        peak = int(np.argmin(_phase_energies(product, dilation) - 2 * product.real))
        g = g.delayed(-peak - h.start - g.start)
        pairs = [(h.delayed(-shift), g.delayed(shift)) for shift in range(dilation)]
        placed.append(
            min(
                pairs,
                key=lambda pair: sum(
                    _crosstalk(pair[0], other[1], dilation)
                    + _crosstalk(other[0], pair[1], dilation)
                    for other in placed
                ),
            )
        )
    return [h for h, _ in placed], [g for _, g in placed]


def _phase_energies(taps: Array, dilation: int) -> Array:
    """Return, for each tap, the energy of all taps a multiple of `dilation` away."""
    phases = np.arange(len(taps)) % dilation
    return np.asarray(np.bincount(phases, abs(taps) ** 2)[phases])


def _crosstalk(h: Filter, g: Filter, dilation: int) -> float:
    product = np.convolve(h.taps, g.taps)
    return float(np.sum(abs(product[-(h.start + g.start) % dilation :: dilation]) ** 2))


def _aligned_frame(
    analysis: list[Filter], synthesis: list[Filter], dilation: int
) -> tuple[list[Filter], list[Filter]]:
    """Line a redundant bank up by its filters' first taps or middles, whichever aliases less."""

    def aliasing(sides: tuple[list[Filter], list[Filter]]) -> float:
        omega = np.linspace(0, 2 * np.pi, 61)
        terms = (
            h.response(omega + 2 * np.pi / dilation) * g.response(omega)
            for h, g in zip(*sides, strict=True)
        )
        return float(np.max(np.abs(sum(terms))))

    options = []
    for placed in (analysis, [h.delayed(-(h.start + h.stop - 1) // 2) for h in analysis]):
        sums = (
            h.start + h.stop + g.start + g.stop - 2 for h, g in zip(placed, synthesis, strict=True)
        )
        options.append(
            (placed, [g.delayed(-total // 2) for g, total in zip(synthesis, sums, strict=True)])
        )
    return min(options, key=aliasing)
