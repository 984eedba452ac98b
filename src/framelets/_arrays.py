"""Arrays of any library, such as NumPy, PyTorch and JAX, through the array API."""

import contextlib
import functools
import math
import operator
import typing
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ParamSpec, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # NumPy's type stands for every library's.
DType: TypeAlias = np.dtype[Any]
Shape: TypeAlias = tuple[int, ...]

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Namespace(Protocol):
    """A library's array API, or a name in it."""

    def __getattr__(self, name: str) -> "Namespace": ...

    def __call__(self, *given: object, **named: object) -> Array:
        """Call one of its functions."""


_NUMPY_TYPES = np.ndarray, np.generic
_PLAIN_TYPES = *_NUMPY_TYPES, int, float, str  # Known at a glance not to be foreign.
_namespaces: dict[type, Namespace] = {}


def is_foreign(x: object) -> bool:
    """Tell whether `x` is an array that must stay in its own library."""
    if isinstance(x, _NUMPY_TYPES):
        return False
    return (
        hasattr(x, "__array_namespace__")
        or hasattr(x, "__torch_function__")
        or type(x).__module__.startswith("cupy")
    )


def numpy_form_of(
    definition: Callable[_Arguments, _Result],
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Make a primitive: NumPy's arrays take the decorated function, and others the definition."""

    def decorate(fast: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @functools.wraps(fast)
        def primitive(*given: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
            for each in given:
                first = each[0] if isinstance(each, (list, tuple)) and each else each
                if not isinstance(first, _PLAIN_TYPES) and is_foreign(first):
                    return definition(*given, **named)
            return fast(*given, **named)

        return primitive

    return decorate


def namespace(x: Array) -> Namespace:
    """Return the array API of `x`."""
    if not is_foreign(x):
        return typing.cast(Namespace, np)
    if type(x) not in _namespaces:
        import array_api_compat

        _namespaces[type(x)] = array_api_compat.array_namespace(x)
    return _namespaces[type(x)]


def is_masked(x: object) -> bool:
    """Tell whether `x` is a masked array, without importing `numpy.ma`."""
    return isinstance(x, np.ndarray) and hasattr(x, "mask")


def is_lazy(x: object) -> bool:
    """Tell whether `x` is Dask's array, or of a subclass of that, without importing Dask."""
    return any(each.__module__.startswith("dask.") for each in type(x).__mro__)


def known_shape(x: Any) -> Shape:
    """Return an array's shape, and refuse a Dask array that does not know it."""
    if not all(map(math.isfinite, x.shape)):
        raise ValueError("x must have known chunk sizes; call its compute_chunk_sizes() first")
    return tuple(x.shape)


def is_jax(x: object) -> bool:
    """Tell whether `x` is JAX's array, or its tracer."""
    return type(x).__module__.partition(".")[0] in ("jax", "jaxlib")


def device_of(x: Array) -> object:
    """Return where to put what is combined with `x`. JAX knows that best itself."""
    return None if is_jax(x) else x.device


def constant(values: Array | Sequence[float], like: Array) -> Array:
    """Return a table on the device of `like`: indices as they are, the rest in its type."""
    table = np.asarray(values)
    kind, dtype = (None, None) if table.dtype.kind == "i" else (dtype_of(like), like.dtype)
    table = np.array(table, kind, order="C")
    return namespace(like).asarray(table, dtype=dtype, device=device_of(like))


def take(x: Array, indices: Array, axis: int) -> Array:
    """Pick along an axis by a NumPy table of indices."""
    return namespace(x).take(x, constant(indices, x), axis=axis)


def total(terms: Iterable[Array]) -> Array:
    """Add up at least one array."""
    return functools.reduce(operator.add, terms)


def moved(x: Array, source: Sequence[int], destination: Sequence[int]) -> Array:
    """Move axes. Most often they are in place, and asking NumPy takes longer than a small level."""
    if all((a - b) % x.ndim == 0 for a, b in zip(source, destination, strict=True)):
        return x
    return namespace(x).moveaxis(x, tuple(source), tuple(destination))


def shape_of(x: Array) -> Shape:
    """Return the shape as plain integers, which a tracer's need not be."""
    return tuple(map(operator.index, x.shape))


def dtype_of(x: Array) -> DType:
    """Return the NumPy type that stands for that of `x`. Half precisions become float16."""
    if isinstance(x.dtype, np.dtype) and x.dtype.kind != "V":
        return x.dtype
    name = str(x.dtype).rpartition(".")[2]
    return np.dtype({"complex32": "complex64"}.get(name, name if hasattr(np, name) else "float16"))


def cast(x: Array, dtype: DType) -> Array:
    """Return `x` in the type that a NumPy type stands for."""
    xp = namespace(x)
    return xp.astype(x, getattr(xp, dtype.name) if is_foreign(x) else dtype, copy=False)


def contiguous(x: Array) -> Array:
    """Return `x` in C's order, if it is NumPy's."""
    return x if is_foreign(x) else np.ascontiguousarray(x)


def is_complex(x: Array) -> bool:
    """Tell whether `x` holds complex numbers."""
    return dtype_of(x).kind == "c"


def as_complex(x: Array) -> Array:
    """Return `x` as complex numbers of its precision."""
    return cast(x, np.result_type(dtype_of(x), np.complex64))


def real_part(x: Array) -> Array:
    """Return the real part of real or complex `x`."""
    return namespace(x).real(x) if is_complex(x) else x


def floating(x: Array, wanted: DType) -> DType:
    """Return `wanted`, or single precision where the library has no double, as JAX by default."""
    return np.dtype(namespace(x).result_type(wanted)) if is_jax(x) else wanted


def on_host(x: Array) -> Array:
    """Return the values of `x`, which gradients do not pass through, as NumPy's array."""
    if not is_foreign(x):
        return x
    x = cast(x, np.dtype("f4")) if dtype_of(x) == np.float16 else x
    is_tensor = hasattr(x, "detach")
    x = x.detach().cpu() if is_tensor else x  # type: ignore[attr-defined]
    with contextlib.suppress(AttributeError, RuntimeError, TypeError):
        return np.asarray(x.__array__())
    # Under torch.func a tensor has values, but no memory to show.
    return np.array(x.tolist(), dtype_of(x)) if is_tensor else np.from_dlpack(x, device="cpu")


def without_gradient(x: Array) -> Array:
    """Return `x` as a constant, for PyTorch's and JAX's gradients."""
    if is_jax(x):
        import jax

        return jax.lax.stop_gradient(x)
    return typing.cast(Array, x.detach()) if hasattr(x, "detach") else x


def readable(x: Array) -> Array | None:
    """Return `on_host(x)`, or None for an array that does not give up its values."""
    try:
        return on_host(x)
    except (BufferError, RuntimeError, TypeError):
        return None


def stand_in(shape: Shape, dtype: DType) -> Array:
    """Return an array that has a shape and a type, and takes no memory."""
    return np.broadcast_to(np.zeros((), dtype), shape)
