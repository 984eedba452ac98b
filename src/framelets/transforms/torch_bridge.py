"""The native kernels on PyTorch's CPU tensors. Each direction is the other's backward pass."""

import dataclasses
import functools
import os
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from framelets._checks import Array
from framelets.transforms.coefficients import Coefficients

if TYPE_CHECKING:
    from framelets.transforms.base import Transform


def is_native(*arrays: Any) -> bool:
    """Tell whether these are all tensors whose memory the kernels can read."""
    torch = sys.modules.get("torch")
    if torch is None or "FRAMELETS_NO_NATIVE_TORCH" in os.environ:
        return False
    if not all(isinstance(each, torch.Tensor) and each.device.type == "cpu" for each in arrays):
        return False
    try:
        return not torch.compiler.is_compiling() and all(each.data_ptr() >= 0 for each in arrays)
    except RuntimeError:  # Under vmap and the like, a tensor has no memory of its own.
        return False


def needs_gradient(*tensors: Any) -> bool:
    """Tell whether autograd is recording any of them."""
    return sys.modules["torch"].is_grad_enabled() and any(each.requires_grad for each in tensors)


def viewed(tensor: Any) -> Array:
    """Return a CPU tensor's memory as an array."""
    return np.asarray(tensor.detach().resolve_conj().resolve_neg().numpy())


def wrapped(array: Array) -> Any:
    """Return an array's memory as a tensor."""
    return sys.modules["torch"].from_numpy(array)


def forward(transform: "Transform", x: Any, like: Coefficients, workers: int) -> list[Any]:
    """Return the low-pass and the high-pass tensors of `x`, which has the type `like.dtype`."""
    return list(_functions()[0].apply((transform, like, workers), x))


def adjoint(transform: "Transform", tensors: list[Any], like: Coefficients, workers: int) -> Any:
    """Apply the adjoint to such tensors."""
    return _functions()[1].apply((transform, like, workers), *tensors)


@functools.cache
def _functions() -> tuple[Any, Any]:
    function: Any = sys.modules["torch"].autograd.Function

    class Forward(function):  # type: ignore[misc]
        @staticmethod
        def forward(context: Any, call: Any, x: Any) -> tuple[Any, ...]:
            transform, like, workers = context.call = call
            c = transform.forward(viewed(x), axes=like.axes, workers=workers)
            return tuple(map(wrapped, [c.lowpass, *c.highpasses]))

        @staticmethod
        def backward(context: Any, *gradients: Any) -> tuple[Any, ...]:
            return None, Adjoint.apply(context.call, *gradients)

    class Adjoint(function):  # type: ignore[misc]
        @staticmethod
        def forward(context: Any, call: Any, *tensors: Any) -> Any:
            transform, like, workers = context.call = call
            lowpass, *highpasses = map(viewed, tensors)
            c = dataclasses.replace(like, lowpass=lowpass, highpasses=highpasses)
            return wrapped(transform.adjoint(c, workers=workers))

        @staticmethod
        def backward(context: Any, gradient: Any) -> tuple[Any, ...]:
            return None, *Forward.apply(context.call, gradient)

    return Forward, Adjoint
