"""Choosing whether a rule should run on a signal less its periodic part, or on the signal itself.

The first is far better for tones and short periods. But the periodic part of steps or sharp pulses
is a Fourier series cut short, and rings.
"""

from collections.abc import Callable

import numpy as np

from framelets._arrays import Array, constant, namespace, take
from framelets.restore.periodic.arrays import unit_of
from framelets.restore.periodic.peaks import lattice_of, periodic_part

Shrink = Callable[[list[Array]], list[Array]]

_STRETCH, _STRETCHES = 4096, 2  # A longer signal is judged by these.
_SIGN_RUN = 2  # Longer runs keep more of the noise's spectrum, but also its notches at the peaks.
_PROBE_SIZE = 0.2  # Over the noise.


def gains_by_lattice(components: list[Array], shrink: Shrink) -> list[Array]:
    """Tell for each of the stacks (frame, sample) in which frames (frame, 1) the first is better.

    This is Stein's unbiased estimate of the risk, with the divergence from a probe (Ramani, Blu
    and Unser, 2008). The probe is the residual with random signs, which has the noise's level and
    some of its colour.
    """
    xp, frames = namespace(components[0]), components[0].shape[0]
    samples = list(map(_stretches, components))
    firsts, seconds = _both_ways(samples, shrink)
    length = samples[0].shape[1]
    signs = np.random.default_rng(0).choice([-1.0, 1.0], length).repeat(_SIGN_RUN)[:length]
    probes = [(x - own) * constant(signs, x) for x, own in zip(samples, firsts, strict=True)]
    probed = [x + _PROBE_SIZE * probe for x, probe in zip(samples, probes, strict=True)]
    choices = []
    for x, probe, first, second, moved_first, moved_second in zip(
        samples, probes, firsts, seconds, *_both_ways(probed, shrink), strict=True
    ):
        response = ((moved_first - first) - (moved_second - second)) / _PROBE_SIZE
        terms = [xp.reshape(a, (frames, -1)) for a in (x - first, x - second, probe, response)]
        unit = unit_of(terms[0])
        of_first, of_second, probe, response = (each / unit for each in terms)
        excess = of_first**2 - of_second**2 + 2 * probe * response
        choices.append(xp.sum(excess, axis=1, keepdims=True) < 0)
    return choices


def _stretches(x: Array) -> Array:
    """Return evenly spread stretches of (frame, sample), as further frames."""
    if (length := x.shape[1]) <= _STRETCH * _STRETCHES:
        return x
    starts = (2 * np.arange(_STRETCHES) + 1) * length // (2 * _STRETCHES) - _STRETCH // 2
    samples = take(x, np.add.outer(starts, np.arange(_STRETCH)).ravel(), 1)
    return namespace(x).reshape(samples, (-1, _STRETCH))


def _both_ways(components: list[Array], shrink: Shrink) -> tuple[list[Array], list[Array]]:
    """Return the results around the periodic part, and the plain ones with their peaks back."""
    lattices = list(map(lattice_of, components))
    remainders = shrink([x - own for x, own in zip(components, lattices, strict=True)])
    plain = zip(components, shrink(components), strict=True)
    firsts = [remainder + own for remainder, own in zip(remainders, lattices, strict=True)]
    return firsts, [own + periodic_part(x - own) for x, own in plain]
