"""Keeping the pickles of earlier releases loadable. A pickle names each class by its module."""

import sys
from types import ModuleType
from typing import Any

from framelets.filters.catalogue import ctf
from framelets.filters.dual_trees import trees
from framelets.restore.noise import old_pickles as old
from framelets.restore.noise.public import Noise, estimate_noise
from framelets.restore.noise.untrained.white import estimate_sigma
from framelets.transforms.interface.bands import Band, Factor
from framelets.transforms.interface.base import Coefficients, Transform

# Each module that a release's pickles may name, and what they look for in it.
_FORMER_PLACES: dict[str, list[Any]] = {
    "filters.ctf": [ctf.CTFBank],
    "filters.trees": [trees.Trees],
    "restore.noise": [Noise, old.Recipe, estimate_noise],
    "restore.noise.measuring": [estimate_noise],
    "restore.noise.model": [Noise, old.Recipe],
    "restore.noise.poisson": [old.Photons],
    "restore.noise.rician": [old.Rice],
    "restore.noise.variation": [old.PlaceMap, old.ToneCurve],
    "restore.noise.white": [estimate_sigma],
    "restore.poisson": [old.Photons],
    "restore.white": [estimate_sigma],
    "transforms.bands": [Band, Factor],
    "transforms.base": [Coefficients, Transform],
    "transforms.coefficients": [Coefficients],
}


def register_former_places() -> None:
    """Make each object importable from where it was, by an empty module if that one is gone."""
    for place, objects in _FORMER_PLACES.items():
        name = f"framelets.{place}"
        module = sys.modules.setdefault(name, ModuleType(name))
        vars(module).update({each.__name__: each for each in objects})
