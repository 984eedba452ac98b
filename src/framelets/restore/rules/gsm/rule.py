"""The Bayesian least squares estimate under a Gaussian scale mixture.

After Portilla, Strela, Wainwright and Simoncelli (IEEE TIP 12(11), 2003). A neighbourhood is
y = √z · u + w, with u and the noise w Gaussian. The estimate is the posterior mean over z of
the Wiener estimates, in the basis that makes both covariances diagonal.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from framelets._arrays import Array, Shape, numpy_form_of
from framelets.engine import threads
from framelets.engine.blocks import cuts
from framelets.engine.fourier.dense import DenseBand, DenseEditor, edit_dense
from framelets.engine.fourier.dense_tiling import edit_dense_tiling
from framelets.engine.fourier.pyramid import Pyramid
from framelets.engine.fourier.tiling import Tiling
from framelets.restore.frames import Frames
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.base import Rule
from framelets.restore.rules.gsm.passes import Mixture, Neighbourhood, posterior_mean, products
from framelets.transforms.interface.base import Transform
from framelets.transforms.interface.construction import deepened, plan_of

_SCALES = np.exp(np.arange(-30, 4.1, 2))
_MIN_NOISE = 1e-5  # Directions with less of the greatest variance are left as they are.
_NEGLIGIBLE = 0.1  # A signal with this share of the noise's variance counts as none.
_TASK_SIZE = 1 << 17
_ROW_STEP = 3  # A band fills about a third of each axis, so other rows tell little that is new.


class ScaleMixture(Rule):
    """BLS-GSM, with a model fitted to each undecimated band."""

    def check(self, frames: Frames) -> None:
        """Refuse a transform that cannot give such bands."""
        dense_edit(self.transform, (1,) * frames.ndim)

    def _refuse(
        self, stacks: list[Array], noises: Sequence[BandNoise], workers: int
    ) -> list[Array]:
        raise ValueError('method="gsm" needs a NumPy array, or a CPU tensor without gradients')

    @numpy_form_of(_refuse)
    def shrink(self, stacks: list[Array], noises: Sequence[BandNoise], workers: int) -> list[Array]:
        """Estimate all bands, a frame at a time."""
        edit = dense_edit(self.transform, stacks[0].shape[1:])

        def fitted(band: DenseBand, threads: int) -> Callable[[slice], Array]:
            return scale_mixture(band, threads, noises[0].white_sigma(*band.place))

        return [np.stack([edit(x, fitted, workers) for x in stacks[0]])]


def dense_edit(transform: Transform, shape: Shape) -> Callable[[Array, DenseEditor, int], Array]:
    """Return the function that edits the undecimated bands of a frame of this shape."""
    plan = plan_of(transform, shape)
    if isinstance(plan, Pyramid):
        return functools.partial(edit_dense, plan)
    deeper = deepened(transform)
    if isinstance(plan := plan_of(deeper, shape), Tiling):
        parents = [[band.parent for band in level] for level in deeper.bands()]
        return functools.partial(edit_dense_tiling, plan, parents)
    raise ValueError(
        'method="gsm" needs undecimated bands, as Shearlets, PolarFramelets and TPCTF with its '
        f"band-limited filters have, but this {type(transform).__name__} has none of those"
    )


@functools.cache
def offsets_in(ndim: int) -> tuple[Shape, ...]:
    """Return the offsets of a coefficient's neighbours, its own first."""
    if ndim == 1:
        return tuple((shift,) for shift in (0, -1, 1, -2, 2, -3, 3))
    block = itertools.product((0, -1, 1), repeat=ndim)
    return tuple(offset for offset in block if np.count_nonzero(offset) <= (2 if ndim == 2 else 1))


def scale_mixture(band: DenseBand, workers: int, sigma: float) -> Callable[[slice], Array]:
    """Fit the model to a band, and return the function that estimates its rows."""
    shape, offsets = band.values.shape, offsets_in(band.values.ndim)
    around = Neighbourhood(band.values, band.parent, offsets, 1 / sigma)
    rows = math.prod(shape[:-1])
    step = _ROW_STEP if rows >= 64 else 1
    tasks = [
        slice(each.start, each.stop, step)
        for each in cuts(rows, step * _TASK_SIZE // shape[-1], step)
    ]
    sums = np.empty((len(tasks), 2, len(offsets) + 1, len(offsets) + 1))

    def add(index: int) -> None:
        sums[index] = products(around, tasks[index])

    threads.run(add, range(len(tasks)), workers)
    observed = sums.sum(axis=0) / (math.ceil(rows / step) * shape[-1])
    models = [
        fit_mixture(*each, sigma)
        for each in zip(observed, band.noise_covariances(offsets), strict=True)
    ]
    return functools.partial(posterior_mean, around, models=models)


def fit_mixture(observed: Array, noise: Array, sigma: float) -> Mixture:
    """Return the model for the covariances (neighbour, neighbour) of the data and of the noise.

    Both are in units of `sigma`².
    """
    if observed[0, 0] > 2 * noise[0, 0]:
        # A band whose signal outweighs its noise knows more than its parent, which then misleads.
        own = np.append(np.ones(len(noise) - 1), 0)
        noise = noise * np.outer(own, own)
    variances, directions = np.linalg.eigh(noise)
    kept = variances > max(_MIN_NOISE * variances[-1], 1e-15)
    colouring = directions[:, kept] * np.sqrt(variances[kept])
    whitening = (directions[:, kept] / np.sqrt(variances[kept])).T
    ratios, rotation = np.linalg.eigh(whitening @ observed @ whitening.T)
    untouched = np.eye(len(noise))[0] - colouring[0] @ whitening

    # C_u = C_y − C_w, less the directions in which that leaves no signal.
    signal, rotation = ratios[ratios > 1] - 1, rotation[:, ratios > 1]
    distinct = _SCALES[_SCALES * signal.max(initial=0) > _NEGLIGIBLE]
    variance = np.outer(np.append(0, distinct), signal)
    prior = -np.log1p(variance).sum(axis=1) / 2
    prior[0] = math.log(max(len(_SCALES) - len(distinct), 1))
    wiener = np.hstack([np.zeros((len(variance), 1)), variance / (1 + variance)])
    return Mixture(
        projection=np.vstack([sigma * untouched, rotation.T @ whitening]),
        evidence=wiener / 2,
        estimates=wiener * np.append(0, sigma * colouring[0] @ rotation),
        prior=prior.tolist(),
    )
