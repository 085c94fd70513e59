"""Rewriting thin full-resolution layers as wide ones at half the resolution, with equal output.

Each 2 x 2 square of pixels is folded into channels, where a 5 x 5 kernel becomes 3 x 3.
"""

from typing import Any

import torch
from torch import nn
from torch.nn import functional


@torch.no_grad()
def folded(module: nn.Module) -> Any:
    """Convert a layer, or the layers of a block in place, for folded full-resolution images."""
    if not isinstance(module, nn.Conv2d | nn.ConvTranspose2d):
        for name, child in module.named_children():
            setattr(module, name, folded(child))
        return module

    enlarges = isinstance(module, nn.ConvTranspose2d)
    shrinks = not enlarges and module.stride[0] == 2

    def apply(x: torch.Tensor) -> torch.Tensor:
        y = module(x if enlarges else functional.pixel_shuffle(x, 2))
        return y if shrinks else functional.pixel_unshuffle(y, 2)

    # The new kernel is the layer's response to one impulse in each channel.
    width = module.in_channels * (1 if enlarges else 4)
    impulses = functional.pad(torch.eye(width)[..., None, None], (1, 1, 1, 1))
    offset = apply(torch.zeros_like(impulses[:1]))
    layer: Any = nn.Conv2d(width, offset.shape[1], 3, padding=1)
    layer.weight.copy_((apply(impulses) - offset).transpose(0, 1).flip(2, 3))
    layer.bias.copy_(offset[0, :, 1, 1])
    return layer
