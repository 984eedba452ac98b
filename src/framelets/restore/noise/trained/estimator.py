"""Running the trained estimator, with the packaged weights or with others."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array, Shape
from framelets._npy import read_network
from framelets.restore.noise.sampling import Sample
from framelets.restore.noise.trained.cells import Cells
from framelets.restore.noise.trained.features import cell_features
from framelets.restore.noise.trained.network import Architecture, Output, design_matrix, forward
from framelets.restore.noise.trained.prediction import Prediction

_WEIGHTS = Path(__file__).with_name("weights.npz")


class ImagePrediction(NamedTuple):
    """The predictions for an image's channels, each taken by itself.

    Attributes
    ----------
    live
        The indices of the channels that are not flat.
    cells, channels
        The cells of those channels, and the prediction for each.
    sigmas
        The typical sigma of every channel. A flat one has 0.
    shape
        The image's shape.
    """

    live: Array
    cells: Cells
    channels: list[Prediction]
    sigmas: Array
    shape: Shape


@dataclass(frozen=True)
class Estimator:
    """The network in a file of weights."""

    path: Path = _WEIGHTS

    def predict(self, cells: Cells, *, jointly: bool = False) -> list[Prediction]:
        """Predict for each channel by itself or, if `jointly`, for a luminance and its colours."""
        file = read_network(self.path)
        features = cell_features(cells.values, jointly)
        designs = design_matrix(np.array([own.log_brightness for own in features]), cells.positions)
        inputs = np.array([own.values for own in features])
        outputs = forward(Architecture(**file.architecture), file.weights, inputs, designs)
        each_output = map(Output._make, zip(*outputs, strict=True))
        return list(map(Prediction._make, zip(features, designs, each_output, strict=True)))

    def predict_image(self, sample: Sample) -> ImagePrediction | None:
        """Predict for a sample of images, unless they are flat or too small to have cells."""
        if (cells := sample.cells) is None:
            return None
        sigmas = np.zeros(len(cells.values))
        live = np.flatnonzero([each.min() < each.max() for each in cells.values])
        cells = cells._replace(values=cells.values[live]) if len(live) < len(sigmas) else cells
        channels = self.predict(cells)
        sigmas[live] = [each.sigma for each in channels]
        return ImagePrediction(live, cells, channels, sigmas, sample.shape)


PACKAGED = Estimator()
