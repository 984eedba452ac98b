"""The interface of every transform.

A subclass sees only arrays whose transformed axes come last. Checks, axes and precision are
dealt with here, and so is complex data if the bands come in conjugate pairs.
"""

import dataclasses
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from framelets import _arrays, _checks
from framelets._checks import Array, DType, Shape
from framelets.engine.dense import DenseEditor
from framelets.engine.extension import BOUNDARIES, Boundary
from framelets.engine.pieces import Editor, edit_stored
from framelets.engine.threads import worker_count
from framelets.transforms import pairs, torch_bridge
from framelets.transforms.bands import Band
from framelets.transforms.coefficients import Coefficients

MAX_LEVELS = 24
MAX_BANDS = 1 << 16
MAX_COEFFICIENTS = 1 << 33


class Transform(ABC):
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

    __dataclass_fields__: ClassVar[dict[str, Any]]

    _has_two_trees: ClassVar[bool] = False
    _has_dense_bands: ClassVar[bool] = False

    levels: int
    boundary: Boundary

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
        moved, chosen, shape = self._prepared(x, axes)
        threads, ndim, dtype = worker_count(workers), len(chosen), _arrays.dtype_of(moved)
        if torch_bridge.is_native(moved):
            c = Coefficients(np.empty(0), [], self, shape, chosen, dtype)
            c.lowpass, *c.highpasses = torch_bridge.forward(
                self, _arrays.cast(x, dtype), dataclasses.replace(c), threads
            )
            return c
        if dtype.kind == "c" and self._band_kind == "paired":
            lowpass, highpasses = self._analyse(pairs.parts_of(moved), ndim, threads)
            lowpass, highpasses = pairs.from_parts(lowpass), list(map(pairs.joined, highpasses))
        else:
            lowpass, highpasses = self._analyse(moved, ndim, threads)
        places = [axis - len(shape) for axis in chosen]
        lowpass, *highpasses = (
            _moved(array, range(-ndim, 0), places) for array in (lowpass, *highpasses)
        )
        return Coefficients(lowpass, highpasses, self, shape, chosen, dtype)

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
        return self._rebuild(c, workers, adjoint=False)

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
        return self._rebuild(c, workers, adjoint=True)

    def bands(self, ndim: int = 2) -> tuple[tuple[Band, ...], ...]:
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
        ndim = _checks.integer("ndim", ndim, 1, 32)
        self._stored_shapes((1,) * ndim, tuple(range(ndim)), np.dtype(float))
        return _cached_bands(self, ndim)

    def atom(self, shape: int | Sequence[int], level: int, band: int) -> Array:
        """Return the function that a coefficient in the middle of a band is the product with.

        Parameters
        ----------
        shape : int or sequence of int
            The data's shape.
        level, band : int
            Indices into `Coefficients.highpasses`; level 0 is the finest.

        Returns
        -------
        numpy.ndarray
            The atom, complex if the band is. For real ``x`` the coefficient is
            ``np.vdot(atom, x)``, and the atom's norm is the band's noise gain.

        Examples
        --------
        >>> atom = fl.TPCTF(6).atom((128, 128), level=2, band=0)
        >>> atom.shape, atom.dtype
        ((128, 128), dtype('complex128'))
        """
        sides = _checks.shape(shape)
        axes = tuple(range(len(sides)))
        shapes = self._stored_shapes(sides, axes, np.dtype(float))
        described = self.bands(len(sides))[_checks.axis("level", level, self.levels)]
        chosen = described[_checks.axis("band", band, len(described))]
        lowpass, *highpasses = (np.zeros(each, np.dtype(float)) for each in shapes)
        c = Coefficients(lowpass, highpasses, self, sides, axes, np.dtype(float))
        middle = (band, *(side // 2 // chosen.stride for side in sides))
        highpasses[level][middle] = 1
        atom: Array = self.adjoint(c)
        if chosen.is_complex:
            c.highpasses[level] = 1j * highpasses[level]
            # Re⟨i, c⟩ = Im c, and c holds the atom's conjugate.
            atom = atom - 1j * self.adjoint(c)
        return atom

    def as_operator(
        self,
        shape: int | Sequence[int],
        *,
        axes: int | Sequence[int] | None = None,
        dtype: Any = np.float64,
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
        from framelets.transforms.operator import linear_operator  # scipy.sparse is slow to import.

        sides = _checks.shape(shape)
        _checks.choice("dtype", np.dtype(dtype).name, ("float32", "float64"))
        return linear_operator(self, sides, _checks.axes(axes, len(sides)), np.dtype(dtype))

    def _scaling_atom(self, length: int) -> Array:
        """Return the middle low-pass atom of a signal: tree 1 + i · tree 2 if there are two."""
        c = self.forward(np.zeros(length))
        trees = 2 if self._has_two_trees else 1
        parts: list[Array] = []
        for tree in range(trees):
            c.lowpass = np.zeros(c.lowpass.shape)
            c.lowpass[len(c.lowpass) // (2 * trees) * trees + tree] = 1
            parts.append(self.adjoint(c))
        return parts[0] + 1j * parts[1] if trees == 2 else parts[0]

    @abstractmethod
    def _analyse(self, x: Array, ndim: int, workers: int) -> tuple[Array, list[Array]]:
        """Return the low-pass and high-pass arrays. None of them shares memory with `x`."""

    @abstractmethod
    def _synthesise(
        self, lowpass: Array, highpasses: list[Array], shape: Shape, adjoint: bool, workers: int
    ) -> Array:
        """Invert `_analyse`, or apply its adjoint, for data whose last axes have `shape`."""

    @abstractmethod
    def _shapes(self, shape: Shape) -> list[Shape]:
        """Return the shapes of the low-pass array and of each level, without batch axes."""

    @abstractmethod
    def _describe(self, ndim: int) -> tuple[tuple[Band, ...], ...]:
        """Compute `bands`."""

    def _edit(self, x: Array, editor: Editor, workers: int) -> Array:
        """Transform all axes of `x`, edit the high-pass bands and invert."""
        shape, boundary = tuple(x.shape), self._band_boundary
        self._stored_shapes(shape, tuple(range(x.ndim)), _arrays.dtype_of(x))
        lowpass, highpasses = self._analyse(x, x.ndim, workers)
        for level, bands in reversed(list(enumerate(highpasses))):
            if bands.shape[0]:
                highpasses[level] = edit_stored(
                    bands, editor(level, tuple(bands.shape), boundary), boundary, workers
                )
        result: Array = _arrays.real_part(
            self._synthesise(lowpass, highpasses, shape, False, workers)
        )
        return result

    def _edit_dense(self, x: Array, editor: DenseEditor, workers: int) -> Array:
        """Do the same with each band undecimated, if the transform has such bands."""
        raise NotImplementedError

    def _with_parents(self) -> Self:
        """Return the transform with one more level, which holds the parents of the coarsest."""
        return self._with(levels=min(self.levels + 1, MAX_LEVELS))

    @property
    def _shrinkage_strength(self) -> float:
        """The best factor in the bivariate threshold for images. docs/denoising.md says why."""
        return 1.5

    @property
    def _band_kind(self) -> Literal["real", "paired", "complex"]:
        """What real data gives: real bands, one of each conjugate pair, or all arrays complex."""
        return "paired"

    @property
    def _band_boundary(self) -> Boundary:
        """How the stored bands continue past their ends."""
        return "periodic"

    def _with(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def _settle(self, **values: Any) -> None:
        """Check the common fields, and store these checked values of the others."""
        _checks.choice("boundary", self.boundary, BOUNDARIES)
        values = {"levels": _checks.integer("levels", self.levels, 1, MAX_LEVELS)} | values
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _prepared(self, x: ArrayLike, axes: object) -> tuple[Array, tuple[int, ...], Shape]:
        """Return `x` as floats with the chosen axes last, those axes, and its own shape."""
        data: Any = x if _arrays.is_foreign(x) else _checks.array("x", x)
        known = _checks.stand_in("x", data) if _arrays.is_foreign(data) else data
        chosen, dtype = (
            _checks.axes(axes, known.ndim),
            _arrays.floating(data, _floating(known.dtype)),
        )
        self._stored_shapes(known.shape, chosen, dtype)
        return (
            _arrays.cast(_moved(data, chosen, range(-len(chosen), 0)), dtype),
            chosen,
            known.shape,
        )

    def _stored_dtypes(self, dtype: DType) -> list[DType]:
        """Return the types that `forward` gives."""
        as_complex = np.result_type(dtype, np.complex64)
        highpass = dtype if self._band_kind == "real" else as_complex
        return [as_complex if self._band_kind == "complex" else dtype, *[highpass] * self.levels]

    def _stored_shapes(self, shape: Shape, axes: tuple[int, ...], dtype: DType) -> list[Shape]:
        """Return the shapes that `forward` gives, unless they are past the limits."""

        def placed(sides: Shape) -> Shape:
            lengths = dict(zip(axes, sides, strict=True))
            return tuple(lengths.get(axis, length) for axis, length in enumerate(shape))

        lowpass, *levels = self._shapes(tuple(shape[axis] for axis in axes))
        copies = 2 if dtype.kind == "c" and self._band_kind == "paired" else 1
        shapes = [
            placed(lowpass),
            *((copies * count, *placed(tuple(sides))) for count, *sides in levels),
        ]
        bands, size = max(level[0] for level in levels), sum(map(math.prod, shapes))
        if bands > MAX_BANDS or size > MAX_COEFFICIENTS:
            raise ValueError(
                f"{len(axes)} axes of shape {shape} would give {bands:,} bands a level and "
                f"{size:,} coefficients, but the limits are {MAX_BANDS:,} and "
                f"{MAX_COEFFICIENTS:,}; choose fewer axes or a smaller transform"
            )
        return shapes

    def _rebuild(self, c: Coefficients, workers: int | None, adjoint: bool) -> Any:
        threads = worker_count(workers)
        arrays = self._checked_arrays(c)
        if torch_bridge.is_native(*arrays):
            like = dataclasses.replace(c, lowpass=np.empty(0), highpasses=[])
            if adjoint:
                return torch_bridge.adjoint(self, arrays, like, threads)
            if not torch_bridge.needs_gradient(*arrays):  # No kernel does the inverse's adjoint.
                like.lowpass, *like.highpasses = map(torch_bridge.viewed, arrays)
                return torch_bridge.wrapped(self.inverse(like, workers=threads))
        ndim, sides = len(c.axes), tuple(c.shape[axis] for axis in c.axes)
        places = [axis - len(c.shape) for axis in c.axes]
        lowpass, *highpasses = (_moved(array, places, range(-ndim, 0)) for array in arrays)
        if c.dtype.kind == "c" and self._band_kind == "paired":
            lowpass, highpasses = pairs.parts_of(lowpass), list(map(pairs.parted, highpasses))
            x = pairs.from_parts(self._synthesise(lowpass, highpasses, sides, adjoint, threads))
        else:
            x = self._synthesise(lowpass, highpasses, sides, adjoint, threads)
        x = _moved(x if c.dtype.kind == "c" else _arrays.real_part(x), range(-ndim, 0), places)
        return x if _arrays.is_foreign(x) else np.ascontiguousarray(x)

    def _checked_arrays(self, c: Coefficients) -> list[Array]:
        if not isinstance(c, Coefficients):
            raise TypeError(
                f"c must be the Coefficients that forward returns, not {type(c).__name__}"
            )
        if c.transform != self:
            raise ValueError(f"c was made by {c.transform!r}, so it does not fit {self!r}")
        if len(c.highpasses) != self.levels:
            raise ValueError(
                f"c.highpasses must have {self.levels} levels, not {len(c.highpasses)}"
            )
        names = ["c.lowpass", *(f"c.highpasses[{level}]" for level in range(self.levels))]
        dtypes, shapes = self._stored_dtypes(c.dtype), self._stored_shapes(c.shape, c.axes, c.dtype)
        arrays = [
            each if _arrays.is_foreign(each) else np.asarray(each)
            for each in (c.lowpass, *c.highpasses)
        ]
        for name, array, shape, dtype in zip(names, arrays, shapes, dtypes, strict=True):
            if _arrays.namespace(array) is not _arrays.namespace(arrays[0]):
                raise TypeError(f"{name} must be of the same array library as c.lowpass")
            if tuple(array.shape) != shape:
                raise ValueError(f"{name} must have shape {shape}, not {tuple(array.shape)}")
            if not np.can_cast(_arrays.dtype_of(array), dtype, "same_kind"):
                raise TypeError(f"{name} must hold {dtype} or the like, not {array.dtype}")
        return list(map(_arrays.cast, arrays, dtypes))


@functools.lru_cache(maxsize=64)
def _cached_bands(transform: Transform, ndim: int) -> tuple[tuple[Band, ...], ...]:
    return transform._describe(ndim)


def _moved(array: Array, source: Sequence[int], destination: Sequence[int]) -> Array:
    """Move axes. Most often they are in place, and asking NumPy takes longer than a small level."""
    if all((a - b) % array.ndim == 0 for a, b in zip(source, destination, strict=True)):
        return array
    moved: Array = _arrays.namespace(array).moveaxis(array, tuple(source), tuple(destination))
    return moved


def _floating(dtype: DType) -> DType:
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize <= 8 else np.complex128)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)
