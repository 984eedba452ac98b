"""The networks, as framelets.restore.rules.learned runs them, but with gradients."""

import functools
from typing import NamedTuple

import numpy as np
import torch
from layers import BANDS, BandChange, Block, Lowpass, Mix, Synthesis, analysed, band_features
from scipy import ndimage
from torch import nn

from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.bivariate import Bivariate
from framelets.restore.rules.learned.levels import TRANSFORM, Levels


class Design(NamedTuple):
    components: int
    widths: tuple  # Of the state on each grid, from the finest.
    bands_from: tuple  # The finest level whose bands it uses, for each component that has any.
    doubled: tuple = ()  # The places with a second block.
    takes_estimates: bool = True


DESIGNS = {
    "grey": Design(1, (24, 32, 32, 32), (0,), ("descent2", "ascent1")),
    "colour": Design(
        3, (32, 32, 32, 32), (0, 0, 0), ("descent1", "descent2", "ascent1", "ascent0")
    ),
    "camera": Design(3, (16, 32, 32, 32), (0, 1, 1), takes_estimates=False),
    "quick": Design(1, (16, 32), (), ("ascent0",)),
}


def cells(x):
    """Put each 2 × 2 points of a state side by side."""
    if x.shape[1] % 2 or x.shape[2] % 2:
        x = nn.functional.pad(x, (0, 0, 0, x.shape[2] % 2, 0, x.shape[1] % 2))
    return x.unflatten(2, (-1, 2)).unflatten(1, (-1, 2)).transpose(2, 3).flatten(3)


def points(x, rows, columns):
    """Undo `cells`."""
    x = x.unflatten(3, (2, 2, -1)).transpose(2, 3).flatten(3, 4).flatten(1, 2)
    return x if x.shape[1:3] == (rows, columns) else x[:, :rows, :columns]


@functools.cache
def _box(side):
    return torch.tensor(ndimage.uniform_filter1d(np.eye(side, dtype="f4"), 5, axis=0))


def pixel_features(estimate, *rest):
    """Return a state, from images (component, crop, row, column)."""
    rows, columns = estimate.shape[2:]
    pixels = torch.cat([estimate - _box(rows) @ estimate @ _box(columns).T, *rest])
    pixels = nn.functional.pad(pixels * (1 + pixels**2 / 16).rsqrt(), (0, columns % 2, 0, rows % 2))
    pixels = pixels.unflatten(3, (-1, 2)).unflatten(2, (-1, 2))
    return pixels.permute(1, 2, 4, 0, 3, 5).flatten(3)


def first_estimate(noisy, noises):
    """Shrink NumPy's images by the bivariate rule. Those with white noise go together."""
    rule, estimate = Bivariate(TRANSFORM), np.empty_like(noisy)
    is_white = np.array([[each.colouring is None for each in crop] for crop in noises]).T
    if is_white.any():
        estimate[is_white] = rule.shrunk_stack(noisy[is_white], BandNoise(1.0), 1)
    for k, crop in np.argwhere(~is_white):
        own = noises[crop][k]
        own = own._replace(sigma=float(own.sigma / Levels.of([own]).units[0]))
        estimate[k, crop] = rule.shrunk_stack(noisy[k, crop, None], own, 1)
    return estimate


