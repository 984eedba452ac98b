"""Running a rule on data with periodic structure.

A rule sees a few periods at a time, and so can take a faint lattice for noise. A long window sees
hundreds, but it smears defects. Each makes up for the other.
"""

import math

import numpy as np

from framelets._arrays import Array, namespace, readable
from framelets.engine import progress
from framelets.restore.periodic.arrays import box_mean, tiny, unit_of
from framelets.restore.periodic.choice import Shrink, gains_by_lattice
from framelets.restore.periodic.peaks import lattice_of, periodic_part

# Between these z-scores, a local departure from the periodic part comes to be believed.
_DEFECT_SCORES = (3, 4.5)
_MIN_SINE = 0.01  # It keeps a period under about 300 samples.
_SURROUNDINGS = 3  # Their radius, in periods.


def denoise_periodic(components: list[Array], shrink: Shrink, period: float) -> list[Array]:
    """Denoise stacks (frame, *space) by `shrink`, and keep their spectral peaks and defects.

    `period` is the structure's typical one, in samples.
    """
    if components[0].ndim == 2:
        return _denoise_signals(components, shrink, period)
    lattices = list(map(lattice_of, components))
    with progress.part(0.5):
        remainders = shrink([x - own for x, own in zip(components, lattices, strict=True)])
    with progress.part(0.5):
        plain = shrink(components)
    results = []
    for x, lattice, remainder, own in zip(components, lattices, remainders, plain, strict=True):
        if own is x:  # It has no noise.
            results.append(x)
            continue
        # Taking the lattice out first is best where it is perfect. Giving its peaks back to the
        # plain result is best at grain boundaries, and there the two differ more than elsewhere.
        first, after = remainder + lattice, own + periodic_part(x - own)
        result = first + _unusual_part(after - first, period)
        results.append(result + _defects(x - result, lattice, period))
    return results


def _denoise_signals(components: list[Array], shrink: Shrink, period: float) -> list[Array]:
    """Take one way for each signal. Mixing them, as for images, would leave steps ringing."""
    xp = namespace(components[0])
    with progress.part(0.3):
        choices = gains_by_lattice(components, shrink)
    lattices = [
        xp.where(choice, lattice_of(x), xp.zeros_like(x)) if _may_hold(choice) else xp.zeros_like(x)
        for x, choice in zip(components, choices, strict=True)
    ]
    remainders = [x - own for x, own in zip(components, lattices, strict=True)]
    with progress.part(0.7):
        shrunk = shrink(remainders)
    results = []
    for x, choice, lattice, remainder, own in zip(
        components, choices, lattices, remainders, shrunk, strict=True
    ):
        if own is remainder:  # It has no noise.
            results.append(x)
            continue
        result, residual = own + lattice, remainder - own
        if _may_hold(choice):
            result = xp.where(choice, result + _defects(residual, lattice, period), result)
        if _may_hold(~choice):
            result = xp.where(choice, result, result + periodic_part(residual))
        results.append(result)
    return results


def _may_hold(conditions: Array) -> bool:
    """Tell whether any is true, or they cannot be read yet."""
    values = readable(conditions)
    return values is None or bool(values.any())


def typical_period(frames: Array) -> float:
    """Return that of the periodic part of NumPy's (frame, *space), in samples, by its slopes."""
    lattice = periodic_part(frames / unit_of(frames))
    steps = sum(np.mean(np.diff(lattice, axis=axis) ** 2) for axis in range(1, lattice.ndim))
    # The step of a wave is 2 sin(π / period) times as large as the wave.
    sine = math.sqrt(steps / (np.mean(lattice**2) + tiny(lattice))) / 2
    return math.pi / math.asin(min(max(sine, _MIN_SINE), 1))


def _local_mean(x: Array, radius: float) -> Array:
    radii = [min(max(round(radius), 1), side) for side in x.shape[1:]]
    return box_mean(x, radii, "symmetric")


def _smooth(x: Array, radius: float) -> Array:
    return _local_mean(_local_mean(x, radius), radius)


def _unusual_part(x: Array, period: float) -> Array:
    """Apply a local Wiener filter, for noise as strong as `x` is in the wider surroundings."""
    xp = namespace(x)
    energy = xp.clip(_smooth((x / unit_of(x)) ** 2, 2 * period / 3), tiny(x), None)
    usual = _local_mean(xp.sqrt(energy), 2 * _SURROUNDINGS * period) ** 2
    return x * xp.clip(1 - usual / energy, 0.0, None)


def _defects(residual: Array, lattice: Array, period: float) -> Array:
    """Return the part of a residual that is a fault in the lattice, and no noise.

    Where an atom is missing, `lattice` has one all the same, and the rule takes back only a part
    of it. The rest shows as a residual that is locally like the lattice. So the residual is fitted
    over about one period, as in the guided filter of He, Sun and Tang (ECCV 2010), and the fit is
    kept where noise does not explain it.
    """
    xp, unit, radius = namespace(residual), unit_of(residual), period / 3
    residual, lattice = residual / unit, lattice / unit_of(lattice)

    def squared_score(x: Array) -> Array:
        return xp.divide(x**2, xp.clip(_local_mean(x**2, _SURROUNDINGS * period), tiny(x), None))

    mean, level = _smooth(residual, radius), _smooth(lattice, radius)
    covariance = _smooth(residual * lattice, radius) - mean * level
    variance = xp.clip(_smooth(lattice**2, radius) - level**2, 0.0, None) + 1e-4
    scores = squared_score(mean) + squared_score(covariance / xp.sqrt(variance))
    low, high = (each**2 for each in _DEFECT_SCORES)
    # The score is high only at a defect's centre, so it is spread over the fit's window.
    belief = 3 * _local_mean(xp.clip((scores - low) / (high - low), 0.0, 1.0), radius)
    fit = mean + covariance / variance * (lattice - level)
    return xp.multiply(unit * xp.clip(belief, 0.0, 1.0), fit)
