"""Motion compensation: aligning the neighbouring slices with a slice, and scoring each match."""

from typing import NamedTuple

from framelets._arrays import Array, constant, contiguous, namespace, take
from framelets.restore.rules.learned.volumes.optical_flow import (
    BlockDifferences,
    Flow,
    LucasKanade,
    blocks_of,
    compare_blocks,
    zero_flow,
)

MAX_LAG = 4
LAGS = [sign * lag for lag in range(1, MAX_LAG + 1) for sign in (1, -1)]
_MIN_ENERGY, _MAX_ENERGY = 0.01, 1e3  # Of an energy whose logarithm is read.


class Neighbours(NamedTuple):
    """The aligned neighbours of some slices, on blocks of 4 × 4 pixels.

    Attributes
    ----------
    differences, residuals
        For each of `LAGS`, the neighbour's pilot and residual less the slice's own, as blocks.
    priors
        (slice, row, column, lag): a factor on each neighbour's weight. It is 0 past the ends of the
        stack, and falls as the pilots differ, so that unrelated slices come to no harm.
    features
        (slice, row, column, feature): the input of the matching network.
    """

    differences: list[Array]
    residuals: list[Array]
    priors: Array
    features: Array


def _log_energy(energy: Array) -> Array:
    xp = namespace(energy)
    return xp.log(xp.clip(energy, 0.0, _MAX_ENERGY) + _MIN_ENERGY) / 2 + 1


def _clipped(x: Array) -> Array:
    return namespace(x).clip(x, -4.0, 4.0)


def align_neighbours(pilot: Array, residual: Array, flow_to_next: Flow, own: Array) -> Neighbours:
    """Align the neighbours of the slices `own`, by chaining the flow and refining it.

    `pilot` and `residual` are (slice, row, column), in units of the noise.
    """
    xp, depth, tracker = namespace(pilot), pilot.shape[0], LucasKanade(pilot, own)
    flows, own_residual = {0: zero_flow(pilot[: len(own), ...])}, blocks_of(residual, own)
    differences, residuals, priors = list[BlockDifferences](), [], []
    features = [_log_energy(tracker.gradient_energy), _clipped(own_residual.energy - 1)]
    for lag in LAGS:
        sign, others = 1 if lag > 0 else -1, (own + lag).clip(0, depth - 1)
        steps = (take(each, (others - (lag > 0)).clip(0, depth - 2), 0) for each in flow_to_next)
        guess = Flow(*(a + sign * b for a, b in zip(flows[lag - sign], steps, strict=True)))
        flows[lag] = flow = tracker.refine(others, guess)
        opposite = [differences[-1].differences] if lag < 0 else []
        differences.append(new := compare_blocks(pilot, others, flow, tracker.blocks, *opposite))
        other = compare_blocks(
            residual,
            others,
            flow,
            own_residual.differences,
            new.differences,
            own_residual.differences,
        )
        found = [
            _log_energy(new.energy),
            _log_energy(new.energy - new.mean**2),
            _clipped(4 * other.products[0]),
            _clipped(other.energy / 2 - 1),
            _clipped(2 * (other.products[1] + own_residual.energy)),
            xp.ones_like(new.energy),
        ]
        if opposite:  # A steady change cancels between the two sides.
            found.append(_log_energy(new.energy + differences[-2].energy + 2 * new.products[0]))
        found.append(1 / (1 + new.energy / 4))
        if not (exists := others == own + lag).all():
            found = [constant(exists, pilot)[:, None, None] * each for each in found]
        priors.append(found.pop())
        residuals.append(other.differences)
        features += found
    features += [_log_energy(flows[lag].down ** 2 + flows[lag].across ** 2) for lag in LAGS[:2]]
    return Neighbours(
        [each.differences for each in differences],
        residuals,
        _along_last(priors),
        _along_last(features),
    )


def _along_last(arrays: list[Array]) -> Array:
    """Stack along a last axis. NumPy is faster at one transposition than at many strided copies."""
    xp = namespace(arrays[0])
    return contiguous(xp.permute_dims(xp.stack(arrays, axis=2), (0, 1, 3, 2)))