class UNet(nn.Module):
    """The layers that all the networks have. The first state has so many `inputs`."""

    is_stack = False

    def __init__(self, widths, doubled, inputs, summary):
        super().__init__()
        self.widths, self.doubled, self.layers = widths, doubled, nn.ParameterDict()
        for level, width in enumerate(widths):
            self.add(f"enter{level}", 4 * widths[level - 1] if level else inputs, width, 0.6)
            self.add(f"noise{level}", summary, width, 0.1)
            self.add_blocks(f"descent{level}", width)
            if level < len(widths) - 1:
                self.add_blocks(f"ascent{level}", width)
                self.add(f"up{level}", widths[level + 1], 4 * width, 0.3)

    def add(self, name, inputs, outputs, scale):
        weights = torch.randn(inputs, outputs) * scale / inputs**0.5
        self.layers[name] = nn.Parameter(torch.vstack([torch.zeros(outputs), weights]))

    def add_blocks(self, place, width):
        for first, second in self._pairs(place):
            self.add(first, 9 * width, width, 0.8)
            self.add(second, 9 * width, width, 0.2)

    def mixed(self, name, x, base=None):
        return Mix.apply(x, self.layers[name], base)

    def _pairs(self, place):
        return [(place + a, place + b) for a, b in ("ab", "cd")[: 1 + (place in self.doubled)]]

    def blocks(self, place, x, is_stack):
        for first, second in self._pairs(place):
            x = Block.apply(x, self.layers[first], self.layers[second], is_stack)
        return x

    def with_coarser(self, name, state, coarse):
        return state + points(self.mixed(name, coarse), *state.shape[1:3])

    def states(self, features, summaries, joined):
        """Go down and up. On the way down `joined(level, state)` adds what else it reads."""
        states = []
        for level in range(len(self.widths)):
            state = self.mixed(f"enter{level}", cells(states[-1]) if level else features)
            if summaries.any():
                state = state + (summaries @ self.layers[f"noise{level}"][1:])[:, None, None]
            states.append(self.blocks(f"descent{level}", joined(level, state), self.is_stack))
        for level in reversed(range(len(states) - 1)):
            state = self.with_coarser(f"up{level}", states[level], states[level + 1])
            states[level] = self.blocks(f"ascent{level}", state, self.is_stack)
        return states

    def images(self, state, count, shape):
        """Return what the last layer makes of a state, as (crop, image, row, column)."""
        made = self.mixed("leave", state).permute(0, 3, 1, 2)[:, : 4 * count]
        return nn.functional.pixel_shuffle(made, 2)[..., : shape[0], : shape[1]]


class Network(UNet):
    def __init__(self, name):
        count, widths, self.bands_from, doubled, self.takes_estimates = DESIGNS[name]
        self.components, parts = count, 1 + self.takes_estimates
        super().__init__(widths, doubled, 4 * parts * count, 9 * count - 1)
        self.add("leave", widths[0], -(-count // 2) * 8, 0.03)
        self.add("trust", 9 * count - 1, count, 0)
        for level, width in enumerate(widths):
            for k in np.flatnonzero(np.less_equal(self.bands_from, level)):
                self.add(f"read{level}-{k}", parts * BANDS, width, 0.6 / count**0.5)
                self.add(f"gains{level}-{k}", width, parts * BANDS, 0.03)
                self.layers[f"gains{level}-{k}"].data[0] = not self.takes_estimates

    def _bands(self, parts, levels):
        """Return the parts' bands and their precisions, by level and component."""
        precisions = torch.tensor(
            np.array([each.precisions for each in levels]), dtype=torch.float32
        )
        found = {}
        for k, finest in enumerate(self.bands_from):
            lowpasses = [each[k] for each in parts]
            for level in range(len(self.widths)):
                lowpasses, bands = zip(
                    *(analysed(x, level >= finest) for x in lowpasses), strict=True
                )
                if level >= finest:
                    found[level, k] = bands, precisions[:, k, level].contiguous()
        return found

    def forward(self, noisy, noises):
        """Denoise NumPy's (component, crop, row, column), each in the unit of its noise."""
        levels, parts = list(map(Levels.of, noises)), [noisy]
        summaries = torch.tensor(np.array([each.summary for each in levels]), dtype=torch.float32)
        if self.takes_estimates:
            parts = [estimate := first_estimate(noisy, noises), noisy - estimate]
        bands, parts = self._bands(parts, levels), list(map(torch.from_numpy, parts))

        def with_bands(level, state):
            for k in range(self.components):
                if (level, k) in bands:
                    state = self.mixed(f"read{level}-{k}", band_features(*bands[level, k]), state)
            return state

        states = self.states(pixel_features(*parts), summaries, with_bands)
        shapes = [noisy.shape[2:], *(each.shape[1:3] for each in states)]
        change = self.images(states[0], self.components, shapes[0])
        scales = 1 + torch.tanh(summaries @ self.layers["trust"][1:])
        results = list(parts[0] + (scales[..., None, None] * change).transpose(0, 1))
        for k in range(len(self.bands_from)):
            taken = torch.zeros(len(noises), *shapes[-1])
            if not k:
                taken = results[0] - torch.from_numpy(noisy[0])
                for _ in states:
                    taken = Lowpass.apply(taken)
            for level in reversed(range(len(states))):
                own = None
                if (level, k) in bands:
                    gains = self.mixed(f"gains{level}-{k}", states[level])
                    own = BandChange.apply(gains, *bands[level, k])
                taken = Synthesis.apply(taken, own, shapes[level])
            results[k] = results[k] - taken
        return torch.stack(results)
