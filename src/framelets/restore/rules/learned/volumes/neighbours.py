"""The slices round a slice, laid over it, and how well each of their blocks fits."""

from typing import NamedTuple

from framelets._arrays import Array, constant, contiguous, namespace, take
from framelets.restore.rules.learned.volumes.motion import (
    Compared,
    Flow,
    Tracker,
    blocks_of,
    compared,
    still,
)

REACH = 4
LAGS = [sign * lag for lag in range(1, REACH + 1) for sign in (1, -1)]
_LEAST, _MOST = 0.01, 1e3  # Of an energy whose logarithm is read.


class Neighbours(NamedTuple):
    """For each of `LAGS`, blocks of the estimate and of the rest of the data, less the slice's own.

    The last axis of `odds` counts the lags. They are 0 past the stack's ends, and fall as the
    estimates differ, so that data that differs more than any in training comes to no harm.
    """

    changes: list[Array]
    rests: list[Array]
    odds: Array
    features: Array


def _logarithm(energy: Array) -> Array:
    xp = namespace(energy)
    return xp.log(xp.clip(energy, 0.0, _MOST) + _LEAST) / 2 + 1


def _bounded(x: Array) -> Array:
    return namespace(x).clip(x, -4.0, 4.0)


def neighbours_of(estimate: Array, rest: Array, onward: Flow, own: Array) -> Neighbours:
    """Follow the blocks of the slices `own`, given the flow from each slice to the next."""
    xp, depth, tracker = namespace(estimate), estimate.shape[0], Tracker(estimate, own)
    flows, own_rest = {0: still(estimate[: len(own), ...])}, blocks_of(rest, own)
    changes, rests, odds = list[Compared](), [], []
    features = [_logarithm(tracker.steepness), _bounded(own_rest.energy - 1)]
    for lag in LAGS:
        sign, others = 1 if lag > 0 else -1, (own + lag).clip(0, depth - 1)
        steps = (take(each, (others - (lag > 0)).clip(0, depth - 2), 0) for each in onward)
        guess = Flow(*(a + sign * b for a, b in zip(flows[lag - sign], steps, strict=True)))
        flows[lag] = flow = tracker.refined(others, guess)
        opposite = [changes[-1].changes] if lag < 0 else []
        changes.append(new := compared(estimate, others, flow, tracker.blocks, *opposite))
        other = compared(rest, others, flow, own_rest.changes, new.changes, own_rest.changes)
        found = [
            _logarithm(new.energy),
            _logarithm(new.energy - new.mean**2),
            _bounded(4 * other.products[0]),
            _bounded(other.energy / 2 - 1),
            _bounded(2 * (other.products[1] + own_rest.energy)),
            xp.ones_like(new.energy),
        ]
        if opposite:  # A steady change cancels between the two sides.
            found.append(_logarithm(new.energy + changes[-2].energy + 2 * new.products[0]))
        found.append(1 / (1 + new.energy / 4))
        if not (exists := others == own + lag).all():
            found = [constant(exists, estimate)[:, None, None] * each for each in found]
        odds.append(found.pop())
        rests.append(other.changes)
        features += found
    features += [_logarithm(flows[lag].down ** 2 + flows[lag].across ** 2) for lag in LAGS[:2]]
    return Neighbours(
        [each.changes for each in changes], rests, _along_last(odds), _along_last(features)
    )


def _along_last(arrays: list[Array]) -> Array:
    """Stack along a last axis. NumPy is faster at one transposition than at many strided copies."""
    xp = namespace(arrays[0])
    return contiguous(xp.permute_dims(xp.stack(arrays, axis=2), (0, 1, 3, 2)))
