"""The bad-pixel policy: which samples the caller wants left out."""

from typing import NamedTuple

import numpy as np

from framelets import _checks
from framelets._arrays import Array
from framelets.restore.adapters.dtypes import working_dtype
from framelets.restore.bad_pixels.filling import fill_with_noise, interpolate_holes
from framelets.restore.bad_pixels.outliers import find_outliers

NAN_POLICIES = ("raise", "omit")
_SECOND_PASS_SHARE = 0.1  # So many outliers hide others, and the search is run again.


class BadPixelPolicy(NamedTuple):
    """Whether NaN counts as missing, and whether outliers are looked for."""

    omits_nan: bool = False
    finds_outliers: bool = False

    @classmethod
    def of(cls, nan_policy: object, outliers: object) -> "BadPixelPolicy":
        """Make the policy from the arguments of `denoise`, and check them."""
        omits = _checks.choice("nan_policy", nan_policy, NAN_POLICIES) == "omit"
        return cls(omits, _checks.flag("outliers", outliers))

    def bad_pixels(self, x: Array, missing: Array) -> Array:
        """Return the mask of the `missing` samples and the outliers in one channel (*space)."""
        if not self.finds_outliers or missing.all():
            return missing
        bad_pixels = missing | find_outliers(interpolate_holes(x, missing), missing)
        if np.mean(bad_pixels ^ missing) > _SECOND_PASS_SHARE:
            bad_pixels |= find_outliers(interpolate_holes(x, bad_pixels), bad_pixels)
        return bad_pixels

    def with_stand_ins(self, sample: Array, missing: Array | None) -> Array:
        """Return a sample (channel, tile, *space) with its bad pixels filled in, for measuring."""
        if missing is None and not self.finds_outliers:
            return sample
        x = sample.astype(working_dtype(sample.dtype))
        missing = np.zeros(x.shape, bool) if missing is None else missing
        for tiles, absent in zip(x, missing, strict=True):
            tiles[:] = fill_with_noise(tiles, np.stack(list(map(self.bad_pixels, tiles, absent))))
        return x
