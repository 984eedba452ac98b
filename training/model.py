"""The trained rules in PyTorch, as framelets.restore.rules.learned runs them, but on batches."""

import torch
from frame import Frame, band_limited, compact
from torch import nn
from torch.nn import functional

from framelets.filters.compact import compact_table

LEVELS = 4
WIDTHS = (16, 24, 24)  # Of the networks, finest level first. The last serves all further levels.
BANDS = 16
GREATEST_ENERGY = 1e5


class Wrap(torch.autograd.Function):
    """Periodic padding by one. PyTorch's own takes longer than the convolution."""

    @staticmethod
    def forward(ctx, x):
        crops, channels, rows, columns = x.shape
        padded = x.new_empty((crops, rows + 2, columns + 2, channels)).permute(0, 3, 1, 2)
        padded[..., 1:-1, 1:-1] = x
        padded[..., 0, 1:-1], padded[..., -1, 1:-1] = x[..., -1, :], x[..., 0, :]
        padded[..., 0], padded[..., -1] = padded[..., -2], padded[..., 1]
        return padded

    @staticmethod
    def backward(ctx, gradient):
        for lines in (gradient, gradient.transpose(2, 3)):
            lines[..., 1] += lines[..., -1]
            lines[..., -2] += lines[..., 0]
        return gradient[..., 1:-1, 1:-1]


class Pointwise(nn.Linear):
    def __init__(self, inputs, outputs, bias=True, scale=1.0):
        super().__init__(inputs, outputs, bias)
        for parameter in self.parameters():
            parameter.data *= scale

    def forward(self, x):
        return super().forward(x.permute(0, 2, 3, 1)).permute(0, 3, 1, 2)


class Network(nn.Module):
    def __init__(self, features, width, depth, outputs, parent=0, carries=True):
        super().__init__()
        self.enter = Pointwise(features + width * carries, width)
        self.parent = Pointwise(parent, width, bias=False) if parent else None
        self.spread = nn.ModuleList(nn.Conv2d(width, width, 3) for _ in range(depth))
        self.mix = nn.ModuleList(Pointwise(width, width, scale=0.3) for _ in range(depth))
        self.leave = Pointwise(width, outputs, scale=0.1)

    def forward(self, inputs, parent=None):
        state = self.enter(torch.cat(inputs, 1) if len(inputs) > 1 else inputs[0])
        if parent is not None:
            state = state + functional.interpolate(self.parent(parent), scale_factor=2.0)
        for spread, mix in zip(self.spread, self.mix, strict=True):
            state = state + mix(functional.relu(spread(Wrap.apply(state)), inplace=True))
        return self.leave(state), state


def energy(bands, variances):
    real, imaginary = bands.square().chunk(2, 1)
    return (real + imaginary) / variances


def feature(energies):
    return torch.log(energies.clamp(max=GREATEST_ENERGY) + 0.25) / 2


def times(bands, gains):
    parts = bands.permute(0, 2, 3, 1).unflatten(3, (2, -1))
    return (parts * gains.permute(0, 2, 3, 1).unsqueeze(3)).flatten(3).permute(0, 3, 1, 2)


def squashed(x):
    return x * torch.rsqrt(1 + x.square() / 16)


def box_mean(x, reach):
    """Average over a square that wraps round."""
    shifts = range(-reach, reach + 1)
    box = sum(torch.eye(x.shape[-1]).roll(shift, 0) for shift in shifts) / len(shifts)
    return box @ x @ box


def corrected(network, noisy, residual, strengths, *carried):
    """Return a better estimate, and the state. The finest bands' noise has these variances."""
    estimate, unit = noisy - residual, strengths.mean(1).sqrt()
    pixels = torch.stack([estimate - box_mean(estimate, 2), residual], 1) / unit[:, None]
    cells = functional.pixel_unshuffle(squashed(pixels), 2)
    change, state = network([cells.contiguous(memory_format=torch.channels_last), *carried])
    return estimate + unit * functional.pixel_shuffle(change, 2)[:, 0], state


def bivariate_residual(frame, noisy, variances):
    """Return what the bivariate rule removes. The frame's last level gives only parents."""
    bands, removed = frame.analyse(noisy), []
    energies = [energy(*each) for each in zip(bands, variances, strict=True)]
    for level, own, parent in zip(bands, energies, energies[1:], strict=False):
        joint = (box_mean(own, 3) - 1) * (own + functional.interpolate(parent, scale_factor=2.0))
        removed.append(times(level, (joint / 3).clamp(min=1).rsqrt()))
    return frame.synthesise([*removed, 0 * bands[-1]])


class Quick(nn.Module):
    def __init__(self, side):
        super().__init__()
        self._frame = Frame(6, LEVELS + 1, side, compact(6, torch.tensor(compact_table(6))))
        self._white = self._frame.variances(torch.ones(1, side, side))[0]
        self.quick = Network(8, WIDTHS[0], 4, 4, carries=False)
        self.to(memory_format=torch.channels_last)

    def forward(self, noisy, amplitudes):
        variances = self._frame.variances(amplitudes)
        residual = bivariate_residual(self._frame, noisy, variances)
        return corrected(self.quick, noisy, residual, variances[0] / self._white)[0]


class Denoiser(nn.Module):
    def __init__(self, side):
        super().__init__()
        self._frame = Frame(6, LEVELS, side, band_limited(6))
        self._white = self._frame.variances(torch.ones(1, side, side))[0]
        widths = list(zip(WIDTHS, (*WIDTHS[1:], WIDTHS[-1]), strict=True))
        self.first = nn.ModuleList(
            Network(BANDS, width, 1, BANDS, parent, carries=False) for width, parent in widths
        )
        self.pixels = Network(8, WIDTHS[0], 4, 4)
        self.second = nn.ModuleList(
            Network(2 * BANDS, width, 2, 2 * BANDS, parent) for width, parent in widths
        )
        for network in self.first:
            network.leave.bias.data += 2  # Start by removing most of what is small.
        self.to(memory_format=torch.channels_last)

    def forward(self, noisy, amplitudes):
        variances, seen = self._frame.variances(amplitudes), self._frame.analyse(noisy)
        states, removed = [None] * (LEVELS + 1), [None] * LEVELS
        for level in reversed(range(LEVELS)):
            own = energy(seen[level], variances[level])
            network = self.first[min(level, len(WIDTHS) - 1)]
            gains, states[level] = network([feature(own)], states[level + 1])
            removed[level] = times(seen[level], gains.sigmoid() * (1 + own / 16).rsqrt())
        residual = self._frame.synthesise(removed)
        strengths = variances[0] / self._white
        estimate, states[0] = corrected(self.pixels, noisy, residual, strengths, states[0])

        bands = self._frame.analyse(estimate)
        for level in reversed(range(LEVELS)):
            rest = seen[level] - bands[level]
            own, other = (energy(each, variances[level]) for each in (bands[level], rest))
            network = self.second[min(level, len(WIDTHS) - 1)]
            gains, states[level] = network(
                [feature(own), feature(other), states[level]], states[level + 1]
            )
            a, b = gains.chunk(2, 1)
            fade = (1 + own / 256).reciprocal()
            a, b = fade * a * (1 + own / 4).rsqrt(), fade * (1 + b)
            removed[level] = times(bands[level], a) + times(rest, b)
        return noisy - self._frame.synthesise(removed)
