"""Rewriting thin layers as wide ones with equal output, by folding pixels into channels."""

import math
from typing import Any

import torch
from torch import nn

#: The rows and columns of pixels that become the channels of one.
Cell = tuple[int, int]


def fold(x: torch.Tensor, cell: Cell) -> torch.Tensor:
    """Move each cell's pixels into channels, ordered by channel, column and row."""
    parted = x.unflatten(3, (-1, cell[1])).unflatten(2, (-1, cell[0]))
    return parted.permute(0, 1, 5, 3, 2, 4).flatten(1, 3)


class Unfold(nn.Module):
    """Undo `fold`. With a cell one column wide, columns that were folded stay so."""

    def __init__(self, cell: Cell) -> None:
        super().__init__()
        self.cell = cell

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        """Spread the channels over pixels."""
        (batch, _, rows, columns), (down, across) = x.shape, self.cell
        x = x.reshape(batch, -1, down, rows, columns).transpose(2, 3)
        if across > 1:
            x = x.reshape(batch, -1, across, rows * down * columns).transpose(2, 3)
        return x.reshape(batch, -1, rows * down, columns * across)


def folded(module: nn.Module, before: Cell, after: Cell) -> Any:
    """Convert a layer, or those of a block in place, from and to images folded by these cells."""
    if not isinstance(module, nn.Conv2d | nn.ConvTranspose2d):
        for name, child in module.named_children():
            setattr(module, name, folded(child, before, after))
        return module

    step = 1 / module.stride[0] if module.transposed else module.stride[0]
    reach = int(module.padding[0])
    sides, strides, pads = [], [], []
    for old, new in zip(before, after, strict=True):
        pads.append(math.ceil(reach / old))
        sides.append(pads[-1] + 1 + int(((new - 1) * step + reach) // old))
        strides.append(int(new * step / old))

    def one_cell(x: torch.Tensor) -> torch.Tensor:
        return fold(module(Unfold(before)(x)), after)[0, :, 2, 2]

    # The new kernel is the derivative of one cell of the output, far from the edges.
    width = module.in_channels * math.prod(before)
    zeros = torch.zeros(1, width, 5 * strides[0], 5 * strides[1])
    top, left = (2 * stride - pad for stride, pad in zip(strides, pads, strict=True))
    kernel = torch.func.jacrev(one_cell)(zeros)[:, 0, :, top:, left:][..., : sides[0], : sides[1]]
    layer: Any = nn.Conv2d(width, len(kernel), sides, strides, pads)  # type: ignore[arg-type]
    layer.load_state_dict({"weight": kernel, "bias": one_cell(zeros)})
    return layer
