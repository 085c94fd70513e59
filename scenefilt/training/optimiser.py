"""Muon, which on a small CPU budget gets far further than Adam in the same time."""

from collections.abc import Iterable
from typing import Any

import torch


class Muon(torch.optim.Optimizer):
    """Momentum whose update of each convolution has all its singular values set alike.

    PyTorch's own Muon takes only matrices, and its Newton-Schulz steps cost a CPU as much as the
    gradient does. Here the same update comes from the eigenvectors of the small Gram matrix.
    """

    def __init__(self, parameters: Iterable[torch.Tensor], lr: float) -> None:
        super().__init__(parameters, {"lr": lr, "momentum": 0.9, "decay": 0.02})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        """Update every parameter once."""
        for group in self.param_groups:
            for weight in group["params"]:
                state = self.state[weight]
                if not state:
                    state["velocity"] = torch.zeros_like(weight)
                velocity = state["velocity"].lerp_(weight.grad, 1 - group["momentum"])
                ahead = torch.lerp(weight.grad, velocity, group["momentum"])
                # This order is free for the channels-last weights that a CPU trains fastest.
                ordered = ahead.permute(0, 2, 3, 1)
                update = _orthogonalised(ordered.reshape(len(weight), -1)).view(ordered.shape)
                weight.mul_(1 - group["lr"] * group["decay"])
                weight.add_(update.permute(0, 3, 1, 2), alpha=-group["lr"])


def _orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T.contiguous()
    matrix = matrix / (matrix.norm() + 1e-30)
    # The momentum of idle channels fades towards underflow, where float32 gives NaN vectors.
    values, vectors = (part.float() for part in torch.linalg.eigh((matrix @ matrix.T).double()))
    # The floor keeps rounding noise in the weakest directions from being blown up.
    scale = (values.clamp(min=0) + 1e-5 * values[-1] + 1e-30).rsqrt()
    return (vectors * scale) @ vectors.T @ matrix
