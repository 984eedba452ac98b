"""Colour scenes as a lens shows them, from 0 to 1."""

import numpy as np

from framelets._arrays import Array
from training.randomness import Rng, log_uniform, pick
from training.synthetic.dead_leaves import dead_leaves, landscape, single_texture
from training.synthetic.drawings import drawing
from training.synthetic.fields import gaussian_blur, resized, single


def photograph(rng: Rng, side: int) -> Array:
    """Draw a scene (row, column, colour), anywhere from crisp to enlarged and soft."""
    zoom = log_uniform(rng, 1, 4) if rng.random() < 0.5 else 1
    make = pick(rng, [dead_leaves, landscape, single_texture, drawing], [0.74, 0.13, 0.09, 0.04])
    picture = make(rng, max(int(side / zoom), 32))
    if make is drawing:
        picture = picture * rng.uniform(0.4, 0.8) + 0.1
    picture = resized(picture, side) if len(picture) != side else picture
    if rng.random() < 0.4:
        picture = gaussian_blur(picture, log_uniform(rng, 0.4, 1.2))
    return single(np.clip(picture * log_uniform(rng, 0.25, 1.3) ** (rng.random() < 0.5), 0, 1))
