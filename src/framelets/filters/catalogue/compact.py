"""Finitely supported banks CTF_n: a real filter a, and then each bᵖ followed by its bⁿ."""

import math
from collections.abc import Sequence

import numpy as np

from framelets._arrays import Array
from framelets.filters.fir import Filter

# The first halves of the symmetric a and s and the antisymmetric t, from training/banks.
COMPACT: dict[int, list[list[float]]] = {
    3: [
        [
            4.962374433818695e-05,
            -0.056505204655979704,
            -0.009934927313273896,
            0.2799514247839987,
            0.4935458646274641,
        ],
        [
            4.399828632305203e-05,
            -0.05009964899432538,
            -0.008296276568164423,
            -0.3352464245439855,
            0.39359835182015196,
        ],
        [
            -6.632017190501271e-05,
            0.07551697148700266,
            0.012937696333220866,
            0.012937696333220727,
            -0.6315234895276398,
        ],
    ],
    4: [
        [
            0.00034275797798329066,
            -0.03962172425734793,
            -0.027697810412840904,
            0.22900784935445836,
            0.5450757085242944,
        ],
        [
            0.0003182251949761655,
            -0.036785813130468345,
            -0.021299895302330507,
            -0.297795641924172,
            0.3555631251619945,
        ],
        [
            -0.00046770750067623434,
            0.054065488814909045,
            0.0347905663340857,
            0.03479056633408564,
            -0.6525735848709622,
        ],
    ],
    6: [
        [
            -0.016099226915289658,
            -0.03646181453569866,
            0.018468234545328616,
            0.2359701050827834,
            0.5052294830094235,
        ],
        [
            -0.015142585786398682,
            -0.0007503233416592814,
            -0.1608018650777283,
            -0.13408248340810866,
            0.31077725761389463,
        ],
        [
            0.01927994044913614,
            0.03601658730822672,
            0.10528699451342749,
            -0.2317132871153551,
            -0.25693068642088385,
        ],
        [
            -0.001352273238217759,
            -0.005733629286009623,
            0.11084182782504884,
            -0.2788282192091637,
            0.1750722939083421,
        ],
        [
            -0.010890158435808456,
            0.008105976055416172,
            0.003873560159540504,
            0.17776100977231157,
            -0.5113812365802742,
        ],
    ],
}


def compact_table(n: int) -> Array:
    """Return the whole taps of the catalogue's real filters."""
    halves = np.array(COMPACT[n])
    signs = np.append(1, (-1) ** np.arange(len(halves) - 1))[:, None]
    return np.hstack([halves, signs * halves[:, ::-1]])


def framelet_filters(table: Array, start: int, lowpass: Filter | None = None) -> list[Filter]:
    """Return the filters whose taps are the rows a, s¹, t¹, s², …, with b = (s ± i·t) / √2."""
    positive = (table[1::2] + 1j * table[2::2]) / math.sqrt(2)
    pairs = [Filter(each, start) for taps in positive for each in (taps, taps.conj())]
    return [lowpass or Filter(table[0], start), *pairs]


def complex_filters(filters: Sequence[Filter], n: int) -> list[Filter]:
    """Return the n filters of a bank. For even `n`, aᵖ and aⁿ take the place of a.

    They are a, and then Haar's filters after the decimation. That meets (4.10), and no other
    split both does so, is symmetric, and keeps each side of ω = 0 in one piece.
    """
    a, *others = filters
    halves = np.array([[1 - 1j, 0, 1 + 1j], [1 + 1j, 0, 1 - 1j]]) / math.sqrt(8)
    return [*([a] if n % 2 else (a.then(Filter(each)) for each in halves)), *others]


def real_parts(filters: Sequence[Filter], n: int) -> list[Filter]:
    """Return a if `n` is odd, and then s and t for each pair of the n filters."""
    positive = complex_filters(filters, n)[n % 2 :: 2]
    parts = ((part, b.start) for b in positive for part in (b.taps.real, b.taps.imag))
    return [*filters[: n % 2], *(Filter(math.sqrt(2) * part, start) for part, start in parts)]
