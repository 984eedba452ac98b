"""The dual-tree complex wavelet packet transform of Bayram and Selesnick."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr

from framelets import _checks
from framelets._arrays import as_complex, device_of, is_foreign, namespace
from framelets._checks import Array, Shape
from framelets.engine.extension import Boundary, extended_length
from framelets.engine.lines import Line
from framelets.engine.split import Split
from framelets.engine.threads import worker_count
from framelets.filters.trees import Pair, Trees, interleaved
from framelets.transforms import atoms
from framelets.transforms.bands import Band, Factor, described_level
from framelets.transforms.banks import real_critical
from framelets.transforms.base import Transform
from framelets.transforms.dualtree import DualTree, packet_trees
from framelets.transforms.packet_tree import (
    Node,
    all_at,
    bits,
    checked_leaves,
    children,
    depth_of,
    is_lowpass,
)

_MAX_DEPTH = 10
_COSTS: dict[str, Callable[[Array], Any]] = {
    "entropy": lambda values: entr(np.abs(values).astype(float) ** 2).sum(),
    "l1": lambda values: np.abs(values).sum(dtype=float),
}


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
        As for `MBandDualTree`.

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

    _has_two_trees = True

    depth: int = 3
    _: KW_ONLY
    leaves: Any = None
    base: DualTree | None = None
    shared: Any = None
    boundary: Boundary = "periodic"
    levels: int = field(init=False, repr=False)

    def __post_init__(self) -> None:
        depth = _checks.integer("depth", self.depth, 1, _MAX_DEPTH)
        object.__setattr__(self, "levels", depth)
        self._settle(
            depth=depth,
            leaves=None if self.leaves is None else checked_leaves(self.leaves, depth),
            shared=None if self.shared is None else real_critical("shared", self.shared, 2),
        )
        packet_trees(self.base, self.shared)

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
        full = self._with(leaves=None)
        data, chosen, _ = full._prepared(np.asarray(x) if is_foreign(x) else x, axes)
        if data.dtype.kind == "c" or not np.isfinite(data).all():
            raise ValueError("x must be real and finite to choose a basis for it")
        plan, threads = _plan(full, data.shape[-len(chosen) :]), worker_count(workers)

        def cheapest(node: Node, values: Array) -> tuple[float, list[Node]]:
            own = float(price(values)) if depth_of(node) else math.inf
            if depth_of(node) == self.depth:
                return own, [node]
            below = [cheapest(*each) for each in plan.split(node, values, threads)]
            total = sum(part for part, _ in below)
            if own <= total and depth_of(node):
                return own, [node]
            return total, [leaf for _, leaves in below for leaf in leaves]

        return self._with(leaves=cheapest(("",) * len(chosen), data)[1])

    @property
    def _shrinkage_strength(self) -> float:
        return 1.1

    def _with_parents(self) -> Self:
        return self

    def _leaves(self, ndim: int) -> tuple[Node, ...]:
        if self.leaves is not None and len(self.leaves[0]) != ndim:
            raise ValueError(f"leaves describe a tree on {len(self.leaves[0])} axes, not on {ndim}")
        return self.leaves or all_at(self.depth, ndim)

    def _highpass_leaves(self, ndim: int) -> list[list[Node]]:
        leaves = [leaf for leaf in self._leaves(ndim) if not is_lowpass(leaf)]
        return [
            [leaf for leaf in leaves if depth_of(leaf) == depth]
            for depth in range(1, self.depth + 1)
        ]

    def _grid(self, shape: Shape, depth: int) -> Shape:
        """Return the positions along each axis of a node this deep."""
        return tuple(
            extended_length(side, 2**self.depth, self.boundary, len(shape)) >> depth
            for side in shape
        )

    def _shapes(self, shape: Shape) -> list[Shape]:
        ndim = len(shape)
        if self.leaves is None:  # Counted, not listed: there may be far too many.
            counts, low = [0] * (self.depth - 1) + [2 ** (self.depth * ndim) - 1], self.depth
        else:
            counts = list(map(len, self._highpass_leaves(ndim)))
            low = depth_of(next(filter(is_lowpass, self.leaves)))
        levels = [
            (count << ndim - 1, *self._grid(shape, depth)) for depth, count in enumerate(counts, 1)
        ]
        return [tuple(2 * side for side in self._grid(shape, low)), *levels]

    def _analyse(self, x: Array, ndim: int, workers: int) -> tuple[Array, list[Array]]:
        xp, shape = namespace(x), tuple(x.shape[-ndim:])
        plan, leaves = _plan(self, shape), {}
        pending = plan.split(("",) * ndim, x, workers)
        while pending:
            node, values = pending.pop()
            if node in plan.places:
                leaves[node] = values
            else:
                pending += plan.split(node, values, workers)
        highpasses = [
            xp.concat([leaves[node] for node in nodes])
            if nodes
            else as_complex(
                xp.zeros((0, *x.shape[:-ndim], *sides), dtype=x.dtype, device=device_of(x))
            )
            for nodes, (_, *sides) in zip(
                self._highpass_leaves(ndim), self._shapes(shape)[1:], strict=True
            )
        ]
        return leaves[next(filter(is_lowpass, leaves))], highpasses

    def _synthesise(
        self, lowpass: Array, highpasses: list[Array], shape: Shape, adjoint: bool, workers: int
    ) -> Array:
        plan = _plan(self, shape)

        def rebuilt(node: Node) -> Array:
            if node in plan.places:
                return (
                    lowpass
                    if is_lowpass(node)
                    else highpasses[depth_of(node) - 1][plan.places[node], ...]
                )
            parts, apart = list(map(rebuilt, children(node))), is_lowpass(node)
            arrays = [*parts[:apart], namespace(lowpass).concat(parts[apart:])]
            return plan.level(node).synthesise(arrays, adjoint, workers)

        return rebuilt(("",) * len(shape))

    def _describe(self, ndim: int) -> tuple[tuple[Band, ...], ...]:
        trees = packet_trees(self.base, self.shared)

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
            for level, leaves in enumerate(self._highpass_leaves(ndim))
        )


class _Plan:
    """A packet transform on one shape: where each leaf is stored, and how each node is split."""

    def __init__(self, transform: DualTreePacket, shape: Shape) -> None:
        self._transform, self._shape = transform, shape
        self._trees: Trees = packet_trees(transform.base, transform.shared)
        self._splits: dict[tuple[int, bool, tuple[Pair, ...]], Split] = {}
        size = 2 ** (len(shape) - 1)
        self.places = {next(filter(is_lowpass, transform._leaves(len(shape)))): slice(0)}
        for leaves in transform._highpass_leaves(len(shape)):
            self.places |= {
                leaf: slice(size * index, size * (index + 1)) for index, leaf in enumerate(leaves)
            }

    def level(self, node: Node) -> Split:
        depth, inner = depth_of(node), not is_lowpass(node)
        pairs = tuple(self._trees.split(bits(path)) for path in node)
        if (depth, inner, pairs) not in self._splits:
            grid = self._transform._grid(self._shape, depth)
            lengths = [2 * side for side in grid] if depth else self._shape
            lines = [
                Line(interleaved(pair, depth == 0), length, side // 2, "periodic")
                for pair, length, side in zip(pairs, lengths, grid, strict=True)
            ]
            self._splits[depth, inner, pairs] = Split(lines, trees=True, inner=inner)
        return self._splits[depth, inner, pairs]

    def split(self, node: Node, values: Array, workers: int) -> list[tuple[Node, Array]]:
        *lowpass, bands = self.level(node).analyse(values, workers)
        size = 2 ** (len(node) - 1)
        parts = [*lowpass, *(bands[at : at + size, ...] for at in range(0, bands.shape[0], size))]
        return list(zip(children(node), parts, strict=True))


_plan = functools.lru_cache(maxsize=16)(_Plan)
