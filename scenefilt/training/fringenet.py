"""The U-Net of ``fringenet``, which corrects and blends three rough estimates of the fringe."""

from typing import Any

import torch
from torch import nn
from torch.nn import functional

from scenefilt.filters.fringenet import carriers, features
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Complex, Real
from scenefilt.training.network import Network, Residual, convolution, log_mean

_FINE, _MIDDLE, _COARSE = 32, 48, 64
_SOFT = 1e-3


def _enlarged(x: torch.Tensor) -> torch.Tensor:
    return functional.interpolate(x, scale_factor=2.0, mode="bilinear")


class FringeNet(Network):
    """Three residual levels, at a half, a quarter and an eighth of the resolution.

    The finest level costs most and so does least: the carriers have done its usual work.
    """

    name = "fringenet"
    channels = features.INPUTS
    rate = 0.008

    def __init__(self) -> None:
        super().__init__()
        self.fine = nn.Sequential(convolution(features.INPUTS, _FINE, 1), Residual(_FINE, 1))
        self.middle = nn.Sequential(convolution(_FINE, _MIDDLE, 2, 2), Residual(_MIDDLE, 3))
        self.coarse = nn.Sequential(
            convolution(_MIDDLE, _COARSE, 2, 2),
            Residual(_COARSE, 3),
            Residual(_COARSE, 3),
            convolution(_COARSE, _MIDDLE, 1, gain=0.5),
        )
        self.middle_up = nn.Sequential(
            Residual(_MIDDLE, 3, 1), convolution(_MIDDLE, _FINE, 1, gain=0.5)
        )
        head = convolution(_FINE, features.OUTPUTS, 1, gain=0.05)
        self.fine_up = nn.Sequential(Residual(_FINE, 3, 1), head)
        # Start from the mean of the carriers.
        bias = head.get_parameter("bias").data.view(-1, 2, 4)
        bias[: features.CARRIERS, 0] = 1 / features.CARRIERS

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        """Return the factor of each frame."""
        fine = self.fine(x)
        middle = self.middle(fine)
        middle = self.middle_up(middle + _enlarged(self.coarse(middle)))
        return self.fine_up(fine + _enlarged(middle))

    def prepare(self, igram: Complex) -> tuple[Real, ...]:
        """Return the features and the frames."""
        weighted = phasor.weighted(igram)
        return features.encode(weighted, carriers.carriers(weighted))

    def batch_shape(self, progress: float) -> tuple[int, int]:
        """End on larger crops, in which fewer pixels are near an edge."""
        return (4, 96) if progress < 0.6 else (4, 128)

    def loss(
        self, inputs: list[torch.Tensor], truth: torch.Tensor, valid: torch.Tensor
    ) -> torch.Tensor:
        """Score the phase, and lightly the magnitude, which then tells how sure the network is."""
        x, frames = inputs
        factors = self(x.contiguous(memory_format=torch.channels_last))
        real, imaginary = _Decode.apply(factors.float().contiguous(), frames)
        truth, valid = (functional.pixel_unshuffle(t[:, None], 2) for t in (truth, valid))
        power = real * real + imaginary * imaginary
        agreement = real * torch.cos(truth) + imaginary * torch.sin(truth)
        error = 2 - 2 * agreement * torch.sqrt((1 + _SOFT) / (power + _SOFT))
        error = error + 0.1 * (power - 2 * agreement + 1)
        means = (error * valid).sum((1, 2, 3)) / (valid.sum((1, 2, 3)) + 1)
        return log_mean(means, floor=0.002)


class _Decode(torch.autograd.Function):
    """`features.decode` on folded batches, with a gradient that is faster than autograd's."""

    @staticmethod
    def forward(ctx: Any, factors: torch.Tensor, frames: torch.Tensor) -> Any:
        ctx.save_for_backward(frames)
        (a, b), (c, d) = factors.view(frames.shape).unbind(2), frames.unbind(2)
        return (a * c - b * d).sum(1), (a * d + b * c).sum(1)

    @staticmethod
    def backward(ctx: Any, *gradients: torch.Tensor) -> Any:
        real, imaginary = (gradient[:, None] for gradient in gradients)
        c, d = ctx.saved_tensors[0].unbind(2)
        return torch.stack([real * c + imaginary * d, imaginary * c - real * d], 2).flatten(
            1, 3
        ), None
