"""TP-CTF on small square crops as products of matrices, which train faster than FFTs.

Bands have the axes (crop, channel, row, column): the real parts and then the imaginary parts.
"""

import numpy as np
import torch

from framelets.filters.ctf import ctf_bank
from framelets.transforms.tpctf import band_filters


def _tensor(array):
    return torch.tensor(np.array(array), dtype=torch.float32)


class Frame:
    """TPCTF(n, levels=levels) for even `n`, on periodic crops of `side` pixels."""

    def __init__(self, n, levels, side):
        self._n, self._bank, products = n, ctf_bank(n), band_filters(n, 2)
        self.bands = len(products)
        self._matrices = [self._filters(side >> level) for level in range(levels)]
        # From products of real and imaginary parts to bands. A negative filter is a conjugate.
        filters = np.kron(np.eye(n // 2), [[1, 1j], [1, -1j]])
        bands = np.sqrt(2) * np.array([np.kron(filters[i], filters[j]) for i, j in products])
        self._mixing = _tensor(np.vstack([bands.real, bands.imag]).T)
        earlier, powers = np.ones(side), []
        for level in range(levels):
            low, *own = self._responses(side, 2**level) ** 2
            lines, earlier = earlier * own / side, earlier * low
            powers.append([2 * np.outer(lines[i], lines[j]) for i, j in products])
        self._powers = _tensor(powers)

    def _responses(self, side, dilation=1):
        """The low-pass filter's, and then those of the complex filters."""
        xi = 2 * np.pi * (np.arange(side) * dilation % side) / side
        bumps = self._bank.lowpass, *self._bank.filters
        return np.sqrt(2) * np.array([bump.response(xi) for bump in bumps])

    def _filters(self, side):
        """The low-pass filter, and the two parts of each positive one, decimated."""
        spectra = self._responses(side)[:, :, None] * np.fft.fft(np.eye(side), axis=0)
        filters = np.fft.ifft(spectra, axis=1)[:, ::2]
        parts = np.stack([filters[1::2].real, filters[1::2].imag], axis=1)
        return _tensor(filters[0].real), _tensor(parts.transpose(2, 0, 1, 3).reshape(-1, side))

    def analyse(self, x):
        """Return each level's bands."""
        bands, n = [], self._n
        for low, parts in self._matrices:
            products = (parts @ x @ parts.T).view(-1, len(low), n, len(low), n)
            bands.append((products.transpose(2, 3).flatten(3) @ self._mixing).permute(0, 3, 1, 2))
            x = low @ x @ low.T
        return bands

    def synthesise(self, bands):
        """Return the crops with these bands and no low-pass band."""
        x, n = None, self._n
        for level, (low, parts) in zip(bands[::-1], self._matrices[::-1], strict=True):
            products = (level.permute(0, 2, 3, 1) @ self._mixing.T).unflatten(3, (n, n))
            own = parts.T @ (products.transpose(2, 3).reshape(-1, len(parts), len(parts)) @ parts)
            x = own if x is None else own + low.T @ x @ low
        return x

    def variances(self, amplitudes):
        """Return those in each level's bands, of noise with these spectra."""
        return list(torch.einsum("lbij,cij->lcb", self._powers, amplitudes**2)[..., None, None])
