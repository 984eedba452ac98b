"""The result of a transform."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from framelets._checks import Array, DType, Shape

if TYPE_CHECKING:
    from framelets.transforms.base import Transform


@dataclass(eq=False, repr=False)
class Coefficients:
    """What `Transform.forward` returns. Edit or replace the arrays, then invert.

    Attributes
    ----------
    lowpass : numpy.ndarray
        The coarsest approximation.
    highpasses : list of numpy.ndarray
        One array a level, finest first. The first axis counts the bands that
        `Transform.bands` describes, and the others are the data's.
    transform : Transform
        The transform that made them.
    shape : tuple of int
        The data's shape.
    axes : tuple of int
        The axes that were transformed.
    dtype : numpy.dtype
        The floating type that the data was transformed in, and is returned in.

    Examples
    --------
    >>> t = fl.TPCTF(6, levels=2)
    >>> c = t.forward(np.ones((64, 64)))
    >>> c.lowpass.shape, [level.shape for level in c.highpasses]
    ((16, 16), [(16, 32, 32), (16, 16, 16)])
    >>> c.highpasses[0][:] = 0
    >>> t.inverse(c).shape
    (64, 64)
    """

    lowpass: Array
    highpasses: list[Array]
    transform: "Transform"
    shape: Shape
    axes: tuple[int, ...]
    dtype: DType

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .npz file that records the transform too, replacing any file of that name.

        Examples
        --------
        >>> fl.DualTree().forward(np.eye(20)).save("c.npz")
        >>> c = fl.Coefficients.load("c.npz")
        >>> np.allclose(c.transform.inverse(c), np.eye(20))
        True
        """
        from framelets.transforms import archive  # It knows every transform.

        archive.save(self, Path(path), replace=True)

    @staticmethod
    def load(path: str | os.PathLike[str], *, max_samples: int = 1 << 30) -> "Coefficients":
        """Read what `save` wrote, unless the data had over `max_samples`. Nothing is unpickled."""
        from framelets.transforms import archive

        return archive.load(Path(path), max_samples)[0]

    def __repr__(self) -> str:
        levels = ", ".join(str(np.shape(level)) for level in self.highpasses)
        return (
            f"<Coefficients of {self.dtype} {self.shape}: "
            f"lowpass {np.shape(self.lowpass)}, highpasses {levels}>"
        )
