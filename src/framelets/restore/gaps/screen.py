"""What the caller wants left out, and what is then done about it."""

from typing import NamedTuple

import numpy as np

from framelets import _checks
from framelets._arrays import Array
from framelets.restore.frames import working_dtype
from framelets.restore.gaps.filling import first_guess, with_stand_ins
from framelets.restore.gaps.outliers import outliers_in

NAN_POLICIES = ("raise", "omit")
_CROWDED = 0.1  # So many outliers hide others.


class Screen(NamedTuple):
    """Whether NaN counts as missing, and whether outliers are looked for."""

    omits_nan: bool = False
    finds_outliers: bool = False

    @classmethod
    def of(cls, nan_policy: object, outliers: object) -> "Screen":
        """Check the arguments of these names."""
        omits = _checks.choice("nan_policy", nan_policy, NAN_POLICIES) == "omit"
        return cls(omits, _checks.flag("outliers", outliers))

    def holes(self, x: Array, missing: Array) -> Array:
        """Return the samples of one frame's channel that are missing or spoilt."""
        if not self.finds_outliers or missing.all():
            return missing
        holes = missing | outliers_in(first_guess(x, missing), missing)
        if np.mean(holes ^ missing) > _CROWDED:
            holes |= outliers_in(first_guess(x, holes), holes)
        return holes

    def measurable(self, sample: Array, missing: Array | None) -> Array:
        """Return (channel, tile, *space) with nothing in it that would mislead a measurement."""
        if missing is None and not self.finds_outliers:
            return sample
        x = sample.astype(working_dtype(sample.dtype))
        missing = np.zeros(x.shape, bool) if missing is None else missing
        for tiles, absent in zip(x, missing, strict=True):
            tiles[:] = with_stand_ins(tiles, np.stack(list(map(self.holes, tiles, absent))))
        return x
