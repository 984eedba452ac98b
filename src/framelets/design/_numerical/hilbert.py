"""Orthogonal FIR Hilbert pairs of r bands: the general case of Bayram and Selesnick's section 6.

As with Kingsbury's q-shift filters, the second tree's filters are the first's in reverse. The phase
conditions of Chaux, Duval and Pesquet, of which (11) and (12) are a case, are then linear.
"""

import functools

import numpy as np
from scipy import linalg

from framelets import _checks
from framelets._arrays import Array
from framelets.design._numerical.tightness import Family, descent
from framelets.filters.bandlimited import Subband
from framelets.filters.bank import FilterBank, from_atoms
from framelets.filters.dual_trees.hilbert import second_tree_phase
from framelets.filters.fir import Filter

_TAPS_A_BAND = 7
_MOMENTS = 2
_TOLERANCE = 1e-13
_DAMPING = 1.3
_STRAYING = 0.25  # The cost of energy outside a filter's band, if that of the leak is 1.
_GRID = (np.arange(2048) + 0.5) * np.pi / 2048


def hilbert_pair(bands: int) -> tuple[FilterBank, FilterBank]:
    """Design two orthogonal FIR banks whose wavelets are each other's Hilbert transforms.

    Parameters
    ----------
    bands : int
        r, from 2 to 6. The search takes up to a few seconds.

    Returns
    -------
    tuple of FilterBank
        The two trees, for ``MBandDualTree(M, base=...)`` with M a power of r. The filters have
        7r taps and rise in frequency, and the wavelets have two vanishing moments.

    References
    ----------
    C. Chaux, L. Duval and J.-C. Pesquet, "Image analysis using a dual-tree M-band wavelet
    transform", IEEE Trans. Image Process. 15(8), 2006.

    Examples
    --------
    >>> pair = fl.design.hilbert_pair(3)
    >>> pair[0]
    <FilterBank 'Hilbert pair, first tree': 3 channels, dilation 3>
    >>> fl.MBandDualTree(9, base=pair, levels=1).forward(np.ones(81)).highpasses[0].shape
    (8, 9)
    """
    return _designed(_checks.integer("bands", bands, 2, 6))


@functools.cache
def _designed(bands: int) -> tuple[FilterBank, FilterBank]:
    length = _TAPS_A_BAND * bands
    places = np.arange(length) - (length - 1) / 2
    waves = np.exp(-1j * np.outer(_GRID, places))
    ideal, costs = [], []
    for k in range(bands):
        phase = second_tree_phase(k, bands).response(_GRID) * (-1) ** k
        passed = Subband(k, bands, np.pi / (2 * bands)).response(_GRID)
        # Reversal conjugates the response, so each tree has half of the phase between them.
        half = np.exp(-0.5j * np.unwrap(np.angle(phase)))
        ideal.append(((passed * half) @ waves.conj()).real / len(_GRID))
        leak = (waves.conj() - phase[:, None] * waves) / 2
        costs.append(_energy(leak) + _STRAYING * _energy(waves * (passed == 0)[:, None]))

    powers = (places / length) ** np.arange(_MOMENTS)[:, None]
    # The sum rules follow from the moments, but only as double roots.
    phases = [np.arange(length) % bands == each for each in range(bands)]
    sum_rules = np.vstack([powers * each - powers * phases[0] for each in phases[1:]])
    family = Family.of(np.zeros((bands, length)), [sum_rules, *[powers] * (bands - 1)], bands)

    def tree(table: Array, name: str) -> FilterBank:
        atoms = [Filter(taps, (bands - length) // 2) for taps in table * np.sign(table[0].sum())]
        return from_atoms(atoms, f"Hilbert pair, {name} tree")

    def will_do(table: Array) -> bool:
        return tree(table, "").reconstruction_error() < _TOLERANCE

    cost, start = linalg.block_diag(*costs), family.nearest(np.array(ideal))
    table = next(descent(family, cost, start, np.inf, will_do, np.random.default_rng(0), _DAMPING))
    return tree(table, "first"), tree(table[:, ::-1] * (-1) ** np.arange(bands)[:, None], "second")


def _energy(responses: Array) -> Array:
    """Return the matrix of the energy of a filter whose taps have these responses."""
    return np.asarray((responses.conj().T @ responses).real / len(responses))
