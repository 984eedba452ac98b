"""The dual-tree complex wavelet transform: Han and Zhao, sections 2.2 to 2.4, 3 and 5."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from framelets import _checks
from framelets._arrays import Array, Shape
from framelets.engine.extension import Boundary, crop, extend, extend_adjoint
from framelets.engine.fir.mirror import Ends, mirrors_itself
from framelets.engine.plan import Plan
from framelets.filters.bank import FilterBank, from_atoms, moved
from framelets.filters.catalogue import kingsbury
from framelets.filters.dual_trees.hilbert import Pair
from framelets.filters.dual_trees.trees import half_a_sample_apart, interleaved, one_sample_apart
from framelets.transforms.building_blocks.banks import real_critical
from framelets.transforms.building_blocks.twotrees import TwoTrees
from framelets.transforms.interface.archive import savable
from framelets.transforms.interface.bands import Band, Bands
from framelets.transforms.interface.construction import Traits, changed, plan_of, settle
from framelets.transforms.tpctf import TPCTF

FILTERS = (*kingsbury.QSHIFT, "han_zhao", "band_limited", "meyer")


@savable
@dataclass(frozen=True, kw_only=True)
class DualTree(TwoTrees):
    """The dual-tree complex wavelet transform, with six directions in two dimensions.

    Parameters
    ----------
    levels : int, default 4
        The number of levels.
    filters : str, FilterBank or pair of FilterBank, default "qshift_b"
        The two trees' banks after the first level, half a sample apart: Kingsbury's
        "qshift_06", "qshift_a" to "qshift_d" or "qshift_32"; Han and Zhao's "han_zhao"
        (3.2); their (3.7) as "band_limited", "meyer" or one bank from `design.band_limited`;
        or your own two.
    first_stage : str, FilterBank, pywt.Wavelet or TPCTF, optional
        The first level: any 2-band bank, which the trees use one sample apart, such as
        Kingsbury's "antonini", "legall", "near_sym_a" and "near_sym_b"; or "half_shift",
        which uses `filters` there too; or a `TPCTF`, which is used undecimated. The default
        is "near_sym_b", except that Han and Zhao's filters take their own (3.1) and (3.7).
    boundary : {"symmetric", "periodic"}, default "symmetric"
        How the data continues. With Kingsbury's filters "symmetric" stores no more than
        "periodic"; with others it adds a mirrored margin.

    Notes
    -----
    The low-pass array interleaves the two trees along each axis.

    References
    ----------
    N. G. Kingsbury, "Complex wavelets for shift invariant analysis and filtering of
    signals", Appl. Comput. Harmon. Anal. 10(3), 2001.

    Examples
    --------
    >>> c = fl.DualTree(levels=2).forward(np.ones((64, 48)))
    >>> c.lowpass.shape, [level.shape for level in c.highpasses]
    ((32, 24), [(6, 32, 24), (6, 16, 12)])
    """

    levels: int = 4
    filters: Any = "qshift_b"
    first_stage: Any = None
    boundary: Boundary = "symmetric"

    def __post_init__(self) -> None:
        filters, first = self.filters, self.first_stage
        if isinstance(filters, Sequence) and not isinstance(filters, str) and len(filters) == 2:
            filters = tuple(real_critical("each of filters", bank, 2) for bank in filters)
        elif isinstance(filters, FilterBank):
            if filters.is_fir:
                raise ValueError(f"filters must be a pair if they are FIR, not only {filters!r}")
            real_critical("filters", filters, 2)
        else:
            _checks.choice("filters", filters, FILTERS)
        if first is None:
            has_own = not isinstance(filters, tuple) and filters not in kingsbury.QSHIFT
            first = filters if has_own else "near_sym_b"
        if isinstance(first, TPCTF):
            if first.dilation != 2:
                raise ValueError(f"first_stage must have dilation 2, not {first.dilation}")
            first = changed(first, levels=1, undecimated=True, boundary="periodic")
        elif not (isinstance(first, str) and first == "half_shift"):
            first = real_critical("first_stage", first, 2)
        settle(self, filters=filters, first_stage=first)

    def _traits(self) -> Traits:
        return Traits("framelet" if isinstance(self.first_stage, TPCTF) else "wavelet", trees=2)

    def _pair(self, level: int) -> Pair:
        first = self.first_stage
        if level > 0 or first == "half_shift":
            return later_pair(self)
        if isinstance(first, TPCTF):  # Only its low-pass filter leads into the trees.
            return one_sample_apart(from_atoms([first.bank.analysis[0]] * 2))
        if first.is_fir and first.analysis[0].symmetry and len(first.analysis[0].taps) % 2:
            # Together the trees are undecimated, so each channel may be centred on sample 0.
            first = moved(first, [round(h.centre) for h in first.analysis])
        return one_sample_apart(first)

    @functools.cached_property
    def _ends(self) -> Ends:
        banks = (interleaved(self._pair(level), level == 0) for level in range(min(self.levels, 2)))
        mirrors = self.boundary == "symmetric" and all(
            mirrors_itself(bank, "half") for bank in banks
        )
        return "half" if mirrors else "periodic"

    def _level(self, index: int, shape: Shape) -> Plan:
        if index == 0 and isinstance(self.first_stage, TPCTF):
            return _FrameletLevel(self.first_stage, shape, self._padded(shape, 2))
        return super()._level(index, shape)

    def _describe(self, ndim: int) -> Bands:
        described = super()._describe(ndim)
        if not isinstance(self.first_stage, TPCTF):
            return described
        first = self.first_stage.bands(ndim)[0]
        if self.levels > 1:
            first = tuple(
                dataclasses.replace(band, parent=_nearest(band, described[1])) for band in first
            )
        return first, *described[1:]


def later_pair(tree: DualTree) -> Pair:
    """Return the two trees' banks after the first level."""
    return tree.filters if isinstance(tree.filters, tuple) else half_a_sample_apart(tree.filters)


def _nearest(band: Band, candidates: Sequence[Band]) -> int:
    """Return the candidate that is nearest in direction."""
    directions = np.array([each.frequency for each in candidates])
    return int(np.argmax(abs(directions @ band.frequency) / np.linalg.norm(directions, axis=1)))


class _FrameletLevel(Plan):
    """An undecimated TP-CTF level, whose low-pass array is both trees' interleaved."""

    def __init__(self, framelets: TPCTF, shape: Shape, padded: Shape) -> None:
        self._plan, self.shape = plan_of(framelets, padded), shape
        self.shapes = self._plan.shapes

    def analyse(self, x: Array, workers: int) -> list[Array]:
        return self._plan.analyse(extend(x, self.shapes[0], "symmetric"), workers)

    def synthesise(self, arrays: Sequence[Array], adjoint: bool, workers: int) -> Array:
        x = self._plan.synthesise(list(arrays), False, workers)
        return extend_adjoint(x, self.shape, "symmetric") if adjoint else crop(x, self.shape)
