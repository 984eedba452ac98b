"""FIR filters in polyphase form."""

from collections.abc import Sequence

import numpy as np

from framelets._arrays import Array
from framelets.filters.fir import Filter


def polyphase(atoms: Sequence[Filter], dilation: int) -> tuple[Array, int]:
    """Return `first` and table[c, k, i] = atoms[c][dilation · (first + k) + i], table first."""
    first = min(atom.start for atom in atoms) // dilation
    span = (max(atom.stop for atom in atoms) - 1) // dilation + 1 - first
    table = np.zeros((len(atoms), span * dilation), np.result_type(*(atom.taps for atom in atoms)))
    for row, atom in zip(table, atoms, strict=True):
        row[atom.start - first * dilation : atom.stop - first * dilation] = atom.taps
    return table.reshape(len(atoms), span, dilation), first
