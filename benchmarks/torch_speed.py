"""DualTree's forward and backward pass on a batch, against the PyTorch packages."""

import os
from collections.abc import Callable
from typing import Any
from unittest import mock

import pytorch_wavelets
import torch
import torchwavelets
from measure import milliseconds, race, report

import framelets as fl

OPTIONS: dict[str, Any] = {"J": 3, "biort": "near_sym_b", "qshift": "qshift_b"}
X = torch.randn(16, 3, 256, 256, generator=torch.manual_seed(0), requires_grad=True)


def both_passes(forward: Callable[[torch.Tensor], tuple[Any, Any]]) -> Callable[[], object]:
    """Time the transform alone: the gradients that come back are made beforehand."""

    def outputs() -> list[torch.Tensor]:
        lowpass, highpasses = forward(X)
        return [lowpass, *highpasses]

    gradients = [torch.randn_like(each) for each in outputs()]
    return lambda: torch.autograd.grad(outputs(), X, gradients)


def native(x: torch.Tensor) -> tuple[Any, Any]:
    c = fl.DualTree(levels=OPTIONS["J"]).forward(x, axes=(-2, -1))
    return c.lowpass, c.highpasses


def array_api(x: torch.Tensor) -> tuple[Any, Any]:
    with mock.patch.dict(os.environ, FRAMELETS_NO_NATIVE_TORCH="1"):
        return native(x)


if __name__ == "__main__":
    times = race(
        5,
        native=both_passes(native),
        array_api=both_passes(array_api),
        torchwavelets=both_passes(torchwavelets.DTCWT2D(**OPTIONS)),
        pytorch_wavelets=both_passes(pytorch_wavelets.DTCWTForward(**OPTIONS)),
    )
    peer = min(times["torchwavelets"], times["pytorch_wavelets"])
    report(
        "the faster peer over our native kernels",
        peer / times["native"],
        ">= 5",
        milliseconds(times),
    )
    report("our array-API path over the faster peer", times["array_api"] / peer, "<= 1.5")
