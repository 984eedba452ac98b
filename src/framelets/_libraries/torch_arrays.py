"""Jobs on PyTorch's tensors.

On the CPU a job is the operator ``framelets::run``, so whatever traces, batches or differentiates
a program meets it in PyTorch's dispatcher. The native kernels get only what comes out at the
bottom, which is bare memory. The levels above may take the job's definition instead.
"""

import contextlib
import operator
import os
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import torch
from torch.autograd import forward_ad
from torch.utils import _pytree as pytree

from framelets._arrays import dtype_of, shape_of
from framelets._libraries.job import Job, LinearJob, decoded, encoded

Tensors: TypeAlias = Sequence[Any]  # They are `Array` to a job, and `torch.Tensor` here.

_PRIVATE_NAMES = operator.attrgetter(
    "_AutoDispatchBelowAutograd",
    "_after_autograd_keyset",
    "_are_functorch_transforms_active",
    "_functorch.is_legacy_batchedtensor",
)

_library = torch.library.Library("framelets", "DEF")
_library.define("run(Tensor[] tensors, str job) -> Tensor[]")
_operator = torch.ops.framelets.run.default


def run(job: Job, tensors: Tensors) -> list[Any]:
    """Do a job by the operator where that can be, and otherwise by its definition."""
    on_cpu = all(each.device.type == "cpu" for each in tensors)
    if on_cpu and "FRAMELETS_NO_NATIVE_TORCH" not in os.environ:
        if torch.compiler.is_dynamo_compiling():  # It cannot follow the encoding.
            return list(torch.compiler.disable(run)(job, tensors))
        if _has_private_names() and (text := encoded(job)):
            return list(_operator(tensors, text))
    with _full_precision(tensors[0].device.type):
        return job(tensors)


def register(kind: type, leaves: Sequence[str], others: Sequence[str]) -> None:
    """Make a dataclass a pytree."""
    context_of, keys = operator.attrgetter(*others), list(map(pytree.GetAttrKey, leaves))

    def flattened(value: object) -> tuple[list[object], object]:
        return [getattr(value, each) for each in leaves], context_of(value)

    def rebuilt(children: Iterable[object], context: tuple[object, ...]) -> object:
        return kind(**dict(zip([*leaves, *others], [*children, *context], strict=True)))

    def keyed(value: object) -> tuple[list[Any], object]:
        return list(zip(keys, flattened(value)[0], strict=True)), context_of(value)

    pytree.register_pytree_node(
        kind,
        flattened,
        rebuilt,
        flatten_with_keys_fn=keyed,
        serialized_type_name=f"framelets.{kind.__name__}",
    )


def _has_private_names() -> bool:
    """Tell whether PyTorch still has all that the operator needs. Any release may drop them."""
    try:
        _PRIVATE_NAMES(torch._C)
    except AttributeError:
        return False
    return True


def _full_precision(device: str) -> contextlib.AbstractContextManager[object]:
    known = torch.amp.is_autocast_available(device)
    return torch.autocast(device, enabled=False) if known else contextlib.nullcontext()


def _job(text: str, tensors: Tensors) -> Job:
    job, given = decoded(text), [(shape_of(each), dtype_of(each)) for each in tensors]
    if isinstance(job, LinearJob) and given != job.inputs():
        raise ValueError(f"this transform was traced on {job.inputs()}, but is given {given}")
    return job


def _natively(tensors: Tensors, text: str) -> list[torch.Tensor]:
    job, dtype = _job(text, tensors), tensors[0].dtype
    if dtype in (torch.float16, torch.bfloat16):
        return [each.to(dtype) for each in _natively([each.float() for each in tensors], text)]
    results = job([each.numpy(force=True) for each in tensors])
    return [torch.from_numpy(each).contiguous() for each in results]


def _without_values(tensors: Tensors, text: str) -> list[torch.Tensor]:
    x, job = tensors[0], decoded(text)
    if not isinstance(job, LinearJob):
        return [x.new_empty(x.shape)]
    return [x.new_empty(shape, dtype=getattr(torch, dtype.name)) for shape, dtype in job.results()]


def _batched(
    info: Any, axes: Sequence[list[int | None]], tensors: Tensors, text: str
) -> tuple[list[Any], list[int]]:
    job, count = decoded(text), info.batch_size
    last = [
        each[..., None].expand(*each.shape, count) if axis is None else each.movedim(axis, -1)
        for each, axis in zip(tensors, axes[0], strict=True)
    ]
    if isinstance(job, LinearJob):
        results = run(job.batched(count), last)
        return results, [each.ndim - 1 for each in results]
    return [torch.stack([_operator([each], text)[0] for each in last[0].unbind(-1)])], [0]


def _differentiable(keys: torch.DispatchKeySet, tensors: Tensors, text: str) -> Tensors:
    job = _job(text, tensors)
    if not _has_private_names():  # A saved trace calls the operator even then.
        return run(job, tensors)
    backward = torch.is_grad_enabled() and any(each.requires_grad for each in tensors)
    forward = any(forward_ad.unpack_dual(each).tangent is not None for each in tensors)
    if not backward and not forward:
        with torch._C._AutoDispatchBelowAutograd():
            return list(_operator.redispatch(keys & torch._C._after_autograd_keyset, tensors, text))
    is_plain_backward = not forward and not torch._C._are_functorch_transforms_active()
    if isinstance(job, LinearJob) and is_plain_backward:
        return list(_Linear.apply(text, *tensors))  # type: ignore[no-untyped-call]
    if not torch.is_autocast_enabled("cpu"):
        return job(tensors)
    # The backward pass may run under autocast too, and then only double precision is spared.
    results: Tensors = job(
        [each.to(torch.promote_types(each.dtype, torch.float64)) for each in tensors]
    )
    return [a.to(b.dtype) for a, b in zip(results, _without_values(tensors, text), strict=True)]


class _Linear(torch.autograd.Function):
    """A linear job, whose backward pass is its adjoint."""

    @staticmethod
    def forward(context: Any, text: str, *tensors: torch.Tensor) -> tuple[torch.Tensor, ...]:
        context.job = decoded(text)
        return tuple(_operator(tensors, text))

    @staticmethod
    def backward(context: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        job, again = context.job, torch.is_grad_enabled()
        # The older vmap, of jacobian(vectorize=True), takes no operator on lists.
        is_batched = any(map(torch._C._functorch.is_legacy_batchedtensor, gradients))
        if not is_batched and (adjoint := job.transposed()):
            return None, *run(adjoint, gradients)
        with torch.enable_grad(), _full_precision("cpu"):
            zeros = [
                torch.zeros(
                    shape, dtype=getattr(torch, dtype.name), device="cpu", requires_grad=True
                )
                for shape, dtype in job.inputs()
            ]
            return None, *torch.autograd.grad(
                job(zeros), zeros, gradients, create_graph=again, allow_unused=True
            )


_library.impl("run", _natively, "CPU")
_library.impl("run", _differentiable, "Autograd", with_keyset=True)
torch.library.register_fake(_operator, _without_values, lib=_library)
torch.library.register_vmap(_operator, _batched, lib=_library)
