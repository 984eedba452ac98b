"""Simulated colour cameras, from the photons on a mosaic to the picture's file."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special, stats

from framelets._arrays import Array
from framelets.restore.noise.trained.network import NoiseClass
from training.randomness import Rng, log_uniform
from training.sensors.processing import (
    Process,
    Simulation,
    normal,
    random_resampling,
    random_saving,
)
from training.synthetic.fields import gaussian_blur, single

_LUMA = single([0.299, 0.587, 0.114])


def _demosaicked(raw: Array, sharp: float) -> Array:
    """Interpolate an RGGB mosaic (row, column, colour) that is 0 where a colour was not sampled.

    `sharp` is 0 for bilinear, 0.5 for gradient-corrected and 1 for edge-directed interpolation.
    """
    sites = np.zeros((*raw.shape[:2], 3), np.float32)
    sites[::2, ::2, 0] = sites[::2, 1::2, 1] = sites[1::2, ::2, 1] = sites[1::2, 1::2, 2] = 1
    mosaic, green = raw.sum(axis=2), raw[..., 1]
    wide = np.pad(mosaic, 2, "reflect")
    across = [wide[2:-2, k : k + len(green)] for k in range(5)]
    down = [wide[k : k + len(green), 2:-2] for k in range(5)]
    a, b = ((e[1] + e[3]) / 2 + sharp * (2 * e[2] - e[0] - e[4]) / 4 for e in (across, down))
    choice = 0.5 if sharp < 1 else abs(across[1] - across[3]) < abs(down[1] - down[3])
    green = np.where(sites[..., 1], green, b + choice * (a - b))[..., None]
    guide = green * (sharp > 0)
    result = (raw - guide) * sites
    for axis in (0, 1):
        result = ndimage.correlate1d(result, [0.5, 1, 0.5], axis, mode="mirror")
    result += guide
    result[..., 1:2] = green
    return result


class _ToneCurve(NamedTuple):
    """A power law with a straight `toe` near black, and then an S-curve of some `bend`."""

    gamma: float
    toe: float
    bend: float

    def _ends(self) -> tuple[float, float]:
        return self.toe ** (1 / self.gamma), (1 + self.toe) ** (1 / self.gamma)

    def apply(self, linear: Array) -> Array:
        low, high = self._ends()
        x = ((linear.clip(0, 1) + self.toe) ** (1 / self.gamma) - low) / (high - low)
        return single(x + self.bend * x * (1 - x) * (2 * x - 1))

    def linear(self, x: Array) -> Array:
        """Undo the power law."""
        low, high = self._ends()
        return single((x.clip(0) * (high - low) + low) ** self.gamma - self.toe)


class _Raw(NamedTuple):
    """A mosaic (row, column, 1) without noise, its shots, and what makes either linear RGB."""

    light: Array
    shot: Callable[[], Array]
    to_colours: Process


def _raw(rng: Rng, linear: Array, gain: float, mixing: float, is_clipped: bool) -> _Raw:
    """Expose a mosaic. `gain` is the value of a photon, and `mixing` the colour matrix's strength.

    If it `is_clipped`, the samples below the black level are lost before the demosaicking. That
    lifts the shadows, but a picture does not show whether it happened. So the noise-free mosaic is
    then the mean of many shots, which keeps the lift.
    """
    linear = _through_lens(rng, linear)
    matrix = np.eye(3) + mixing * (np.eye(3) - rng.dirichlet([3] * 3, 3))
    balance = single([rng.uniform(1.3, 2.6), 1, rng.uniform(1.3, 2.6)])
    side, sharp = len(linear), float(rng.choice([0, 0.5, 0.5, 1, 1]))
    sites = np.sum(np.indices((side, side)) % 2, axis=0)[..., None]
    light = np.maximum(linear @ single(np.linalg.inv(matrix).T), 0) / balance
    light = np.take_along_axis(light, sites, 2)
    read = min(gain * log_uniform(rng, 0.5, 8), log_uniform(rng, 0.015, 0.06))
    sigmas = single(np.sqrt(gain * light + read**2))
    if rng.random() < 0.15:  # The lens's dark corners, made up for.
        y, x = np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
        sigmas *= single(1 + rng.uniform(0, 0.5) * (x**2 + y**2))[..., None]
    lines = float(read * log_uniform(rng, 0.03, 0.3) * (rng.random() < 0.2))
    line = (*rng.permutation([side, 1]), 1)
    tails = float(rng.uniform(0, 0.06) * (rng.random() < 0.25))
    smoothing = log_uniform(rng, 0.3, 0.65) * (rng.random() < 0.2)  # By the sensor's own circuits.
    # White balance before the demosaicking changes how much each colour borrows from the others.
    early = balance if rng.random() < 0.6 else np.ones(3, np.float32)

    def shot() -> Array:
        noise = normal(rng, light.shape)
        noise = noise + tails * noise * noise * noise if tails else noise
        if smoothing:
            planes = noise.reshape(side // 2, 2, side // 2, 2)
            noise = ndimage.gaussian_filter(planes, smoothing, axes=(0, 2)).reshape(light.shape)
        raw = light + sigmas * noise + lines * normal(rng, line)
        return raw.clip(0, 1) if is_clipped else raw

    def to_colours(raw: Array) -> Array:
        colours = _demosaicked(raw * ((sites == np.arange(3)) * early), sharp)
        return single(colours @ single(matrix * balance / early).T)

    lifted = light * special.ndtr(light / sigmas) + sigmas * stats.norm.pdf(light / sigmas)
    return _Raw(single(lifted) if is_clipped else light, shot, to_colours)


def _random_smoothing(rng: Rng, gain: float) -> Process:
    """Return a camera's smoothing of the colours and the luminance, and its sharpening.

    Most cameras smooth less and sharpen more near edges, so that their noise is strongest there.
    """
    chroma, kept = log_uniform(rng, 0.7, 6) * (rng.random() < 0.92), log_uniform(rng, 0.01, 0.5)
    smoothing, width = rng.uniform(0.3, 0.97) * (rng.random() < 0.8), rng.uniform(0.6, 2)
    sharpening, radius = rng.uniform(0, 2) * (rng.random() < 0.8), rng.uniform(0.6, 1.6)
    limit, reach = float(np.sqrt(gain) * log_uniform(rng, 0.3, 3)), log_uniform(rng, 0.5, 4)
    by_slope, spares_colours, sharpens_edges = rng.random(3) < [0.6, 0.6, 0.5]

    def apply(x: Array) -> Array:
        luma = x @ _LUMA
        colours, smooth = x - luma[..., None], gaussian_blur(luma, width)
        contrast = 5 * np.hypot(*np.gradient(smooth)) if by_slope else luma - smooth
        flatness = 1 / (1 + gaussian_blur(np.square(contrast / limit), reach))
        if chroma:
            share = float(1 - kept) * (flatness[..., None] if spares_colours else 1)
            colours += share * (gaussian_blur(colours, chroma) - colours)
        luma = luma + float(smoothing) * flatness * (smooth - luma)
        amount = float(sharpening) * (1 - flatness if sharpens_edges else 1)
        return single(colours + (luma + amount * (luma - gaussian_blur(luma, radius)))[..., None])

    return apply


def _through_lens(rng: Rng, linear: Array) -> Array:
    """Blur most scenes, as a sensor's pixels are finer than its lens resolves."""
    return gaussian_blur(linear, log_uniform(rng, 0.5, 1.6)) if rng.random() < 0.7 else linear


