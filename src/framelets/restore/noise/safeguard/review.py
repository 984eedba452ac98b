"""The check of a finished result, whatever made it."""

import numpy as np

from framelets._arrays import Array
from framelets.restore.frames import Frames
from framelets.restore.noise.findings import FAULTS
from framelets.restore.noise.safeguard import limits
from framelets.restore.noise.safeguard.residual import periodic_tile, pick_windows
from framelets.restore.noise.safeguard.statistics import residual_statistics
from framelets.restore.noise.sampling import read_sample
from framelets.restore.slices import default_slice_axis


def describe_residual(before: Array, after: Array) -> str:
    """Return the verdict on the difference of two float arrays, to follow "The residual"."""
    is_valid = np.isfinite(before) & np.isfinite(after)
    layers = np.where(is_valid, [before, before - np.where(is_valid, after, 0), is_valid], 0)
    if not layers[1].any():
        return "is zero: nothing was removed"
    frames = Frames(layers, 0, None)
    sample, faults, doubts = read_sample(frames, frames.channels.__getitem__), [], []
    axis = default_slice_axis(frames.shape) if frames.ndim == 3 else None
    for windows in filter(None, [pick_windows(sample, None), periodic_tile(sample, None, 1)]):
        data, residual, valid = windows.values
        if found := residual_statistics(data, residual, valid > 0, axis):
            faults.append(limits.fault_of_any_noise(found))
            doubts.append(limits.is_doubtful(found, is_colour=False, is_remainder=False))
    if fault := next(filter(None, faults), None):
        return f"fails the check: it {FAULTS[fault]}. Structure may have been removed"
    if any(doubts):
        return "is much of the variance, and could be correlated noise or a fine texture"
    return "passes the check: it looks like noise" if faults else "is too small to check"
