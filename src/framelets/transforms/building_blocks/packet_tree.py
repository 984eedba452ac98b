"""The nodes of a packet tree. A node is a path of splits, such as "010", for each axis."""

import itertools
import reprlib
from collections.abc import Iterable
from typing import Any

from framelets.filters.dual_trees.trees import frequency_rank

Node = tuple[str, ...]


def children(node: Node) -> list[Node]:
    """Return a node's children in the order in which a split gives them."""
    return list(itertools.product(*([path + "0", path + "1"] for path in node)))


def depth_of(node: Node) -> int:
    """Return the number of splits that lead to a node."""
    return len(node[0])


def is_lowpass(node: Node) -> bool:
    """Tell whether a node has seen only low-pass filters."""
    return "1" not in "".join(node)


def bits(path: str) -> tuple[int, ...]:
    """Return a path as numbers."""
    return tuple(map(int, path))


def in_order(nodes: Iterable[Node]) -> tuple[Node, ...]:
    """Sort nodes by depth, and then by frequency along each axis in turn."""
    return tuple(
        sorted(
            nodes, key=lambda node: (depth_of(node), [frequency_rank(bits(path)) for path in node])
        )
    )


def all_at(depth: int, ndim: int) -> tuple[Node, ...]:
    """Return the leaves of the full tree."""
    paths = ["".join(path) for path in itertools.product("01", repeat=depth)]
    return in_order(itertools.product(paths, repeat=ndim))


def checked_leaves(leaves: Any, depth: int) -> tuple[Node, ...]:
    """Return `leaves` in order, if they are those of a tree."""
    wanted = f"strings of 1 to {depth} zeros and ones, or tuples of one such for each axis"
    if isinstance(leaves, str) or not isinstance(leaves, Iterable):
        raise TypeError(f"leaves must be a collection of {wanted}, not {reprlib.repr(leaves)}")
    nodes = [tuple(leaf) if isinstance(leaf, list | tuple) else (leaf,) for leaf in leaves]
    for node in nodes:
        if (
            len(node) != len(nodes[0])
            or not all(isinstance(path, str) and not path.strip("01") for path in node)
            or len(set(map(len, node))) != 1
            or not 1 <= depth_of(node) <= depth
        ):
            raise ValueError(
                f"leaves must be {wanted}, all as long, but one is {reprlib.repr(node)}"
            )
    distinct = set(nodes)
    above = {
        tuple(path[:stop] for path in node) for node in nodes for stop in range(depth_of(node))
    }
    if len(distinct) < len(nodes) or distinct & above:
        raise ValueError("leaves must not overlap, but one is repeated or lies below another")
    if not nodes or sum(0.5 ** (len(node) * depth_of(node)) for node in nodes) != 1:
        raise ValueError("leaves must cover all frequencies, but a node lacks some of its children")
    return in_order(nodes)
