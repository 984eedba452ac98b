"""TP-CTF on small square crops as products of matrices, which train faster than FFTs.

Bands have the axes (crop, channel, row, column): the real parts and then the imaginary parts.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from framelets._arrays import Array
from framelets.filters.catalogue.ctf import ctf_bank
from framelets.transforms.tpctf import band_filters

Responses = Callable[[Array], Tensor]  # From frequencies to (filter, frequency).


def band_limited(n: int) -> Responses:
    """Return the responses of CTF_n's low-pass filter a, and then of its n filters."""
    bumps = ctf_bank(n).lowpass, *ctf_bank(n).filters
    return lambda xi: torch.tensor(np.sqrt(2) * np.array([bump.response(xi) for bump in bumps]))


def compact(n: int, table: Tensor) -> Responses:
    """Do likewise for the taps (filter, tap) of a, s¹, t¹, s², …, through which gradients pass."""

    def responses(xi: Array) -> Tensor:
        places = np.arange(table.shape[1]) - table.shape[1] // 2
        a, *parts = (table + 0j) @ torch.tensor(np.exp(-1j * np.outer(places, xi)))
        z = torch.tensor(np.exp(-2j * xi))
        if n % 2 == 0:
            parts = [a * (1 + z) / 2, a * (z - 1) / 2, *parts]
        pairs = zip(parts[::2], parts[1::2], strict=True)
        filters = [(s + unit * t) / np.sqrt(2) for s, t in pairs for unit in (1j, -1j)]
        return torch.stack([a] * (1 + n % 2) + filters)

    return responses


class Frame:
    """TP-CTF_n with `levels`, on periodic crops of `side` pixels, for filters like those above."""

    def __init__(self, n: int, levels: int, side: int, responses: Responses) -> None:
        self._n, self._responses, products = n, responses, band_filters(n, 2)
        self.bands = len(products)
        self._matrices = [self._filters(side >> level) for level in range(levels)]
        # From products of real and imaginary parts to bands. A negative filter is a conjugate.
        filters = np.eye(n, dtype=complex)
        filters[n % 2 :, n % 2 :] = np.kron(np.eye(n // 2), [[1, 1j], [1, -1j]])
        bands = np.sqrt(2) * np.array([np.kron(filters[i], filters[j]) for i, j in products])
        self._mixing = torch.tensor(np.vstack([bands.real, bands.imag]).T).float()
        earlier, powers, (down, across) = torch.ones(()), [], np.transpose(products)
        for level in range(levels):
            own = self._sampled(side, 2**level)
            own = (own * own.conj()).real
            lines, earlier = earlier * own[1:] / side, earlier * own[0]
            powers.append(2 * lines[down, :, None] * lines[across, None, :])
        self._powers = torch.stack(powers).float()

    def _sampled(self, side: int, dilation: int = 1) -> Tensor:
        return self._responses(2 * np.pi * (np.arange(side) * dilation % side) / side)

    def _filters(self, side: int) -> tuple[Tensor, Tensor]:
        """Return the decimating matrices of the low-pass filter, and of the others' real parts."""
        lags = np.subtract.outer(np.arange(0, side, 2), np.arange(side)) % side
        filters, odd = torch.fft.ifft(self._sampled(side))[:, lags], self._n % 2
        pairs = [part for each in filters[1 + odd :: 2] for part in (each.real, each.imag)]
        parts = torch.stack([filters[0].real] * odd + pairs, 1)
        return filters[0].real.float(), parts.reshape(-1, side).float()

    def analyse(self, x: Tensor) -> list[Tensor]:
        """Return each level's bands of (crop, row, column)."""
        bands, n = [], self._n
        for low, parts in self._matrices:
            products = (parts @ x @ parts.T).view(-1, len(low), n, len(low), n)
            bands.append((products.transpose(2, 3).flatten(3) @ self._mixing).permute(0, 3, 1, 2))
            x = low @ x @ low.T
        return bands

    def synthesise(self, bands: list[Tensor]) -> Tensor:
        """Return the crops with these bands and no low-pass band."""
        x, n = None, self._n
        for level, (low, parts) in zip(bands[::-1], self._matrices[::-1], strict=True):
            products = (level.permute(0, 2, 3, 1) @ self._mixing.T).unflatten(3, (n, n))
            own = parts.T @ (products.transpose(2, 3).reshape(-1, len(parts), len(parts)) @ parts)
            x = own if x is None else own + low.T @ x @ low
        assert x is not None
        return x

    def variances(self, amplitudes: Tensor) -> list[Tensor]:
        """Return the variance in each level's bands, of noise with these amplitude spectra."""
        return list(torch.einsum("lbij,cij->lcb", self._powers, amplitudes**2)[..., None, None])


def energy(bands: Tensor, variances: Tensor) -> Tensor:
    """Return |c|² over the noise's variance."""
    real, imaginary = bands.square().chunk(2, 1)
    return (real + imaginary) / variances


def times(bands: Tensor, gains: Tensor) -> Tensor:
    """Multiply each complex coefficient by a real gain."""
    parts = bands.permute(0, 2, 3, 1).unflatten(3, (2, -1))
    return (parts * gains.permute(0, 2, 3, 1).unsqueeze(3)).flatten(3).permute(0, 3, 1, 2)


def box_mean(x: Tensor, reach: int) -> Tensor:
    """Average over a square that wraps round."""
    shifts = range(-reach, reach + 1)
    box = torch.stack([torch.eye(x.shape[-1]).roll(shift, 0) for shift in shifts]).mean(0)
    return box @ x @ box


def bivariate_residual(frame: Frame, noisy: Tensor, variances: list[Tensor]) -> Tensor:
    """Return what the bivariate rule removes. The frame's last level gives only parents."""
    bands, removed = frame.analyse(noisy), []
    energies = [energy(*each) for each in zip(bands, variances, strict=True)]
    for level, own, parent in zip(bands, energies, energies[1:], strict=False):
        joint = (box_mean(own, 3) - 1) * (own + functional.interpolate(parent, scale_factor=2.0))
        removed.append(times(level, (joint / 3).clamp(min=1).rsqrt()))
    return frame.synthesise([*removed, 0 * bands[-1]])
