"""Arrays of other libraries, such as PyTorch and JAX, through the array API."""

from typing import Any

import numpy as np


def is_foreign(x: Any) -> bool:
    """Tell whether `x` is an array that must stay in its own library."""
    if isinstance(x, np.ndarray | np.generic):
        return False
    return (
        hasattr(x, "__array_namespace__")
        or hasattr(x, "__torch_function__")
        or type(x).__module__.startswith("cupy")
    )


def namespace(x: Any) -> Any:
    """Return the array API of `x`."""
    if not is_foreign(x):
        return np
    import array_api_compat

    return array_api_compat.array_namespace(x)


def device_of(x: Any) -> Any:
    """Return where `x` lives; None while JAX traces it."""
    return getattr(x, "device", None)


def constant(xp: Any, values: Any, like: Any, dtype: Any = None) -> Any:
    """Return a table on the device of `like`: indices as they are, the rest in its type."""
    table = np.array(values, order="C")
    if table.dtype.kind != "i" or dtype is not None:
        dtype = dtype or like.dtype
        table = table.astype(numpy_dtype(xp, dtype))
    return xp.asarray(table, dtype=dtype, device=device_of(like))


def take(x: Any, indices: Any, axis: int) -> Any:
    """Pick along an axis by a NumPy table of indices."""
    xp = namespace(x)
    return xp.take(x, constant(xp, indices, x), axis=axis)


def numpy_dtype(xp: Any, dtype: Any) -> np.dtype[Any]:
    """Return the NumPy type that stands for a library's. Half precisions become float16."""
    if isinstance(dtype, np.dtype) and dtype.kind != "V":
        return dtype
    name = str(dtype).rpartition(".")[2]
    return np.dtype({"complex32": "complex64"}.get(name, name if hasattr(np, name) else "float16"))


def cast(x: Any, dtype: np.dtype[Any]) -> Any:
    """Return `x` in the type that a NumPy type stands for."""
    if not is_foreign(x):
        return x.astype(dtype, copy=False)
    xp = namespace(x)
    return xp.astype(x, getattr(xp, dtype.name), copy=False)


def dtype_of(x: Any) -> np.dtype[Any]:
    """Return the NumPy type that stands for that of `x`."""
    return numpy_dtype(namespace(x), x.dtype)


def is_complex(x: Any) -> bool:
    """Tell whether `x` holds complex numbers."""
    return dtype_of(x).kind == "c"


def as_complex(x: Any) -> Any:
    """Return `x` as complex numbers of its precision."""
    return cast(x, np.result_type(dtype_of(x), np.complex64))


def real_part(x: Any) -> Any:
    """Return the real part of real or complex `x`."""
    return namespace(x).real(x) if is_complex(x) else x


def floating(x: Any, wanted: np.dtype[Any]) -> np.dtype[Any]:
    """Return `wanted`, or single precision where the library has no double, as JAX by default."""
    if is_foreign(x) and "jax" in namespace(x).__name__:
        wanted = namespace(x).result_type(wanted)
    return wanted
