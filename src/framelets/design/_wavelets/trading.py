"""Shortening symmetric synthesis wavelets, at the cost of longer analysis ones.

Each step adds wavelets so that their outer taps cancel. The banks on the way lie between the
shortest completions of the two sides. From them the lattice finds good banks whose sides have
similar lengths.
"""

from collections.abc import Iterator

from flint import fmpq, fmpq_mat

from framelets.design._laurent import Laurent
from framelets.design._matrices import with_even_norms
from framelets.design._wavelets.lattice import aligned, turned
from framelets.design._wavelets.lifting import Wavelets, longest


def traded(wavelets: Wavelets, bands: int) -> Iterator[Wavelets]:
    """Yield banks whose longest synthesis wavelets are cut back, as the analysis ones grow."""
    while True:
        wavelets = aligned(wavelets, bands)
        order = sorted(range(len(wavelets)), key=lambda k: len(wavelets[k][1]))
        for top in (k for k in order if len(wavelets[k][1]) == longest(wavelets)[1]):
            if shorter := _cut_back(wavelets, order[: order.index(top) + 1], bands):
                yield (wavelets := [with_even_norms(*each) for each in shorter])
                break
        else:
            return


def _cut_back(wavelets: Wavelets, channels: list[int], bands: int) -> Wavelets | None:
    """Cancel the outer taps of the last channel's synthesis wavelet by the others', if possible."""
    h, g = map(list, zip(*wavelets, strict=True))
    edge = g[channels[-1]]
    moves = {k: bands * ((edge.stop - g[k].stop) // bands) for k in channels}
    gaps = {k: g[k].twice_centre + 2 * by - edge.twice_centre for k, by in moves.items()}
    channels = [k for k in channels if gaps[k] >= 0]  # Or the mirror image would stick out.
    ends = fmpq_mat([[g[k][edge.stop - 1 - n - moves[k]] for k in channels] for n in range(bands)])
    kernel, nullity = ends.numer_denom()[0].nullspace()
    vector = next((row for row in kernel.transpose().tolist()[:nullity] if row[-1]), None)
    if vector is None:
        return None
    weights = {k: weight for k, weight in zip(channels, vector, strict=True) if weight}
    targets = {g[k].symmetry: k for k in weights if not gaps[k]}
    for k in targets.values():
        h[k], g[k] = h[k] * fmpq(1, weights[k]), g[k] * fmpq(weights[k])
    # The sums of each symmetry have opposite ends, which the turn then cancels.
    for k in weights.keys() - targets.values():
        i = targets[edge.symmetry if gaps[k] else g[k].symmetry]
        step = Laurent([fmpq(weights[k])], moves[k])
        if gaps[k]:
            step += step.mirrored(2 * moves[k] - gaps[k]) * (edge.symmetry * g[k].symmetry)
        g[i], h[k] = g[i] + g[k] * step, h[k] - h[i] * step
    pairs = [(targets[1], targets[-1])] if len(targets) == 2 else []
    return turned(list(zip(h, g, strict=True)), pairs, bands)
