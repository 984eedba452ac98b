"""Which bank splits which node of the two trees. Equations are Han and Zhao's."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from framelets.filters.bandlimited import Phase, Subband
from framelets.filters.bank import FilterBank, from_atoms, moved
from framelets.filters.base import AnyFilter
from framelets.filters.catalogue import orthogonal
from framelets.filters.dual_trees.hilbert import Pair, half_sample_delay, second_tree_phase

Path = tuple[int, ...]


@dataclass(frozen=True)
class Trees:
    """The banks of a dual tree and of its packets, after Bayram and Selesnick.

    `first` splits the root. `later` splits a node until the trees are a Hilbert pair there.
    From then on `shared`, the same in both trees, keeps them so (their Theorem 1).
    """

    first: Pair
    later: Pair
    shared: FilterBank
    analytic_root: bool = False

    @property
    def radix(self) -> int:
        """The number of children of a node."""
        return self.shared.dilation

    def split(self, path: Path) -> Pair:
        """Return the two trees' banks at a node."""
        if not path:
            return self.first
        analytic = any(path if self.analytic_root else path[1:])
        return (self.shared, self.shared) if analytic else self.later

    def flattened(self, path: Path, depth: int) -> Pair:
        """Return the banks that do `depth` splits below a node at once, in frequency order."""
        if depth == 1:
            return self.split(path)
        children = [self.flattened((*path, child), depth - 1) for child in range(self.radix)]
        first, second = (
            _cascaded(self.split(path)[tree], [pair[tree] for pair in children]) for tree in (0, 1)
        )
        return first, second


def _cascaded(bank: FilterBank, children: Sequence[FilterBank]) -> FilterBank:
    """Apply the noble identities. Decimating an odd-numbered band turns its spectrum round."""
    analysis, synthesis = (
        [
            own.then(each.upsampled(bank.dilation))
            for index, (own, child) in enumerate(zip(getattr(bank, side), children, strict=True))
            for each in getattr(child, side)[:: -1 if index % 2 else 1]
        ]
        for side in ("analysis", "synthesis")
    )
    return FilterBank(analysis, synthesis)


def frequency_rank(path: Path) -> int:
    """Return a 2-band node's place from low to high frequency, of which `path` is the Gray code."""
    rank = 0
    for bit in path:
        rank = 2 * rank + (bit ^ rank % 2)
    return rank


def one_sample_apart(bank: FilterBank) -> Pair:
    """Return the first stage (2.12)."""
    return bank, moved(bank, [1, 1])


@functools.lru_cache(maxsize=64)
def half_a_sample_apart(first: str | FilterBank) -> Pair:
    """Return the pair that meets the half-shift condition (2.8), from its first bank or name."""
    if isinstance(first, str):  # (3.2) is qshift_06, printed to eight digits.
        first = FilterBank.named("qshift_06" if first == "han_zhao" else first)
    if first.is_fir:
        return first, FilterBank(*orthogonal(first.synthesis[0].adjoint().delayed(1)))  # (3.3)
    return first, _filtered(first, [second_tree_phase(k, 2) for k in (0, 1)])  # (3.7) and (2.10)


@functools.cache
def band_limited_pair(radix: int) -> Pair:
    """Return two r-band banks that are exactly a Hilbert pair."""
    first = from_atoms(
        [
            Subband(k, radix, math.pi / (2 * radix)).then(Phase((radix - 1) / 2, hilbert=-(k % 2)))
            for k in range(radix)
        ]
    )
    return first, _filtered(first, [second_tree_phase(k, radix) for k in range(radix)])


@functools.lru_cache(maxsize=16)
def delayed_trees(pair: Pair, shared: FilterBank | None, bands: int) -> Trees:
    """Return the trees of an r-band Hilbert pair, for a first level of so many bands.

    The second tree reads the data half a sample late, which g(n − 1) does only for two bands.
    """
    delay = half_sample_delay(bands) if all(bank.is_fir for bank in pair) else Phase(0.5)
    root = pair[0], _filtered(pair[1], [delay] * pair[1].dilation)
    return Trees(root, pair, shared or pair[0], analytic_root=True)


def _filtered(bank: FilterBank, phases: Sequence[AnyFilter]) -> FilterBank:
    """Pass each channel's atoms through an all-pass filter."""
    return FilterBank(
        [h.then(phase.adjoint()) for h, phase in zip(bank.analysis, phases, strict=True)],
        [g.then(phase) for g, phase in zip(bank.synthesis, phases, strict=True)],
    )


@functools.lru_cache(maxsize=64)
def interleaved(pair: Pair, at_root: bool) -> FilterBank:
    """Return both trees as one bank, whose channel 2i + t is channel i of tree t.

    At the root both trees read the data, and share its energy. Further down they read
    the even and the odd samples of one array.
    """
    analysis, synthesis = (
        [
            each.scaled(math.sqrt(0.5)) if at_root else each.upsampled(2).delayed(direction * tree)
            for channel in zip(*(getattr(bank, side) for bank in pair), strict=True)
            for tree, each in enumerate(channel)
        ]
        for side, direction in (("analysis", -1), ("synthesis", 1))
    )
    return FilterBank(analysis, synthesis, dilation=pair[0].dilation * (1 if at_root else 2))
