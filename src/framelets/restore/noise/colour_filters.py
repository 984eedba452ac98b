"""The well-known colour filter arrays. Their colours are numbered red 0, green 1 and blue 2."""

import numpy as np

BAYER = np.array([[0, 1], [1, 2]])
QUAD_BAYER = BAYER.repeat(2, 0).repeat(2, 1)
X_TRANS = np.array(
    [
        [1, 1, 0, 1, 1, 2],
        [1, 1, 2, 1, 1, 0],
        [2, 0, 1, 0, 2, 1],
        [1, 1, 2, 1, 1, 0],
        [1, 1, 0, 1, 1, 2],
        [0, 2, 1, 2, 0, 1],
    ]
)
