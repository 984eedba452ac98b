"""What a raw file says of its own noise."""

import math
from typing import NamedTuple

import numpy as np

from framelets.restore.noise.kinds.base import Fit
from framelets.restore.noise.kinds.poisson import Poisson
from framelets.restore.noise.kinds.white import White
from framelets.restore.noise.sampling import Sample

# A profile is believed if the measured sigma is within these multiples of it. Texture only adds.
_AGREEMENT, _AGREEMENT_IN_DOUBT = (0.9, 1.3), (0.7, math.inf)


class Calibration(NamedTuple):
    """Word from a raw file that its black level is 0, with any noise profile that it has."""

    profile: Poisson | None = None

    def confirmed(self, measured: Fit, sample: Sample, workers: int) -> Fit:
        """Return the profile in place of a measurement that agrees with it."""
        if not self.profile or not isinstance(measured.kind, White | Poisson):
            return measured
        if (np.size(self.profile.gain), 2) != (len(sample.values), sample.ndim):
            return measured  # Other axes were named.
        x = sample.floats[:, :, None]
        ratios = measured.kind.typical_spectra(x) / (self.profile.typical_spectra(x) + 1e-30)
        low, high = _AGREEMENT_IN_DOUBT if measured.model.verdict else _AGREEMENT
        agrees = low <= math.sqrt(np.median(ratios)) <= high
        return self.profile.fit(sample, workers) if agrees else measured
