"""The SOAP optimiser: Adam in the eigenbasis of each layer's gradients.

After Vyas and others, "SOAP: improving and stabilizing Shampoo using Adam", 2024.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _MEMORY = 0.95, 0.99  # Adam's β₁ and β₂.
_REFRESH = 40  # Steps between eigendecompositions.


class Soap(torch.optim.Optimizer):
    """The optimiser, for matrices and vectors."""

    def __init__(self, parameters: Iterable[Tensor], lr: float) -> None:
        super().__init__(parameters, {"lr": lr})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        """Move each parameter that has a gradient."""
        for group in self.param_groups:
            for parameter in group["params"]:
                if parameter.grad is not None:
                    gradient = parameter.grad.reshape(len(parameter), -1)
                    direction = _direction(gradient, self.state[parameter])
                    parameter.sub_(direction.view(parameter.shape), alpha=group["lr"])


def _direction(gradient: Tensor, state: dict[str, Any]) -> Tensor:
    """Return the preconditioned step for a matrix's gradient, and update its `state`."""
    if not state:
        state.update(count=0, mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
        for side, length in zip(("left", "right"), gradient.shape, strict=True):
            state[side], state[f"{side} basis"] = torch.zeros(length, length), torch.eye(length)
    state["count"] = count = state["count"] + 1
    left, right = state["left basis"], state["right basis"]
    state["mean"].lerp_(gradient, 1 - _MOMENTUM)
    state["square"].lerp_((left.T @ gradient @ right).square_(), 1 - _MEMORY)
    rotated = (left.T @ state["mean"] @ right).div_(state["square"].sqrt().add_(1e-10))
    direction = left @ rotated @ right.T * ((1 - _MEMORY**count) ** 0.5 / (1 - _MOMENTUM**count))
    for axis, (side, rows) in enumerate((("left", gradient), ("right", gradient.T))):
        state[side].addmm_(rows, rows.T, beta=_MEMORY, alpha=1 - _MEMORY)
        if count % _REFRESH == 0 or count in (1, 3, 8, 20):
            old = state[f"{side} basis"]
            ridge = (1e-7 * state[side].trace() + 1e-20) * torch.eye(len(old))
            new = torch.linalg.eigh(state[side] + ridge)[1]
            # The variances along the new directions, were the old ones uncorrelated.
            shares = (new.T @ old).square_()
            state["square"] = state["square"] @ shares.T if axis else shares @ state["square"]
            state[f"{side} basis"] = new
    return direction
