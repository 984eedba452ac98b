"""The interface of every transform, and its coefficients."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from framelets import _arrays, _checks, _libraries
from framelets._arrays import Array, DType, Shape
from framelets.engine.threads import worker_count
from framelets.transforms.interface import archive, frame_bounds
from framelets.transforms.interface.bands import Bands
from framelets.transforms.interface.bound import Bound, Direction
from framelets.transforms.interface.construction import Construction, bands_of, cut
from framelets.transforms.interface.generators import atom_at, lowpass_atom


@dataclass(eq=False, repr=False)
class Coefficients:
    """What `Transform.forward` returns. Edit or replace the arrays, then invert.

    To JAX and PyTorch it is a pytree, whose leaves are the arrays.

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

    def __post_init__(self) -> None:
        # Not once on import, as JAX and PyTorch may be imported later.
        leaves, others = ("lowpass", "highpasses"), ("transform", "shape", "axes", "dtype")
        _libraries.register_tree(type(self), leaves, others)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .npz file that records the transform too, replacing any file of that name.

        Examples
        --------
        >>> fl.DualTree().forward(np.eye(20)).save("c.npz")
        >>> c = fl.Coefficients.load("c.npz")
        >>> np.allclose(c.transform.inverse(c), np.eye(20))
        True
        """
        archive.save(Path(path).resolve(), *unpacked(self), replace=True)

    @staticmethod
    def load(path: str | os.PathLike[str], *, max_samples: int = 1 << 30) -> "Coefficients":
        """Read what `save` wrote, unless the data had over `max_samples`. Nothing is unpickled."""
        return packed(*archive.load(Path(path), max_samples)[:2])

    def __repr__(self) -> str:
        levels = ", ".join(str(np.shape(level)) for level in self.highpasses)
        return (
            f"<Coefficients of {self.dtype} {self.shape}: "
            f"lowpass {np.shape(self.lowpass)}, highpasses {levels}>"
        )


class Transform(Construction):
    """What all transforms have in common. They are immutable and fit any shape and precision.

    Attributes
    ----------
    levels : int
        The number of levels.
    boundary : {"periodic", "symmetric"}
        How the data continues past its ends.

    Examples
    --------
    >>> isinstance(fl.TPCTF(6), fl.Transform)
    True
    """

    def forward(
        self, x: ArrayLike, *, axes: int | Sequence[int] | None = None, workers: int | None = None
    ) -> Coefficients:
        """Transform an array.

        Parameters
        ----------
        x : array_like
            Real or complex data, which may be a PyTorch, JAX or other array-API array;
            the coefficients are then of its kind, on its device. Single precision stays
            single, half precision becomes single,
            and all else becomes double, without rescaling.
        axes : int or sequence of int, optional
            The axes to transform, by default all. The others are batch axes.
        workers : int, optional
            The most threads to use, by default one a core. It never changes the result.

        Returns
        -------
        Coefficients
            Where bands come in conjugate pairs, real data stores one of each pair, times √2.
            Complex data stores those bands and then, in the same order, their partners.

        Examples
        --------
        >>> frames = np.zeros((5, 32, 32), np.float32)
        >>> fl.TPCTF(4, levels=1).forward(frames, axes=(1, 2))
        <Coefficients of float32 (5, 32, 32): lowpass (5, 16, 16), highpasses (6, 5, 16, 16)>
        """
        data = _checks.any_array("x", x)
        bound = Bound.to(data, self, axes)
        job = Direction(bound, "forward", worker_count(workers))
        return packed(bound, _libraries.run(job, [_arrays.cast(data, bound.dtype)]))

    def inverse(self, c: Coefficients, *, workers: int | None = None) -> Any:
        """Rebuild the data from its coefficients.

        Parameters
        ----------
        c : Coefficients
            From this transform's `forward`, edited or not.
        workers : int, optional
            As for `forward`.

        Returns
        -------
        numpy.ndarray
            Of the data's shape and precision.

        Examples
        --------
        >>> t, x = fl.TPCTF(6), np.random.default_rng(0).random((37, 50))
        >>> np.allclose(t.inverse(t.forward(x)), x)
        True
        """
        return self._rebuild(c, "inverse", workers)

    def adjoint(self, c: Coefficients, *, workers: int | None = None) -> Any:
        """Apply the adjoint of `forward`.

        Parameters
        ----------
        c : Coefficients
            Shaped like those from this transform's `forward`.
        workers : int, optional
            As for `forward`.

        Returns
        -------
        numpy.ndarray
            Of the data's shape and precision.

        Notes
        -----
        ⟨x, adjoint(c)⟩ = ⟨forward(x), c⟩, taking the real part for real data. The adjoint
        is the inverse only for a tight frame that need not extend the data.

        Examples
        --------
        >>> t, x = fl.TPCTF(3, boundary="symmetric"), np.arange(7.0)
        >>> c = t.forward(x)
        >>> energy = sum(np.vdot(a, a).real for a in [c.lowpass, *c.highpasses])
        >>> np.allclose(x @ t.adjoint(c), energy)
        True
        """
        return self._rebuild(c, "adjoint", workers)

    def bands(self, ndim: int = 2) -> Bands:
        """Describe the high-pass bands of real data.

        Parameters
        ----------
        ndim : int, default 2
            The number of transformed axes.

        Returns
        -------
        tuple of tuple of Band
            Indexed like `Coefficients.highpasses`: by level, then by band.

        Examples
        --------
        >>> [round(band.orientation) for band in fl.TPCTF(3).bands(ndim=2)[0]]
        [90, 0, 45, 135]
        """
        return bands_of(self, _checks.integer("ndim", ndim, 1, 32))

    def atom(self, shape: int | Sequence[int], level: int, band: int | Literal["lowpass"]) -> Array:
        """Return the atom: the function whose inner product gives a band's middle coefficient.

        Parameters
        ----------
        shape : int or sequence of int
            The data's shape.
        level : int
            An index into `Coefficients.highpasses`; level 0 is the finest.
        band : int or "lowpass"
            An index into that level, or the low-pass array that the level leaves.

        Returns
        -------
        numpy.ndarray
            The atom, complex if the band is. For real ``x`` the coefficient is
            ``np.vdot(atom, x)``, and the atom's norm is the band's noise gain. Of a dual
            tree's low-pass atom, the real part is the first tree's along every axis, and the
            imaginary part the second's.

        Examples
        --------
        >>> atom = fl.TPCTF(6).atom((128, 128), level=2, band=0)
        >>> atom.shape, atom.dtype
        ((128, 128), dtype('complex128'))
        >>> fl.DWT("haar").atom(8, level=1, band="lowpass").round(3)
        array([0. , 0. , 0. , 0. , 0.5, 0.5, 0.5, 0.5])
        """
        sides, level = _checks.shape(shape), _checks.axis("level", level, self.levels)
        if isinstance(band, str):
            _checks.choice("band", band, ["lowpass"])
            return lowpass_atom(cut(self, level + 1), sides)
        described = self.bands(len(sides))[level]
        chosen = described[_checks.axis("band", band, len(described))]
        middle = (band, *(side // 2 // chosen.stride for side in sides))
        return atom_at(self, sides, 1 + level, middle, chosen.is_complex)

    def frame_bounds(self, shape: int | Sequence[int]) -> tuple[float, float]:
        """Return A and B with A·‖x‖² ≤ Σ|c|² ≤ B·‖x‖², over all that `forward` stores.

        Parameters
        ----------
        shape : int or sequence of int
            That of the real data, of at most 2²⁰ samples. The bounds hardly depend on it once
            the sides are several times the coarsest stride.

        Returns
        -------
        tuple of float
            To about five digits. Padding and margins count, as they repeat samples; so a tight
            frame has 1 and 1 with a periodic boundary and sides that divide evenly.

        Examples
        --------
        >>> np.round(fl.DualTree().frame_bounds((64, 64)), 2)
        array([0.91, 1.1 ])
        """
        sides = _checks.shape(shape)
        if math.prod(sides) > frame_bounds.MAX_SAMPLES:
            raise ValueError(
                f"shape must have at most {frame_bounds.MAX_SAMPLES:,} samples, not {sides}"
            )
        return frame_bounds.extreme_eigenvalues(lambda x: self.adjoint(self.forward(x)), sides)

    def as_operator(
        self,
        shape: int | Sequence[int],
        *,
        axes: int | Sequence[int] | None = None,
        dtype: DTypeLike = np.float64,
    ) -> Any:
        """Return `forward` as a matrix on real vectors, whose transpose is `adjoint`.

        Parameters
        ----------
        shape : int or sequence of int
            The data's shape.
        axes : optional
            As for `forward`.
        dtype : {numpy.float64, numpy.float32}, default numpy.float64

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            From the flattened data to the flattened low-pass array and then each level's,
            with complex numbers as (real, imaginary) pairs.

        Examples
        --------
        >>> fl.DualTree(levels=2).as_operator((16, 16)).shape
        (1024, 256)
        """
        from framelets.transforms.interface.operator import (
            linear_operator,  # scipy.sparse is slow to import.
        )

        sides = _checks.shape(shape)
        _checks.choice("dtype", np.dtype(dtype).name, ("float32", "float64"))
        return linear_operator(Bound(self, sides, _checks.axes(axes, len(sides)), np.dtype(dtype)))

    def _rebuild(
        self, c: Coefficients, name: Literal["inverse", "adjoint"], workers: int | None
    ) -> Array:
        if not isinstance(c, Coefficients):
            raise TypeError(
                f"c must be the Coefficients that forward returns, not {type(c).__name__}"
            )
        if c.transform != self:
            raise ValueError(f"c was made by {c.transform!r}, so it does not fit {self!r}")
        bound, arrays = unpacked(c)
        return _libraries.run(Direction(bound, name, worker_count(workers)), arrays)[0]


def packed(bound: Bound, arrays: Sequence[Array]) -> Coefficients:
    """Return a bound transform's arrays as coefficients."""
    assert isinstance(bound.transform, Transform)
    return Coefficients(arrays[0], list(arrays[1:]), bound.transform, *bound[1:])


def unpacked(c: Coefficients) -> tuple[Bound, list[Array]]:
    """Undo `packed`, and check the arrays, which the user may have replaced."""
    bound = Bound(c.transform, tuple(c.shape), tuple(c.axes), c.dtype)
    return bound, bound.checked([c.lowpass, *c.highpasses])
