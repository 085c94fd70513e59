"""Rewriting convolutions as equal ones with fewer products, by Toom-Cook's (Winograd's) method.

Down the rows, a strip of the image and the kernel are polynomials. Their values at a few points
are convolved along the columns, and the strip's output is interpolated from the results. With
five taps, eight rows of output then take 12 products and not 40.
"""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn
from torch.nn import functional

#: Rows of output from one strip. Rounding errors grow quickly with more.
_STRIP = 8
# Points near 1 and their reciprocals round least. The first must be 1, which carries the bias.
_POINTS = (1, -1, 0, 2, -2, 1 / 2, -1 / 2, 4 / 3, -3 / 4, -4 / 3, 3 / 4)


class InStrips(nn.Module):
    """Compute a block of padded convolutions that are all 3, or all 5, rows high and have stride 1.

    The block is converted in place. It runs on (y, channel, batch, x), where a strip is one
    piece of memory, so between its convolutions it may only join channels or work on single values.
    """

    def __init__(self, block: nn.Module) -> None:
        super().__init__()
        layers = {name: m for name, m in block.named_modules() if isinstance(m, nn.Conv2d)}
        (self.taps,) = {layer.kernel_size[0] for layer in layers.values()}
        self.span = _STRIP + self.taps - 1
        self.of_image = _matrix(np.linalg.inv(_powers(self.span, self.span)).T)
        self.convolutions = [_Convolution(layer, self.span) for layer in layers.values()]
        for name, convolution in zip(layers, self.convolutions, strict=True):
            block.set_submodule(name, convolution)
        self.block = block

    def forward(self, *images: torch.Tensor) -> torch.Tensor:
        """Apply the block to images of any one size."""
        batch, _, rows, columns = images[0].shape
        wanted = torch.arange(0, rows, _STRIP)[:, None] + torch.arange(self.span) - self.taps // 2
        taken = wanted.clamp(min=0).clamp(max=rows - 1)
        # Rows outside the image are zeroed by the transform, which spares a padded copy.
        of_image = self.of_image * (taken == wanted)[:, None]
        for convolution in self.convolutions:
            convolution.strips = taken, of_image, batch, columns
        whole_strips = taken[:, self.taps // 2 : self.taps // 2 + _STRIP].flatten()
        result = self.block(*(image.transpose(0, 2)[whole_strips] for image in images))
        return result[:rows].transpose(0, 2)


class _Convolution(nn.Module):
    #: The rows in each strip, its transform, the batch and the columns. Sizes that came from
    #: each layer's own input would fill the exported graph with copies of one computation.
    strips: tuple[torch.Tensor, torch.Tensor, int, int]

    def __init__(self, layer: nn.Conv2d, span: int) -> None:
        super().__init__()
        self.layer, self.span = layer, span
        self.of_kernel = _matrix(_powers(span, layer.kernel_size[0]))
        self.of_bias = torch.eye(span, 1)
        self.to_output = _matrix(_powers(span, _STRIP).T)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        layer, span, (taken, of_image, batch, columns) = self.layer, self.span, self.strips
        before, after, side = layer.in_channels, layer.out_channels, layer.kernel_size[1]
        # The file keeps the small kernel, and the runtime expands it once, when it loads.
        kernel = (self.of_kernel @ layer.weight).permute(2, 0, 1, 3).reshape(-1, before, 1, side)
        bias = (self.of_bias * layer.get_parameter("bias")).flatten()

        strips = x[taken].reshape(-1, span, before * batch * columns)
        values = (of_image @ strips).reshape(-1, span * before, batch, columns)
        products = functional.conv2d(values, kernel, bias, padding=(0, side // 2), groups=span)
        output = self.to_output @ products.reshape(-1, span, after * batch * columns)
        return output.reshape(-1, after, batch, columns)


def _powers(points: int, terms: int) -> NDArray[np.float64]:
    """Return the matrix that evaluates a polynomial at so many points, the last at infinity."""
    finite = np.vander(_POINTS[: points - 1], terms, increasing=True)
    return np.vstack([finite, np.eye(terms)[-1]])


def _matrix(values: NDArray[np.floating]) -> torch.Tensor:
    return torch.tensor(values, dtype=torch.float32)
