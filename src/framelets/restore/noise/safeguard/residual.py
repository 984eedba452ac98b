"""A quick trial of a noise model, on a few windows of the sample."""

import math
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.restore.adapters.dtypes import working_dtype
from framelets.restore.denoiser import Denoiser
from framelets.restore.noise.bands import band_noise
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.safeguard.statistics import Statistics, residual_statistics
from framelets.restore.noise.sampling import Sample, has_content, spread_evenly
from framelets.restore.periodic.detection import count_peaks
from framelets.restore.periodic.peaks import lattice_of
from framelets.restore.rules.bivariate import Bivariate

_WINDOW_SIDES = {1: 1 << 14, 2: 256, 3: 48}
# The windows cover this share of the sample, within these limits on their samples.
_SHARE, _MIN_SAMPLES, _MAX_SAMPLES = 0.3, 1 << 16, 3 << 16

_MAX_SEARCHED = 1 << 20  # Samples, for periodic structure.
_MIN_PEAKS, _PEAKS_PER_SIDE = 8, 1 / 24  # The second is over the root of a tile's size.


class Windows(NamedTuple):
    """Parts of a sample.

    They have `values` (channel, window, *space), `corners` (window, axis) in their frames, and
    perhaps a mask (window, *space) of the `valid` samples.
    """

    values: Array
    corners: Array
    valid: Array | None


def pick_windows(sample: Sample, valid: Array | None) -> Windows:
    """Return windows that are spread over the `valid` samples (tile, *space), the middle first."""
    tiles, *shape = sample.values.shape[1:]
    sides = [min(side, _WINDOW_SIDES.get(sample.ndim, 16)) for side in shape]
    wanted = np.clip(_SHARE * sample.values[0].size, _MIN_SAMPLES, _MAX_SAMPLES)
    room = tiles * math.prod(-(-n // side) for n, side in zip(shape, sides, strict=True))
    count = min(max(round(wanted / math.prod(sides)), 1), room)
    places = spread_evenly(count * (1 if valid is None else 8), 1 + sample.ndim)
    starts = (places * [tiles, *np.subtract(shape, sides) + 1]).astype(int)
    starts[:, 0] = np.resize(
        np.linspace(0, tiles, min(len(starts), tiles), endpoint=False), len(starts)
    )
    at = [(k, *map(slice, start, np.add(start, sides))) for k, *start in starts.tolist()]
    if valid is not None:
        best = np.argsort([-round(4 * math.sqrt(valid[each].mean())) for each in at], kind="stable")
        starts, at = starts[best[:count]], [at[k] for k in best[:count]]
    return Windows(
        np.stack([sample.values[:, *each] for each in at], axis=1),
        sample.corners[starts[:, 0]] + starts[:, 1:],
        None if valid is None else np.stack([valid[each] for each in at]),
    )


def periodic_tile(sample: Sample, valid: Array | None, workers: int) -> Windows | None:
    """Return the tile with the most spectral peaks, if it has more than photographs have.

    A crystal may fill only a part of the data, which the other windows miss.
    """
    x = sample.values
    needed = max(round(_PEAKS_PER_SIDE * math.sqrt(x[0, 0].size)), _MIN_PEAKS)
    step = -(-x[0].size // _MAX_SEARCHED)
    channel = next((each for each in x[:, ::step] if has_content(each)), x[0, ::step])
    counts = count_peaks(channel, needed, workers)
    if counts.max() < needed:
        return None
    at = [step * int(np.argmax(counts))]
    return Windows(sample.values[:, at], sample.corners[at], None if valid is None else valid[at])


def try_model(
    windows: Windows, model: NoiseModel, components: list[int], workers: int
) -> dict[int, Statistics]:
    """Return the statistics of what the bivariate rule removes from some components.

    They are taken where the model has made the noise uniform. A component that the rule hardly
    changes has none.
    """
    if not components:
        return {}
    ndim, dtype = windows.values.ndim - 2, working_dtype(windows.values.dtype)
    rule = Bivariate(Bivariate.default_transform_for(ndim))
    denoiser = Denoiser(rule=rule, model=model, band_noises=[], dtype=dtype)
    values = windows.values
    if model.periodic and model.is_for_remainder:
        values = values.astype(dtype)
        values = values - np.stack(list(map(lattice_of, values)))
    decorrelated, found = denoiser.components(values), {}
    for index in components:
        data, uniform = _equalised(denoiser, index, decorrelated[index], windows.corners)
        noise = band_noise(model, index, rule.transform, workers)
        residual = uniform - rule.denoise([uniform], [noise], workers)[0]
        if own := residual_statistics(data, residual, windows.valid, model.slice_axis):
            found[index] = own
    return found


def _equalised(
    denoiser: Denoiser, index: int, component: Array, corners: Array
) -> tuple[Array, Array]:
    """Divide a component (window, *space), whose windows start at `corners`, by its sigma map.

    Return that with its smooth background, and without it, as a rule gets it.
    """
    parts = [
        denoiser.equalise(index, component[k : k + 1], tuple(corner))
        for k, corner in enumerate(corners.tolist())
    ]
    if parts[0].factors is None:
        return component, component
    uniform = np.concatenate([each.values for each in parts])
    detail = np.concatenate([each.values * each.factors for each in parts])
    return component - detail + uniform, uniform
