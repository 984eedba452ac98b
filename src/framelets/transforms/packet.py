"""The dual-tree complex wavelet packet transform of Bayram and Selesnick."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from framelets import _checks
from framelets._arrays import Array, Shape, as_complex, namespace
from framelets.engine.extension import Boundary, extended_length
from framelets.engine.fir.lines import Line
from framelets.engine.fir.split import Split
from framelets.engine.plan import Plan
from framelets.engine.threads import worker_count
from framelets.filters.dual_trees.hilbert import Pair
from framelets.filters.dual_trees.trees import Trees, interleaved
from framelets.transforms.building_blocks import atoms
from framelets.transforms.building_blocks.banks import real_critical
from framelets.transforms.building_blocks.extensible import checked_base, replaced, trees_of
from framelets.transforms.building_blocks.packet_tree import (
    Node,
    all_at,
    bits,
    checked_leaves,
    children,
    depth_of,
    is_lowpass,
)
from framelets.transforms.interface.archive import savable
from framelets.transforms.interface.bands import Bands, Factor, described_level
from framelets.transforms.interface.base import Transform
from framelets.transforms.interface.bound import Bound
from framelets.transforms.interface.construction import Traits, changed, settle

_MAX_DEPTH = 10
_COSTS: dict[str, Callable[[Array], float]] = {
    "entropy": lambda values: scipy.special.entr(np.abs(values).astype(float) ** 2).sum(),
    "l1": lambda values: np.abs(values).sum(dtype=float),
}


@savable
@dataclass(frozen=True)
class DualTreePacket(Transform):
    """The dual-tree packet transform, whose high-pass bands may be split further.

    Parameters
    ----------
    depth : int, default 3
        The most splits on the way to a band, up to 10.
    leaves : collection, optional
        The nodes to keep, by default all at the full depth. A node is a string of its
        splits, "0" for low-pass and "1" for high-pass, or a tuple of one string an axis.
    base, shared, boundary : optional
        As for `MBandDualTree`, with two bands.

    Notes
    -----
    ``highpasses[k]`` holds the leaves that are k + 1 splits deep, in frequency order, and
    may be empty. The leaf that is all zeros is the low-pass array.

    Examples
    --------
    >>> c = fl.DualTreePacket(depth=3).forward(np.ones(64))
    >>> [level.shape for level in c.highpasses]
    [(0, 32), (0, 16), (7, 8)]
    >>> c = fl.DualTreePacket(depth=2, leaves=["0", "10", "11"]).forward(np.ones(64))
    >>> [level.shape for level in c.highpasses]
    [(0, 32), (2, 16)]
    """

    depth: int = 3
    _: KW_ONLY
    leaves: Any = None
    base: Any = None
    shared: Any = None
    boundary: Boundary = "periodic"
    levels: int = field(init=False, repr=False)

    def __post_init__(self) -> None:
        depth = _checks.integer("depth", self.depth, 1, _MAX_DEPTH)
        object.__setattr__(self, "levels", depth)
        settle(
            self,
            depth=depth,
            leaves=None if self.leaves is None else checked_leaves(self.leaves, depth),
            shared=None if self.shared is None else real_critical("shared", self.shared, 2),
            base=checked_base(self.base, 2),
        )

    def best_basis(
        self,
        x: ArrayLike,
        *,
        cost: str | Callable[[Array], float] = "entropy",
        axes: int | Sequence[int] | None = None,
        workers: int | None = None,
    ) -> Self:
        """Choose the tree, down to `depth`, in which some data is cheapest.

        Parameters
        ----------
        x : array_like
            Real data. All its batch entries share the tree.
        cost : {"entropy", "l1"} or callable, default "entropy"
            −Σ |c|² log |c|², Σ |c|, or a function that takes an array of coefficients and
            returns a sum over them.
        axes, workers : optional
            As for `forward`.

        Returns
        -------
        DualTreePacket
            This transform with the chosen `leaves`. The root is always split.

        Examples
        --------
        >>> click = np.arange(256) == 100
        >>> fl.DualTreePacket(depth=3).best_basis(click).leaves
        (('0',), ('1',))
        """
        price = cost if callable(cost) else _COSTS[_checks.choice("cost", cost, _COSTS)]
        full, data = changed(self, leaves=None), _checks.array("x", x)
        _, _, chosen, dtype = Bound.to(data, full, axes)
        data = np.moveaxis(data, chosen, range(-len(chosen), 0)).astype(dtype, copy=False)
        if data.dtype.kind == "c" or not np.isfinite(data).all():
            raise ValueError("x must be real and finite to choose a basis for it")
        plan, threads = _Plan(full, data.shape[-len(chosen) :]), worker_count(workers)

        def cheapest(node: Node, values: Array) -> tuple[float, list[Node]]:
            own = float(price(values)) if depth_of(node) else math.inf
            if depth_of(node) == self.depth:
                return own, [node]
            below = [cheapest(*each) for each in plan.split(node, values, threads)]
            total = sum(part for part, _ in below)
            if own <= total and depth_of(node):
                return own, [node]
            return total, [leaf for _, leaves in below for leaf in leaves]

        return changed(self, leaves=cheapest(("",) * len(chosen), data)[1])

    def _with(self, **changes: Any) -> Self:
        return replaced(self, self.base, **changes)

    def _cut(self, levels: int) -> Self:
        return self._with(depth=min(_lowpass_depth(self), levels), leaves=None)

    def _traits(self) -> Traits:
        return Traits("packet", trees=2)

    def _plan(self, shape: Shape) -> Plan:
        return _Plan(self, shape)

    def _describe(self, ndim: int) -> Bands:
        trees = trees_of(self.base, self.shared)

        @functools.cache
        def below(path: str) -> list[atoms.Atoms]:
            own = below(path[:-1])[int(path[-1])] if path else None
            return atoms.children(own, trees.split(bits(path)), 2 ** len(path))

        @functools.cache
        def factor(path: str) -> Factor:
            return atoms.complex_factor(below(path[:-1])[int(path[-1])], 2 ** len(path))

        return tuple(
            described_level(
                level,
                atoms.quadrants(([factor(path) for path in leaf] for leaf in leaves), ndim),
                2 ** (1 - ndim),
                stride=2 ** (level + 1),
                scale=2 ** (level + 1),
                has_parents=False,
                is_complex=True,
            )
            for level, leaves in enumerate(_highpass_leaves(self, ndim))
        )


def _leaves(transform: DualTreePacket, ndim: int) -> tuple[Node, ...]:
    leaves = transform.leaves
    if leaves is not None and len(leaves[0]) != ndim:
        raise ValueError(f"leaves describe a tree on {len(leaves[0])} axes, not on {ndim}")
    return leaves or all_at(transform.depth, ndim)


def _lowpass_depth(transform: DualTreePacket) -> int:
    leaves = transform.leaves
    return transform.depth if leaves is None else depth_of(next(filter(is_lowpass, leaves)))


def _highpass_leaves(transform: DualTreePacket, ndim: int) -> list[list[Node]]:
    leaves = [leaf for leaf in _leaves(transform, ndim) if not is_lowpass(leaf)]
    depths = range(1, transform.depth + 1)
    return [[leaf for leaf in leaves if depth_of(leaf) == depth] for depth in depths]


class _Plan(Plan):
    """Where each leaf is stored, and how each node is split."""

    def __init__(self, transform: DualTreePacket, shape: Shape) -> None:
        self._transform, self.shape, ndim, depth = transform, shape, len(shape), transform.depth
        self._trees: Trees = trees_of(transform.base, transform.shared)
        self._splits: dict[tuple[int, bool, tuple[Pair, ...]], Split] = {}
        if transform.leaves is None:  # Counted, not listed: there may be far too many.
            counts = [0] * (depth - 1) + [2 ** (depth * ndim) - 1]
        else:
            counts = list(map(len, _highpass_leaves(transform, ndim)))
        low = _lowpass_depth(transform)
        self._lowpass_leaf = ("0" * low,) * ndim
        self.shapes = [
            tuple(2 * side for side in self._grid(low)),
            *((count << ndim - 1, *self._grid(k)) for k, count in enumerate(counts, 1)),
        ]

    def analyse(self, x: Array, workers: int) -> list[Array]:
        xp, ndim, leaves = namespace(x), len(self.shape), {}
        pending = self.split(("",) * ndim, x, workers)
        while pending:
            node, values = pending.pop()
            if node == self._lowpass_leaf or node in self._places:
                leaves[node] = values
            else:
                pending += self.split(node, values, workers)
        # An empty level is cut from x too, so that autograd can trace every result back.
        highpasses = [
            xp.concat([leaves[node] for node in nodes])
            if nodes
            else xp.reshape(as_complex(x[None, ...][:0, ...]), (0, *x.shape[:-ndim], *sides))
            for nodes, (_, *sides) in zip(
                _highpass_leaves(self._transform, ndim), self.shapes[1:], strict=True
            )
        ]
        return [leaves[self._lowpass_leaf], *highpasses]

    def synthesise(self, arrays: list[Array], adjoint: bool, workers: int) -> Array:
        def rebuilt(node: Node) -> Array:
            if node == self._lowpass_leaf:
                return arrays[0]
            if node in self._places:
                return arrays[depth_of(node)][self._places[node], ...]
            parts, apart = list(map(rebuilt, children(node))), is_lowpass(node)
            below = [*parts[:apart], namespace(arrays[0]).concat(parts[apart:])]
            return self._level(node).synthesise(below, adjoint, workers)

        return rebuilt(("",) * len(self.shape))

    def split(self, node: Node, values: Array, workers: int) -> list[tuple[Node, Array]]:
        *lowpass, bands = self._level(node).analyse(values, workers)
        size = 2 ** (len(node) - 1)
        parts = [*lowpass, *(bands[at : at + size, ...] for at in range(0, bands.shape[0], size))]
        return list(zip(children(node), parts, strict=True))

    @functools.cached_property
    def _places(self) -> dict[Node, slice]:
        size = 2 ** (len(self.shape) - 1)
        return {
            leaf: slice(size * index, size * (index + 1))
            for leaves in _highpass_leaves(self._transform, len(self.shape))
            for index, leaf in enumerate(leaves)
        }

    def _grid(self, depth: int) -> Shape:
        """Return the positions along each axis of a node this deep."""
        multiple, boundary = 2**self._transform.depth, self._transform.boundary
        return tuple(
            extended_length(side, multiple, boundary, len(self.shape)) >> depth
            for side in self.shape
        )

    def _level(self, node: Node) -> Split:
        depth, inner = depth_of(node), not is_lowpass(node)
        pairs = tuple(self._trees.split(bits(path)) for path in node)
        if (depth, inner, pairs) not in self._splits:
            grid = self._grid(depth)
            lengths = [2 * side for side in grid] if depth else self.shape
            lines = [
                Line(interleaved(pair, depth == 0), length, side // 2, "periodic")
                for pair, length, side in zip(pairs, lengths, grid, strict=True)
            ]
            self._splits[depth, inner, pairs] = Split(lines, trees=True, inner=inner)
        return self._splits[depth, inner, pairs]
