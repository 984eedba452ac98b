"""Mirroring the data at its ends without storing more coefficients.

Analysis simply reads the mirrored data. Synthesis also needs the coefficients past the ends,
which must follow from the stored ones. If each channel's mirror image is a channel again,
they are copies. If not, as when a bank's filters have different centres, they are solved for.
"""

import functools
from typing import Any, Literal, NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.engine.extension import inside
from framelets.engine.fir.polyphase import polyphase
from framelets.engine.sparse import Sparse
from framelets.filters.bank import FilterBank, moved
from framelets.filters.fir import Filter

# The mirrors stand half a sample outside the data, or on its end samples.
Ends = Literal["periodic", "half", "whole"]

_MAX_SOLVED = 1024
_CONDITION_MAY_GROW = 30


class Channels(NamedTuple):
    """Some real analysis filters of a tight frame, which stand in for a bank."""

    analysis: tuple[Any, ...]
    dilation: int
    is_complex: bool = False

    @property
    def synthesis(self) -> tuple[Any, ...]:
        """Their adjoints."""
        return tuple(h.adjoint() for h in self.analysis)

    @property
    def is_fir(self) -> bool:
        """Whether their taps are at hand."""
        return isinstance(self.analysis[0], Filter)


Bank = FilterBank | Channels


def sample_at(indices: Array, length: int, ends: Ends) -> Array:
    """Return the sample that each index stands for."""
    if ends != "whole":
        return inside(indices, length, "periodic" if ends == "periodic" else "symmetric")
    folded = indices % (2 * length - 2)
    return np.asarray(np.minimum(folded, 2 * length - 2 - folded))


