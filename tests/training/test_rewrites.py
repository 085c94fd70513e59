"""The faster forms that layers take on export, against PyTorch's plain convolutions."""

import copy

import pytest

torch = pytest.importorskip("torch", reason="training needs the train extra")

from torch import nn  # noqa: E402

from scenefilt.training.folding import Unfold, fold, folded  # noqa: E402
from scenefilt.training.network import Residual  # noqa: E402
from scenefilt.training.winograd import InStrips  # noqa: E402


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


def test_folding_keeps_each_cell_together_and_can_be_undone():
    x = torch.randn(2, 3, 8, 12)
    assert torch.equal(fold(x, (4, 2))[1, 8:16, 1, 2], x[1, 1, 4:8, 4:6].T.flatten())
    assert torch.equal(Unfold((4, 2))(fold(x, (4, 2))), x)
    assert torch.equal(Unfold((4, 1))(fold(x, (4, 2))), fold(x, (1, 2)))


@pytest.mark.parametrize(
    ("kind", "side", "stride", "before", "after"),
    [
        (nn.Conv2d, 5, 1, (1, 1), (1, 2)),
        (nn.Conv2d, 5, 1, (1, 2), (1, 2)),
        (nn.Conv2d, 5, 1, (1, 2), (4, 4)),
        (nn.Conv2d, 5, 2, (1, 2), (1, 1)),
        (nn.ConvTranspose2d, 4, 2, (1, 1), (2, 2)),
    ],
)
def test_a_folded_layer_gives_the_folded_output(kind, side, stride, before, after):
    layer, x = kind(3, 2, side, stride, (side - 1) // 2), torch.randn(2, 3, 12, 20)
    torch.testing.assert_close(folded(layer, before, after)(fold(x, before)), fold(layer(x), after))


@pytest.mark.parametrize("rows", [1, 2, 7, 8, 9, 24])
@pytest.mark.parametrize("side", [3, 5])
def test_strips_give_the_plain_convolutions(rows, side):
    block = nn.Sequential(Residual(4, side), nn.Conv2d(4, 3, side, padding=side // 2))
    x = torch.randn(2, 4, rows, 5)
    torch.testing.assert_close(InStrips(copy.deepcopy(block))(x), block(x), atol=1e-4, rtol=0)
