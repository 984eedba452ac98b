"""The generators of a discrete affine system: what the adjoint makes of one coefficient."""

import numpy as np

from framelets._arrays import Array, Shape
from framelets.engine.threads import worker_count
from framelets.transforms.interface.bound import Bound
from framelets.transforms.interface.construction import Construction, bands_of, traits_of


def atom_at(
    transform: Construction, shape: Shape, array: int, place: Shape, is_complex: bool
) -> Array:
    """Return the atom of a coefficient in the low-pass array, number 0, or in a level's."""
    bound = Bound(transform, shape, tuple(range(len(shape))), np.dtype(float))

    def adjoint(value: complex) -> Array:
        arrays = [np.zeros(*each) for each in bound.stored()]
        arrays[array][place] = value
        return bound.synthesise(arrays, True, worker_count(None))

    # Re⟨i, c⟩ = Im c, and c holds the atom's conjugate.
    return adjoint(1) - 1j * adjoint(1j) if is_complex else adjoint(1)


def lowpass_atom(transform: Construction, shape: Shape) -> Array:
    """Return the middle low-pass atom: tree 1 + i · tree 2 if there are two."""
    traits = traits_of(transform)
    coarsest = bands_of(transform, traits.ndim or 1)[-1][0]
    if traits.trees == 1:
        middle = tuple(side // 2 // (traits.lowpass_stride or coarsest.stride) for side in shape)
        return atom_at(transform, shape, 0, middle, traits.bands == "complex")
    # Real bands come from trees that alternate along the last axis alone.
    alternates = np.append([traits.bands != "real"] * (len(shape) - 1), 1).astype(int)
    start = np.array(shape) // 2 // coarsest.scale * (1 + alternates)
    first, second = (
        atom_at(transform, shape, 0, tuple(start + tree * alternates), False) for tree in (0, 1)
    )
    return np.asarray(first + 1j * second)
