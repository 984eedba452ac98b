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

MAX_TAPS, MAX_MOMENTS = 80, 6

_TAPS_A_BAND = 7
_SMALL_LEAK = 2e-4  # A bank whose channels leak less on average ends the search.
_SCATTERS = (0, 0.3, 0.3, 0.6, 0.6, 1, 1, 1, 1.5, 1.5, 2, 2)
_UNKNOWNS_IN_ALL = 1000  # A large search has fewer starts.
_TOLERANCE = 1e-13
_DAMPING = 1.3
_STRAYING = 0.25  # The cost of energy outside a filter's band, if that of the leak is 1.
_GRID = (np.arange(2048) + 0.5) * np.pi / 2048


def hilbert_pair(
    bands: int, *, taps: int | None = None, moments: int = 2
) -> tuple[FilterBank, FilterBank]:
    """Design two orthogonal FIR banks whose wavelets are each other's Hilbert transforms.

    Parameters
    ----------
    bands : int
        r, from 2 to 6.
    taps : int, optional
        The most taps of a filter, from about r × `moments` to 80. The length is odd if r is, and
        otherwise even. The default is 7r, or more for over three moments. Longer filters
        come nearer to a Hilbert pair. The search takes seconds, or a minute if it fails.
    moments : int, default 2
        The wavelets' vanishing moments, from 1 to 6. More make them smoother, and leave
        fewer taps for the Hilbert property.

    Returns
    -------
    tuple of FilterBank
        The two trees, for ``MBandDualTree(M, base=...)`` with M a power of r. The filters
        rise in frequency.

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
    >>> fl.design.hilbert_pair(3, taps=27, moments=3)[0].vanishing_moments().analysis
    (3, 3)
    """
    bands = _checks.integer("bands", bands, 2, 6)
    moments = _checks.integer("moments", moments, 1, MAX_MOMENTS)
    usual = bands * max(_TAPS_A_BAND, 2 * moments + 1)
    least = bands * moments + bands * (moments + 1) % 2
    taps = _checks.integer("taps", usual if taps is None else taps, least, MAX_TAPS)
    # Filters centred on their support give the polyphase matrix a degree of (length − r) / 2.
    return _designed(bands, taps - (taps - bands) % 2, moments)


@functools.cache
def _designed(bands: int, length: int, moments: int) -> tuple[FilterBank, FilterBank]:
    places = np.arange(length) - (length - 1) / 2
    waves = np.exp(-1j * np.outer(_GRID, places))
    ideal, leaks, costs = [], [], []
    for k in range(bands):
        phase = second_tree_phase(k, bands).response(_GRID) * (-1) ** k
        passed = Subband(k, bands, np.pi / (2 * bands)).response(_GRID)
        # Reversal conjugates the response, so each tree has half of the phase between them.
        half = np.exp(-0.5j * np.unwrap(np.angle(phase)))
        ideal.append(((passed * half) @ waves.conj()).real / len(_GRID))
        leaks.append(_energy((waves.conj() - phase[:, None] * waves) / 2))
        costs.append(leaks[-1] + _STRAYING * _energy(waves * (passed == 0)[:, None]))

    powers = (places / length) ** np.arange(moments)[:, None]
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
    rng, least, table = np.random.default_rng(0), np.inf, None
    for scatter in _SCATTERS[: max(_UNKNOWNS_IN_ALL // len(start), 2)]:
        x = start + rng.normal(0, scatter / np.sqrt(length), len(start)) if scatter else start
        found = next(descent(family, cost, x, least, will_do, rng, _DAMPING), None)
        if found is not None and (spent := float(found.ravel() @ cost @ found.ravel())) < least:
            least, table = spent, found
            if np.einsum("ki,kij,kj", table, leaks, table) / bands < _SMALL_LEAK:
                break
    if table is None:
        raise ValueError(
            f"no orthogonal bank of {length} taps with {moments} vanishing moments was found; "
            "try other taps or fewer moments"
        )
    return tree(table, "first"), tree(table[:, ::-1] * (-1) ** np.arange(bands)[:, None], "second")


def _energy(responses: Array) -> Array:
    """Return the matrix of the energy of a filter whose taps have these responses."""
    return np.asarray((responses.conj().T @ responses).real / len(responses))
