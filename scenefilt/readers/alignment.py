"""Bringing products onto one grid and one shape."""

import numpy as np

from scenefilt.errors import InputError
from scenefilt.readers.bands.resampled import Resampled
from scenefilt.readers.bands.views import Cropped, Unpacked
from scenefilt.readers.containers import flipped
from scenefilt.readers.product import Product, Request
from scenefilt.stack.grid import Grid, Shape

#: Rows and columns at which the cover of a resampled layer is tried.
_SPOTS = 33


def _size(shape: Shape) -> str:
    return f"{shape[0]} x {shape[1]}"


def _cropped(product: Product, corner: Shape, shape: Shape) -> Product:
    if shape == product.band.shape:
        return product
    return product.but(
        band=Cropped(product.band, corner, shape),
        grid=product.grid and product.grid.moved(*corner),
        coherence=product.coherence and _cropped(product.coherence, corner, shape),
    )


def _placed(product: Product, grid: Grid, owner: str) -> tuple[Product, Shape]:
    """Find the row and column of a grid at which a product starts."""
    assert product.grid
    if product.grid.dy * grid.dy < 0:
        product = flipped(product).but(coherence=product.coherence and flipped(product.coherence))
    offset = product.grid.offset_in(grid, product.band.shape) if product.grid else None
    if offset is None:
        raise InputError(
            f"{product} ({product.grid}) and {owner} ({grid}) are on different grids; "
            "resample them to one"
        )
    return product, offset


def fitted(layer: Product, shape: Shape, grid: Grid | None, owner: str, least: float) -> Product:
    """Put a coherence or a mask on the grid of an image, of which it must cover ``least``."""
    if not (layer.grid and grid):
        if layer.band.shape != shape:
            raise InputError(
                f"{layer} has shape {_size(layer.band.shape)}, but {owner} has {_size(shape)}; "
                "give one of the same shape"
            )
        return layer
    if layer.grid.dy * grid.dy < 0:
        layer = flipped(layer)
    assert layer.grid
    if offset := layer.grid.offset_in(grid, layer.band.shape):
        ends = zip(offset, layer.band.shape, shape, strict=True)
        if all(start <= 0 and start + side >= wanted for start, side, wanted in ends):
            return _cropped(layer, (-offset[0], -offset[1]), shape)
    band, fill = layer.band, layer.fill
    if band.dtype == np.uint8 and least < 1:  # a coherence in bytes, which cannot hold NaN
        band, fill = Unpacked(band, 1 / 255, 0, fill or 0), None
    resampled = Resampled(band, layer.grid, grid, shape)
    spots = (np.unique(np.linspace(0, side - 1, _SPOTS).round()) for side in shape)
    if resampled.locate(*spots)[-1].mean() < least:
        raise InputError(
            f"{layer} (shape {_size(layer.band.shape)}; {layer.grid}) does not cover {owner} "
            f"({_size(shape)}; {grid}); give one that does"
        )
    return layer.but(band=resampled, grid=grid, fill=fill)


def common_area(products: list[Product], request: Request) -> list[Product]:
    """Cut geocoded products to the area that they share; others must have one shape."""
    first = products[0]
    if first.grid is None or not all(product.grid for product in products):
        for product in products:
            if bool(product.grid and product.grid.crs) != bool(first.grid and first.grid.crs):
                raise InputError(
                    f"only one of {first} and {product} is geocoded; open them separately"
                )
            if product.band.shape != first.band.shape:
                raise InputError(
                    f"{product} has shape {_size(product.band.shape)}, but {first} has "
                    f"{_size(first.band.shape)}; open them separately, or cut them to one shape"
                )
        return [product.but(grid=None) for product in products]
    placed = [_placed(product, first.grid, str(first)) for product in products]
    top, left = (max(offset[axis] for _, offset in placed) for axis in (0, 1))
    bottom, right = (min(at[axis] + p.band.shape[axis] for p, at in placed) for axis in (0, 1))
    shape = (bottom - top, right - left)
    if min(shape) < 1:
        raise InputError(
            f"the {len(products)} files from {first} on share no area; open each frame separately"
        )
    if any(product.band.shape != shape for product in products):
        request.note(
            f"the extents differ, so all are cut to their common area of {_size(shape)} pixels",
            warn=True,
        )
    return [_cropped(p, (top - row, left - column), shape) for p, (row, column) in placed]
