"""What the noise is: the model, and measuring it."""

from framelets.restore.noise.measuring import estimate_noise
from framelets.restore.noise.model import Noise, Recipe

__all__ = ["Noise", "Recipe", "estimate_noise"]  # Pickles of the first release look for them here.