def centred(bank: FilterBank, shift: int = 0) -> FilterBank:
    """Move the bank by `shift`, and each channel by whole positions, onto the first M samples."""
    if not bank.is_fir:
        return bank
    step = bank.dilation
    return moved(
        bank, [shift - step * int((shift - h.centre + 0.25) // step) for h in bank.analysis]
    )


@functools.lru_cache(maxsize=64)
def mirrored(bank: FilterBank) -> tuple[FilterBank, Ends] | None:
    """Return a shift of the bank and a symmetric boundary that add no coefficients, if any."""
    if not bank.is_fir:
        return None
    kinds: tuple[Ends, ...] = ("half", "whole")
    options = [(centred(bank, shift), ends) for ends in kinds for shift in range(bank.dilation)]
    for option in options:
        if mirrors_itself(*option):
            return option
    critical = len(bank.analysis) == bank.dilation and not bank.is_complex
    if not critical or not all(h.symmetry for h in bank.analysis):
        return None
    if max(_generic_count(aligned) for aligned, _ in options) * bank.dilation > _MAX_SOLVED:
        return None
    # Short data is cheap to try, and shows most of what goes wrong at the ends.
    for aligned, ends in sorted(
        options, key=lambda option: round(np.log(_condition(option[0], option[1], 3)), 6)
    ):
        count = _generic_count(aligned)
        if _condition(aligned, ends, count) < _CONDITION_MAY_GROW * _condition(
            aligned, "periodic", count
        ):
            return aligned, ends
    return None


def mirrors_itself(bank: Bank, ends: Ends, extra: int = 0) -> bool:
    """Tell whether the coefficients past the ends are copies, if `extra` more are stored."""
    return bank.is_fir and _copies(bank, ends, 4, np.array([-1, 4 + extra]), extra) is not None


def band_extension(bank: Bank, ends: Ends, count: int, outside: Array, extra: int) -> Sparse:
    """Return the coefficients at the positions `outside`, given those at `count` + `extra`."""
    channels = len(bank.analysis)
    rows = (outside[:, None] * channels + np.arange(channels)).ravel()
    if ends == "periodic":
        return Sparse.picking(rows, rows % (count * channels))
    if mirrors_itself(bank, ends, extra) and (copies := _copies(bank, ends, count, outside, extra)):
        return Sparse(rows, *copies)
    # The two ends of long data do not interact, so shorter data gives the same weights.
    short = min(count, _generic_count(bank))
    skipped = count - short
    stored = _analysis_matrix(bank, ends, short, np.arange(short))
    wanted = _analysis_matrix(bank, ends, short, np.where(outside < 0, outside, outside - skipped))
    norms = np.linalg.norm(stored, axis=1)
    weights = np.linalg.solve((stored / norms[:, None]).T, wanted.T).T
    which, columns = np.nonzero(abs(weights) > 1e-15 * abs(weights).max(axis=1, keepdims=True))
    entries = weights[which, columns] / norms[columns]
    return Sparse(
        rows[which], columns + (columns >= short // 2 * channels) * skipped * channels, entries
    )


def _copies(
    bank: Bank, ends: Ends, count: int, outside: Array, extra: int
) -> tuple[Array, Array] | None:
    """Reflect each coefficient into the stored range. Return its index there and its sign."""
    partners = _partners(bank, ends)
    if partners is None:
        return None
    sources, signs = [], []
    for position in outside.tolist():
        for channel in range(len(partners)):
            n, sign = position, 1
            while sign and not 0 <= n < count + extra:
                partner, factor, (left, right) = partners[channel]
                image = (left if n < 0 else right + 2 * count) - n
                if image == n and partner == channel and factor < 0:
                    sign = 0
                elif (image <= n) if n < 0 else (image >= n):
                    return None
                n, channel, sign = image, partner, sign * factor
            sources.append(n * len(partners) + channel if sign else 0)
            signs.append(sign)
    return np.array(sources, int), np.array(signs, float)


@functools.lru_cache(maxsize=64)
def _partners(bank: Bank, ends: Ends) -> list[tuple[int, int, tuple[int, int]]] | None:
    """For each channel, find y[n] = sign · y_partner[a − n], with a for each end."""
    twice_mirrors = np.array([-1, -1] if ends == "half" else [0, -2])  # The right one less 2N.
    partners = []
    for channel, h in enumerate(bank.analysis):
        found = []
        for other, g in enumerate(bank.analysis):
            offsets, remainders = divmod(twice_mirrors + h.start + g.stop - 1, bank.dilation)
            if not remainders.any() and (sign := h.mirrors(g)):
                found.append((abs(offsets[0] + 1), other != channel, other, sign, offsets.tolist()))
        if not found:
            return None
        *_, other, sign, (left, right) = min(found)
        partners.append((other, sign, (left, right)))
    return partners


def _generic_count(bank: Bank) -> int:
    filters = bank.analysis + bank.synthesis
    return 4 * int(max(max(-each.start, each.stop) for each in filters) // bank.dilation + 2)


def _analysis_matrix(bank: Bank, ends: Ends, count: int, positions: Array) -> Array:
    step = bank.dilation
    table, first = polyphase([h.adjoint() for h in bank.analysis], step)
    matrix = np.zeros((len(positions), count * step, len(table)))
    samples = step * (positions[:, None] + first) + np.arange(table[0].size)
    places = np.arange(len(positions))[:, None], sample_at(samples, count * step, ends)
    np.add.at(matrix, places, table.reshape(len(table), -1).T)
    return matrix.transpose(0, 2, 1).reshape(-1, count * step)


def _condition(bank: FilterBank, ends: Ends, longest: int) -> float:
    """Return the worst condition number of the analysis, over short and long data."""
    norms = np.array([np.linalg.norm(h.taps) for h in bank.analysis])
    worst = 1.0
    for count in {1, 2, 3, longest}:
        matrix = _analysis_matrix(bank, ends, count, np.arange(count))
        values = np.linalg.svd(matrix / np.tile(norms, count)[:, None], compute_uv=False)
        worst = max(worst, values[0] / max(values[-1], 1e-16))
    return worst
