"""Banks typed in from the literature."""

import numpy as np

import framelets as fl

ROOT2, ROOT3 = np.sqrt([2, 3])

# Table 4.3 of the thesis. Its wavelets and its scaling filter have different centres.
THREE_BAND = fl.FilterBank(
    [
        fl.Filter(np.array([-4, 3, 6, 17, 6, 3, -4]) * ROOT3 / 27, -5),
        fl.Filter([1, -3, 3, -1], 1),
        fl.Filter([1, -1, -1, 1], 1),
    ],
    [
        fl.Filter(np.array([1, 2, 3, 2, 1]) * ROOT3 / 9),
        fl.Filter(np.array([-1, -2, -3, 26, -26, 3, 2, 1]) / 162, -6),
        fl.Filter(np.array([1, 2, 3, -6, -6, 3, 2, 1]) / 18, -6),
    ],
)

# Ron and Shen's piecewise linear tight frame.
LINEAR_FRAMELETS = fl.FilterBank(
    np.array([[1, 2, 1], [ROOT2, 0, -ROOT2], [-1, 2, -1]]) * ROOT2 / 4, dilation=2
)

# Lawton's symmetric complex Daubechies filter of six taps.
_half = (np.array([-3, 5, 30]) + 1j * np.sqrt(15) * np.array([-1, -1, 2])) * ROOT2 / 64
_low = np.r_[_half, _half[::-1]]
COMPLEX_DAUBECHIES = fl.FilterBank([_low, _low.conj() * (-1) ** np.arange(6)])
