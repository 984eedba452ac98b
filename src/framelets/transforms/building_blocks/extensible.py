"""The r-band dual trees that Bayram and Selesnick extend: the option `base` and its banks."""

import dataclasses
import reprlib
from collections.abc import Sequence
from typing import Any, TypeVar

from framelets._warnings import warn
from framelets.filters.bank import FilterBank, as_bank
from framelets.filters.dual_trees.hilbert import Pair, lined_up
from framelets.filters.dual_trees.trees import (
    Trees,
    band_limited_pair,
    delayed_trees,
    one_sample_apart,
)
from framelets.transforms.building_blocks.banks import real_critical
from framelets.transforms.dualtree import DualTree, later_pair
from framelets.transforms.interface.construction import Construction, settle

Base = DualTree | Pair | None

_MAX_LEAK = 0.03  # Kingsbury's pairs stay under 0.004, and a bank paired with itself over 0.05.

_Same = TypeVar("_Same", bound=Construction)


def checked_base(base: object, radix: int | None = None) -> Base:
    """Return `base`, with a pair of banks lined up. Warn unless it is a Hilbert pair."""
    if base is None:
        return None
    if isinstance(base, DualTree) and isinstance(base.first_stage, FilterBank):
        pair = later_pair(base)
    elif isinstance(base, Sequence) and not isinstance(base, str) and len(base) == 2:
        first, second = (as_bank("each of base", each) for each in base)
        pair = first, second
        for bank in pair:
            real_critical("each of base", bank, first.dilation)
    else:
        raise TypeError(
            "base must be a DualTree whose first stage is a bank, or a pair of banks, "
            f"not {reprlib.repr(base)}"
        )
    if radix not in (None, own := pair[0].dilation):
        raise ValueError(f"base has {own} bands, so it needs a radix of {own}, not {radix}")
    better, leak = lined_up(pair)
    if leak > _MAX_LEAK:
        warn(
            f"the banks of base are no Hilbert pair: a channel leaks {leak:.2g} of its energy to "
            "the wrong side of ω = 0, so the bands will be neither analytic nor oriented; "
            "fl.design.hilbert_pair makes a pair",
            stacklevel=4,
        )
    return base if isinstance(base, DualTree) else better if leak <= _MAX_LEAK else pair


def replaced(transform: _Same, base: Base, **changes: Any) -> _Same:
    """Change other fields than `base`, of which the user has had any warning already."""
    result = dataclasses.replace(transform, base=None, **changes)
    settle(result, base=base)
    return result


def trees_of(base: Base, shared: FilterBank | None, radix: int = 2, bands: int = 2) -> Trees:
    """Return the banks that extend an r-band dual tree to packets, or to so many bands."""
    if radix > 2:
        assert not isinstance(base, DualTree)
        return delayed_trees(base or band_limited_pair(radix), shared, bands)
    base = base or DualTree(first_stage="qshift_b")
    first, later = (
        (base.first_stage, later_pair(base)) if isinstance(base, DualTree) else (base[0], base)
    )
    return Trees(one_sample_apart(first), later, shared or later[0])