def camera(rng: Rng, clean: Array) -> Simulation:
    """Simulate a camera that develops, smooths and sharpens its own shots."""
    gamma, toe, bend = rng.uniform(1.8, 2.4), log_uniform(rng, 0.002, 0.04), rng.uniform(0, 0.6)
    tone, gain = _ToneCurve(gamma, float(toe), bend), float(log_uniform(rng, 5e-5, 1.2e-2))
    raw = _raw(rng, tone.linear(clean), gain, rng.uniform(0.1, 0.9), is_clipped=False)
    smooth, save = _random_smoothing(rng, gain), random_saving(rng, 0.75)
    resample = random_resampling(rng) if rng.random() < 0.1 else lambda x: x

    def develop(mosaic: Array) -> Array:
        return resample(smooth(tone.apply(raw.to_colours(mosaic))))

    return Simulation(
        NoiseClass.OTHER,
        lambda: save(develop(raw.shot())),
        lambda: save.without_errors(develop(raw.light)),
    )


def raw_development(rng: Rng, clean: Array) -> Simulation:
    """Develop a raw shot with no smoothing. A few stay linear, and so have no bias."""
    gamma, toe = rng.uniform(1.9, 2.5), float(log_uniform(rng, 1e-4, 0.02))
    tone = _ToneCurve(gamma, toe, rng.uniform(0, 0.6) * (rng.random() < 0.5))
    is_linear, gain = rng.random() < 0.15, float(log_uniform(rng, 1e-4, 3e-2))
    is_clipped = not is_linear and rng.random() < 0.7
    raw = _raw(rng, tone.linear(clean), gain, rng.uniform(0.1, 1.4), is_clipped)
    save, pedestal = random_saving(rng, 0.1, 0.9), float(log_uniform(rng, 0.001, 0.1))
    if is_linear:  # As a scientific colour camera writes it.
        return Simulation(
            NoiseClass.OTHER,
            lambda: np.maximum(raw.to_colours(raw.shot()) + pedestal, 0),
            lambda: np.maximum(raw.to_colours(raw.light) + pedestal, 0),
        )
    turns = int(rng.integers(4))  # The mosaic may start with any colour.

    def develop(mosaic: Array) -> Array:
        return np.rot90(tone.apply(raw.to_colours(mosaic)), turns)

    return Simulation(
        NoiseClass.OTHER,
        lambda: save(develop(raw.shot())),
        lambda: save.without_errors(develop(raw.light)),
        is_developed=True,
    )
